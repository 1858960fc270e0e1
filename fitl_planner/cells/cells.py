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
EXTENTS = 2.5, 8.0
"""A cell reaches beside and behind its edge by four times the node's room, within these bounds."""


class Cells:
    """The cells built so far for a tree's nodes, in the grid frame. `rows[node]` indexes the other arrays."""

    def __init__(self, tree: Tree, floor: Floor, goal_tolerance: float) -> None:
        self.tree, self._floor, self.goal_tolerance = tree, floor, goal_tolerance
        self._walls = Walls(floor.world, floor.settings)
        self.rows = np.full(len(tree.points), -1)
        self.polygons = Polygons(np.zeros(0, complex), np.zeros(0, np.intp))
        self.handovers = np.zeros(0)
        self._cones = np.zeros((0, 2, 2), complex)
        """The two barriers that open from the gate: a point of each, and its inward normal."""

    def of(self, nodes: Array) -> Polygons:
        """The cells of these nodes. Those that are missing are built, from the root outward."""
        tree = self.tree
        self.rows = np.append(self.rows, np.full(len(tree.points) - len(self.rows), -1))
        missing = tree.lineage(nodes, np.append(True, self.rows[1:] >= 0))
        if len(missing):
            points, exits = tree.points[missing], tree.points[tree.parents[missing]]
            extents = np.clip(4.0 * self._floor.least_room(points, points), *EXTENTS)
            normals, offsets = self._walls.planes(points, exits, extents)
            normals = np.c_[normals, np.tile([-1, 1j, -1j], (len(points), 1))]
            offsets = np.c_[offsets, abs(points - exits) + extents, extents, extents]
            waiting = np.arange(len(missing))
            while len(waiting):
                above = tree.parents[missing[waiting]]
                ready = (above == 0) | (self.rows[above] >= 0)
                self._close(missing[waiting[ready]], normals[waiting[ready]], offsets[waiting[ready]])
                waiting = waiting[~ready]
        return self.polygons[self.rows[nodes]]

    def cones_of(self, nodes: Array) -> Barriers:
        """Two for each of these cells, which must have been built. A wall may keep one from being a facet."""
        points, normals = self._cones[self.rows[nodes]].reshape(-1, 2).T
        return Barriers(np.repeat(np.arange(len(nodes)), 2), points, normals)

    def _close(self, nodes: Array, normals: Array, offsets: Array) -> None:
        """Add the gate and the cone to the walls of each cell, in the frame of `Walls.planes`.

        The cone's sides run through the gate's ends and touch the disc of radius ε that lies just beyond the gate.
        """
        parents = self.tree.parents[nodes]
        exits = self.tree.points[parents]
        back = unit(self.tree.points[nodes] - exits)
        # No wall may cut that disc, whose centre is at −ε.
        errors = np.minimum(TOLERANCE, (offsets / np.maximum(1 + normals.real, 1e-9)).min(axis=1))
        errors, handovers, widths = self._gates(parents, back, errors)
        opening = np.pi / 2 - 2 * np.arctan(errors[:, None] / widths)
        cone = np.sin(opening) + np.cos(opening) * (-1j, 1j)
        normals = np.c_[normals, cone, np.ones(len(nodes))]
        local = Polygons.within(normals, np.c_[offsets, widths * np.cos(opening), np.zeros(len(nodes))])
        self.rows[nodes] = len(self.polygons) + np.arange(len(nodes))
        self.polygons += Polygons(exits[local.owners] + back[local.owners] * local.corners, local.counts)
        self.handovers = np.append(self.handovers, handovers)
        ends = exits[:, None] + back[:, None] * widths * (1j, -1j)
        self._cones = np.concatenate([self._cones, np.stack([ends, back[:, None] * cone], axis=2)])

    def _gates(self, parents: Array, back: Array, errors: Array) -> tuple[Array, Array, Array]:
        """ε, the handover depth h, and how far to each side the gate stays h + ε deep in the parent's cell."""
        inner = parents > 0
        errors = np.where(inner, errors, np.minimum(errors, GOAL_SHARE * self.goal_tolerance))
        handovers, widths = np.zeros(len(parents)), np.repeat(self.goal_tolerance - errors[:, None], 2, axis=1)
        if inner.any():
            above, exits = self.polygons[self.rows[parents[inner]]], self.tree.points[parents[inner]]
            depths = above.depth(exits)
            errors[inner] = np.minimum(errors[inner], TOLERANCE_SHARE * depths)
            wanted = np.minimum(HANDOVER_SHARE * depths, self._floor.settings.clearance / 2)
            handovers[inner] = np.ceil(np.maximum(wanted, errors[inner]) * 1e5) / 1e5
            for side, turn in enumerate((1j, -1j)):
                reach = above.reach(exits, back[inner] * turn, handovers[inner] + errors[inner])
                widths[inner, side] = np.minimum(reach, WIDEST_GATE)
        return errors, handovers, widths
