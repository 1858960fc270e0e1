"""The certified cell of an edge: a convex piece of free floor that narrows to a gate inside the parent's cell."""

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, unit
from fitl_planner.cells.gains import Barriers
from fitl_planner.cells.walls import Walls
from fitl_planner.floor import Floor
from fitl_planner.tree.tree import Tree
from fitl_planner.verify import GOAL_SHARE

TOLERANCE = 0.06
"""Cells are shaped for this much measurement error where there is room, in metres."""
TOLERANCE_SHARE, HANDOVER_SHARE = 0.18, 0.42
"""Of the parent node's depth in its own cell. What is left of that depth holds the gate."""
WIDEST_GATE = 1.5
"""To each side of the parent node, in metres."""
EXTENT_PER_ROOM, EXTENTS = 4.0, (2.5, 8.0)
"""A cell reaches beside and behind its edge by this many times the node's room, within these bounds in metres."""
SIDES = np.array([1j, -1j])
"""Left and right of an edge."""


class Cells:
    """The cells built so far for a tree's nodes, in the grid frame. `rows[node]` indexes the other arrays."""

    def __init__(self, tree: Tree, floor: Floor, goal_tolerance: float, walls: Walls | None = None) -> None:
        self.tree, self._floor, self.goal_tolerance = tree, floor, goal_tolerance
        self._walls = walls or Walls(floor.world, floor.settings)
        self.rows = np.full(len(tree.points), -1)
        self.polygons = Polygons(np.zeros(0, complex), np.zeros(0, np.intp))
        self.handovers = np.zeros(0)
        self._cones = np.zeros((0, 2, 2), complex)
        """The two barriers that open from the gate: a point of each, and its inward normal."""
        self._normals, self._heights = np.ones((0, 1), complex), np.zeros((0, 1))
        """The inward normals of each cell's half-planes, and its node's height above each. Padding is infinite."""

    def of(self, nodes: Array) -> Polygons:
        """The cells of these nodes. Those that are missing are built, from the root outward."""
        tree = self.tree
        self.rows = np.append(self.rows, np.full(len(tree.points) - len(self.rows), -1))
        if len(missing := tree.lineage(nodes, np.append(True, self.rows[1:] >= 0))):
            self._build(missing)
        return self.polygons[self.rows[nodes]]

    def cones_of(self, nodes: Array) -> Barriers:
        """Two for each of these cells, which must have been built. A wall may keep one from being a facet."""
        points, normals = self._cones[self.rows[nodes]].reshape(-1, 2).T
        return Barriers(np.repeat(np.arange(len(nodes)), 2), points, normals)

    def _build(self, nodes: Array) -> None:
        """Each cell is the intersection of half-planes: the cone's two, the gate, a box, and those of the walls.

        They are worked out in the frame of `Walls.planes`. The cone's sides run through the gate's ends and touch the
        disc of radius ε that lies just beyond the gate, so for a half-width w they open by π/2 − 2 atan(ε/w).
        """
        tree, count = self.tree, len(nodes)
        parents = tree.parents[nodes]
        points, exits = tree.points[nodes], tree.points[parents]
        lengths, back, rooms = abs(points - exits), unit(points - exits), self._floor.room_at(points)
        extents = np.clip(EXTENT_PER_ROOM * rooms, *EXTENTS)
        normals, offsets = self._walls.planes(points, exits, extents, rooms)
        # No wall may cut that disc, whose centre is at −ε.
        errors = (offsets / np.maximum(1 + normals.real, 1e-9)).min(axis=1, initial=TOLERANCE)
        normals = np.c_[np.tile([1, 1, 1, -1, 1j, -1j], (count, 1)), normals]
        offsets = np.c_[np.zeros((count, 3)), lengths + extents, extents, extents, offsets]
        rows = self._append(normals * back[:, None], offsets + normals.real * lengths[:, None])

        # The robot turns toward the next gate as soon as it moves on, so the handover sets how near it cuts a corner.
        deepest = self._floor.clearance_at(exits) / 2
        handovers, widths, waiting = np.zeros(count), np.zeros((count, 2)), np.arange(count)
        while len(waiting):
            ready = (parents[waiting] == 0) | (self.rows[parents[waiting]] >= 0)
            k, waiting = waiting[ready], waiting[~ready]
            error, handovers[k], width = self._gates(parents[k], back[k], errors[k], deepest[k])
            opening = np.pi / 2 - 2 * np.arctan(error[:, None] / width)
            cone = np.sin(opening) - np.cos(opening) * SIDES
            normals[k, :2], offsets[k, :2], widths[k] = cone, width * np.cos(opening), width
            self._normals[rows[k], :2] = cone * back[k, None]
            self._heights[rows[k], :2] = offsets[k, :2] + cone.real * lengths[k, None]
            self.rows[nodes[k]] = rows[k]

        local = Polygons.within(normals, offsets)
        self.polygons += Polygons(exits[local.owners] + back[local.owners] * local.corners, local.counts)
        self.handovers = np.append(self.handovers, handovers)
        ends = exits[:, None] + back[:, None] * widths * SIDES
        self._cones = np.concatenate([self._cones, np.stack([ends, back[:, None] * normals[:, :2]], axis=2)])

    def _append(self, normals: Array, heights: Array) -> Array:
        """Add rows to the table of half-planes, and give their indices."""
        (rows, columns), (more, wide) = self._heights.shape, heights.shape
        tables = [np.full((rows + more, max(columns, wide)), padding) for padding in (1 + 0j, np.inf)]
        for table, old, new in zip(tables, (self._normals, self._heights), (normals, heights)):
            table[:rows, :columns], table[rows:, :wide] = old, new
        self._normals, self._heights = tables
        return rows + np.arange(more)

    def _gates(self, parents: Array, back: Array, errors: Array, deepest: Array) -> tuple[Array, Array, Array]:
        """ε, the handover depth h, and how far to each side the gate stays h + ε deep in the parent's cell."""
        above = self.rows[parents]
        heights = self._heights[above]
        depths = heights.min(axis=1)
        inner = parents > 0
        errors = np.minimum(errors, np.where(inner, TOLERANCE_SHARE * depths, GOAL_SHARE * self.goal_tolerance))
        wanted = np.minimum(HANDOVER_SHARE * depths, deepest)
        # Rounded up, so that h ≥ ε still holds as the plan's file gives them.
        handovers = np.ceil(np.maximum(wanted, errors) * 1e5) / 1e5 * inner
        # The share of its spare height that the gate loses against each half-plane, for each metre to the left.
        spare = np.maximum(heights - (handovers + errors)[:, None], 1e-12)
        loss = (self._normals[above].conj() * back[:, None]).imag / spare
        widths = 1 / np.maximum(np.stack([loss.max(axis=1), -loss.min(axis=1)], axis=1), 1 / WIDEST_GATE)
        return errors, handovers, np.where(inner[:, None], widths, self.goal_tolerance - errors[:, None])
