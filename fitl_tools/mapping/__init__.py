"""`fitl map`: a map and a tag layout from drives by joystick, with no lidar and no tape measure."""
