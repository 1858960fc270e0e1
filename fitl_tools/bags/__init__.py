"""Reading and writing rosbag2 without an installed ROS."""
