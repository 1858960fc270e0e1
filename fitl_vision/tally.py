"""What vision has to say during a drive by hand, when there is no layout yet: which tags it has seen."""

import math
from collections import Counter

from fitl_core.causes import Cause
from fitl_core.signals import Frame, Status
from fitl_core.tags import LEAST_SIGHTINGS
from fitl_vision.checks.timeliness import NO_FRAMES

SILENCE = 3.0
"""Seconds without a frame after which that is an error."""


class Tally:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._came = -math.inf

    def on_frame(self, frame: Frame, now: float) -> None:
        self._counts.update({found.id for found in frame.detections})
        self._came = now

    def status(self, now: float) -> Status:
        if now - self._came > SILENCE:
            return Status("stopped", NO_FRAMES, 2, Cause.NO_FRAMES)
        seen = ", ".join(str(tag) for tag, count in sorted(self._counts.items()) if count >= LEAST_SIGHTINGS)
        return Status("watching", f"tags seen so far: {seen or 'none'}")
