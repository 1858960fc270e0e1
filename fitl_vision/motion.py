"""How the robot moved between two instants, by its odometry and by its commands.

All times are on the commands' clock. Odometry is used at its stamp, and the commands bridge whatever it leaves out.
"""

import bisect
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import Pose, advance, between, compose, wrap
from fitl_core.robot import AXLE, MAX_WHEEL_SPEED
from fitl_core.signals import Command, Odometry

HISTORY = 15.0
"""Seconds kept."""
COAST = 0.25
"""Seconds for which the last known speed is taken to hold."""
ACCELERATION = 0.5
"""Of a wheel that follows a command, m/s²."""
SILENCE = 1.5
"""Seconds without a sample after which there is no odometry."""
GAP = 0.35
"""Samples further apart than this many seconds do not tell what happened between them."""
JUMP = 0.05, 0.2
"""Metres and radians by which a sample may exceed what the wheels can do before it counts as a jump."""


class Noise(NamedTuple):
    """The standard deviation that a random walk gains from one metre, one radian and one second."""

    metre: float
    radian: float
    second: float

    def variance(self, distance: float, turn: float, duration: float) -> float:
        return self.metre**2 * distance + self.radian**2 * abs(turn) + self.second**2 * abs(duration)


ODOMETRY_NOISE = Noise(0.006, 0.002, 0.0003), Noise(0.009, 0.008, 0.001), 0.012
COMMAND_NOISE = Noise(0.025, 0.005, 0.003), Noise(0.03, 0.04, 0.006), 0.04
"""Of position; of heading; and the seconds by which the moment of a change in turn rate is unknown."""


@dataclass(frozen=True)
class Step:
    """The motion between two frames."""

    delta: Pose
    duration: float
    turn_rate: float
    """At its end."""
    measured: bool
    """By odometry, rather than guessed from commands."""
    doubt: tuple[float, float] = (0.0, 0.0)
    """Variance of position and of heading beyond the usual, where odometry and commands disagree."""

    @property
    def distance(self) -> float:
        return math.hypot(self.delta[0], self.delta[1])

    def variances(self, jerk: float = 0.0) -> tuple[float, float]:
        """What the step adds to the variance of position and of heading, if the turn rate changed by `jerk`."""
        slip, twist, timing = ODOMETRY_NOISE if self.measured else COMMAND_NOISE
        motion = self.distance, self.delta[2], self.duration
        return slip.variance(*motion) + self.doubt[0], twist.variance(*motion) + (timing * jerk) ** 2 + self.doubt[1]


class Trail:
    """Recent poses by time, with yaw unwrapped and without the jumps of a driver that restarts or miscounts."""

    def __init__(self, guide: "Trail | None" = None) -> None:
        """`guide` stands in where this trail has a gap or a jump, and after its end."""
        self.offset = 0.0
        """Seconds added to the samples' stamps."""
        self.jumped = self.gapped = -math.inf
        """When it last jumped, and when its last gap ended."""
        self._guide = guide
        self._stamps: list[float] = []
        self._poses: list[Pose] = []
        self._last: Odometry | None = None

    @property
    def newest(self) -> float:
        return self._stamps[-1] + self.offset if self._stamps else -math.inf

    def add(self, sample: Odometry) -> None:
        if self._last is None:
            self._append(sample.stamp, sample.pose)
        elif sample.stamp <= self._last.stamp:
            return
        else:
            self._append(sample.stamp, self._pose_of(sample, self._last))
        self._last = sample
        if sample.stamp - self._stamps[0] > 2 * HISTORY:
            old = bisect.bisect(self._stamps, sample.stamp - HISTORY) - 1
            del self._stamps[:old], self._poses[:old]

    def pose_at(self, stamp: float) -> Pose:
        if self._last is None:
            return 0.0, 0.0, 0.0
        own = stamp - self.offset
        after = bisect.bisect(self._stamps, own)
        if after == len(self._stamps):
            return self._beyond(stamp, self._last)
        if after == 0:
            return self._poses[0]
        a, b = self._poses[after - 1], self._poses[after]
        share = (own - self._stamps[after - 1]) / (self._stamps[after] - self._stamps[after - 1])
        return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])

    def poses_at(self, stamps: Array) -> tuple[Array, Array]:
        """`pose_at` for many stamps: the places as complex numbers, and the yaws."""
        first, end = max(bisect.bisect(self._stamps, stamps.min() - self.offset) - 1, 0), float(stamps.max())
        times, poses = [stamp + self.offset for stamp in self._stamps[first:]] or [end], self._poses[first:]
        poses = poses or [(0.0, 0.0, 0.0)]
        while times[-1] < end and times[-1] < self.newest + SILENCE:
            times.append(times[-1] + COAST / 2)
            poses.append(self.pose_at(times[-1]))
        x, y, yaw = np.array(poses).T
        return np.interp(stamps, times, x + 1j * y), np.interp(stamps, times, yaw)

    def _append(self, stamp: float, pose: Pose) -> None:
        self._stamps.append(stamp)
        self._poses.append(pose)

    def _pose_of(self, sample: Odometry, last: Odometry) -> Pose:
        """Where a new sample puts the robot. A gap before it is first filled with the guide's shape."""
        dt, (dx, dy, turn) = sample.stamp - last.stamp, between(last.pose, sample.pose)
        guessed = self._beyond(sample.stamp + self.offset, last)
        expected = guessed[2] - self._poses[-1][2]
        turn = expected + wrap(turn - expected)
        reach = MAX_WHEEL_SPEED * dt
        if math.hypot(dx, dy) > reach + JUMP[0] or abs(turn) > 2 * reach / AXLE + JUMP[1]:
            self.jumped, pose = sample.stamp + self.offset, guessed
        else:
            pose = compose(self._poses[-1], (dx, dy, turn))
        if GAP < dt < HISTORY:
            self.gapped = sample.stamp + self.offset
            shares = np.linspace(0, 1, math.ceil(2 * dt / COAST) + 1)[1:-1].tolist()
            guesses = [self._beyond(last.stamp + self.offset + share * dt, last) for share in shares]
            for share, guess in zip(shares, guesses):
                x, y, yaw = (at + share * (end - aim) for at, end, aim in zip(guess, pose, guessed))
                self._append(last.stamp + share * dt, (x, y, yaw))
        return pose

    def _beyond(self, stamp: float, last: Odometry) -> Pose:
        """The pose at a time after the newest sample."""
        guide, end = self._guide, self.newest
        if guide and guide.newest > end - COAST and stamp - end > COAST / 2:
            return compose(self._poses[-1], between(guide.pose_at(end), guide.pose_at(stamp)))
        ahead = min(stamp - end, COAST)
        return advance(self._poses[-1], last.linear * ahead, last.angular * ahead)


class Motion:
    """Keeps both trails, and answers from odometry while that is there and believed."""

    def __init__(self) -> None:
        self.commanded = Trail()
        self.odometry = Trail(self.commanded)
        self.believe_odometry = True
        self._model = Odometry(-math.inf, (0.0, 0.0, 0.0))
        self._command = Command(-math.inf)

    def has_odometry(self, now: float) -> bool:
        return self.believe_odometry and abs(now - self.odometry.newest) < SILENCE

    def has_commands(self, now: float) -> bool:
        return now - self.commanded.newest < COAST

    def trail(self, now: float) -> Trail:
        """The one to go by."""
        return self.odometry if self.has_odometry(now) else self.commanded

    def on_command(self, command: Command) -> None:
        """Run a model of the wheels up to this command."""
        model, dt = self._model, command.stamp - self._command.stamp
        if dt <= 0:
            return
        speeds, pose = [0.0, 0.0], model.pose
        if dt < 2 * COAST:
            for k, side in enumerate((-AXLE / 2, AXLE / 2)):
                speed, wanted = model.linear + side * model.angular, self._command.linear + side * self._command.angular
                speeds[k] = speed + max(-ACCELERATION * dt, min(ACCELERATION * dt, wanted - speed))
        linear, angular = (speeds[0] + speeds[1]) / 2, (speeds[1] - speeds[0]) / AXLE
        dt = min(dt, COAST)
        pose = advance(pose, (model.linear + linear) / 2 * dt, (model.angular + angular) / 2 * dt)
        self._model, self._command = Odometry(command.stamp, pose, linear, angular), command
        self.commanded.add(self._model)

    def step(self, start: float, end: float, now: float, doubt: tuple[float, float] = (0.0, 0.0)) -> Step:
        """The motion from `start` to `end`, by what is known at `now`."""
        trail, moment = self.trail(now), 0.05
        pose = trail.pose_at(end)
        turn_rate = (pose[2] - trail.pose_at(end - moment)[2]) / moment
        measured = trail is self.odometry and end - trail.newest < COAST and not start < trail.jumped <= end + COAST
        return Step(between(trail.pose_at(start), pose), end - start, turn_rate, measured, doubt)
