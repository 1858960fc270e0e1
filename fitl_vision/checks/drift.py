"""Has odometry begun to err by too little for the commands to convict it?

The filter learns odometry's errors from the tags, and then trusts them. With no tag in view, only the commands can show
that one has changed. In steady motion they show it finely, since it no longer matters how soon the base responds.
"""

import math
from typing import NamedTuple

STEADY, STEADY_FOR = 0.15, 0.25
"""A commanded speed is steady once it has changed by less than this share of itself for so many seconds."""


class Drift(NamedTuple):
    """Standard deviations of a change in odometry's errors."""

    distance_scale: float = 0.0
    turn_scale: float = 0.0
    veer: float = 0.0
    """Radians a metre."""


class News:
    """Follows one error, and tells when it has changed by a `step`."""

    def __init__(self, step: float) -> None:
        self._step, self._known = step, 0.0

    def of(self, error: float | None) -> float:
        """A change shows by degrees, and they all err one way, so their squares add up to that of the whole."""
        if error is None or abs(change := error - self._known) < self._step:
            return 0.0
        before, self._known = self._known, error
        return math.sqrt(max(error**2 - before**2, change**2))


class GainGauge:
    """The share by which odometry exceeds the commands, in distance or turn, over the last `span` of steady motion."""

    def __init__(self, least_speed: float, span: float) -> None:
        self._least_speed, self._span = least_speed, span
        self._speed = self._steady_for = self._excess = self._size = 0.0

    @property
    def error(self) -> float | None:
        """None while there has been too little steady motion."""
        return self._excess / self._size if self._size > self._span / 2 else None

    def add(self, seen: float, told: float, dt: float) -> None:
        if abs(told / dt - self._speed) > STEADY * abs(self._speed):
            self._speed, self._steady_for = told / dt, 0.0
            return
        self._steady_for += dt
        if self._steady_for > STEADY_FOR and abs(self._speed) > self._least_speed:
            fade = math.exp(-abs(told) / self._span)
            self._excess = fade * self._excess + (seen - told) * math.copysign(1.0, told)
            self._size = fade * self._size + abs(told)
