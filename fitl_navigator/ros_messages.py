"""Tasks from the goals of Nav2's actions, and feedback and results from tasks.

The definitions differ between Humble, Jazzy and Kilted. Rather than ask which this is, each function fills the fields
that the message at hand has.
"""

import math
from collections.abc import Callable
from typing import Any

from fitl_core import wire
from fitl_core.places import Place
from fitl_core.ros.messages import fill
from fitl_navigator.task import Failure, Outcome, Task, Trouble

TO_POSE, THROUGH_POSES, WAYPOINTS = "navigate_to_pose", "navigate_through_poses", "follow_waypoints"
ACTIONS = {TO_POSE: "NavigateToPose", THROUGH_POSES: "NavigateThroughPoses", WAYPOINTS: "FollowWaypoints"}
UNKNOWN = {TO_POSE: 9000, THROUGH_POSES: 9100, WAYPOINTS: 600}
"""Each action's general error code, as Kilted numbers them."""
SPECIFIC = {Trouble.FRAME: 2, Trouble.SILENCE: 3}
"""How far above that TF_ERROR and TIMEOUT lie. follow_waypoints has neither."""
PENDING, COMPLETED, SKIPPED, FAILED = range(4)
CRUISE = 0.8
"""The share of its top speed that the robot averages along a route, for the estimate of the time remaining."""


def poses_of(goal: Any) -> list[Any]:
    """The PoseStamped messages in a goal of any of the three actions."""
    poses = [goal.pose] if hasattr(goal, "pose") else goal.poses
    return list(getattr(poses, "goals", poses))


def task_of(action: str, goal: Any, locate: Callable[[Place, str], Place | Failure]) -> Task:
    """`locate` turns a place in a named frame into a goal. A quaternion of zeros leaves the final heading free."""
    outer = getattr(getattr(goal, "poses", None), "header", None)
    goals: list[Place | Failure] = []
    for message in poses_of(goal):
        (x, y, yaw), q = wire.decode_pose(message), message.pose.orientation
        if math.isfinite(x + y + yaw):
            frame = message.header.frame_id or (outer.frame_id if outer else "")
            goals.append(locate(Place(x, y, yaw if any((q.x, q.y, q.z, q.w)) else None), frame))
        else:
            goals.append(Failure(Trouble.REFUSED, "the goal holds NaN or infinity"))
    return Task(goals, action == WAYPOINTS, 1 + getattr(goal, "number_of_loops", 0), getattr(goal, "goal_index", 0))


def fill_feedback(message: Any, task: Task, poses: list[Any], here: wire.Message | None, max_speed: float) -> Any:
    """`here` is the robot's PoseStamped, if it is known."""
    fields = {
        "current_waypoint": task.index,
        "current_pose": here or {},
        "navigation_time": wire.encode_time(task.elapsed),
        "estimated_time_remaining": wire.encode_time(task.distance_remaining / (CRUISE * max_speed)),
        "number_of_recoveries": min(task.recoveries, 2**15 - 1),
        "distance_remaining": task.distance_remaining,
        "number_of_poses_remaining": min(len(task.goals) - task.index, 2**15 - 1),
    }
    if hasattr(message, "waypoint_statuses"):
        fields["waypoint_statuses"] = [_waypoint(task, poses, index) for index in range(len(poses))]
    return _fill_present(message, fields)


def fill_result(message: Any, action: str, task: Task, poses: list[Any]) -> Any:
    fields: wire.Message = {"error_code": _code(action, task.failure), "error_msg": task.reason}
    missed = sorted(task.missed)
    kind = message.get_fields_and_field_types().get("missed_waypoints", "")
    if "WaypointStatus" in kind:
        fields["missed_waypoints"] = [_waypoint(task, poses, index) for index in missed]
    elif "MissedWaypoint" in kind:
        fields["missed_waypoints"] = [
            {"index": index, "goal": _copied(poses[index]), "error_code": _code(TO_POSE, task.missed[index])}
            for index in missed
        ]
    else:
        fields["missed_waypoints"] = missed
    if hasattr(message, "waypoint_statuses"):
        fields["waypoint_statuses"] = [_waypoint(task, poses, index) for index in range(len(poses))]
    return _fill_present(message, fields)


def _code(action: str, failure: Failure | None) -> int:
    if failure is None:
        return 0
    return UNKNOWN[action] + (0 if action == WAYPOINTS else SPECIFIC.get(failure.trouble, 0))


def _waypoint(task: Task, poses: list[Any], index: int) -> wire.Message:
    """A WaypointStatus. The goals after the one at which a task was aborted are skipped rather than failed."""
    failure = task.missed.get(index)
    if failure:
        status = SKIPPED if task.outcome is Outcome.ABORTED and index > task.index else FAILED
    else:
        status = COMPLETED if index < task.index else PENDING
    return {
        "waypoint_status": status,
        "waypoint_index": index,
        "waypoint_pose": _copied(poses[index]),
        "error_code": _code(TO_POSE, failure),
        "error_msg": failure.reason if failure else "",
    }


def _copied(message: Any) -> Any:
    """A message's fields as nested dicts."""
    if not hasattr(message, "get_fields_and_field_types"):
        return message
    return {name: _copied(getattr(message, name)) for name in message.get_fields_and_field_types()}


def _fill_present(message: Any, fields: wire.Message) -> Any:
    return fill(message, {name: value for name, value in fields.items() if hasattr(message, name)})
