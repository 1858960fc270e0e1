"""Is the image mirrored, or the camera on its side or upside down?"""

import cmath
import math

from fitl_core.arrays import Array
from fitl_core.causes import NOTHING, Cause, Finding
from fitl_vision.sighting import Target

FRAMES = 3
"""In a row that must show the same, with no tag the right way up."""
MIRRORED = "the image is mirrored: turn off the flip in the camera's driver"
CURE = "or else the tags hang so. Give the camera's roll in its mount"
SIDEWAYS, UPSIDE_DOWN = f"the camera is on its side, {CURE}", f"the camera is upside down, {CURE}"


class OrientationCheck:
    """Names what is wrong when tags of the layout are read, and none has a shape that a tag on a wall can have."""

    def __init__(self) -> None:
        self.finding = NOTHING
        self._words, self._count = "", 0

    def observe(self, target: Target, rays: Array, usable: bool) -> None:
        """Take one tag of a frame, as its corners' rays in the robot's axes, and whether any tag was usable."""
        words = "" if usable else _shape(target, rays)
        self._words, self._count = words, self._count + 1 if words == self._words else 1
        if usable or self._count >= FRAMES:
            self.finding = Finding(Cause.IMAGE_ORIENTATION, words) if words else NOTHING


def _shape(target: Target, rays: Array) -> str:
    middle = complex(*rays.sum(axis=0)[:2])
    # As the robot sees them: to the right, and up.
    points = [complex(-cmath.phase(complex(x, y) / middle), z / math.hypot(x, y)) for x, y, z in rays.tolist()]
    (low_left, top_left), (low_right, top_right) = ([points[k] for k in edge] for edge in target.edges)
    up, right = top_left + top_right - low_left - low_right, low_right + top_right - low_left - top_left
    if (up * right.conjugate()).imag < 0:
        return MIRRORED
    roll = abs(cmath.phase(up / 1j))
    return UPSIDE_DOWN if roll > 3 * math.pi / 4 else SIDEWAYS if roll > math.pi / 8 else ""
