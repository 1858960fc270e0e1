"""Do frames arrive, are they fresh, and are they stamped by this node's clock?"""

import math

from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.signals import CLOCK_MISMATCH
from fitl_vision.checks.offset import MAX_OFFSET

NO_FRAMES = "no frames: nothing is arriving on detections (image_raw for the built-in detector)"
OTHER_CLOCK = 60.0
"""A stamp this many seconds old is not late: it comes from another clock."""
AHEAD = MAX_OFFSET + 0.2
"""So does one that is this many seconds ahead."""
STEADY = 7.0
"""Seconds for which frames must have been stale before that may be an offset of their stamps, and not a backlog."""
SMOOTHING = 0.1


def on_other_clock(stamp: float, now: float) -> bool:
    return not -AHEAD < now - stamp < OTHER_CLOCK


class Timeliness:
    def __init__(self, max_age: float) -> None:
        self.period = 0.1
        """The usual time between frames."""
        self.age = 0.0
        """Of the newest frame when it came, by its stamp."""
        self._max_age = max_age
        self._heard = -math.inf
        self._stale_since = math.inf

    def on_frame(self, stamp: float, now: float) -> None:
        if now - self._heard < self._max_age:
            self.period += SMOOTHING * (now - self._heard - self.period)
        self._heard, self.age = now, now - stamp

    def problem(self, now: float, offset: float) -> Finding:
        """Why the frames cannot be driven by, if they were taken `offset` after their stamps."""
        if now - self._heard > self._max_age:
            return Finding(Cause.NO_FRAMES, NO_FRAMES)
        if on_other_clock(0.0, self.age):
            return Finding(Cause.CLOCK, f"the camera's frame {CLOCK_MISMATCH}")
        if self.age - offset <= self._max_age:
            self._stale_since = math.inf
            return NOTHING
        self._stale_since = min(self._stale_since, now)
        return Finding(
            Cause.STALE_FRAMES,
            f"stale frames: their stamps are more than max_age = {self._max_age:g} s old. "
            "If the camera's driver stamps them early, set camera_stamp_offset",
        )

    def may_be_offset(self, now: float) -> bool:
        """Whether frames have been stale for long, by no more than an offset of their stamps would explain."""
        return now - self._stale_since > STEADY and self.age - MAX_OFFSET <= self._max_age
