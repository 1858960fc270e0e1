"""What the controller sees and does, as rviz markers."""

import math
import textwrap
from collections import deque

import numpy as np
from visualization_msgs.msg import Marker

from fitl_controller.controller import Controller
from fitl_core.geometry.planar import Pose
from fitl_core.ros.markers import UNIT_RING, layer, ring, sides, tag_strokes, text
from fitl_core.signals import Fix

LIVE_MARKERS = "fitl/live_markers"
RING = UNIT_RING
LEVEL_COLOURS = ((0.0, 0.45, 0.1, 1.0), (0.85, 0.45, 0.0, 1.0), (0.85, 0.0, 0.0, 1.0))
TRAIL_STEP, TRAIL_POINTS = 0.1, 500
ARROW_LENGTH = 0.6


class LiveView:
    """The same seven markers each time, so that each replaces its forerunner."""

    def __init__(self) -> None:
        self._trail: deque[tuple[float, float]] = deque(maxlen=TRAIL_POINTS)

    def follow(self, pose: Pose | None) -> None:
        """Extend the trail. It starts anew where the robot is found somewhere else."""
        if pose is None:
            return
        step = math.dist(pose[:2], self._trail[-1]) if self._trail else math.inf
        if step > 5 * TRAIL_STEP:
            self._trail.clear()
        if step > TRAIL_STEP:
            self._trail.append(pose[:2])

    def markers(self, controller: Controller, fix: Fix) -> list[Marker]:
        """The robot with two standard deviations around it, its cell, trail and direction, the tags seen, its state."""
        plan, pose, cell, status = controller.plan, controller.pose, controller.cell, controller.status
        body, doubt, arrow, seen = [], [], [], []
        x, y = pose[:2] if pose else plan.goal if plan else (0.0, 0.0)
        if plan and pose:
            here, ahead = np.array([x, y]), np.array([math.cos(pose[2]), math.sin(pose[2])])
            body = [*ring(x, y, plan.radius), here, here + plan.radius * ahead]
            if math.isfinite(fix.sigma):
                doubt = [*ring(x, y, plan.radius + 2 * fix.sigma)]
            if 0 < (speed := math.hypot(*controller.u)) < math.inf:
                arrow = [here, here + np.array(controller.u) * (ARROW_LENGTH / speed)]
            tags = [plan.layout.by_id[mark.id] for mark in fix.landmarks if mark.seen and mark.id in plan.layout.by_id]
            seen = tag_strokes(tags) + [end for tag in tags for end in (here, np.array([tag.x, tag.y]))]
        u = layer("u", Marker.ARROW, (0.85, 0.1, 0.5, 1.0), 0.08, 0.12, arrow)
        u.scale.x = 0.03
        words = "\n".join([status.state, *textwrap.wrap(status.reason, 40)])
        return [
            layer(
                "active cell", Marker.LINE_LIST, (1.0, 0.6, 0.0, 1.0), 0.03, 0.06, sides(cell.vertices) if cell else []
            ),
            layer("seen tags", Marker.LINE_LIST, (0.0, 0.8, 0.2, 1.0), 0.015, 0.09, seen),
            layer("trail", Marker.LINE_STRIP, (0.1, 0.3, 0.9, 1.0), 0.02, 0.08, list(self._trail)),
            layer("robot", Marker.LINE_LIST, (0.1, 0.1, 0.1, 1.0), 0.03, 0.1, body),
            layer("uncertainty", Marker.LINE_LIST, (0.9, 0.2, 0.1, 0.8), 0.015, 0.1, doubt),
            u,
            text("state", words, LEVEL_COLOURS[min(status.level, 2)], x, y + 0.5),
        ]
