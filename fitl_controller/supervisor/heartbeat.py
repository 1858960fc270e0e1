"""Notices a hazard topic that falls silent. A bumper that says nothing cannot stop the robot."""

import math
from dataclasses import dataclass

from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.signals import Hazard

PERIODIC = 2.0
"""Seconds for which a topic must have repeated its all-clear to count as periodic. Others speak only on a change."""
LEAST_COUNT = 5
LEAST_SILENCE, MISSED = 1.0, 4
"""A periodic topic is silent after this many seconds, and this many of its periods."""
BUMP_SOURCES = ("bumper", "hazard_detection")
GRACE = 3.0
"""Seconds after the start in which a bumper may still be heard."""
NO_BUMPER = Finding(Cause.HAZARDS_UNHEARD, "nothing on bumper or hazard_detection, so a bump would not stop the robot")


@dataclass
class _Beat:
    last: float
    clear: bool
    count: int = 0
    span: float = 0.0
    """The number of gaps between two all-clears, and their sum."""

    @property
    def patience(self) -> float:
        periodic = self.count >= LEAST_COUNT and self.span >= PERIODIC
        return max(LEAST_SILENCE, MISSED * self.span / self.count) if periodic else math.inf


class Heartbeats:
    def __init__(self) -> None:
        self._beats: dict[str, _Beat] = {}
        self._started = math.inf

    def hear(self, hazard: Hazard, now: float) -> None:
        beat = self._beats.setdefault(hazard.source, _Beat(now, False))
        if beat.clear and not hazard.cause and now - beat.last < min(beat.patience, PERIODIC):
            beat.count, beat.span = beat.count + 1, beat.span + now - beat.last
        beat.last, beat.clear = now, not hazard.cause

    def silence(self, now: float) -> Finding:
        """A reason to stop, if a periodic topic has ceased."""
        self._started = min(self._started, now)
        for source, beat in self._beats.items():
            if now - beat.last > beat.patience:
                return Finding(Cause.HAZARDS_UNHEARD, f"{source} has fallen silent; is the base's driver running?")
        return NOTHING

    def warning(self, now: float) -> Finding:
        heard = any(source in self._beats for source in BUMP_SOURCES)
        return NOTHING if heard or now - self._started < GRACE else NO_BUMPER
