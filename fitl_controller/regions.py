"""A plan's cells in the form that a control step wants: half-planes in plain floats, indexed by place."""

import math
from collections import defaultdict
from functools import lru_cache

from fitl_controller.bias_form import BiasForm, Vector
from fitl_core.plan import Cell, Plan

BUCKET = 1.0
"""Edge of the index's squares, in metres."""

Facet = tuple[float, float, float]
"""(a_x, a_y, c): the distance inside the facet is h = a · x + c."""


class Region:
    """One cell, ready to drive in."""

    def __init__(self, plan: Plan, cell: Cell) -> None:
        self.cell = cell
        self.law = BiasForm(plan, cell)
        self.corners: list[Vector] = [(x, y) for x, y in cell.vertices.tolist()]
        self.node: Vector = tuple(plan.nodes[cell.node].tolist())
        self.exit: Vector = tuple(plan.nodes[cell.parent].tolist())
        self.exit_cost = plan.costs.get(cell.parent, math.inf)
        length = math.dist(self.node, self.exit) or 1.0
        self.forward = (self.exit[0] - self.node[0]) / length, (self.exit[1] - self.node[1]) / length
        self.facets: list[Facet] = []
        for (x0, y0), (x1, y1) in zip(self.corners, self.corners[1:] + self.corners[:1]):
            if (side := math.hypot(x1 - x0, y1 - y0)) > 1e-9:
                ax, ay = (y0 - y1) / side, (x1 - x0) / side
                self.facets.append((ax, ay, -ax * x0 - ay * y0))
        self.barriers = [f for f in self.facets if f[0] * self.forward[0] + f[1] * self.forward[1] > -1 + 1e-6]
        """Every facet but the gate."""

    def depth(self, x: float, y: float) -> float:
        """Distance to the nearest facet; negative outside."""
        return min([ax * x + ay * y + c for ax, ay, c in self.facets], default=-math.inf)

    def cost(self, x: float, y: float) -> float:
        """Length of the route from a point through this cell to the goal."""
        return math.hypot(self.exit[0] - x, self.exit[1] - y) + self.exit_cost


class Regions:
    """All cells of a plan. Looking up a place takes the same time whatever the plan's size."""

    def __init__(self, plan: Plan) -> None:
        self.by_node = {cell.node: Region(plan, cell) for cell in plan.cells}
        self._buckets: dict[tuple[int, int], list[Region]] = defaultdict(list)
        for region in self.by_node.values():
            xs, ys = zip(*region.corners)
            for i in range(math.floor(min(xs) / BUCKET), math.floor(max(xs) / BUCKET) + 1):
                for j in range(math.floor(min(ys) / BUCKET), math.floor(max(ys) / BUCKET) + 1):
                    if region.depth((i + 0.5) * BUCKET, (j + 0.5) * BUCKET) > -BUCKET * math.sqrt(0.5):
                        self._buckets[i, j].append(region)

    def holding(self, x: float, y: float) -> list[tuple[Region, float]]:
        """The cells that hold a point, each with the point's depth in it."""
        bucket = self._buckets.get((math.floor(x / BUCKET), math.floor(y / BUCKET)), ())
        return [(region, depth) for region in bucket if (depth := region.depth(x, y)) >= 0]

    def around(self, x: float, y: float) -> list[Region]:
        """At least the cells that come within BUCKET of a point."""
        i, j = math.floor(x / BUCKET), math.floor(y / BUCKET)
        squares = [(i + di, j + dj) for di in (-1, 0, 1) for dj in (-1, 0, 1)]
        return list(dict.fromkeys(region for square in squares for region in self._buckets.get(square, ())))


@lru_cache(maxsize=1)
def regions_of(plan: Plan) -> Regions:
    """Many runs on one plan share its index."""
    return Regions(plan)
