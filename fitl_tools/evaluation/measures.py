"""What is computed from a trace: the path, its clearance and error, and how well commands agree."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap
from fitl_core.robot import MAX_WHEEL_SPEED
from fitl_tools.evaluation.trace import MOVING, Timeline, Trace

POSE = ("t", "stamp", "x", "y", "yaw")
TOLERANCE = {"linear": 0.02, "angular": 0.10, "steps": 1, "share": 0.95}
"""Commands agree if this share of the recorded ones is this near to one recomputed at most a step away."""
TRUTH_GAP = 0.5
"""Seconds. The truth is not interpolated across a longer gap."""
LEAP = 0.3
"""Metres, beyond what the robot can drive in the time."""
STRIDE = 0.03
"""Metres. Lengths are summed over strides this long, so that jitter at a standstill adds none."""


@dataclass(frozen=True)
class Measures:
    """Poses are rows of t, stamp, x, y and yaw."""

    trace: Trace
    align: bool = False

    @cached_property
    def estimate(self) -> Array:
        rows = self.trace.steps[POSE]
        return rows[np.isfinite(rows).all(axis=1)]

    @cached_property
    def truth(self) -> Array:
        rows = self.trace.truth[POSE]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        estimate, truth = _paired(self.estimate, rows)
        if self.align and len(truth):
            ours, theirs = estimate[:, 2] + 1j * estimate[:, 3], truth[:, 0] + 1j * truth[:, 1]
            turn = np.angle(np.vdot(theirs - theirs.mean(), ours - ours.mean()))
            moved = (rows[:, 2] + 1j * rows[:, 3] - theirs.mean()) * np.exp(1j * turn) + ours.mean()
            rows = np.c_[rows[:, :2], moved.real, moved.imag, wrap(rows[:, 4] + turn)]
        return rows

    @property
    def path(self) -> Array:
        """The best account of where the robot went."""
        return self.truth if len(self.truth) else self.estimate

    @cached_property
    def errors(self) -> Array:
        """Rows of t, position error and heading error."""
        estimate, truth = _paired(self.estimate, self.truth)
        distances = np.linalg.norm(estimate[:, 2:4] - truth[:, :2], axis=1)
        return np.c_[estimate[:, 0], distances, abs(wrap(estimate[:, 4] - truth[:, 2]))]

    def clearance(self, poses: Array) -> Array:
        """From the robot's rim to the plan's map; empty if the plan has none."""
        plan = self.trace.plan
        world = self.trace.floor or plan.world
        return world.distances(poses[:, 2:4]) - plan.radius if world else np.zeros(0)

    def position(self, t: float) -> list[float] | None:
        if not len(self.path):
            return None
        return self.path[min(int(np.searchsorted(self.path[:, 0], t)), len(self.path) - 1), 2:4].tolist()

    def stops(self, timeline: Timeline) -> list[dict[str, Any]]:
        return (
            [
                {
                    "time": start,
                    "duration": end - start,
                    "state": s.state,
                    "reason": s.reason,
                    "at": self.position(start),
                }
                for start, end, s in timeline.spans(max(self.trace.duration, timeline.changes[-1][0]))
                if s.state not in MOVING
            ]
            if timeline.changes
            else []
        )

    def agreement(self, prefix: str = "") -> dict[str, Any] | None:
        """Recorded commands against the steps' columns of this prefix."""
        commands, steps = self.trace.commands, self.trace.steps
        if not len(commands) or not len(steps):
            return None
        reach = int(TOLERANCE["steps"])
        near = np.clip(commands["step"].astype(int)[:, None] + np.arange(-reach, reach + 1), 0, len(steps) - 1)
        gaps = abs(steps[prefix + "linear", prefix + "angular"][near] - commands["linear", "angular"][:, None])
        scores = np.nan_to_num((gaps / (TOLERANCE["linear"], TOLERANCE["angular"])).max(axis=2), nan=np.inf)
        gaps = gaps[np.arange(len(gaps)), scores.argmin(axis=1)]
        share = float((scores.min(axis=1) <= 1).mean())
        figures = {"linear": spread(gaps[:, 0]), "angular": spread(gaps[:, 1])}
        return {"agree": share >= TOLERANCE["share"], "share_within": share, "compared": len(gaps), **figures}


def _paired(estimate: Array, truth: Array) -> tuple[Array, Array]:
    """The estimates for which there is truth, and x, y and yaw of the truth at their times."""
    if len(truth) < 2:
        return estimate[:0], np.zeros((0, 3))
    t, times = estimate[:, 0], truth[:, 0]
    after = np.clip(np.searchsorted(times, t), 1, len(times) - 1)
    keep = (t > times[0] - 1e-6) & (t < times[-1] + 1e-6) & (times[after] - times[after - 1] <= TRUTH_GAP)
    columns = truth[:, 2], truth[:, 3], np.unwrap(truth[:, 4])
    return estimate[keep], np.column_stack([np.interp(t[keep], times, column) for column in columns])


def spread(values: Array) -> dict[str, float] | None:
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    median, p95, largest = np.percentile(values, [50, 95, 100]).tolist()
    return {"median": median, "p95": p95, "max": largest, "rms": math.sqrt((values**2).mean())}


def stretches(poses: Array) -> list[Array]:
    """The points of a path, split where it leaps: the robot was carried or found anew, or the bag looped."""
    steps = np.linalg.norm(np.diff(poses[:, 2:4], axis=0), axis=1)
    reach = LEAP + MAX_WHEEL_SPEED * np.diff(poses[:, 1]).clip(0)
    return np.split(poses[:, 2:4], np.flatnonzero(steps > reach) + 1)


def path_length(poses: Array) -> float:
    length = 0.0
    for stretch in stretches(poses) if len(poses) else ():
        last, *points = stretch.tolist()
        for point in points:
            if (stride := math.dist(point, last)) >= STRIDE or point is points[-1]:
                length, last = length + stride, point
    return length
