"""The controller's side of the navigator's orders: which plan may be driven, and how to leave the dock."""

import math
from typing import TYPE_CHECKING

from fitl_core.causes import Cause
from fitl_core.errands import Avoidance, Berth, Order, Report
from fitl_core.plan import Plan
from fitl_core.robot import RADIUS
from fitl_core.signals import Fix, Hazard, Status

if TYPE_CHECKING:
    from fitl_controller.controller import Controller

UNDOCK_DISTANCE = 0.3
"""Metres of straight reversing, after which the body turns clear of the dock."""
UNDOCK_SPEED = 0.08
UNORDERED = "the plan is the navigator's, and no order to drive it has come on fitl/order"


class Orders:
    """Without a navigator it never interferes: a plan that has no ticket is driven until an order says otherwise."""

    def __init__(self) -> None:
        self.order: Order | None = None
        self.ticket = ""
        self._plans = self._unticketed = 0
        self._ticketed = False
        self._backed = 0.0

    def on_plan(self, plan: Plan, ticket: str = "") -> None:
        """A plan without a ticket is given one, of its goal and a count, by which an order can say that it knows it."""
        self._ticketed, self._plans = bool(ticket), self._plans + 1
        self._unticketed += not ticket
        self.ticket = ticket or "({:.3f}, {:.3f})#{}".format(*plan.goal, self._unticketed)
        self._recognise()

    def on_order(self, order: Order) -> None:
        self.order = order
        if order.berth is not Berth.LEAVING:
            self._backed = 0.0
        self._recognise()

    def _recognise(self) -> None:
        """After a restart the latched plan comes again. One that the order knows is no new goal, and keeps its name."""
        if self._plans == 1 and self.order and not self._ticketed:
            goal, _, count = self.order.known.partition("#")
            if goal == self.ticket.partition("#")[0] and count.isdecimal():
                self.ticket, self._unticketed = self.order.known, int(count)

    @property
    def unbidden(self) -> bool:
        """Whether the plan in hand is someone else's than the navigator's, and newer than its order."""
        return bool(self.ticket) and not self._ticketed and (self.order is None or self.order.known != self.ticket)

    @property
    def avoid(self) -> Avoidance | None:
        return self.order.avoid if self.order else None

    @property
    def undocked(self) -> bool:
        return self._backed >= UNDOCK_DISTANCE

    def excuses(self, hazard: Hazard) -> bool:
        """Touching the dock is part of docking. A cliff or a wheel drop is not."""
        at_dock = self.order is not None and self.order.berth is not Berth.AWAY and not self.undocked
        return at_dock and hazard.is_bump

    def override(self, dt: float, max_speed: float) -> tuple[Status, float] | None:
        """The status and forward speed that the order puts in place of the plan's, if it does."""
        order = self.order
        if order is None:
            return (Status("waiting", UNORDERED, 1, Cause.HELD), 0.0) if self._ticketed else None
        ordered = self.ticket in order.tickets
        if order.berth is Berth.LEAVING and ordered and not self.undocked:
            speed = min(UNDOCK_SPEED, max_speed)
            self._backed += speed * dt
            return Status("driving", "backing off the dock"), -speed
        if (ordered or self.unbidden) and (order.berth is Berth.AWAY or self.undocked):
            return None
        return Status("stopped" if order.failed else "waiting", order.reason, 2 * order.failed, order.cause), 0.0


def route_ahead(controller: "Controller") -> list[tuple[float, float]]:
    """From the robot through the exit of each cell to the goal. Empty while the robot is on no route."""
    plan, pose, cell = controller.plan, controller.pose, controller.cell
    if plan is None or pose is None or (cell is None and math.dist(pose[:2], plan.goal) > 2 * plan.goal_tolerance):
        return []
    route = [pose[:2]]
    while cell and (following := plan.cell_of.get(cell.parent)):
        route.append(tuple(plan.nodes[cell.parent].tolist()))
        cell = following
    return [*route, plan.goal]


def report_of(controller: "Controller", fix: Fix) -> Report:
    """What the navigator needs to know after a step, in which `fix` was the newest."""
    plan, pose, cell, orders = controller.plan, controller.pose, controller.cell, controller.orders
    remaining = None
    if plan and pose:
        remaining = math.dist(pose[:2], plan.goal)
        if cell and cell.parent in plan.costs:
            remaining = math.dist(pose[:2], plan.nodes[cell.parent]) + plan.costs[cell.parent]
    sure = pose is not None and math.isfinite(fix.sigma + fix.heading_sigma)
    return Report(
        controller.status.state,
        controller.status.reason,
        controller.latched,
        orders.ticket,
        orders.unbidden,
        plan.goal if plan else None,
        plan.goal_yaw if plan else None,
        pose if sure else None,
        fix.sigma if sure else None,
        fix.heading_sigma if sure else None,
        remaining,
        controller.settings.max_speed,
        orders.undocked,
        controller.status.cause,
        plan.radius if plan else RADIUS,
        controller.guard.encounter,
        controller.guard.feelers.stuck,
        controller.guard.vacant(orders.avoid, pose) if orders.avoid and pose else (),
    )
