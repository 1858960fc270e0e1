"""Whether the robot may have been moved without its wheels. It belongs to the robot, so only evidence clears it."""

import math

from fitl_core.signals import Fix


class Doubt:
    """True from when it is raised until vision uses a tag that was seen after that."""

    def __init__(self) -> None:
        self.lifted = False
        """The base has reported a lift. That explains tags which contradict the old fix, so they are believed."""
        self._since = -math.inf
        self._active = False

    def __bool__(self) -> bool:
        return self._active

    def raise_at(self, now: float, lifted: bool = False) -> None:
        self._since, self._active, self.lifted = now, True, self.lifted or lifted

    def weigh(self, fix: Fix) -> None:
        if fix.sighted >= self._since:
            self._active = False
            self.lifted &= bool(fix.dispute) or not math.isfinite(fix.sigma) or not fix.corroborated
