"""The stops that last until a person lifts them."""

from fitl_core.causes import Cause
from fitl_core.signals import Hazard, Status

REPEAT = 0.5
"""Seconds for which a wheel drop counts as present: its topic is silent once the wheel is down, with no all-clear."""


class Interlock:
    """Latches on a hazard or a fault, and holds a pause."""

    def __init__(self, paused: bool = False) -> None:
        self.paused = paused
        self.cause = ""
        self.kind = Cause.NONE
        """Of `cause`."""
        self._present: dict[str, tuple[str, float]] = {}

    @property
    def status(self) -> Status | None:
        """What keeps the robot still, if anything does."""
        if self.cause:
            return Status("stopped", f"{self.cause}; call the resume service to go on", 2, self.kind)
        return Status("paused", "call the resume service to go on", 1, Cause.PAUSED) if self.paused else None

    def trip(self, cause: str, kind: Cause = Cause.HAZARD) -> None:
        """Latch, unless `cause` is empty. The first cause is the one that is kept."""
        if cause and not self.cause:
            self.cause, self.kind = cause, kind

    def report(self, hazard: Hazard, now: float) -> None:
        if hazard.cause:
            self._present[hazard.source] = hazard.cause, now
            self.trip(hazard.cause)
        else:
            self._present.pop(hazard.source, None)

    def release(self, now: float) -> tuple[bool, str]:
        """Lift the latch and the pause, unless a hazard is still there."""
        for source, (cause, when) in self._present.items():
            if source != "wheeldrop" or abs(now - when) < REPEAT:
                return False, f"{source} still reports {cause}; move the robot clear first"
        self._present.clear()
        self.paused, self.cause = False, ""
        return True, "resumed"
