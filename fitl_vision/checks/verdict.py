"""A reason to stop that lapses, so that one false alarm does not strand the robot."""

import math

from fitl_core.causes import NOTHING, Finding


class Verdict:
    """A stopped robot gathers no evidence. So a verdict holds for a while, twice as long each time it returns."""

    def __init__(self, hold: float) -> None:
        self._first = self._hold = hold
        self._finding = NOTHING
        self._until = -math.inf

    def pass_(self, finding: Finding, now: float) -> None:
        """Find against the input."""
        if now > self._until:
            self._until, self._hold, self._finding = now + self._hold, 2 * self._hold, finding
        elif finding.cause != self._finding.cause:
            self._finding = finding

    def clear(self) -> None:
        """The input has been seen to be right."""
        self._finding, self._until, self._hold = NOTHING, -math.inf, self._first

    @property
    def suspicion(self) -> Finding:
        """The last finding, even if it has lapsed, until evidence clears it."""
        return self._finding

    def at(self, now: float) -> Finding:
        return self._finding if now <= self._until else NOTHING
