"""Half-planes that keep a cell away from the obstacles around its edge."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, batches, starts_of, unit
from fitl_core.geometry.grid import GridMap
from fitl_planner.floor import refined
from fitl_planner.point_index import Buckets
from fitl_planner.settings import PlannerSettings

MARGIN = 0.03
"""A facet keeps this much further from its obstacle than the body needs, or MARGIN_SHARE of the edge's room if less."""
MARGIN_SHARE = 0.25
"""The same share of that margin is always left beyond the discs, and of `min_clearance` is all that they may add."""
ROW = 0.4
"""The height of the rows into which the obstacles are sorted, in metres."""
EXIT_SHARE, EXIT_GAP_SHARE = 0.6, 0.85
"""A facet leaves the exit this share of `clearance`, or this share of the gap between edge and obstacle if less."""
NODE_DEPTH = 1.0
"""A facet is turned until the node lies this deep, if it has that much room: its children's gates must fit there."""
BATCH = 30_000
"""Square metres around edges that are searched at once."""


class Walls:
    """Obstacles as points along the outline of the map's blocked pixels, in the grid frame.

    Two discs of radius √(r² + s²/4), around the ends of a straight piece of length s, hold all that is within r of it.
    """

    def __init__(self, world: GridMap, settings: PlannerSettings) -> None:
        r = settings.radius
        longest = 2 * math.sqrt((r + MARGIN_SHARE * settings.min_clearance) ** 2 - r**2)
        world = refined(world, longest)
        free, every = np.pad(world.free, 1).view(np.uint8), int(longest / world.resolution + 1e-9)
        around = free[:-1, :-1] + free[:-1, 1:] + free[1:, :-1] + free[1:, 1:]
        rows, columns = np.divmod(np.flatnonzero((around & 3) > 0), around.shape[1])
        straight = (around[rows, columns] == 2) & (free[rows, columns] != free[rows + 1, columns + 1])
        needed = ~straight | ((rows + columns) % every == 0)
        if longest <= r:  # The discs on the two walls of a nook then hold all that the one in its corner would.
            needed &= around[rows, columns] > 1
        self.points = (columns + 1j * rows)[needed] * world.resolution
        self.radius = math.hypot(r, every * world.resolution / 2)
        self._body = math.hypot(r, world.resolution / 2)
        self._index = Buckets(self.points, ROW)
        self._exit_room = EXIT_SHARE * settings.clearance

    def planes(self, nodes: Array, exits: Array, extents: Array, rooms: Array | None = None) -> tuple[Array, Array]:
        """Normals and offsets, a row for each edge, in the frame with the exit at 0 and the node on the +x axis.

        They hold no obstacle within the box that reaches `extents` to each side of the edge and behind the node.
        `rooms` is the room beside the body at each node. Infinite offsets are padding.
        """
        depths = np.full(len(nodes), np.inf) if rooms is None else np.minimum(rooms - MARGIN, NODE_DEPTH)
        parts = list(batches((abs(nodes - exits) + extents) * 2 * extents, BATCH))
        found = [self._planes(nodes[part], exits[part], extents[part], depths[part]) for part in parts]
        shape = len(nodes), max(normals.shape[1] for normals, _ in found)
        normals, offsets = np.ones(shape, complex), np.full(shape, np.inf)
        for part, (n, c) in zip(parts, found):
            normals[part, : n.shape[1]], offsets[part, : n.shape[1]] = n, c
        return normals, offsets

    def _planes(self, nodes: Array, exits: Array, extents: Array, depths: Array) -> tuple[Array, Array]:
        """Take the point nearest to the edge, add its half-plane, drop the points that it excludes, and repeat."""
        lengths, rim = abs(nodes - exits), self.radius + MARGIN + ROW / 2
        counts, found = self._index.in_polygons(Polygons.around(exits, nodes, extents + rim, rim, extents + rim))
        # Single precision halves the work. Its error, some micrometres, is lost in the margin.
        local = (found - exits.repeat(counts)).astype(np.complex64)
        local *= unit(nodes - exits).conj().astype(np.complex64).repeat(counts)
        x = local.real
        squares = np.maximum(np.maximum(x - lengths.astype(np.float32).repeat(counts), -x), 0) ** 2 + local.imag**2
        planes, edges = [], np.arange(len(nodes))
        while len(local):
            edges, counts = edges[counts > 0], counts[counts > 0]
            starts = starts_of(counts)
            ties = (squares == np.minimum.reduceat(squares, starts).repeat(counts)).nonzero()[0]
            nearest = ties[ties.searchsorted(starts)]
            n, c, spare = self._separate(local[nearest].astype(complex), lengths[edges], depths[edges])
            planes.append((edges, n, c))
            # Half of the margin is given up to take in the other points of a straight or slightly rough wall.
            limit = (-c - self.radius - spare / 2).astype(np.float32).repeat(counts)
            left = (local * n.conj().astype(np.complex64).repeat(counts)).real > limit
            left[nearest] = False
            kept = left.nonzero()[0]
            firsts = kept.searchsorted(starts)
            counts = kept.searchsorted(starts + counts) - firsts
            local, squares = local[kept], squares[kept]
        shape = len(nodes), len(planes)
        normals, offsets = np.ones(shape, complex), np.full(shape, np.inf)
        for column, (edges, n, c) in enumerate(planes):
            normals[edges, column], offsets[edges, column] = n, c
        return normals, offsets

    def _separate(self, points: Array, lengths: Array, depths: Array) -> tuple[Array, Array, Array]:
        """The half-plane n · x + c ≥ 0 against each point, and how much further from it that keeps than it must.

        The normal points from the obstacle to the nearest place on the edge, which is flush with a straight wall. It
        is then turned toward the node until that lies `depths` deep, as far as this leaves the exit its room.
        A place at distance d and bearing β from the obstacle lies d cos(θ − β) − keep deep, for a normal at angle θ.
        """
        to_edge, to_node = np.minimum(np.maximum(points.real, 0), lengths) - points, lengths - points
        distances, back = abs(to_edge), -points.conj()
        margin = np.minimum(MARGIN, MARGIN_SHARE * (distances - self._body))
        keep = np.maximum(self._body + margin, self.radius + MARGIN_SHARE * margin)
        exit_room = np.minimum(self._exit_room, EXIT_GAP_SHARE * (distances - keep))
        exit_swing = np.arccos(np.minimum((keep + exit_room) / abs(points), 1))
        node_swing = np.arccos(np.minimum((keep + depths) / abs(to_node), 1))
        flush, node = np.angle(to_edge * back), np.angle(to_node * back)
        angles = np.minimum(np.maximum(flush, node - node_swing), node + node_swing)
        angles = np.minimum(np.maximum(angles, -exit_swing), exit_swing)
        return -unit(points) * np.exp(1j * angles), abs(points) * np.cos(angles) - keep, keep - self.radius
