"""When a message came, by a simulated clock that moves in steps."""

import math

from rclpy.clock import JumpThreshold, TimeJump
from rclpy.duration import Duration

from fitl_core.robot import CONTROL_PERIOD
from fitl_core.ros.base import FitlNode


class Arrivals:
    """An executor handles /clock before the other messages that wait with it, and the timer after them all.

    So a message that is handled while the timer is due was sent before the clock's last step. Dating it after that step
    would make a drive depend on the computer's load, and differ from the replay of its bag.
    """

    def __init__(self, node: FitlNode) -> None:
        self._node, self._ticked, self._step = node, -math.inf, 0.0
        if node.simulated:
            any_step = JumpThreshold(min_forward=Duration(nanoseconds=1), min_backward=None, on_clock_change=False)
            self._handle = node.get_clock().create_jump_callback(any_step, post_callback=self._on_step)

    def tick(self) -> float:
        """The time, for the node's control timer."""
        self._ticked = self._node.now()
        return self._ticked

    def came(self) -> float:
        """The time, for a subscription."""
        now = self._node.now()
        overtaken = self._step and now - self._ticked > CONTROL_PERIOD - 1e-6
        return round(now - self._step, 9) if overtaken else now

    def _on_step(self, jump: TimeJump) -> None:
        self._step = min(jump.delta.nanoseconds / 10**9, CONTROL_PERIOD)
