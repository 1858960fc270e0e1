"""What Nav2's clients ask of nodes that fitl does not have."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from std_srvs.srv import Trigger

from fitl_core import wire
from fitl_core.errands import Report
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.ros.base import FitlNode

AMCL_POSE, POSE_WITH_COVARIANCE = "amcl_pose", "geometry_msgs/msg/PoseWithCovarianceStamped"
LIFECYCLE_NODES = ("amcl", "bt_navigator", "waypoint_follower")
MANAGERS = ("lifecycle_manager_navigation", "lifecycle_manager_localization")
COSTMAPS = ("global_costmap", "local_costmap")
UNKNOWN_VARIANCE = 1e6
MOVED = 0.02
"""Metres or radians after which the pose is published anew."""


class StandIns:
    """Says that Nav2 is active once the controller reports, and gives the robot's pose as AMCL would.

    `initialpose` is not read: the tags tell where the robot is, and nav2_simple_commander sends the origin by default.
    """

    def __init__(self, node: FitlNode, clear: Callable[[], None]) -> None:
        """A request to clear a costmap calls `clear`."""
        self._node, self._clear = node, clear
        self._poses = node.outlet(AMCL_POSE, POSE_WITH_COVARIANCE, latched=True)
        self._active = False
        self._sent: tuple[Pose | None, float] = None, math.inf
        for name in LIFECYCLE_NODES:
            node.create_service(GetState, f"{name}/get_state", self._on_get_state)
        for name in MANAGERS:
            node.create_service(Trigger, f"{name}/is_active", self._on_is_active)
        with suppress(ImportError):
            from nav2_msgs.srv import ClearEntireCostmap

            for name in COSTMAPS:
                node.create_service(ClearEntireCostmap, f"{name}/clear_entirely_{name}", self._on_clear)

    def on_report(self, report: Report) -> None:
        """A robot that faces no tag is not located before its first goal, so it says so by a huge covariance."""
        (old, old_sigma), pose, sigma = self._sent, report.pose, report.sigma or math.inf
        if old and pose:
            moved = max(math.dist(old[:2], pose[:2]), abs(wrap(old[2] - pose[2]))) > MOVED
            if not moved and 0.5 < sigma / old_sigma < 2:
                return
        elif self._active and old == pose:
            return
        self._active, self._sent = True, (pose, sigma)
        sigmas = np.array([report.sigma or 0.0] * 2 + [0.0] * 3 + [report.heading_sigma or 0.0])
        covariance = np.diag(sigmas**2 if pose else np.full(6, UNKNOWN_VARIANCE))
        fields = {"pose": wire.encode_pose(pose or old or (0.0, 0.0, 0.0)), "covariance": covariance}
        self._poses.send({"header": wire.encode_header(self._node.now(), wire.MAP_FRAME), "pose": fields})

    def _on_get_state(self, _: Any, response: Any) -> Any:
        state = response.current_state
        state.id, state.label = (
            (State.PRIMARY_STATE_ACTIVE, "active") if self._active else (State.PRIMARY_STATE_INACTIVE, "inactive")
        )
        return response

    def _on_clear(self, _: Any, response: Any) -> Any:
        self._clear()
        return response

    def _on_is_active(self, _: Any, response: Any) -> Any:
        """Nav2's rviz panel asks once, at its start, and after a no it offers only a start-up that fitl lacks."""
        response.success = True
        return response
