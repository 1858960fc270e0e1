"""The certified method: a tree over a roadmap, straightened; a cell for each edge that the cover needs; gains."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.geometry.convex import as_pairs, unit
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_CELLS, check_limit
from fitl_core.progress import Progress
from fitl_core.tags import Layout
from fitl_planner.cells.bare import Bare
from fitl_planner.cells.cells import Cells
from fitl_planner.cells.cover import ROOM, cover_bare
from fitl_planner.cells.gains import best_aims, rates_within_bounds, toward
from fitl_planner.cells.walls import Walls
from fitl_planner.floor import LONG_EDGE, Floor
from fitl_planner.obstacles import Disc, with_discs
from fitl_planner.routes import Routes, in_map_frame
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.uncertainty import room_wanted
from fitl_planner.tree.bends import ease_bends
from fitl_planner.tree.roadmap import Roadmap
from fitl_planner.tree.samples import draw_samples
from fitl_planner.tree.simplify import straighten
from fitl_planner.tree.tree import Tree
from fitl_planner.wall_gaps import Outline

NO_TAGS = Layout(())
LISTED = 5
"""Unreachable parts that the notes name."""


@dataclass(frozen=True, eq=False)
class _Part:
    """What is kept of one connected part of the floor."""

    roadmap: Roadmap
    bare: Bare
    notes: dict[str, Any]
    """On coverage, for a plan that misses nothing."""


class Site:
    """All of the method that does not depend on the goal: clearance, prices, walls, samples and their edges.

    Each is worked out when a goal first needs it, and from nothing but map, settings and tags. So a plan is the same
    whichever goals came before.
    """

    def __init__(self, world: GridMap, settings: PlannerSettings, layout: Layout = NO_TAGS) -> None:
        self.world, self.settings, self._layout = world, settings, layout
        self._clear: Site | None = None
        """The site without obstacles, if this one has any."""
        self._parts: dict[int, _Part] = {}

    def with_discs(self, discs: Iterable[Disc]) -> "Site":
        """The same place with obstacles on its floor. They hide no tag, so the robot's uncertainty is kept."""
        site = Site(with_discs(self.world, discs), self.settings, self._layout)
        site._clear = self
        return site

    @cached_property
    def floor(self) -> Floor:
        """With prices that allow for the robot's uncertainty."""
        floor = Floor(self.world, self.settings)
        floor.wanted = self._clear.floor.wanted if self._clear else room_wanted(floor, self._layout)
        return floor

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.world, self.settings)

    @cached_property
    def outline(self) -> Outline:
        """For the proof, which shares nothing with the walls that the cells were built against."""
        return Outline(self.world)

    def warm(self, progress: Progress) -> None:
        """Work out now what a goal in the largest part of the floor will need."""
        for done, name in enumerate(("outline", "walls", "floor")):
            progress("reading the map", done, 4)
            getattr(self, name)
        progress("reading the map", 3, 4)
        if len(sizes := np.bincount(self.floor.parts.ravel())[1:]):
            self._part(int(sizes.argmax()) + 1)

    def _part(self, number: int) -> _Part:
        floor = self.floor
        if number not in self._parts:
            region, rng = floor.parts == number, np.random.default_rng(self.settings.seed)
            roadmap = Roadmap(draw_samples(floor, region, rng), floor.edge_costs)
            bare = _targets(floor, region)
            self._parts[number] = _Part(roadmap, bare, _coverage(floor, region, bare, np.zeros(0, complex)))
        return self._parts[number]

    def routes(self, goal: tuple[float, float], goal_tolerance: float, progress: Progress) -> Routes:
        """The tree, cells and fields for a goal whose disc is free."""
        floor, root = self.floor, complex(*self.world.to_grid(goal))
        progress("growing the tree", 0, 2)
        part = self._part(floor.part_at(root))
        progress("growing the tree", 1, 2)
        tree = part.roadmap.tree(root)
        straighten(tree, floor.edge_costs)
        ease_bends(tree, floor)
        tree.kept[1:] = False
        cells, rng = Cells(tree, floor, goal_tolerance, self.walls), np.random.default_rng([self.settings.seed, 1])
        missed = cover_bare(cells, floor, part.bare, rng, partial(progress, "covering the floor"))
        if len(missed):
            notes = _coverage(floor, floor.region(root), part.bare, missed.points(missed.numbers()))
        else:
            notes = copy.deepcopy(part.notes)
        return _with_fields(cells, floor, goal, notes, progress)


def certified_routes(
    world: GridMap, goal: tuple[float, float], goal_tolerance: float, settings: PlannerSettings, progress: Progress
) -> Routes:
    """`Site.routes`, for a single goal."""
    return Site(world, settings).routes(goal, goal_tolerance, progress)


def _targets(floor: Floor, region: Array) -> Bare:
    """The places of a region that must lie in a cell: the centres of the map's pixels, and more on a coarse map."""
    world, settings = floor.world, floor.settings
    if round(world.resolution / floor.pitch, 6) % 2 == 0:  # The pixels' centres are points of the lattice.
        return Bare.of(region & (floor.room >= max(ROOM, settings.min_clearance)), floor.pitch)
    distances, pitch = floor.fine.corner_distances, floor.fine.resolution
    if (stride := round(floor.pitch / pitch)) > 1:
        region = cv2.dilate(region.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        region = region.repeat(stride, axis=0).repeat(stride, axis=1)[: distances.shape[0], : distances.shape[1]]
    # A pixel's centre has about half a pixel more room than its worst corner.
    roomy = distances >= settings.radius + max(ROOM - pitch / 2, settings.min_clearance)
    roomy, inside = roomy[:-1] & roomy[1:], region[:-1] | region[1:]
    return Bare.of(roomy[:, :-1] & roomy[:, 1:] & (inside[:, :-1] | inside[:, 1:]), pitch, (0.5 + 0.5j) * pitch)


def _with_fields(
    cells: Cells, floor: Floor, goal: tuple[float, float], notes: dict[str, Any], progress: Progress
) -> Routes:
    """The kept cells in the map frame, each with the field that is optimal in it."""
    tree, world, settings = cells.tree, floor.world, floor.settings
    if not len(nodes := tree.branches()):
        raise InputError("goal", "the robot has no room to move around it", "Choose a goal on the open floor.")

    check_limit("map", len(nodes), MAX_CELLS, "cells", "Plan on a part of the map, or with fewer samples.")
    points, parents = tree.compact()
    points, polygons, cones = in_map_frame(world, goal, points, cells.of(nodes), cells.cones_of(nodes))
    exits, forward = points[parents], unit(points[parents] - points[1:])
    aims = best_aims(cones, exits, forward)
    rates = rates_within_bounds(polygons, aims)
    fields = toward(aims, rates)
    if settings.solver == "cvxpy":
        from fitl_planner.cells.robust_lp import solve_stacked

        progress("solving for gains", 0, 1)
        fields, _ = solve_stacked(polygons, cones.with_facets(polygons, forward), exits, forward, rates)
    notes = notes | {"tightest": _tightest(floor, tree)}
    return Routes(points, parents, polygons, aims, fields, cells.handovers[cells.rows[nodes]], notes)


def _place(floor: Floor, point: complex) -> list[float]:
    return floor.world.to_world([point.real, point.imag]).round(2).tolist()


def _coverage(floor: Floor, region: Array, targets: Bare, missed: Array) -> dict[str, Any]:
    """The floor with room for the robot that is covered, and the largest parts that are not."""
    square, reachable = floor.pitch**2, len(targets)
    outside = (floor.room >= max(ROOM, floor.settings.min_clearance)) & ~region
    columns, rows = (as_pairs(missed) / floor.pitch).round().astype(np.intp).T
    outside[np.minimum(rows, len(outside) - 1), np.minimum(columns, outside.shape[1] - 1)] = True
    _, labels, stats, _ = cv2.connectedComponentsWithStats(outside.view(np.uint8))
    sizes, parts = stats[1:, cv2.CC_STAT_AREA], []
    for label in np.argsort(-sizes, kind="stable")[:LISTED] + 1:
        x, y, width, height, size = stats[label].tolist()
        window = np.s_[y : y + height, x : x + width]
        row, column = divmod(int(np.where(labels[window] == label, floor.room[window], 0).argmax()), width)
        parts.append({"area": round(size * square, 2), "at": _place(floor, complex(x + column, y + row) * floor.pitch)})
    return {
        "area": round((reachable - len(missed)) * targets.pitch**2, 2),
        "coverage": round(1 - len(missed) / max(reachable, 1), 5),
        "unreachable": {"area": round(int(sizes.sum()) * square, 2), "parts": len(sizes), "largest": parts},
    }


def _tightest(floor: Floor, tree: Tree) -> dict[str, Any]:
    """The place with the least room on an edge that other cells lead through."""
    nodes = tree.branches()
    trunk = np.intersect1d(nodes, tree.parents[nodes])
    nodes = trunk if len(trunk) else nodes
    a, b = tree.points[nodes], tree.points[tree.parents[nodes]]
    edge = floor.least_room(a, b).argmin()
    points = np.linspace(a[edge], b[edge], math.ceil(LONG_EDGE / floor.pitch))
    rooms = floor.room_at(points)
    return {"clearance": round(float(rooms.min()), 3), "at": _place(floor, points[rooms.argmin()])}
