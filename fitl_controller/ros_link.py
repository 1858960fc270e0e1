"""The controller's topics toward the navigator: plans with their tickets and orders in, reports and the route out."""

import math
import time
from itertools import pairwise

from fitl_controller.controller import Controller
from fitl_controller.orders import report_of, route_ahead
from fitl_core import errands, wire
from fitl_core.ros.base import LATCHED, FitlNode
from fitl_core.signals import Fix

ROUTE, PATH = "plan", "nav_msgs/msg/Path"
"""Nav2's name for the route ahead, and its type."""
REPORT_PERIOD = 0.09
"""Every other step is reported, and any that brings news."""
ROUTE_PERIOD = 0.2


class NavigatorLink:
    """Sends nothing that has no subscriber, so a controller without a navigator pays nothing for it."""

    def __init__(self, node: FitlNode, controller: Controller) -> None:
        self._node, self._controller = node, controller
        self._reports, self._routes = node.outlet(errands.REPORT, errands.TEXT), node.outlet(ROUTE, PATH)
        self._reported = self._routed = -math.inf
        self._news: object = None
        node.listen_for_errands(errands.ORDER, errands.Order, controller.on_order, LATCHED)
        node.listen_for_ticketed_plans(controller.set_plan)

    def after_step(self, now: float, fix: Fix) -> None:
        controller = self._controller
        news = controller.status.state, controller.orders.ticket
        if (news != self._news or abs(now - self._reported) >= REPORT_PERIOD) and self._reports.heard:
            self._news, self._reported = news, now
            self._reports.send({"data": errands.to_json(report_of(controller, fix))})
        if (wall := time.monotonic()) - self._routed >= ROUTE_PERIOD:
            self._routed = wall
            if self._routes.heard:
                self._routes.send(path_message(now, route_ahead(controller)))


def path_message(stamp: float, route: list[tuple[float, float]]) -> wire.Message:
    """A nav_msgs/Path whose poses face along it."""
    yaws = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in pairwise(route)]
    poses = [wire.encode_pose_stamped(stamp, (*point, yaw)) for point, yaw in zip(route, yaws + yaws[-1:])]
    return {"header": wire.encode_header(stamp, wire.MAP_FRAME), "poses": poses}
