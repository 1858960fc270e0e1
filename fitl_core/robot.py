"""Facts about the iRobot Create 2, and the defaults that every part agrees on."""

RADIUS = 0.174
AXLE = 0.235
MAX_WHEEL_SPEED = 0.5
GOAL_TOLERANCE = 0.10
CONTROL_PERIOD = 0.05
CAMERA_AHEAD, CAMERA_HEIGHT = 0.10, 0.15
"""Where the lens is taken to be unless the user says otherwise: ahead of the axle, and above the floor."""
