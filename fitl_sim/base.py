"""A Create 2's wheels, encoders and bumper."""

import math

import numpy as np

from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import Pose, advance, wrap
from fitl_core.robot import AXLE, MAX_WHEEL_SPEED, RADIUS
from fitl_core.signals import Odometry
from fitl_sim.settings import SimSettings

TICK = 0.000445
"""Metres of wheel travel for each encoder count."""
BOTH_SWITCHES, BUMPER_END = math.radians(20), math.radians(95)
"""A push within the first bearing presses both of the bumper's switches, and one beyond the second presses none."""
NUDGE = 0.01
"""Metres over which the direction to an obstacle is measured."""


class Base:
    """Each wheel is clipped and accelerates by itself. An obstacle stops the body, and the wheels slip."""

    def __init__(
        self, world: GridMap, pose: Pose, settings: SimSettings, rng: np.random.Generator, radius: float = RADIUS
    ) -> None:
        self.world, self.pose, self.settings, self.radius = world, pose, settings, radius
        self.distance_scale = 1 + settings.distance_error * rng.uniform(-1, 1)
        self.turn_scale = 1 + settings.turn_error * rng.uniform(-1, 1)
        self._clearance = world.distance(pose[0], pose[1]) - radius
        self.collided = self._clearance < 0
        self.bumping = False
        self.contacts: list[tuple[float, float]] = []
        """Where the body began to touch something, each time."""
        self._wanted = self._speeds = (0.0, 0.0)
        self._travel = [0.0, 0.0]
        self._ticks = (0, 0)
        self._odometry: Pose = (0.0, 0.0, 0.0)
        self.nap = 0.0
        """The direction in which a carpet's pile leans."""
        self._track = AXLE * (1 + settings.turn_slip)

    @property
    def still(self) -> bool:
        return self._speeds == (0.0, 0.0)

    @property
    def twist(self) -> tuple[float, float]:
        """The body's true linear and angular speed."""
        left, right = self._speeds
        return 0.0 if self.bumping else (left + right) / 2, (right - left) / self._track

    @property
    def bump(self) -> str:
        """What the bumper reports, in the words of a `Hazard`. One that names no side presses both switches."""
        if not self.bumping or abs(bearing := wrap(self._toward_obstacle() - self.pose[2])) > BUMPER_END:
            return ""
        return "bump" if abs(bearing) < BOTH_SWITCHES else "bump on the " + ("left" if bearing > 0 else "right")

    def command(self, linear: float, angular: float) -> None:
        self._wanted = self._obeyed(linear - angular * AXLE / 2), self._obeyed(linear + angular * AXLE / 2)

    def place(self, pose: Pose) -> None:
        """Move the body without turning the wheels."""
        self.pose, self.bumping = pose, False
        self._clearance = self.world.distance(pose[0], pose[1]) - self.radius

    def roll(self, dt: float) -> None:
        """Let `dt` seconds pass. The encoders count the wheels' travel, whatever the floor does to the body."""
        (left, left_speed), (right, right_speed) = self._ramp(0, dt), self._ramp(1, dt)
        self._speeds = left_speed, right_speed
        self._travel[0] += left
        self._travel[1] += right
        pose = advance(self.pose, (left + right) / 2, (right - left) / self._track)
        if self.settings.nap_drift:
            drift = self.settings.nap_drift * (abs(left) + abs(right)) / 2
            pose = pose[0] + drift * math.cos(self.nap), pose[1] + drift * math.sin(self.nap), pose[2]
        clearance = self.world.distance(pose[0], pose[1]) - self.radius
        touching = self.bumping
        if clearance < self._clearance < 0:
            self.pose = (self.pose[0], self.pose[1], pose[2])
            self.bumping = True
        else:
            self.bumping = clearance < 0 and (self.bumping or clearance < self._clearance)
            self.pose, self._clearance = pose, clearance
        self.collided |= clearance < 0
        if self.bumping and not touching:
            reach = self.world.distance(*self.pose[:2])
            self.contacts.append(advance((*self.pose[:2], self._toward_obstacle()), reach, 0.0)[:2])

    def odometry(self, stamp: float) -> Odometry:
        """What the driver would publish: whole encoder counts, summed with this run's scale errors."""
        ticks = round(self._travel[0] / TICK), round(self._travel[1] / TICK)
        left, right = (ticks[0] - self._ticks[0]) * TICK, (ticks[1] - self._ticks[1]) * TICK
        self._ticks = ticks
        along, about = self.distance_scale / 2, self.turn_scale / AXLE
        x, y, yaw = self._odometry = advance(self._odometry, (left + right) * along, (right - left) * about)
        left, right = self._speeds
        return Odometry(stamp, (x, y, wrap(yaw)), (left + right) * along, (right - left) * about)

    def _toward_obstacle(self) -> float:
        """The direction in which the distance to blocked space falls fastest."""
        (x, y, _), distance = self.pose, self.world.distance
        return math.atan2(
            distance(x, y - NUDGE) - distance(x, y + NUDGE), distance(x - NUDGE, y) - distance(x + NUDGE, y)
        )

    def _obeyed(self, speed: float) -> float:
        """The speed that a wheel goes for when it is asked for `speed`."""
        return 0.0 if abs(speed) < self.settings.dead_band else max(-MAX_WHEEL_SPEED, min(MAX_WHEEL_SPEED, speed))

    def _ramp(self, wheel: int, dt: float) -> tuple[float, float]:
        """How far a wheel rolls in `dt`, and its speed after that."""
        speed, wanted = self._speeds[wheel], self._wanted[wheel]
        ramp = abs(wanted - speed) / self.settings.acceleration
        if ramp <= dt:
            return (speed + wanted) / 2 * ramp + wanted * (dt - ramp), wanted
        end = speed + math.copysign(self.settings.acceleration * dt, wanted - speed)
        return (speed + end) / 2 * dt, end
