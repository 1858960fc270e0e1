"""Looking round before a tight passage or a goal that has no tags near it, and not in it."""

import math
from collections.abc import Iterator

from fitl_controller.bias_form import Vector
from fitl_controller.caution import SETTLED
from fitl_controller.looking import lookout
from fitl_core.plan import Cell, Plan
from fitl_core.signals import Fix, View

STRIDE, HORIZON = 0.35, 4.0
"""Metres between the places of the route that are considered, and to the last of them."""
NEAR_TAG = 1.5
"""Metres. One tag this near gives a good fix. Further off it takes two."""
DRIFT = 0.015
"""What a blind metre adds to the uncertainty besides the heading's share, in metres."""
GOOD_ENOUGH = 0.025
"""Metres of uncertainty that a look would hardly improve on."""


class Foresight:
    """Says when the robot is about to leave the last good view before a place where it will need one."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._asked: Vector | None = None

    def wants_a_look(self, fix: Fix, cell: Cell, x: float, y: float, sigmas: float) -> bool:
        plan, world = self._plan, self._plan.world
        if world is None or (self._asked and math.dist(self._asked, (x, y)) < STRIDE):
            return False
        self._asked = x, y
        if max(fix.sigma, HORIZON / 4 * fix.heading_sigma) < GOOD_ENOUGH:
            return False
        route = list(self._route(cell, x, y))
        if not route or self._good_view(fix.view, *route[0][1]) or not self._good_view(fix.view, x, y):
            return False
        for distance, place in route:
            if self._good_view(fix.view, *place):
                return False
            room = plan.goal_tolerance / SETTLED if place == plan.goal else world.distance(*place) - plan.radius
            if sigmas * math.hypot(fix.sigma, distance * fix.heading_sigma, distance * DRIFT) > room:
                return True
        return False

    def _good_view(self, view: View, x: float, y: float) -> bool:
        ranges = [math.hypot(tag.x - x, tag.y - y) for tag, sure in lookout.readable(self._plan, view, x, y) if sure]
        return len(ranges) > 1 or any(distance < NEAR_TAG for distance in ranges)

    def _route(self, cell: Cell | None, x: float, y: float) -> Iterator[tuple[float, Vector]]:
        """Places along the cells' exits, each with the distance to it. The goal is one, if it is within the horizon."""
        gone, due = 0.0, STRIDE
        while cell and due < HORIZON:
            exit_x, exit_y = self._plan.nodes[cell.parent].tolist()
            length = math.hypot(exit_x - x, exit_y - y)
            while due < min(gone + length, HORIZON):
                share = (due - gone) / length
                yield due, (x + share * (exit_x - x), y + share * (exit_y - y))
                due += STRIDE
            gone, x, y, cell = gone + length, exit_x, exit_y, self._plan.cell_of.get(cell.parent)
        if cell is None and gone < HORIZON:
            yield gone, self._plan.goal
