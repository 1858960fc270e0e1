"""The native AprilTag detector, which apriltag_ros uses too."""

from functools import cache

import pupil_apriltags


class NativeDetector(pupil_apriltags.Detector):
    def __del__(self):
        """The library's own frees the family before the detector that still points to it."""


@cache
def native_detector(family):
    return NativeDetector(families=family, quad_decimate=1.0)
