"""How the robot moved between two instants, from odometry or, failing that, from its commands."""

import bisect
import math
from dataclasses import dataclass

from fitl_core.geometry.planar import Pose, advance, between, compose, wrap
from fitl_core.robot import AXLE
from fitl_core.signals import Command, Odometry

HISTORY = 15.0
"""Seconds kept."""
COAST = 0.25
"""Seconds for which the last known speed is taken to hold."""
ACCELERATION = 0.5
"""Of a wheel that follows a command, m/s²."""


@dataclass(frozen=True)
class Step:
    """The motion between two frames."""

    delta: Pose
    duration: float
    turn_rate: float
    """At its end."""
    measured: bool
    """By odometry, rather than guessed from commands."""


class Trail:
    """Recent poses by time, with yaw unwrapped and without the jumps of a driver that restarts."""

    def __init__(self) -> None:
        self._stamps: list[float] = []
        self._poses: list[Pose] = []
        self._last: Odometry | None = None

    @property
    def newest(self) -> float:
        return self._stamps[-1] if self._stamps else -math.inf

    def add(self, sample: Odometry) -> None:
        if sample.stamp <= self.newest:
            return
        pose = sample.pose
        if self._last:
            dx, dy, turn = between(self._last.pose, sample.pose)
            jumped = math.hypot(dx, dy) > 0.1 + sample.stamp - self._last.stamp
            pose = compose(self._poses[-1], (0.0, 0.0, 0.0) if jumped else (dx, dy, wrap(turn)))
        self._last = sample
        self._stamps.append(sample.stamp)
        self._poses.append(pose)
        if sample.stamp - self._stamps[0] > 2 * HISTORY:
            old = bisect.bisect(self._stamps, sample.stamp - HISTORY) - 1
            del self._stamps[:old], self._poses[:old]

    def pose_at(self, stamp: float) -> Pose:
        if self._last is None:
            return 0.0, 0.0, 0.0
        after = bisect.bisect(self._stamps, stamp)
        if after == len(self._stamps):
            ahead = min(stamp - self._last.stamp, COAST)
            return advance(self._poses[-1], self._last.linear * ahead, self._last.angular * ahead)
        if after == 0:
            return self._poses[0]
        a, b = self._poses[after - 1], self._poses[after]
        share = (stamp - self._stamps[after - 1]) / (self._stamps[after] - self._stamps[after - 1])
        return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


class Motion:
    """Keeps both trails, and answers from odometry while that is fresh."""

    def __init__(self) -> None:
        self.odometry, self._commanded = Trail(), Trail()
        self._model = Odometry(-math.inf, (0.0, 0.0, 0.0))
        self._command = Command(-math.inf)

    def has_odometry(self, now: float) -> bool:
        return abs(now - self.odometry.newest) < 1.0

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
        self._commanded.add(self._model)

    def step(self, start: float, end: float, now: float) -> Step:
        measured = self.has_odometry(now)
        trail = self.odometry if measured else self._commanded
        pose = trail.pose_at(end)
        turn_rate = (pose[2] - trail.pose_at(end - 0.05)[2]) / 0.05
        return Step(between(trail.pose_at(start), pose), end - start, turn_rate, measured)
