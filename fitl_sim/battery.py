"""A Create 2's battery, its dock, and the docking that it does by itself."""

import math

from fitl_core.battery import Charge, DockCommand
from fitl_core.geometry.planar import advance, between
from fitl_core.places import Place
from fitl_sim.simulator import Simulator

CAPACITY = 3.0 * 3600
"""Ampere seconds."""
STANDING, ROLLING, CHARGING = -0.2, -0.6, 1.5
"""Amperes into the battery."""
APPROACH = 0.5
"""Metres from the place `dock` to where the robot's centre is when it charges."""
BEAM_REACH, BEAM_HALF_ANGLE = 1.8, math.radians(45)
"""From where the base can see the dock's infrared beams."""
ON_CONTACTS = 0.03
DOCKING_SPEED, DOCKING_TURN_RATE = 0.08, 0.6


class Battery:
    """Stands between the commands and a simulator's base, as the Create's modes do.

    After `dock` the base ignores commands. It steers onto the dock if it is within the beams, and otherwise turns on
    the spot for ever; a real one would roam. It charges only in that mode, and obeys again after `undock`.
    """

    def __init__(
        self, simulator: Simulator, ratio: float = 1.0, approach: Place | None = None, haste: float = 1.0
    ) -> None:
        """The dock lies ahead of the place `approach`. Charge comes and goes `haste` times as fast as in truth."""
        self.simulator, self.ratio, self.haste = simulator, ratio, haste
        self.dock = advance((approach.x, approach.y, approach.yaw or 0.0), APPROACH, 0.0) if approach else None
        self.passive = False

    @property
    def charging(self) -> bool:
        return (
            self.passive and self.dock is not None and math.dist(self.simulator.pose[:2], self.dock[:2]) < ON_CONTACTS
        )

    def order(self, command: DockCommand) -> None:
        self.passive = command is DockCommand.DOCK
        self.simulator.command(0.0, 0.0)

    def command(self, linear: float, angular: float) -> None:
        """In place of `Simulator.command`."""
        if not self.passive:
            self.simulator.command(linear, angular)

    def step(self, dt: float) -> Charge:
        """Call before each step of the simulator."""
        if self.passive:
            self.simulator.command(*self._homing())
        current = CHARGING * (self.ratio < 1) if self.charging else STANDING if self.simulator.base.still else ROLLING
        self.ratio = min(max(self.ratio + self.haste * current * dt / CAPACITY, 0.0), 1.0)
        if not self.ratio:
            self.simulator.command(0.0, 0.0)
        return Charge(self.simulator.time, self.ratio, current)

    def _homing(self) -> tuple[float, float]:
        if self.charging:
            return 0.0, 0.0
        if self.dock:
            behind, aside, _ = between(self.dock, self.simulator.pose)
            if math.hypot(behind, aside) < BEAM_REACH and abs(math.atan2(aside, -behind)) < BEAM_HALF_ANGLE:
                ahead, left, _ = between(self.simulator.pose, self.dock)
                bearing = math.atan2(left, ahead)
                turn = max(-DOCKING_TURN_RATE, min(DOCKING_TURN_RATE, 3 * bearing))
                return (DOCKING_SPEED, turn) if abs(bearing) < 0.3 else (0.0, turn)
        return 0.0, DOCKING_TURN_RATE
