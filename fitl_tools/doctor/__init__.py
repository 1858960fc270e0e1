"""`fitl doctor`: what is wrong with a camera, its mount and the odometry, from one recorded drive."""
