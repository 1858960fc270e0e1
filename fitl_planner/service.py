"""Serves requests for plans from one `Planner`, for the planner's node and for `fitl.Robot` alike.

This module loads without the planner's libraries, which a robot that only drives a saved plan need not have.
"""

import math
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errands import Request
from fitl_core.errors import FitlError, InputError
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_planner.settings import PlannerSettings

if TYPE_CHECKING:
    from fitl_planner.planner import Planner

WAYS_IN = np.exp(1j * np.linspace(0, math.tau, 24, endpoint=False))[:, None] * np.arange(0, 1.0, 0.04)
"""The straight moves by which a robot outside every cell may enter one: 24 directions, 1 m each."""


class PlanService:
    """Keeps one `Planner`, so that each goal reuses what the earlier ones worked out."""

    def __init__(self, world: GridMap | None, layout: Layout, settings: PlannerSettings) -> None:
        self.world, self.layout, self.settings = world, layout, settings

    @classmethod
    def like(cls, plan: Plan) -> "PlanService":
        """Plans on the map and tags of `plan`, with the settings that it was made with."""
        return cls(plan.world, plan.layout, inherited(PlannerSettings(), plan))

    @classmethod
    def of(cls, planner: "Planner") -> "PlanService":
        service = cls(planner.world, planner.layout, planner.settings)
        service.planner = planner
        return service

    @cached_property
    def planner(self) -> "Planner":
        if self.world is None:
            raise InputError("goal", "the saved plan holds no map to plan on", "Set the parameter map.")
        try:
            from fitl_planner.planner import Planner
        except ImportError as error:
            raise FitlError(f"planning needs {error.name}: install requirements/colcon.txt with pip") from None
        return Planner(self.world, self.layout, self.settings)

    def plan(self, request: Request, progress: Progress = silent) -> Plan:
        """The plan, or a FitlError that says why there is none."""
        goal = request.goal or _roomiest(self.planner.world)
        plan = self.planner.plan(goal, progress, yaw=request.yaw, obstacles=request.obstacles)
        if request.start and plan.method == "certified":
            length = route_length(plan, request.start)
            ends = "from ({:.2f}, {:.2f}) to ({:.2f}, {:.2f})".format(*request.start, *goal)
            if length == math.inf:
                raise FitlError(f"no way that is wide enough for the robot leads {ends}")
            if request.longest is not None and length > request.longest:
                raise FitlError(f"the way {ends} is longer than {request.longest:.1f} m")
        return plan

    def warm(self, progress: Progress = silent) -> None:
        """Do now what the first goal would have to wait for."""
        self.planner.warm(progress)


def route_length(plan: Plan, start: tuple[float, float]) -> float:
    """About how far the goal is from `start`. Infinite unless that is in a cell, or a safe straight move from one."""
    assert plan.world is not None
    if (straight := math.dist(start, plan.goal)) < plan.goal_tolerance:
        return straight
    points = np.stack([WAYS_IN.real, WAYS_IN.imag], axis=-1) + start
    room = plan.world.distances(points)
    points = points[np.logical_and.accumulate(room >= min(room[0, 0], plan.radius) - 1e-6, axis=1)]
    rings = [cell.vertices for cell in plan.cells]
    corners, firsts = np.concatenate(rings), np.cumsum([0, *map(len, rings[:-1])])
    low, high = np.minimum.reduceat(corners, firsts), np.maximum.reduceat(corners, firsts)
    gaps = np.maximum(low - start, start - high).max(axis=1)
    near = [plan.cells[index] for index in np.flatnonzero(gaps < abs(WAYS_IN).max()).tolist()]
    routes = sorted((math.dist(start, plan.nodes[cell.parent]) + plan.costs[cell.parent], cell.node) for cell in near)
    return next((length for length, node in routes if _holds_any(plan.cell_of[node].vertices, points)), math.inf)


def _holds_any(ring: Array, points: Array) -> bool:
    """For a convex, anticlockwise ring: a point inside lies to the left of every side."""
    sides, offsets = np.roll(ring, -1, axis=0) - ring, points[:, None] - ring
    return bool((sides[:, 0] * offsets[..., 1] >= sides[:, 1] * offsets[..., 0]).all(axis=1).any())


def _roomiest(world: GridMap) -> tuple[float, float]:
    row, column = np.unravel_index(world.corner_distances.argmax(), world.corner_distances.shape)
    x, y = world.to_world(np.array([column, row]) * world.resolution).tolist()
    return x, y


def inherited(settings: PlannerSettings, saved: Plan) -> PlannerSettings:
    """A new goal is planned for as the saved plan was, but for parameters that differ from their defaults."""
    recorded = saved.notes.get("settings")
    old: dict[str, Any] = {"method": saved.method, "radius": saved.radius}
    old |= recorded if isinstance(recorded, dict) else {}
    untouched = [f.name for f in fields(settings) if getattr(settings, f.name) == f.default]
    return replace(settings, **{name: old[name] for name in untouched if name in old})
