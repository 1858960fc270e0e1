"""Notices a robot that is told to move and gets nowhere."""

import math

from fitl_core.geometry.planar import Pose, wrap
from fitl_core.robot import RADIUS
from fitl_core.signals import Command

IDLE_EFFORT = 1.0
"""Metres of commanded motion, at the robot's rim, after which some of it must show."""
PATIENCE = 90.0
"""Seconds of moving after which the goal must be nearer."""
CARRIED = 2.0
"""A robot that finds itself this many metres further from the goal has been moved, and is timed anew."""


class Watchdog:
    """Compares commands with the motion that vision measures."""

    def __init__(self) -> None:
        self._anchor: Pose | None = None
        self._effort = 0.0
        self._nearest = math.inf
        self._waited = 0.0

    def check(self, pose: Pose, remaining: float, command: Command, dt: float) -> str:
        """Account for `dt` seconds of `command`, and give the fault if there is one."""
        anchor = self._anchor
        if anchor is None or math.dist(anchor[:2], pose[:2]) > 0.12 or abs(wrap(pose[2] - anchor[2])) > 0.5:
            self._anchor, self._effort = pose, 0.0
        if not self._nearest - 0.1 <= remaining <= self._nearest + CARRIED:
            self._nearest, self._waited = remaining, 0.0
        if command.linear or command.angular:
            self._effort += (abs(command.linear) + abs(command.angular) * RADIUS) * dt
            self._waited += dt
        if self._effort > IDLE_EFFORT:
            return "no progress: the base takes commands but does not move"
        return f"no progress: no nearer to the goal in {PATIENCE:g} s" if self._waited > PATIENCE else ""
