"""What each tag looks like."""

from functools import cache
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError

FAMILIES = {"tag16h5": 30, "tag25h9": 35, "tag36h10": 2320, "tag36h11": 587}
"""The families that fitl can draw and detect by itself, and how many ids each has."""


@cache
def dictionary(family: str) -> Any:
    """OpenCV's code book for a family."""
    import cv2

    if family not in FAMILIES:
        raise InputError("family", f"fitl cannot draw or detect {family!r}", f"Use one of {', '.join(FAMILIES)}.")
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, "DICT_APRILTAG_" + family.removeprefix("tag")))


def pattern(family: str, tag_id: int) -> Array:
    """The upright tag, top row first, one element a bit (0 or 255), with its black border and no white margin."""
    import cv2

    codes = dictionary(family)
    if not 0 <= tag_id < FAMILIES[family]:
        raise InputError("id", f"{family} has no id {tag_id}", f"Use 0 to {FAMILIES[family] - 1}.")
    draw = getattr(cv2.aruco, "generateImageMarker", None) or getattr(cv2.aruco, "drawMarker")  # noqa: B009
    # OpenCV holds every AprilTag turned by half a turn from the way that the native detector calls upright.
    return np.ascontiguousarray(draw(codes, tag_id, codes.markerSize + 2)[::-1, ::-1])
