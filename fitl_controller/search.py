"""Looking for tags by turning on the spot, which is always safe for a disc."""

import math

from fitl_controller.settings import ControllerSettings
from fitl_controller.unicycle import forward_mapping
from fitl_core.signals import Fix

STARE = 6.0
"""Seconds spent facing the nearest tag, to average its noise."""
RECENT = 0.5
"""Seconds within which a tag counts as in view."""


class Search:
    """One full turn, or two if the first shows nothing, and then a long look at the nearest tag seen.

    The turn is counted from the commands: odometry can be wrong about turns by a sixth.
    """

    def __init__(self, must_see: bool = False) -> None:
        self.must_see = must_see
        """The old fix is in doubt, so only a tag can end this search well."""
        self.seen: set[int] = set()
        self._turned = 0.0
        self._stared = 0.0

    def turn_rate(self, fix: Fix, heading: float, dt: float, settings: ControllerSettings) -> float | None:
        """The next turning speed, or None when the search is over."""
        self.seen.update(mark.id for mark in fix.landmarks if mark.seen)
        thorough = not self.seen and (self.must_see or not fix.landmarks)
        if self._turned < math.tau * (2 if thorough else 1):
            rate = min(settings.search_turn_rate, settings.max_turn_rate) * (1.0 if fix.has_odometry else 0.6)
            self._turned += rate * dt
            return rate
        marks = [mark for mark in fix.landmarks if mark.id in self.seen]
        if not marks or self._stared > STARE:
            return None
        nearest = min(marks, key=lambda mark: math.hypot(mark.dx, mark.dy))
        rate = forward_mapping((nearest.dx, nearest.dy), heading, 0.0, settings)[1]
        self._stared += dt if nearest.seen else dt / 3
        return rate
