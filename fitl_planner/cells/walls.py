"""Half-planes that keep a cell away from the obstacles around its edge."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, batches, starts_of, unit
from fitl_core.geometry.grid import GridMap
from fitl_planner.floor import refined
from fitl_planner.point_index import PointIndex
from fitl_planner.settings import PlannerSettings

MARGIN = 0.03
"""A facet keeps this much further from its obstacle than the body needs, or a quarter of the edge's room if less."""
ROW = 0.4


class Walls:
    """Obstacles as the corners of the map's boundary pixels, in the grid frame.

    Two discs of radius √(r² + s²/4), around the ends of a pixel's side s, hold all that is within r of that side.
    """

    def __init__(self, world: GridMap, settings: PlannerSettings) -> None:
        r = settings.radius
        world = refined(world, 2 * math.sqrt((r + settings.min_clearance / 4) ** 2 - r**2))
        free = np.pad(world.free, 1)
        around = free[:-1, :-1], free[:-1, 1:], free[1:, :-1], free[1:, 1:]
        rows, columns = np.nonzero((around[0] != around[1]) | (around[0] != around[2]) | (around[0] != around[3]))
        self.points = (columns + 1j * rows) * world.resolution
        self.radius = math.hypot(r, world.resolution / 2)
        self._index = PointIndex(self.points, ROW)
        self._exit_room = 0.6 * settings.clearance

    def planes(self, nodes: Array, exits: Array, extents: Array) -> tuple[Array, Array]:
        """Normals and offsets, a row for each edge, in the frame with the exit at 0 and the node on the +x axis.

        They hold no obstacle within the box that reaches `extents` to each side of the edge and behind the node.
        """
        parts = list(batches((abs(nodes - exits) + extents) * extents, 4000))
        found = [self._planes(nodes[part], exits[part], extents[part]) for part in parts]
        shape = len(nodes), max(normals.shape[1] for normals, _ in found)
        normals, offsets = np.ones(shape, complex), np.full(shape, np.inf)
        for part, (n, c) in zip(parts, found):
            normals[part, : n.shape[1]], offsets[part, : n.shape[1]] = n, c
        return normals, offsets

    def _planes(self, nodes: Array, exits: Array, extents: Array) -> tuple[Array, Array]:
        """Take the point nearest to the edge, add its half-plane, drop the points that it excludes, and repeat."""
        lengths, rim = abs(nodes - exits), self.radius + MARGIN + ROW / 2
        owners, found = self._index.pairs(Polygons.around(exits, nodes, extents + rim, rim, extents + rim))
        counts = np.bincount(owners, minlength=len(nodes))
        local = (self.points[found] - np.repeat(exits, counts)) * np.repeat(unit(nodes - exits).conj(), counts)
        x, y = local.real.copy(), local.imag.copy()
        squares = (x - np.clip(x, 0, np.repeat(lengths, counts))) ** 2 + y**2
        normals, offsets, edges = [], [], np.arange(len(nodes))
        while len(x):
            edges, counts = edges[counts > 0], counts[counts > 0]
            starts = starts_of(counts)
            ties = np.flatnonzero(squares == np.repeat(np.minimum.reduceat(squares, starts), counts))
            nearest = ties[np.searchsorted(ties, starts)]
            n, c, margin = self._separate(x[nearest] + 1j * y[nearest], np.sqrt(squares[nearest]), lengths[edges])
            normals.append(np.ones(len(nodes), complex))
            offsets.append(np.full(len(nodes), np.inf))
            normals[-1][edges], offsets[-1][edges] = n, c
            # Half of the margin is given up to take in the other points of a straight or slightly rough wall.
            limit = np.repeat(-c - self.radius - margin / 2, counts)
            left = x * np.repeat(n.real, counts) + y * np.repeat(n.imag, counts) > limit
            left[nearest] = False
            counts, kept = np.add.reduceat(left, starts, dtype=np.intp), np.flatnonzero(left)
            x, y, squares = x[kept], y[kept], squares[kept]
        return np.reshape(normals, (-1, len(nodes))).T, np.reshape(offsets, (-1, len(nodes))).T

    def _separate(self, points: Array, distances: Array, lengths: Array) -> tuple[Array, Array, Array]:
        """The half-plane against each point that leaves the node deepest, among those that leave the exit its room."""
        margin = np.minimum(MARGIN, (distances - self.radius) / 4)
        keep = self.radius + margin
        exit_room = np.minimum(self._exit_room, 0.85 * (distances - keep))
        swing = np.arccos(np.minimum((keep + exit_room) / abs(points), 1))
        normals = -unit(points) * np.exp(1j * np.clip(np.angle((points - lengths) / points), -swing, swing))
        return normals, -(normals.conj() * points).real - keep, margin
