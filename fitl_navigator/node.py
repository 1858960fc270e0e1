"""The `navigator` node: Nav2's actions, named places, the battery, and the obstacles met."""

import math
import secrets
import sys
import time
from dataclasses import dataclass
from typing import Any

from rclpy.duration import Duration
from std_srvs.srv import Trigger

from fitl_core import errands, wire
from fitl_core.battery import CHARGE_RATIO, CURRENT, Charge, DockCommand
from fitl_core.errands import Answer, Disc, Report, Request
from fitl_core.errors import InputError
from fitl_core.formats.places_file import places_to_json
from fitl_core.geometry.planar import between, wrap
from fitl_core.places import Place
from fitl_core.ros.base import SENSOR, FitlNode, run
from fitl_core.ros.scene import named_places
from fitl_core.settings import Settings, setting
from fitl_navigator.navigator import Navigator
from fitl_navigator.ros_actions import Actions
from fitl_navigator.ros_stand_ins import StandIns
from fitl_navigator.ros_view import OBSTACLE_MARKERS, PLACE_MARKERS, obstacle_marker, place_markers
from fitl_navigator.settings import NavigatorSettings
from fitl_navigator.task import Failure, Relative, Trouble

FLOAT, EMPTY = "std_msgs/msg/Float32", "std_msgs/msg/Empty"
BASE_FRAMES = (wire.BASE_FRAME, "base_link")
LAST_WORDS = 0.3
"""Seconds that a node which is shut down spends on sending its last result."""
NO_ACTIONS = "nav2_msgs is not installed, so no actions are served; goals on goal_pose still work"


@dataclass(frozen=True)
class NavigatorWiring(Settings):
    places: str = setting("", "A file of named places, or `lab` for those of the bundled lab.")


class NavigatorNode(FitlNode):
    """Steps on whatever comes in, and five times a second besides."""

    NAME = "navigator"
    KINDS = (NavigatorWiring, NavigatorSettings)

    def __init__(self) -> None:
        super().__init__()
        wiring, settings = self.settings
        places = named_places(wiring.places)
        self.navigator = Navigator(settings, places, secrets.token_hex(4))
        self.odometry: Any = None
        self.current = 0.0
        self.requests = self.outlet(errands.REQUEST, errands.TEXT)
        self.orders = self.outlet(errands.ORDER)
        self.dock_commands = {command: self.outlet(command.value, EMPTY) for command in DockCommand}
        self.outlet(errands.PLACES, errands.TEXT, latched=True).send({"data": places_to_json(places)})
        self.outlet(PLACE_MARKERS, wire.TYPES[wire.MARKERS], latched=True).send({"markers": place_markers(places)})
        self.markers = self.outlet(OBSTACLE_MARKERS, wire.TYPES[wire.MARKERS], latched=True)
        self.drawn: list[Disc] | None = None
        self.listen_for_errands(errands.REPORT, Report, self.on_report)
        self.listen_for_errands(errands.ANSWER, Answer, self.on_answer)
        self.listen(wire.ODOM, self.on_odometry)
        self.listen(CHARGE_RATIO, self.on_charge, SENSOR, FLOAT)
        self.listen(CURRENT, self.on_current, SENSOR, FLOAT)
        self.create_service(Trigger, "fitl/dock", self.on_dock)
        self.create_service(Trigger, "fitl/cancel", self.on_cancel)
        self.create_service(Trigger, "fitl/clear_obstacles", self.on_clear)
        self.actions: Actions | None = None
        self.stand_ins: StandIns | None = None
        try:
            self.actions = Actions(self, self.navigator, self.locate, self.step)
            self.stand_ins = StandIns(self, self.clear)
        except ImportError:
            self.warn("actions", NO_ACTIONS)

    def step(self) -> None:
        for message in self.navigator.step(self.now()):
            if isinstance(message, DockCommand):
                self.dock_commands[message].send({})
            else:
                (self.requests if isinstance(message, Request) else self.orders).send(
                    {"data": errands.to_json(message)}
                )
        self.report(self.navigator.status)
        if self.actions:
            self.actions.update()

    def locate(self, place: Place, frame: str) -> Place | Failure:
        """A goal from a place in the map's frame, the robot's or odometry's. Frames may have a robot's prefix."""
        name, odometry = frame.rsplit("/", 1)[-1], self.odometry
        if name in ("", wire.MAP_FRAME):
            return place
        if name in BASE_FRAMES or (odometry and frame == odometry.child_frame_id):
            return Relative(place.x, place.y, place.yaw)
        if odometry and frame.lstrip("/") == odometry.header.frame_id.lstrip("/"):
            x, y, yaw = between(wire.decode_pose(odometry), (place.x, place.y, place.yaw or 0.0))
            if math.isfinite(x + y + yaw):
                return Relative(x, y, None if place.yaw is None else wrap(yaw))
        return Failure(Trouble.FRAME, f"the goal's frame {frame!r} is unknown; give it in map, odom or base_link")

    def on_report(self, report: Report) -> None:
        self.navigator.on_report(report)
        if self.stand_ins:
            self.stand_ins.on_report(report)
        self.step()

    def on_answer(self, answer: Answer) -> None:
        self.navigator.on_answer(answer)
        self.step()

    def on_odometry(self, message: Any) -> None:
        self.odometry = message

    def on_current(self, message: Any) -> None:
        self.current = message.data

    def on_charge(self, message: Any) -> None:
        self.navigator.on_charge(Charge(self.now(), message.data, self.current))

    def on_dock(self, _: Any, response: Any) -> Any:
        try:
            self.navigator.dock()
        except InputError as error:
            response.success, response.message = False, str(error)
        else:
            response.success, response.message = True, "going to the dock"
            self.step()
        return response

    def on_cancel(self, _: Any, response: Any) -> Any:
        self.navigator.cancel()
        self.step()
        response.success, response.message = True, "cancelled"
        return response

    def clear(self) -> None:
        self.navigator.clear_obstacles()
        self.step()

    def on_clear(self, _: Any, response: Any) -> Any:
        self.clear()
        response.success, response.message = True, "all obstacles are forgotten"
        return response

    def on_settings(self) -> None:
        self.navigator.settings = self.settings[1]

    def keep_house(self) -> None:
        self.step()
        if (discs := self.navigator.obstacles) != self.drawn:
            self.drawn = discs
            self.markers.send({"markers": [obstacle_marker(discs)]})

    def check_wiring(self) -> None:
        silent = self.navigator.settings.dock_below and not self.publishers_of(CHARGE_RATIO)
        self.warn(CHARGE_RATIO, f"dock_below is set, but nothing publishes {CHARGE_RATIO}" if silent else "")
        twins = len(self.publishers_of(errands.ORDER)) > 1
        self.warn(errands.ORDER, "several navigators are running; end all but one" if twins else "")

    def close(self) -> None:
        """A navigator that is shut down stops the goal that it was given, and tells the client so."""
        if self.navigator.shut_down():
            self.step()
            deadline = time.monotonic() + LAST_WORDS
            while self.executor and time.monotonic() < deadline:
                self.executor.spin_once(timeout_sec=0.02)
            self.orders.publisher.wait_for_all_acked(Duration(seconds=1))


def main() -> int:
    return run(NavigatorNode)


if __name__ == "__main__":
    sys.exit(main())
