"""A node's life apart from its job: checked parameters, topics, /diagnostics, and an orderly end."""

import logging
import re
import signal
import time
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from fitl_core import errands, wire
from fitl_core.errors import FitlError, InputError
from fitl_core.formats.plan_file import plan_from_json, ticket_of
from fitl_core.plan import Plan
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.ros import memory
from fitl_core.ros.messages import fill, message_type
from fitl_core.ros.parameters import changed, declare, read_settings, take_overrides
from fitl_core.settings import Settings
from fitl_core.signals import STARTING, Status

T = TypeVar("T")
RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SENSOR = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A best-effort subscription hears reliable and best-effort publishers alike."""
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
ALL_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
HOUSEKEEPING_PERIOD = 0.2
DISCOVERY_TIME = 3.0
"""Seconds after its start in which a node does not yet complain of missing peers."""
NO_CLOCK = "use_sim_time is true, but nothing publishes /clock. On a robot set it to false; play a bag with --clock"


class FitlNode(Node):
    """Base of the nodes. `settings` holds one object for each class in KINDS."""

    NAME: str
    KINDS: tuple[type[Settings], ...]

    def __init__(self) -> None:
        super().__init__(self.NAME, automatically_declare_parameters_from_overrides=True)
        self.settings = read_settings(take_overrides(self), self.KINDS)
        for settings in self.settings:
            declare(self, settings)
        self.add_on_set_parameters_callback(self._on_parameters)
        logging.getLogger("fitl").addHandler(_ToRosout(self.get_logger()))
        self.simulated = bool(self.get_parameter("use_sim_time").value)
        self.steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._label = f"{self.get_namespace()}/fitl/{self.NAME}".lstrip("/")
        self._statuses = {self._label: STARTING}
        self._diagnose = self.outlet(wire.DIAGNOSTICS)
        self._next_check = time.monotonic() + DISCOVERY_TIME
        self._next_report = 0.0
        self.create_timer(HOUSEKEEPING_PERIOD, self._keep_house, clock=self.steady)

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 10**9

    def every_period(self, callback: Callable[[], None]) -> None:
        """Call at the control rate. On a robot the timer is steady, so that setting the date cannot stall it."""
        self.create_timer(CONTROL_PERIOD, callback, clock=self.get_clock() if self.simulated else self.steady)

    def outlet(self, topic: str, kind: str = "", latched: bool = False) -> "Outlet":
        return Outlet(self, topic, message_type(kind or wire.TYPES[topic]), latched)

    def listen(self, topic: str, callback: Callable[[Any], None], qos: QoSProfile = SENSOR, kind: str = "") -> Any:
        """The subscription, or None where the message's package is not installed."""
        if message := message_type(kind or wire.TYPES[topic]):
            return self.create_subscription(message, topic, callback, qos)
        return None

    def listen_for_errands(
        self, topic: str, kind: type[T], callback: Callable[[T], None], qos: QoSProfile = RELIABLE
    ) -> None:
        """For the messages of fitl_core.errands. One that cannot be read is reported, and not passed on."""

        def on_message(message: Any) -> None:
            try:
                errand = errands.from_json(kind, message.data, self.resolve_topic_name(topic))
            except InputError as error:
                self.warn(topic, f"refused {error}", level=2)
            else:
                self.warn(topic, "")
                callback(errand)

        self.listen(topic, on_message, qos, errands.TEXT)

    def listen_for_plans(self, callback: Callable[[Plan], None]) -> None:
        """A plan that is damaged or too new is reported, and never reaches the callback."""
        self.listen_for_ticketed_plans(lambda plan, _: callback(plan))

    def listen_for_ticketed_plans(self, callback: Callable[[Plan, str], None]) -> None:
        """As `listen_for_plans`, with each plan's ticket."""

        def on_message(message: Any) -> None:
            try:
                plan = plan_from_json(message.data, self.resolve_topic_name(wire.PLAN))
            except InputError as error:
                self.warn("plan", f"refused {error}", level=2)
            else:
                self.warn("plan", "")
                ticket, message.data = ticket_of(message.data), ""
                memory.release_freed()
                callback(plan, ticket)
                memory.release_freed()  # the old plan's

        self.listen(wire.PLAN, on_message, LATCHED)

    def report(self, status: Status) -> None:
        """Set the node's state. A change goes to the log and to /diagnostics at once."""
        self._set(self._label, status)

    def warn(self, subject: str, text: str, level: int = 1) -> None:
        """Raise a complaint that stands beside the node's state, or with no text withdraw it."""
        name = f"{self._label}: {subject}"
        if text:
            self._set(name, Status("warning" if level == 1 else "error", text, level))
        elif name in self._statuses:
            self._set(name, Status("resolved", subject))
            del self._statuses[name]

    def publishers_of(self, topic: str) -> list[Any]:
        return list(self.get_publishers_info_by_topic(self.resolve_topic_name(topic)))

    def missing_publisher(self, topic: str) -> str:
        """Why the topic must be silent, with the topics that may have been meant; nothing if it has a publisher."""
        name, kind = self.resolve_topic_name(topic), wire.TYPES[topic]
        kinds = {info.topic_type for info in self.publishers_of(topic)}
        if kinds:
            return "" if kind in kinds else f"{name} carries {', '.join(sorted(kinds))}, not {kind}"
        topics = self.get_topic_names_and_types()
        others = [other for other, types in topics if kind in types and self.get_publishers_info_by_topic(other)]
        cure = f". Its type is on {', '.join(others)}: remap {topic}:={others[0]}" if others else ""
        return f"nothing publishes {name}{cure}"

    def on_settings(self) -> None:
        """Called when a live setting has changed, with the new objects in `settings`. An InputError refuses it."""

    def keep_house(self) -> None:
        """Called five times a second of wall time, whatever /clock does."""

    def check_wiring(self) -> None:
        """Called once a second, after there has been time to discover the other nodes."""

    def close(self) -> None:
        """Called last, however the node ends, while it can still publish."""

    def _on_parameters(self, parameters: list[Any]) -> Any:
        """rclpy has refused changes to read-only parameters before it asks here."""
        before = self.settings
        try:
            self.settings = changed(before, {parameter.name: parameter.value for parameter in parameters})
            if self.settings != before:
                self.on_settings()
        except InputError as error:
            self.settings = before
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _keep_house(self) -> None:
        self.keep_house()
        wall = time.monotonic()
        if wall >= self._next_check:
            self._next_check = wall + 1.0
            clockless = self.simulated and not (self.now() or self.publishers_of(wire.CLOCK))
            self.warn("clock", NO_CLOCK if clockless else "", level=2)
            self.check_wiring()
        if wall >= self._next_report:
            self._publish_statuses()

    def _set(self, name: str, status: Status) -> None:
        before, self._statuses[name] = self._statuses.get(name), status
        if before is not None and (before == status or _gist(before) == _gist(status)):
            return
        text = f"{status.state}: {status.reason}" if status.reason else status.state
        # rclpy ties a severity to each line that logs.
        if status.level >= 2:
            self.get_logger().error(text)
        elif status.level == 1:
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)
        self._publish_statuses()

    def _publish_statuses(self) -> None:
        self._next_report = time.monotonic() + 1.0
        self._diagnose.send(wire.encode_statuses(self.now(), self._statuses))


class Outlet:
    """A publisher that takes the dicts of fitl_core.wire. Where the message's package is absent it sends nothing."""

    def __init__(self, node: Node, topic: str, kind: Any, latched: bool = False) -> None:
        self.kind = kind
        qos = LATCHED if latched or topic in wire.LATCHED else RELIABLE
        self.publisher = kind and node.create_publisher(kind, topic, qos)

    @property
    def heard(self) -> bool:
        return bool(self.kind and self.publisher.get_subscription_count())

    def send(self, fields: wire.Message) -> None:
        if self.kind:
            self.publisher.publish(fill(self.kind(), fields))


def run(kind: type[FitlNode]) -> int:
    """Spin a node until a signal ends it, and give the exit status of the `fitl` command.

    rclpy's own signal handlers would shut the context down first, after which no last message can be sent.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup is honoured
            signal.signal(number, lambda received, _: signals.append(received))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        get_logger(kind.NAME).fatal(f"ROS cannot start with these arguments: {error}")
        return 2
    try:
        node, executor = kind(), SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while not signals:
                executor.spin_once()
        finally:
            node.close()
            executor.shutdown()
            node.destroy_node()
    except FitlError as error:
        get_logger(kind.NAME).fatal(str(error))
        return 2 if isinstance(error, InputError) else 1
    finally:
        rclpy.shutdown()
    return 0


def _gist(status: Status) -> tuple[str, str, int]:
    """A reason whose numbers alone have changed is no news."""
    return status.state, re.sub(r"-?\d[\d.]*", "", status.reason), status.level


class _ToRosout(logging.Handler):
    """Passes the library's warnings on to the node's log."""

    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())
