"""Picks and switches cells, and gives the direction u for a robot that can move any way."""

import math
from collections.abc import Sequence

from fitl_controller.bias_form import Vector
from fitl_controller.entry import WANTED_DEPTH, find_entry
from fitl_controller.regions import Region, regions_of
from fitl_core.plan import Plan
from fitl_core.signals import Landmark

ARRIVAL = 0.03
"""The robot aims to stop this near the goal, which leaves the rest of the plan's tolerance to measurement error."""


class Navigator:
    """The switching rule of a certified plan.

    The robot starts in the cell with the shortest route, and moves on to the parent's cell once it is `handover`
    deep in it. It picks anew only when it finds itself well outside its cell, as after a push. Near the goal it steers
    straight at it.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.regions = regions_of(plan)
        self.region: Region | None = None
        self.problem = ""
        """Why `direction` last gave none."""
        self._finishing = False
        self._entry: Vector | None = None
        self._refused_at: Vector | None = None

    @property
    def on_route(self) -> bool:
        """Whether `remaining` is the length of a route, and not merely the straight line."""
        return self.region is not None or self._finishing

    def forget(self) -> None:
        """Pick a cell anew at the next step."""
        self._finishing = False
        self.region = self._entry = self._refused_at = None

    def direction(
        self, x: float, y: float, marks: Sequence[Landmark], moved: Vector = (0.0, 0.0), error: float = 0.0
    ) -> Vector | None:
        """u at the position (x, y), which lies `moved` from where `marks` were measured, give or take `error`."""
        goal_x, goal_y = self.plan.goal
        reach = self.plan.goal_tolerance * (1.5 if self._finishing else 1.0)
        self._finishing = math.hypot(goal_x - x, goal_y - y) <= reach
        if self._finishing:
            self.region = None
            return goal_x - x, goal_y - y
        self.region = self._switch(x, y, error)
        if self.region is None:
            return self._enter(x, y, error)
        self._entry = None
        (ux, uy), (dx, dy) = self.region.law.blend(marks), self.region.law.gain(*moved)
        return ux - dx, uy - dy

    def remaining(self, x: float, y: float) -> float:
        """About how far the goal is."""
        return self.region.cost(x, y) if self.region else math.dist((x, y), self.plan.goal)

    def _switch(self, x: float, y: float, error: float) -> Region | None:
        region = self.region
        if region is None or region.depth(x, y) < -max(region.cell.tolerance, error, 0.01):
            region = self._pick(x, y)
        while region and (parent := self.regions.parent(region)):
            if parent.depth(x, y) < region.cell.handover:
                break
            region = parent
        return region

    def _pick(self, x: float, y: float) -> Region | None:
        """The cheapest cell that surely holds the robot, or failing that the one that holds it best."""
        holding = self.regions.holding(x, y)
        if sure := [region for region, depth in holding if depth >= region.cell.tolerance]:
            return min(sure, key=lambda region: region.cost(x, y))
        best, depth = max(holding, key=lambda pair: pair[1], default=(None, 0.0))
        return None if self._entry and depth < WANTED_DEPTH / 2 else best

    def _enter(self, x: float, y: float, error: float) -> Vector | None:
        if self._entry is None:
            if self._refused_at and math.dist(self._refused_at, (x, y)) < 0.01:
                return None
            found = find_entry(self.plan, self.regions, x, y, error + 0.01)
            if isinstance(found, str):
                self.problem, self._refused_at = found, (x, y)
                return None
            self._entry = found
        return self._entry[0] - x, self._entry[1] - y


class PaperNavigator(Navigator):
    """The paper's rule: start in the nearest node's cell, and switch within ε (`handover`) of the parent node."""

    def _switch(self, x: float, y: float, error: float) -> Region | None:
        region, nodes = self.region, self.plan.nodes
        if region is None and self.plan.cells:
            region = self.regions.of(min(self.plan.cell_of, key=lambda node: math.dist(nodes[node], (x, y))))
        while region and math.dist(region.exit, (x, y)) <= region.cell.handover:
            if (parent := self.regions.parent(region)) is None:
                break
            region = parent
        return region


def navigator_for(plan: Plan) -> Navigator:
    return PaperNavigator(plan) if plan.method == "paper" else Navigator(plan)
