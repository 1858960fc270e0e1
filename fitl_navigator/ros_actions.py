"""Nav2's three action servers, over one navigator."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future

from fitl_core import wire
from fitl_core.places import Place
from fitl_core.ros.base import FitlNode
from fitl_navigator.navigator import Navigator
from fitl_navigator.ros_messages import ACTIONS, fill_feedback, fill_result, poses_of, task_of
from fitl_navigator.task import Failure, Outcome, Task

RESULT_TIMEOUT = 900
"""Seconds for which a result can still be fetched. Some releases count them from the goal's start."""
FEEDBACK_PERIOD = 0.1


@dataclass
class _Call:
    """One accepted goal."""

    action: str
    handle: Any
    task: Task
    ended: Future = field(default_factory=Future)


class Actions:
    """Every goal is accepted, and a bad one aborted, since only a result can carry a reason."""

    def __init__(
        self,
        node: FitlNode,
        navigator: Navigator,
        locate: Callable[[Place, str], Place | Failure],
        step: Callable[[], None],
    ) -> None:
        """Raises ImportError without nav2_msgs. `step` makes the node act at once on what has changed."""
        self._node, self._navigator, self._locate, self._step = node, navigator, locate, step
        module = importlib.import_module("nav2_msgs.action")
        self._kinds = {action: getattr(module, kind) for action, kind in ACTIONS.items()}
        self._calls: dict[bytes, _Call] = {}
        self._fed = 0.0
        self._servers = [
            ActionServer(
                node,
                kind,
                action,
                self._execute,
                handle_accepted_callback=partial(self._accept, action),
                cancel_callback=self._cancel,
                result_timeout=RESULT_TIMEOUT,
            )
            for action, kind in self._kinds.items()
        ]

    def update(self) -> None:
        """Send feedback, and let the results of ended tasks go out."""
        now, report = self._node.now(), self._navigator.report
        due = abs(now - self._fed) >= FEEDBACK_PERIOD
        for call in self._calls.values():
            if call.task.active and due:
                self._fed = now
                here = wire.encode_pose_stamped(now, report.pose) if report and report.pose else None
                feedback, poses = self._kinds[call.action].Feedback(), poses_of(call.handle.request)
                speed = report.max_speed if report and report.max_speed > 0 else 1.0
                call.handle.publish_feedback(fill_feedback(feedback, call.task, poses, here, speed))
            elif not (call.task.active or call.ended.done()):
                call.ended.set_result(None)

    def _accept(self, action: str, handle: Any) -> None:
        if tree := getattr(handle.request, "behavior_tree", ""):
            self._node.get_logger().warning(f"fitl runs no behaviour trees, so {tree} is ignored")
        task = self._navigator.start(task_of(action, handle.request, self._locate))
        self._calls[bytes(handle.goal_id.uuid)] = _Call(action, handle, task, Future(executor=self._node.executor))
        handle.execute()
        self._step()

    def _cancel(self, handle: Any) -> CancelResponse:
        call = self._calls.get(bytes(handle.goal_id.uuid))
        if call is None or not call.task.active:
            return CancelResponse.REJECT
        self._navigator.cancel()
        self._step()
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        call = self._calls[key := bytes(handle.goal_id.uuid)]
        await call.ended
        del self._calls[key]
        if handle.is_cancel_requested:
            handle.canceled()
        elif call.task.outcome is Outcome.SUCCEEDED:
            handle.succeed()
        else:
            handle.abort()
        return fill_result(self._kinds[call.action].Result(), call.action, call.task, poses_of(handle.request))
