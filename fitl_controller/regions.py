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


def facets_of(cell: Cell) -> list[Facet]:
    corners, facets = cell.vertices.tolist(), []
    for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1]):
        if (side := math.hypot(x1 - x0, y1 - y0)) > 1e-9:
            ax, ay = (y0 - y1) / side, (x1 - x0) / side
            facets.append((ax, ay, -ax * x0 - ay * y0))
    return facets


def depth_in(facets: list[Facet], x: float, y: float) -> float:
    """Distance to the nearest facet; negative outside."""
    return min([ax * x + ay * y + c for ax, ay, c in facets], default=-math.inf)


class Region:
    """One cell, ready to drive in."""

    def __init__(self, plan: Plan, cell: Cell) -> None:
        self.cell = cell
        self.law = BiasForm(plan, cell)
        node = plan.nodes[cell.node].tolist()
        self.exit: Vector = tuple(plan.nodes[cell.parent].tolist())
        self.exit_cost = plan.costs.get(cell.parent, math.inf)
        length = math.dist(node, self.exit) or 1.0
        self.forward = (self.exit[0] - node[0]) / length, (self.exit[1] - node[1]) / length
        self.facets = facets_of(cell)
        self.barriers = [f for f in self.facets if f[0] * self.forward[0] + f[1] * self.forward[1] > -1 + 1e-6]
        """Every facet but the gate."""

    def depth(self, x: float, y: float) -> float:
        return depth_in(self.facets, x, y)

    def cost(self, x: float, y: float) -> float:
        """Length of the route from a point through this cell to the goal."""
        return math.hypot(self.exit[0] - x, self.exit[1] - y) + self.exit_cost


class Regions:
    """All cells of a plan. Looking up a place takes the same time whatever the plan's size."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._made: dict[int, Region] = {}
        self._buckets: dict[tuple[int, int], list[int]] = defaultdict(list)
        for cell in plan.cells:
            facets, (xs, ys) = facets_of(cell), (cell.vertices.T / BUCKET).tolist()
            for i in range(math.floor(min(xs)), math.floor(max(xs)) + 1):
                for j in range(math.floor(min(ys)), math.floor(max(ys)) + 1):
                    if depth_in(facets, (i + 0.5) * BUCKET, (j + 0.5) * BUCKET) > -BUCKET * math.sqrt(0.5):
                        self._buckets[i, j].append(cell.node)
        _ = plan.cell_of, plan.costs  # Worked out now, not in a control step.

    def of(self, node: int) -> Region:
        """Made on first use: a drive touches few cells, and a large plan's would fill a small computer."""
        if node not in self._made:
            self._made[node] = Region(self._plan, self._plan.cell_of[node])
        return self._made[node]

    def parent(self, region: Region) -> Region | None:
        """None for a cell that ends at the goal."""
        return self.of(region.cell.parent) if region.cell.parent in self._plan.cell_of else None

    def holding(self, x: float, y: float) -> list[tuple[Region, float]]:
        """The cells that hold a point, each with the point's depth in it."""
        bucket = self._buckets.get((math.floor(x / BUCKET), math.floor(y / BUCKET)), ())
        return [(region, depth) for region in map(self.of, bucket) if (depth := region.depth(x, y)) >= 0]

    def around(self, x: float, y: float) -> list[Region]:
        """At least the cells that come within BUCKET of a point."""
        i, j = math.floor(x / BUCKET), math.floor(y / BUCKET)
        squares = [(i + di, j + dj) for di in (-1, 0, 1) for dj in (-1, 0, 1)]
        return [
            self.of(node) for node in sorted({node for square in squares for node in self._buckets.get(square, ())})
        ]


@lru_cache(maxsize=1)
def regions_of(plan: Plan) -> Regions:
    """Many runs on one plan share its index."""
    return Regions(plan)
