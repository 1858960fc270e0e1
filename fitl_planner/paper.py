"""The publication's method: obstacles known only by colliding samples, Voronoi-like cells and two barriers."""

import math
from functools import partial

import numpy as np
from scipy.spatial import Delaunay

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.geometry.convex import Polygons, as_pairs, batches, ranges, starts_of, unit
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_SAMPLES
from fitl_core.progress import Progress
from fitl_planner.cells.gains import Barriers, rates_within_bounds
from fitl_planner.routes import Routes, in_map_frame
from fitl_planner.settings import PlannerSettings
from fitl_planner.tree.rrt_star import rrt_star
from fitl_planner.tree.simplify import simplify

DENSITY, LEAST_SAMPLES = 10.0, 1000
"""Samples for each square metre of the map, and the paper's own number."""
WIDEST = math.radians(85)
"""The angle of a barrier that no colliding sample supports."""


class Collisions:
    """The paper's two questions to the world, for points in the grid frame."""

    def __init__(self, world: GridMap, distance: float) -> None:
        self._world, self._distance = GridMap(world.free, world.resolution), distance
        self._stride = min(world.resolution, distance / 2)

    def collides(self, points: Array) -> Array:
        """Whether each point is too near an obstacle."""
        return self._world.distances(as_pairs(points)) < self._distance

    def edge_costs(self, a: Array, b: Array) -> Array:
        """The length of each edge, or infinity if a point on it collides."""
        costs = abs(b - a)
        counts = (costs / self._stride).astype(np.intp) + 2
        for part in batches(counts, 100_000):
            n = counts[part]
            points = np.repeat(a[part], n) + ranges(0 * n, n) * np.repeat((b[part] - a[part]) / (n - 1), n)
            costs[part][np.logical_or.reduceat(self.collides(points), starts_of(n))] = np.inf
        return costs


def paper_routes(world: GridMap, goal: tuple[float, float], settings: PlannerSettings, progress: Progress) -> Routes:
    """The paper's pipeline: RRT*, simplification, a Voronoi cell and two barriers for each edge, and the LP."""
    from fitl_planner.cells.robust_lp import solve_stacked

    box = complex(*world.free.shape[::-1]) * world.resolution
    area, space = box.real * box.imag, Collisions(world, settings.radius + settings.min_clearance)
    count = settings.samples or int(np.clip(DENSITY * area, LEAST_SAMPLES, MAX_SAMPLES))
    samples = np.random.default_rng(settings.seed).random((count, 2)) @ (box.real, 1j * box.imag)
    root, tick = complex(*world.to_grid(goal)), partial(progress, "growing the tree")
    tree, colliding = rrt_star(root, samples, space.collides, space.edge_costs, settings.step, area, tick)
    progress("simplifying the tree", 0, 1)
    simplify(tree, space.edge_costs, settings.leaves)
    points, parents = tree.compact()
    if not len(parents):
        raise InputError("goal", f"none of {count} samples could be joined to it", "Raise samples.")

    progress("solving for gains", 0, 1)
    polygons, barriers = voronoi_cells(points, parents, box), cone_barriers(points, parents, colliding)
    points, polygons, barriers = in_map_frame(world, goal, points, polygons, barriers)
    exits = points[parents]
    fields, _ = solve_stacked(polygons, barriers, exits, unit(exits - points[1:]), rates_within_bounds(polygons, exits))
    notes = {"samples": count, "colliding_samples": len(colliding)}
    return Routes(points, parents, polygons, exits, fields, np.full(len(parents), settings.epsilon), notes)


def voronoi_cells(points: Array, parents: Array, box: complex) -> Polygons:
    """What is nearer to each node than to any other but its parent, cut at the parent and at the box."""
    # Far points keep the triangulation from being flat, and are too far to matter inside the box.
    far = box / 2 + 4 * abs(box) * np.array([1, 1j, -1, -1j])
    sites = np.append(points, far)
    first, neighbours = Delaunay(as_pairs(sites)).vertex_neighbor_vertices
    around = [set(part.tolist()) for part in np.split(neighbours, first[1:-1])]
    # Without the parent, a node also borders on some of the parent's neighbours.
    rivals = [
        sorted((around[i] | around[j] if j in around[i] else around[i]) - {i, j}) for i, j in enumerate(parents, 1)
    ]
    width = max(map(len, rivals))
    others = np.array([row + [-1] * (width - len(row)) for row in rivals], np.intp)
    nodes = points[1:, None]
    to_rival, to_parent = sites[others] - nodes, points[parents, None] - nodes
    normals = np.c_[-unit(to_rival), -unit(to_parent), np.tile([1, 1j, -1, -1j], (len(parents), 1))]
    sides = np.c_[nodes.real, nodes.imag, (box - nodes).real, (box - nodes).imag]
    local = Polygons.within(
        normals,
        np.c_[np.where((others < 0) | (abs(to_rival) < 1e-3), np.inf, abs(to_rival) / 2), abs(to_parent), sides],
    )
    return Polygons(local.corners + points[1:][local.owners], local.counts)


def cone_barriers(points: Array, parents: Array, colliding: Array) -> Barriers:
    """On each side of each edge, the line from the parent to the colliding sample beside the edge nearest in angle."""
    exits, angles = points[parents], np.full((len(parents), 2), WIDEST)
    back = points[1:] - exits
    for part in batches(np.full(len(parents), len(colliding)), 500_000):
        seen = (colliding - exits[part, None]) / back[part, None]
        beside = (seen.real > 0) & (seen.real <= 1)
        slopes = seen.imag / np.where(beside, seen.real, 1)
        for side, signed in enumerate((slopes, -slopes)):
            least = np.where(beside & (signed > 0), signed, np.inf).min(axis=1, initial=np.inf)
            angles[part, side] = np.minimum(np.arctan(least), WIDEST)
    normals = unit(back)[:, None] * (np.sin(angles) + np.cos(angles) * (-1j, 1j))
    return Barriers(np.repeat(np.arange(len(parents)), 2), np.repeat(exits, 2), normals.ravel())
