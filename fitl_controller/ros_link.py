"""The controller's topics toward the navigator: plans and orders in, reports and the route out, and a scan."""

import math
import time
from itertools import pairwise
from typing import Any

from fitl_controller.controller import Controller
from fitl_controller.orders import report_of, route_ahead
from fitl_core import errands, wire
from fitl_core.errors import InputError
from fitl_core.proximity import LASER_SCAN, SCAN, scan_hazard
from fitl_core.ros.base import ALL_STATIC, LATCHED, NEWEST, FitlNode
from fitl_core.ros.frames import StaticFrames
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
        self._frames: StaticFrames | None = None
        node.listen_for_errands(errands.ORDER, errands.Order, self._on_order, LATCHED)
        node.listen_for_ticketed_plans(controller.set_plan)

    def _on_order(self, order: errands.Order) -> None:
        """The scan is subscribed to only once `avoid` is on, as it costs a small computer a good share of its time."""
        self._controller.on_order(order)
        if order.avoid and self._frames is None:
            self._frames = StaticFrames()
            self._node.listen(wire.TF_STATIC, self._frames.add, ALL_STATIC)
            self._node.listen(SCAN, self._on_scan, NEWEST, LASER_SCAN)

    def _on_scan(self, message: Any) -> None:
        if self._frames is None or not self._controller.orders.avoid:
            return
        try:
            self._controller.on_hazard(scan_hazard(message, self._frames, self._node.now()))
        except InputError as error:
            self._node.warn(SCAN, f"{error} Until then it is ignored")
        else:
            self._node.warn(SCAN, "")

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
