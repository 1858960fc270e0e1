"""What the four nodes have in common. Everything here needs rclpy."""
