"""Watches the battery, and hands the wheels to the base's own docking and takes them back."""

import math
from collections.abc import Callable
from enum import Enum

from fitl_core.battery import Charge, DockCommand
from fitl_core.errands import Berth, Report

CHARGING_CURRENT = 0.05
"""Amperes above which the battery is charging. A Create that runs on it draws more than this the other way."""
FULL = 0.97
"""A battery as full as this takes next to no current on the dock."""
STEADY = 3.0
"""Seconds for which a reading must last to be believed."""
MODE_CHANGE = 1.0
"""Seconds that the base gets to obey cmd_vel again."""


class Phase(Enum):
    AWAY = "away"
    SEEKING = "docking"
    DOCKED = "docked"
    WAKING = "undocking"
    LEAVING = "leaving the dock"


BERTHS = {Phase.AWAY: Berth.AWAY, Phase.LEAVING: Berth.LEAVING}


class Docking:
    """AWAY → SEEKING → DOCKED → WAKING → LEAVING → AWAY. A robot that someone else docks goes straight to DOCKED."""

    def __init__(self, send: Callable[[DockCommand], None]) -> None:
        self._send = send
        self.phase = Phase.AWAY
        self.ratio = math.nan
        self.problem = ""
        """Why the last docking failed."""
        self._current = 0.0
        self._in_phase = self._charging_for = self._low_for = 0.0

    @property
    def berth(self) -> Berth:
        return BERTHS.get(self.phase, Berth.DOCKED)

    @property
    def low(self) -> bool:
        return self._low_for >= STEADY

    def on_charge(self, charge: Charge) -> None:
        """The driver divides by a capacity that it may not have read yet, so readings can be NaN or infinite."""
        if 0 <= charge.ratio <= 1.5 and math.isfinite(charge.current):
            self.ratio, self._current = charge.ratio, charge.current

    def dock(self) -> None:
        self.problem = ""
        self._enter(Phase.SEEKING, DockCommand.DOCK)

    def leave(self) -> None:
        """Take the wheels back from a base that is on its dock, and have the robot back off."""
        if self.phase is Phase.DOCKED:
            self._enter(Phase.WAKING, DockCommand.UNDOCK)

    def stop_seeking(self) -> None:
        """Keep the base from going on with its own docking."""
        if self.phase is Phase.SEEKING and self._current > CHARGING_CURRENT:
            self._enter(Phase.DOCKED)
        elif self.phase is Phase.SEEKING:
            self._enter(Phase.AWAY, DockCommand.UNDOCK)

    def step(self, dt: float, below: float, timeout: float, report: Report | None) -> None:
        """A robot that was lifted off its dock has stopped for the wheel drop. It must not reverse where it is put."""
        undocked, lifted = report and report.undocked, report and report.latched and self._current < -CHARGING_CURRENT
        resting = self.phase is not Phase.AWAY and self.ratio >= FULL and self._current > -CHARGING_CURRENT
        self._in_phase += dt
        self._low_for = self._low_for + dt if self.ratio < below else 0.0
        self._charging_for = self._charging_for + dt if self._current > CHARGING_CURRENT or resting else 0.0
        if self.phase in (Phase.AWAY, Phase.SEEKING) and self._charging_for >= STEADY:
            self._enter(Phase.DOCKED)
        elif self.phase is Phase.SEEKING and self._in_phase > timeout:
            self.problem = f"the base did not start to charge within {timeout:g} s; check the dock and the place `dock`"
            self._enter(Phase.AWAY, DockCommand.UNDOCK)
        elif self.phase is not Phase.AWAY and lifted:
            self._enter(Phase.AWAY, DockCommand.UNDOCK)
        elif self.phase is Phase.WAKING and self._in_phase >= MODE_CHANGE:
            self._enter(Phase.LEAVING)
        elif self.phase is Phase.LEAVING and undocked:
            self._enter(Phase.AWAY)

    def _enter(self, phase: Phase, command: DockCommand | None = None) -> None:
        self.phase, self._in_phase, self._charging_for = phase, 0.0, 0.0
        if command:
            self._send(command)
