"""The content of summary.json, and trajectories in TUM format."""

import math
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_tools.evaluation.measures import POSE, TOLERANCE, Measures, path_length, spread


def summarise(measures: Measures, paced: bool) -> dict[str, Any]:
    trace, path = measures.trace, measures.path
    plan, source = trace.plan, "ground_truth" if len(measures.truth) else "estimate"
    to_goal = np.linalg.norm(path[path[:, 0] >= trace.plan_since, 2:4] - plan.goal, axis=1)
    # An estimate jumps when a tag comes into view, which odometry never does.
    by_odometry = not len(measures.truth) and len(trace.odometry) > 1
    clearance, cells = measures.clearance(path), trace.steps["cell"]
    cells = cells[np.isfinite(cells)].astype(int)
    ids, counts = np.unique(trace.sightings["id"].astype(int), return_counts=True)
    states: dict[str, float] = {}
    for start, end, status in trace.states.spans(trace.duration):
        states[status.state] = states.get(status.state, 0.0) + max(end - start, 0.0)
    errors = measures.errors
    return {
        "reached_goal": bool(len(to_goal) and to_goal.min() <= plan.goal_tolerance),
        "path_length": path_length(trace.odometry[POSE] if by_odometry else path),
        "path_source": source,
        "length_source": "odometry" if by_odometry else source,
        "goal": list(plan.goal),
        "goal_tolerance": plan.goal_tolerance,
        "final_distance": float(to_goal[-1]) if len(to_goal) else None,
        "final_state": trace.states.changes[-1][1].state if trace.states.changes else None,
        "duration": trace.duration,
        "least_clearance": float(clearance.min()) if len(clearance) else None,
        "position_error": spread(errors[:, 1]),
        "heading_error": spread(errors[:, 2]),
        "commands": {
            "tolerance": TOLERANCE,
            "from_sensors": measures.agreement(),
            "from_displacements": measures.agreement("own_") if paced else None,
        },
        "cells": cells[np.diff(cells, prepend=-1) != 0].tolist(),
        "obstacles": [dict(zip(("time", "x", "y", "radius"), obstacle)) for obstacle in trace.obstacles],
        "frames": trace.frames,
        "tags_seen": dict(zip(map(str, ids.tolist()), counts.tolist())),
        "unknown_tags": [number for number in ids.tolist() if number not in plan.layout.by_id],
        "seconds_by_state": states,
        "stops": measures.stops(trace.states),
        "recorded_stops": measures.stops(trace.recorded_states) if trace.recorded_states.changes else None,
    }


def tidy(value: Any) -> Any:
    """Plain JSON values, with numbers to six decimals and null for those that JSON lacks."""
    if isinstance(value, dict):
        return {key: tidy(item) for key, item in value.items()}
    if isinstance(value, list):
        return [tidy(item) for item in value]
    if isinstance(value, float):
        return round(float(value), 6) + 0.0 if math.isfinite(value) else None
    return value


def tum(poses: Array) -> str:
    """One line a pose: stamp, x, y, z, and the quaternion's x, y, z and w."""
    return "".join(
        f"{stamp:.6f} {x:.5f} {y:.5f} 0 0 0 {math.sin(yaw / 2):.7f} {math.cos(yaw / 2):.7f}\n"
        for _, stamp, x, y, yaw in poses.tolist()
    )
