"""What the nodes have in common. Everything here needs rclpy."""
