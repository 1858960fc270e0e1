"""From a map, a goal and tags to a plan."""

import dataclasses
import logging
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fitl_core.errors import FitlError, InputError
from fitl_core.geometry.convex import as_pairs
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Cell, Plan
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_planner.certified import Site
from fitl_planner.change import TagDistances, changes
from fitl_planner.goal import arrival_radius
from fitl_planner.obstacles import Disc, checked_discs
from fitl_planner.paper import paper_routes
from fitl_planner.routes import Routes
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.landmarks import blind_stretches, choose_landmarks, look_along, spread
from fitl_planner.tree.tree import sums_to_root
from fitl_planner.verify import Proof
from fitl_planner.wall_gaps import Outline

DEFAULTS = PlannerSettings()
NOTED, NAMED = 20, 3
"""The longest blind stretches that a plan's notes list, and that the warning names."""


class Planner:
    """Plans for one goal after another, on one map with one set of tags.

    The first plan works out all that does not depend on the goal, and later ones reuse it. A plan is the same whichever
    goals came before. For another map, layout or settings, make another planner.
    """

    def __init__(self, world: GridMap, layout: Layout, settings: PlannerSettings = DEFAULTS) -> None:
        self.world, self.layout, self.settings = world, layout, settings
        self._cluttered: tuple[list[Disc], Site] | None = None
        """The latest obstacles, and the site that has them."""
        self._warned = False
        """Of blind stretches. Each goal has much the same ones, and every plan's notes list its own."""

    @cached_property
    def _site(self) -> Site:
        return Site(self.world.cropped(), self.settings, self.layout)

    @cached_property
    def _to_tags(self) -> TagDistances:
        return TagDistances(self._site.world, self.layout)

    def _site_with(self, discs: list[Disc]) -> Site:
        if self._cluttered is None or self._cluttered[0] != discs:
            self._cluttered = discs, self._site.with_discs(discs)
        return self._cluttered[1]

    def warm(self, progress: Progress = silent) -> None:
        """Work out now what does not depend on the goal, so that the first plan is as quick as later ones.

        `progress` may raise to break it off. What has been done by then is kept.
        """
        if self.settings.method == "certified":
            self._site.warm(progress)

    def plan(
        self,
        goal: tuple[float, float],
        progress: Progress = silent,
        *,
        yaw: float | None = None,
        obstacles: Iterable[Sequence[float]] = (),
    ) -> Plan:
        """A feedback plan for all the floor that connects to `goal`, where the robot is to end facing `yaw`.

        `obstacles` are discs (x, y, radius) to leave out. They are blocked in the plan's `world` and listed in its
        `notes["obstacles"]`, and are taken to be too low to hide a tag. One that covers the goal raises InputError.
        """
        settings, goal, discs = self.settings, (float(goal[0]), float(goal[1])), checked_discs(obstacles)
        site = self._site
        goal_tolerance = arrival_radius(site.world, goal, settings, site.outline)
        if discs:
            site = self._site_with(discs)
            goal_tolerance = _arrival_radius_among(discs, site, goal)
        if settings.method == "paper":
            routes = paper_routes(site.world, goal, settings, progress)
        else:
            routes = site.routes(goal, goal_tolerance, progress)
        progress("choosing landmarks", 0, 1)
        cells, notes = _with_landmarks(routes, self._site.world, self.layout, settings)
        notes = {"settings": dataclasses.asdict(settings), **routes.notes, **notes}
        if notes.get("blind", {}).get("count") and not self._warned:
            self._warned = True
            logging.getLogger("fitl").warning(_blind_warning(notes["blind"], settings.max_blind))
        if discs:
            notes["obstacles"] = [list(disc) for disc in discs]
        nodes, method, radius = as_pairs(routes.nodes), settings.method, settings.radius
        plan = Plan(goal, self.layout, nodes, cells, method, radius, goal_tolerance, site.world, notes, yaw)
        progress("proving", 0, 1)
        return _proved(plan, site.outline, self._to_tags) if method == "certified" and self.layout.tags else plan


def make_plan(
    world: GridMap,
    goal: tuple[float, float],
    layout: Layout,
    settings: PlannerSettings = DEFAULTS,
    progress: Progress = silent,
) -> Plan:
    """A feedback plan for all the floor that connects to the goal. A certified one has been verified."""
    return Planner(world, layout, settings).plan(goal, progress)


def make_routes(world: GridMap, goal: tuple[float, float], settings: PlannerSettings = DEFAULTS) -> Plan:
    """The tree and cells for placing tags, which `make_plan` keeps to where tags are plenty.

    It cannot be saved or driven.
    """
    return make_plan(world, goal, Layout(()), settings)


def _arrival_radius_among(discs: list[Disc], site: Site, goal: tuple[float, float]) -> float:
    """For a goal that is sound on the map itself, so that only the discs can be at fault."""
    try:
        return arrival_radius(site.world, goal, site.settings, site.outline)
    except InputError:
        x, y, _ = min(discs, key=lambda disc: math.dist(disc[:2], goal) - disc[2])
        problem = f"an obstacle at ({x:.2f}, {y:.2f}) covers the goal, or leaves the robot no room there"
        raise InputError("goal", problem, "Clear it away, or choose another goal.") from None


def _with_landmarks(
    routes: Routes, world: GridMap, layout: Layout, settings: PlannerSettings
) -> tuple[tuple[Cell, ...], dict[str, Any]]:
    """Cells whose fields are written as u = K y. Without tags there is no y: the fields are then left out."""
    count, notes = len(routes.parents), {}
    chosen, K, bias = np.full((count, 3), -1), np.zeros((count, 2, 6)), np.zeros((count, 2))
    if layout.tags:
        views = look_along(world, layout, routes.nodes[1:], routes.nodes[routes.parents], settings.camera_height)
        chosen = choose_landmarks(views, layout, routes.aims)
        K, bias = spread(routes.fields, routes.aims, chosen, layout)
        depths = sums_to_root(np.append(0, routes.parents), np.append(0, np.ones(count)))[1:]
        blind = blind_stretches(views, routes.parents - 1, np.argsort(depths, kind="stable"), settings.max_blind)
        notes["blind"] = {"count": len(blind), "longest": blind[:NOTED]}
    ids, counts = (
        np.array([*(tag.id for tag in layout.tags), None], object)[chosen].tolist(),
        (chosen >= 0).sum(axis=1).tolist(),
    )
    rows = zip(routes.parents.tolist(), routes.polygons.rings(), ids, counts, K, bias, routes.handovers.tolist())
    cells = tuple(
        Cell(node, parent, ring, tuple(tags[:used]), gains[:, : 2 * used], offset, 0.0, handover)
        for node, (parent, ring, tags, used, gains, offset, handover) in enumerate(rows, 1)
    )
    return cells, notes


def _blind_warning(blind: dict[str, Any], longest: float) -> str:
    places = "; ".join(
        "{} m from ({}, {}) to ({}, {})".format(s["length"], *s["from"], *s["to"]) for s in blind["longest"][:NAMED]
    )
    count = "1 stretch" if blind["count"] == 1 else f"{blind['count']} stretches"
    return (
        f"no tag can be read on {count} of route longer than {longest:g} m, where the robot may stop: {places}. "
        "Hang tags there; `fitl tags place` proposes where."
    )


def _proved(plan: Plan, outline: Outline, to_tags: TagDistances) -> Plan:
    """The plan with the error and the change that it can be proved to tolerate, from the very numbers that it holds."""
    proof = Proof(plan, outline.world, outline)
    if faults := proof.faults():
        raise FitlError(f"the plan does not verify ({faults[0]}). Try another seed, and please report this.")
    # Bounds are rounded down, so that they still hold as the plan's file gives them.
    tolerances = np.maximum(np.floor(proof.tolerances() * 1e5) / 1e5, 0)
    cells = tuple(
        Cell(c.node, c.parent, c.vertices, c.landmarks, c.K, c.bias, error, c.handover)
        for c, error in zip(plan.cells, tolerances.tolist())
    )
    bounds = np.floor(changes(proof, tolerances, to_tags=to_tags) * 1e7) / 1e7
    (stretch, shift), middle = bounds.min(axis=0).tolist(), np.sort(bounds, axis=0)[len(bounds) // 2].tolist()
    change = {"stretch": stretch, "shift": shift, "median_stretch": middle[0], "median_shift": middle[1]}
    return dataclasses.replace(plan, cells=cells, notes=plan.notes | {"change": change})
