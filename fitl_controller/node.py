"""The `controller` node: displacements and hazards in, cmd_vel out."""

import math
import sys
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.duration import Duration
from std_srvs.srv import Trigger

from fitl_controller.controller import Controller
from fitl_controller.ros_link import NavigatorLink
from fitl_controller.ros_view import LIVE_MARKERS, LiveView
from fitl_controller.settings import ControllerSettings
from fitl_controller.supervisor.heartbeat import BUMP_SOURCES
from fitl_core import wire
from fitl_core.causes import Cause
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.ros import memory
from fitl_core.ros.base import DISCOVERY_TIME, NEWEST, RELIABLE, FitlNode, run
from fitl_core.ros.messages import message_type
from fitl_core.settings import Settings, setting
from fitl_core.signals import Command, Fix

LISTENING = "listening for the bumper"
ONLOOKERS = ("rosbag2_recorder", "_ros2cli")
"""Subscribers to cmd_vel that are no base."""


@dataclass(frozen=True)
class ControllerWiring(Settings):
    enable_stamped_cmd_vel: bool = setting(False, "Send TwistStamped on cmd_vel instead of Twist.")
    base_frame: str = setting(wire.BASE_FRAME, "The frame that a TwistStamped names.")
    expect_base: bool = setting(True, "Warn when no base subscribes to cmd_vel.")
    require_hazards: bool = setting(
        True, "Keep still while a hazard topic is published that cannot be read, or not yet."
    )
    hold_timeout: float = setting(10.0, "Seconds of silence from a busy planner after which the old plan goes on.", 0.5)


class ControllerNode(FitlNode):
    """Steps on each fix as it comes, which adds no delay, and on a timer of its own while fixes are missing."""

    NAME = "controller"
    KINDS = (ControllerWiring, ControllerSettings)

    def __init__(self) -> None:
        super().__init__()
        self.wiring: ControllerWiring = self.settings[0]
        self.controller = Controller(None, self.settings[1])
        self.view = LiveView()
        self.fix = Fix(0.0)
        self.fix_came = -math.inf
        self.planning, self.planning_came = "", -math.inf
        self.born = time.monotonic()
        self.deaf = LISTENING * self.wiring.require_hazards
        """Why a hazard that the base reports would go unheard."""
        self.hazards: dict[str, str] = {}
        self.command_type = wire.TWIST_STAMPED if self.wiring.enable_stamped_cmd_vel else wire.TYPES[wire.CMD_VEL]
        self.commands = self.outlet(wire.CMD_VEL, self.command_type)
        self.markers = self.outlet(LIVE_MARKERS, wire.TYPES[wire.MARKERS])
        self.told = self.outlet(wire.SETTINGS)
        self.told.send(wire.encode_settings(wire.CONTROLLER, self.controller.settings))
        for topic in wire.HAZARD_TOPICS:
            self.listen(topic, partial(self.on_hazard, topic))
        self.listen(wire.HOLD, self.on_hold, RELIABLE)
        self.link = NavigatorLink(self, self.controller)
        self.listen(wire.DISPLACEMENTS, self.on_fix, NEWEST)
        self.create_service(Trigger, "fitl/pause", self.on_pause)
        self.create_service(Trigger, "fitl/resume", self.on_resume)
        self.every_period(self.on_timer)

    def now(self) -> float:
        """A fix can overtake the message on /clock that caused it; its stamp is the time then."""
        now = super().now()
        return self.fix.stamp if self.simulated and 0 < self.fix.stamp - now < 2.5 * CONTROL_PERIOD else now

    def step(self) -> None:
        self.controller.hold(self.deaf or self.planning, Cause.HAZARDS_UNHEARD if self.deaf else Cause.HELD)
        self.send(self.controller.step(self.now()))
        self.report(self.controller.status)
        self.view.follow(self.controller.pose)
        self.link.after_step(self.now(), self.fix)

    def on_settings(self) -> None:
        self.controller.settings = self.settings[1]
        self.told.send(wire.encode_settings(wire.CONTROLLER, self.controller.settings))

    def send(self, command: Command) -> None:
        self.commands.send(wire.encode_command(command, self.wiring.enable_stamped_cmd_vel, self.wiring.base_frame))

    def on_fix(self, message: Any) -> None:
        self.fix = wire.decode_fix(message)
        self.fix_came = self.now()
        self.controller.on_fix(self.fix)
        self.step()

    def on_timer(self) -> None:
        if abs(self.now() - self.fix_came) > 1.5 * CONTROL_PERIOD:
            self.step()

    def on_hazard(self, topic: str, message: Any) -> None:
        hazard = wire.decode_hazard(topic, message, self.now())
        before, self.hazards[topic] = self.hazards.get(topic), hazard.cause
        self.controller.on_hazard(hazard)
        if before is None:
            self.check_hazard_topics()
        if hazard.cause and not before:
            self.step()

    def on_hold(self, message: Any) -> None:
        self.planning, self.planning_came = message.data, time.monotonic()
        self.warn("planner", "")

    def on_pause(self, _: Any, response: Any) -> Any:
        self.controller.pause()
        self.step()
        response.success, response.message = True, "paused"
        return response

    def on_resume(self, _: Any, response: Any) -> Any:
        response.success, response.message = self.controller.resume()
        self.hazards = dict.fromkeys(self.hazards, "")
        self.step()
        return response

    def check_hazard_topics(self) -> None:
        problems = {topic: self.hazard_problem(topic) for topic in wire.HAZARD_TOPICS}
        for topic, problem in problems.items():
            self.warn(topic, problem, level=2)
        deaf = next(filter(None, problems.values()), "") or self.unjoined_bumper()
        self.deaf = deaf if self.wiring.require_hazards else ""

    def unjoined_bumper(self) -> str:
        """Why a bump might go unheard as yet. DDS can take seconds to find a publisher, and more to join it."""
        if any(topic in self.hazards for topic in BUMP_SOURCES):
            return ""
        if published := [topic for topic in BUMP_SOURCES if self.publishers_of(topic)]:
            return f"{published[0]} is published, but nothing has come on it yet"
        return LISTENING if time.monotonic() - self.born < DISCOVERY_TIME else ""

    def keep_house(self) -> None:
        self.check_hazard_topics()
        if self.planning and time.monotonic() - self.planning_came > self.wiring.hold_timeout:
            self.planning = ""
            self.warn("planner", "the planner fell silent while it planned anew; the old plan goes on")
        if self.markers.heard:
            self.markers.send({"markers": self.view.markers(self.controller, self.fix)})

    def check_wiring(self) -> None:
        if self.wiring.expect_base:
            self.warn(wire.CMD_VEL, self.base_problem())
        unpublished = self.wiring.expect_base and not any(map(self.publishers_of, BUMP_SOURCES))
        self.warn("hazards", f"{self.missing_publisher(wire.BUMPER)}; a bump would not stop the robot" * unpublished)
        twins = len(self.publishers_of(wire.DISPLACEMENTS)) > 1
        self.warn(wire.DISPLACEMENTS, "several vision nodes are running; end all but one" if twins else "")

    def hazard_problem(self, topic: str) -> str:
        """Why what is published on a hazard topic cannot be read, if that is so."""
        kind, offered = wire.TYPES[topic], {info.topic_type for info in self.publishers_of(topic)}
        if others := offered - {kind}:
            cause = f"it carries {min(others)}, not {kind}. Remap it"
        elif offered and not message_type(kind):
            cause = f"{kind.split('/')[0]} is not installed. Install and source it"
        else:
            return ""
        return f"{topic} is published, but cannot stop the robot: {cause}, or set require_hazards to false"

    def base_problem(self) -> str:
        """Why no base can hear the commands, if that is so. Vision listens to them too, and is no base."""
        name = self.resolve_topic_name(wire.CMD_VEL)
        vision = {(info.node_namespace, info.node_name) for info in self.publishers_of(wire.DISPLACEMENTS)}
        kinds = {
            info.topic_type
            for info in self.get_subscriptions_info_by_topic(name)
            if (info.node_namespace, info.node_name) not in vision and not info.node_name.startswith(ONLOOKERS)
        }
        if self.command_type in kinds:
            return ""
        switch = f"enable_stamped_cmd_vel to {str(not self.wiring.enable_stamped_cmd_vel).lower()}"
        if kinds:
            return f"the base takes {', '.join(sorted(kinds))} on {name}, and gets {self.command_type}. Set {switch}"
        return (
            f"no base subscribes to {name}. Start its driver, remap cmd_vel, or if it takes the other type set {switch}"
        )

    def close(self) -> None:
        self.send(Command(self.now()))
        self.commands.publisher.wait_for_all_acked(Duration(seconds=1))


def main() -> int:
    memory.keep_large_blocks_apart()
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
