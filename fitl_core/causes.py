"""Why a robot does not simply drive, as values that a program can compare. The words for people travel beside them."""

from enum import Enum
from typing import NamedTuple


class Cause(str, Enum):
    """Each value is what /diagnostics shows under the key `cause`."""

    NONE = ""
    NO_PLAN = "no_plan"
    HELD = "held"
    """Another node has asked the robot to keep still, as the planner does while it plans."""
    PAUSED = "paused"
    HAZARD = "hazard"
    """A bump, a cliff, a wheel drop, a stall or a lift."""
    HAZARDS_UNHEARD = "hazards_unheard"
    """A hazard topic has fallen silent, or cannot be read."""
    OBSTACLE = "obstacle"
    """Something that is not on the map is in the way."""
    PROXIMITY = "proximity"
    """A light bumper, another proximity sensor or the scan has stuck."""
    SETUP = "setup"
    """Vision lacks its calibration, mount or layout, or one of them is unusable."""
    NO_VISION = "no_vision"
    GARBLED = "garbled"
    """A message holds NaN, or numbers that cannot be."""
    CLOCK = "clock"
    NO_FRAMES = "no_frames"
    STALE_FRAMES = "stale_frames"
    STAMP_OFFSET = "stamp_offset"
    CAMERA_FROZEN = "camera_frozen"
    CAMERA_MOVED = "camera_moved"
    IMAGE_ORIENTATION = "image_orientation"
    CALIBRATION = "calibration"
    TAG_SIZE = "tag_size"
    TAGS_MOVED = "tags_moved"
    TAGS_DISAGREE = "tags_disagree"
    """Tags contradict each other or the wheels, and nothing tells which is right."""
    ODOMETRY = "odometry"
    BASE = "base"
    """The base does not move as it is told to, or its wheels slip."""
    NO_TAG = "no_tag"
    UNCERTAIN = "uncertain"
    OFF_PLAN = "off_plan"
    NO_PROGRESS = "no_progress"

    @classmethod
    def _missing_(cls, value: object) -> "Cause":
        """A cause from a later release reads as none; its words still come through."""
        return cls.NONE


class Finding(NamedTuple):
    """A cause, and the words for it. It is false when there is nothing to say."""

    cause: Cause = Cause.NONE
    words: str = ""

    def __bool__(self) -> bool:
        return bool(self.words)


NOTHING = Finding()
