"""The certified method: RRT*, simplify, a cell for each edge, cover, gains."""

from functools import partial
from typing import Any

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.geometry.convex import unit
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_CELLS, check_limit
from fitl_core.progress import Progress
from fitl_planner.cells.cells import Cells
from fitl_planner.cells.cover import ROOM, cover
from fitl_planner.cells.gains import best_aims, rates_within_bounds, toward
from fitl_planner.floor import Floor
from fitl_planner.routes import Routes, in_map_frame
from fitl_planner.settings import PlannerSettings
from fitl_planner.tree.rrt_star import batch_rrt_star
from fitl_planner.tree.samples import draw_samples
from fitl_planner.tree.simplify import simplify
from fitl_planner.tree.tree import Tree

LISTED = 5
"""Unreachable parts that the notes name."""


def certified_routes(
    world: GridMap, goal: tuple[float, float], goal_tolerance: float, settings: PlannerSettings, progress: Progress
) -> Routes:
    rng, root = np.random.default_rng(settings.seed), complex(*world.to_grid(goal))
    progress("growing the tree", 0, 2)
    floor = Floor(world, settings)
    region = floor.region(root)
    tree = batch_rrt_star(root, draw_samples(floor, region, rng), floor.edge_costs)
    progress("growing the tree", 1, 2)
    simplify(tree, floor.edge_costs, settings.leaves)
    cells, roomy = Cells(tree, floor, goal_tolerance), floor.room >= max(ROOM, settings.min_clearance)
    missed = cover(cells, floor, np.flatnonzero(region & roomy), rng, partial(progress, "covering the floor"))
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
    notes = _coverage(floor, region, roomy, missed) | {"tightest": _tightest(floor, tree)}
    return Routes(points, parents, polygons, aims, fields, cells.handovers[cells.rows[nodes]], notes)


def _place(floor: Floor, point: complex) -> list[float]:
    return floor.world.to_world([point.real, point.imag]).round(2).tolist()


def _coverage(floor: Floor, region: Array, roomy: Array, missed: Array) -> dict[str, Any]:
    """The floor with room for the robot that is covered, and the largest parts that are not."""
    square, reachable = floor.pitch**2, int(np.count_nonzero(region & roomy))
    outside = roomy & ~region
    outside.ravel()[missed] = True
    _, labels, stats, _ = cv2.connectedComponentsWithStats(outside.view(np.uint8))
    sizes, parts = stats[1:, cv2.CC_STAT_AREA], []
    for label in np.argsort(-sizes, kind="stable")[:LISTED] + 1:
        x, y, width, height, size = stats[label].tolist()
        window = np.s_[y : y + height, x : x + width]
        row, column = divmod(int(np.where(labels[window] == label, floor.room[window], 0).argmax()), width)
        parts.append({"area": round(size * square, 2), "at": _place(floor, complex(x + column, y + row) * floor.pitch)})
    return {
        "area": round((reachable - len(missed)) * square, 2),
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
    points = np.linspace(a[edge], b[edge], 400)
    rooms = floor.least_room(points, points)
    return {"clearance": round(float(rooms.min()), 3), "at": _place(floor, points[rooms.argmin()])}
