"""For each fitted quantity: the error that does no harm, the cure, and the motion that shows it."""

import math

from fitl_tools.doctor.findings import Check

DEGREE = math.radians(1)
TO_AND_FRO = "Drive a metre or more straight at a tag and back, a few times."
SWEEP = "Turn slowly on the spot, so that tags cross the whole image."
USE_MOUNT = "Use the mount in fitl.yaml, or straighten the camera."
USE_CALIBRATION = "Calibrate again, with the focus fixed. Until then, fitl.yaml names a corrected calibration."

STAMP_OFFSET = Check(
    "stamp_offset",
    "s",
    0.03,
    "Use camera_stamp_offset in fitl.yaml. usb_cam's offset changes each time it starts, and vision follows that.",
    "Turn to and fro with a tag in view, and stop in between.",
)
ROLL = Check("mount_roll", "rad", DEGREE, USE_MOUNT, SWEEP)
PITCH = Check("mount_pitch", "rad", DEGREE, USE_MOUNT, TO_AND_FRO)
YAW = Check("mount_yaw", "rad", DEGREE, USE_MOUNT, TO_AND_FRO)
FOCAL_LENGTH = Check("focal_length", "px", 0.02, USE_CALIBRATION, SWEEP + " Make one whole turn.", relative=True)
DISTORTION = Check(
    "distortion",
    "",
    0.04,
    "The calibration leaves this much k1. Calibrate again, with the board in the image's corners too, and check that "
    "the detector is given the rectified image.",
    SWEEP,
)
TAG_SIZE = Check(
    "tag_size",
    "m",
    0.03,
    "Measure the black square's edge, put it in the layout as `size`, and plan again. Print at 100%.",
    TO_AND_FRO + " A layout with two tags or more (--tags) makes it sharper.",
    relative=True,
)
DISTANCE = Check(
    "odometry_distance",
    "share",
    0.04,
    "Check the distances between the tags in the layout. If they are right, the wheels slip or the base's driver has "
    "the wrong wheel size.",
    "Give a layout with two tags or more, a metre apart or further (--tags), and drive a few metres in sight of them.",
)
TURN = Check(
    "odometry_turn",
    "share",
    0.08,
    "This is usual on carpet, and vision learns it while driving. On a hard floor, clean the wheels and check the "
    "driver's robot_model.",
    "Make one whole turn on the spot, slowly.",
)
FITTED = (STAMP_OFFSET, ROLL, PITCH, YAW, FOCAL_LENGTH, DISTORTION, TAG_SIZE, DISTANCE, TURN)
