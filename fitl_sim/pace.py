"""When the simulator's node may take its next step, so that it never outruns the nodes that it feeds."""

import math

from fitl_core.robot import CONTROL_PERIOD

IDLE_STEPS = 40


class Pace:
    """Lock-step: each step waits for vision's fix of the last one, and for a command.

    A peer that has been silent for `patience` seconds is not waited for until it speaks again. Time runs faster than
    the wall's only while both peers answer and the robot has lately been told to move.
    """

    def __init__(self, speed: float, patience: float) -> None:
        self._speed, self._patience = speed, patience
        self._present: set[str] = set()
        self._answered: set[str] = set()
        self._idle = IDLE_STEPS
        self._stepped = self._due = -math.inf

    def on_fix(self, current: bool) -> None:
        self._present.add("vision")
        if current:
            self._answered.add("vision")

    def on_command(self, moving: bool) -> None:
        self._present.add("controller")
        self._answered.add("controller")
        if moving:
            self._idle = 0

    def take_step(self, wall: float) -> bool:
        """Whether to step now, at this wall time."""
        # Without vision, commands may come from a joystick, at any rate.
        awaited = "vision" in self._present and self._present != self._answered
        if wall < self._due or (awaited and wall - self._stepped < self._patience):
            return False
        hurry = len(self._answered) == 2 and self._idle < IDLE_STEPS
        period = CONTROL_PERIOD / (self._speed if hurry else min(self._speed, 1.0))
        self._due = max(self._due + period, wall + period / 2)
        self._present, self._answered = self._answered, set()
        self._stepped, self._idle = wall, self._idle + 1
        return True
