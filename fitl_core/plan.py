"""A feedback plan: a tree toward the goal, and for each edge a convex cell with its gains."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.robot import GOAL_TOLERANCE, RADIUS
from fitl_core.tags import Layout


@dataclass(frozen=True, eq=False)
class Cell:
    """The cell of the edge from `node` to `parent`, in which u = K · stack(l_k − x) + bias.

    Its *gate* is the facet on the line through the parent node, square to the edge. The robot leaves by no other.
    """

    node: int
    parent: int
    vertices: Array
    """(m, 2), convex and anticlockwise."""
    landmarks: tuple[int, ...]
    """Tag ids, in the order of K's column pairs."""
    K: Array
    """(2, 2n)."""
    bias: Array = field(default_factory=lambda: np.zeros(2))
    tolerance: float = 0.0
    """The error in measured position, in metres, under which the cell's guarantee is proved."""
    handover: float = 0.0
    """The controller moves on once it measures itself this deep inside the parent's cell."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All that the robot needs to drive. The root, at the goal, has no cell."""

    goal: tuple[float, float]
    layout: Layout
    nodes: Array
    """(n, 2)."""
    cells: tuple[Cell, ...]
    method: str = "certified"
    radius: float = RADIUS
    goal_tolerance: float = GOAL_TOLERANCE
    world: GridMap | None = None
    """The map that was planned on: the controller reads its clearance from it, and reports draw it."""
    notes: dict[str, Any] = field(default_factory=dict)
    """What the planner was asked and what it found, as plain JSON values. Driving does not depend on it."""
    goal_yaw: float | None = None
    """The way that the robot is to face at the goal, if it matters."""

    @cached_property
    def cell_of(self) -> dict[int, Cell]:
        """Cells by their node."""
        return {cell.node: cell for cell in self.cells}

    @cached_property
    def costs(self) -> dict[int, float]:
        """Length along the tree from each node to the root. A node that leads to no root is missing."""
        children: dict[int, list[int]] = {}
        for cell in self.cells:
            children.setdefault(cell.parent, []).append(cell.node)
        points = self.nodes.tolist()
        queue = [node for node in children if node not in self.cell_of]
        costs = dict.fromkeys(queue, 0.0)
        for parent in queue:
            for node in children.get(parent, ()):
                costs[node] = costs[parent] + math.dist(points[node], points[parent])
                queue.append(node)
        return costs

    def affine_field(self, cell: Cell) -> tuple[Array, Array]:
        """M = ΣK_k and b = ΣK_k l_k + bias, so that u = b − M x in the cell."""
        tags = self.layout.by_id
        stacked = np.array([(tags[k].x, tags[k].y) for k in cell.landmarks], float).ravel()
        return cell.K.reshape(2, -1, 2).sum(axis=1), cell.K @ stacked + cell.bias
