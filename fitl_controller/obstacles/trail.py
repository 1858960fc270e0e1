"""The way that the robot came. Nothing senses behind it, so that is the only floor onto which it may reverse."""

import math
from collections import deque

from fitl_core.geometry.planar import Pose, advance
from fitl_core.plan import Plan
from fitl_core.signals import Command

SPACING, KEPT = 0.02, 40
BESIDE = 0.03
"""Metres by which a straight retreat may leave the trail."""
RELEASE = 0.06
"""Metres that let go of a bumper. The robot backs off this far without a trail too, where the map has room."""
WALL_ROOM = 0.05
"""Clearance on the map that a retreat keeps, unless it starts with less."""


class Trail:
    """Reckoned from the commands. Unlike the fix they never jump, and over half a metre they are exact enough."""

    def __init__(self) -> None:
        self._pose: Pose = (0.0, 0.0, 0.0)
        self._points: deque[tuple[float, float]] = deque([(0.0, 0.0)], maxlen=KEPT)

    def on_command(self, command: Command, dt: float) -> None:
        self._pose = advance(self._pose, command.linear * dt, command.angular * dt)
        if command.linear > 0 and math.dist(self._pose[:2], self._points[-1]) >= SPACING:
            self._points.append(self._pose[:2])

    def retreat(self, wanted: float, plan: Plan, pose: Pose | None, error: float) -> float:
        """How much of `wanted` the robot can reverse straight, from `pose` on the map, give or take `error`."""

        def clearance(back: float) -> float:
            return plan.world.distance(*advance(pose, -back, 0.0)[:2]) - plan.radius if plan.world and pose else 0.0

        allowed, least = 0.0, min(clearance(0.0), WALL_ROOM) - 1e-3
        for step in range(1, round(wanted / SPACING) + 1):
            back = step * SPACING
            behind, room = advance(self._pose, -back, 0.0)[:2], clearance(back)
            trodden = len(self._points) > 1 and min(math.dist(behind, point) for point in self._points) <= BESIDE
            if room < least or not (trodden or (back <= RELEASE and room > error)):
                break
            allowed = back
        return allowed
