"""The client behind `fitl go`. It joins the user's own ROS system, as `ros2 action send_goal` would."""

import math
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

from fitl_core import errands, wire
from fitl_core.errors import FitlError, InputError
from fitl_core.formats.places_file import places_from_text, places_to_json
from fitl_core.places import Place, find_place

try:
    import rclpy
    from action_msgs.msg import GoalStatus
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionClient
    from rclpy.exceptions import InvalidNamespaceException
    from rclpy.signals import SignalHandlerOptions
except ImportError as error:
    raise FitlError(f"this needs ROS 2 with nav2_msgs ({error}). Install it and source ROS's setup file.") from None

from fitl_core.ros.base import LATCHED, RELIABLE
from fitl_core.ros.messages import fill, message_type

INTERRUPTED = 130
RESEND = 3.0
"""Seconds after which a goal is sent again: its answer is lost if the server has not yet discovered the client."""
LINE_PERIOD = 2.0
"""Seconds between lines of progress that go into a file. On a terminal one line is rewritten."""


def go(goal: Place | str, namespace: str, wait: float) -> int:
    """Gives the command's exit status. Ctrl-C cancels the goal, so that the robot does not drive on unwatched."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = rclpy.create_node(f"fitl_go_{os.getpid()}", namespace=namespace, enable_rosout=False)
        except InvalidNamespaceException:
            raise InputError(
                "go", f"{namespace!r} is not a namespace", "Write such as /robot1.", "--namespace"
            ) from None
        return _Errand(node, wait).run(goal)
    finally:
        rclpy.shutdown()


class _Errand:
    def __init__(self, node: Any, wait: float) -> None:
        self._node, self._wait = node, wait
        self._client: Any = ActionClient(node, NavigateToPose, "navigate_to_pose")
        self._places = self._doing = ""
        self._feedback: Any = None
        self._interrupted = False
        self._shown = -math.inf
        text = message_type(errands.TEXT)
        node.create_subscription(text, errands.PLACES, self._on_places, LATCHED)
        node.create_subscription(text, errands.REPORT, self._on_report, RELIABLE)

    def run(self, goal: Place | str) -> int:
        absent = f"no navigator answers in the namespace {self._node.get_namespace()}; is it running, in this domain?"
        self._until(lambda: self._client.server_is_ready() and (self._places or isinstance(goal, Place)), absent)
        place = goal if isinstance(goal, Place) else self._look_up(goal)
        name = f"{goal} {place}" if isinstance(goal, str) else str(place)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        handle = self._send(place)
        result, alive = handle.get_result_async(), time.monotonic()
        while not (result.done() or self._interrupted):
            rclpy.spin_once(self._node, timeout_sec=0.1)
            self._show(name)
            alive = time.monotonic() if self._client.server_is_ready() else alive
            if time.monotonic() - alive > self._wait:
                raise FitlError("the navigator has gone. The robot finishes this goal, unless you call fitl/pause")
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)
        if not result.done():
            handle.cancel_goal_async()
            self._until(result.done, "the navigator does not confirm the cancel; call fitl/pause to stop the robot")
        return self._conclude(name, result.result())

    def _look_up(self, name: str) -> Place:
        if self._places == places_to_json({}):
            cure = "Launch with places:=FILE, or give --places FILE, or give X Y."
            raise InputError("go", f"the navigator knows no places, so no {name!r}", cure)
        return find_place(places_from_text(self._places, errands.PLACES), name, "go")

    def _send(self, place: Place) -> Any:
        pose = wire.encode_pose_stamped(0.0, (place.x, place.y, place.yaw or 0.0))
        if place.yaw is None:
            pose["pose"]["orientation"]["w"] = 0.0
        message, deadline = fill(NavigateToPose.Goal(), {"pose": pose}), time.monotonic() + self._wait
        while True:
            sent = self._client.send_goal_async(message, self._on_feedback)
            rclpy.spin_until_future_complete(self._node, sent, timeout_sec=RESEND)
            if sent.done() and sent.result().accepted:
                return sent.result()
            if sent.done() or time.monotonic() > deadline:
                raise FitlError("the navigator does not accept the goal")

    def _conclude(self, name: str, response: Any) -> int:
        if response.status == GoalStatus.STATUS_SUCCEEDED:
            print(f"Arrived at {name}.")
            return 0
        if response.status == GoalStatus.STATUS_CANCELED:
            print(f"Cancelled on the way to {name}; the robot stands still.")
            return INTERRUPTED if self._interrupted else 1
        reason = getattr(response.result, "error_msg", "")
        if not reason:  # Humble's results carry none, but the controller repeats it.
            deadline = time.monotonic() + 1.0
            self._until(lambda: self._doing.startswith("stopped") or time.monotonic() > deadline, "no reason came")
            reason = self._doing if self._doing.startswith("stopped") else "see the navigator's log"
        raise FitlError(f"did not reach {name}: {reason}")

    def _show(self, name: str) -> None:
        terminal, now = sys.stderr.isatty(), time.monotonic()
        if self._feedback and now - self._shown >= (0.2 if terminal else LINE_PERIOD):
            self._shown, left = now, self._feedback.distance_remaining
            seconds = wire.decode_time(self._feedback.estimated_time_remaining)
            parts = [f"to {name}", f"{left:.1f} m and about {seconds:.0f} s left" if left else "", self._doing]
            line = "; ".join(filter(None, parts))
            if terminal:
                line = f"\r{line[: os.get_terminal_size(sys.stderr.fileno()).columns - 1]}\033[K"
            print(line, end="" if terminal else "\n", file=sys.stderr, flush=True)

    def _until(self, condition: Callable[[], object], complaint: str) -> None:
        deadline = time.monotonic() + self._wait
        while not condition():
            if time.monotonic() > deadline:
                raise FitlError(complaint)
            rclpy.spin_once(self._node, timeout_sec=0.05)

    def _on_signal(self, *_: object) -> None:
        self._interrupted = True

    def _on_places(self, message: Any) -> None:
        self._places = message.data

    def _on_report(self, message: Any) -> None:
        report = errands.from_json(errands.Report, message.data, errands.REPORT)
        self._doing = f"{report.state}: {report.reason}"

    def _on_feedback(self, message: Any) -> None:
        self._feedback = message.feedback
