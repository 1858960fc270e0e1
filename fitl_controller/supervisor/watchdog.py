"""Notices a robot that is told to move and gets nowhere."""

import math
from collections import Counter, defaultdict

from fitl_controller.supervisor.states import BUDGETS, TOTAL_BUDGET, State
from fitl_core.causes import Cause
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.robot import RADIUS
from fitl_core.signals import Command

IDLE_EFFORT = 1.0
"""Metres of commanded motion, at the robot's rim, after which some of it must show."""
STIRRED = 0.12, 0.5
"""The metres or radians that count as showing."""
STUCK = "no progress: the base takes commands but does not move"
PATIENCE = TOTAL_BUDGET
PROGRESS = 0.25
"""Metres by which the route must have shortened for the budgets to start again."""
CARRIED = 2.0
"""A robot that finds itself this many metres further from the goal has been moved, and is measured from there."""
REST = 10.0
"""Seconds of standing that still count toward the total, so that a robot which moves in fits runs out too."""
LAPSING = (Cause.BASE, Cause.TAG_SIZE, Cause.CALIBRATION, Cause.TAGS_DISAGREE)
"""Vision lets these verdicts lapse, since only more motion can revise them."""
RETRIES = 2
"""How often the robot tries again after one of them, on one trip."""


class Watchdog:
    """Compares commands with the motion that vision measures, and keeps the supervisor's budgets."""

    def __init__(self, slowness: float = 1.0) -> None:
        """A robot that is set to turn slowly gets `slowness` times the budgets."""
        self._slowness = slowness
        self._anchor: Pose | None = None
        self._effort = 0.0
        self._nearest = math.inf
        self._spent: dict[State, float] = defaultdict(float)
        self._rested = math.inf
        self._stops: Counter[Cause] = Counter()

    @property
    def mostly_looked(self) -> bool:
        """Whether more of the time without progress went on searching and edging than on anything else."""
        return 2 * (self._spent[State.SEARCHING] + self._spent[State.EDGING]) > sum(self._spent.values())

    def relocate(self) -> None:
        """Vision has found the robot elsewhere. That is no progress, and no setback."""
        self._nearest = math.inf

    def count_stop(self, cause: Cause) -> bool:
        """Note a stop for a fault. Gives whether there have been too many of its kind."""
        self._stops[cause] += cause in LAPSING
        return self._stops[cause] > RETRIES

    def check(
        self, pose: Pose | None, remaining: float, command: Command, dt: float, state: State = State.DRIVING
    ) -> str:
        """Account for `dt` seconds of `command`, and give the fault if there is one.

        `remaining` is the length of the route to the goal, or NaN where that is not known.
        """
        self._rested = 0.0 if state in BUDGETS else self._rested + dt
        if remaining > self._nearest + CARRIED or (math.isinf(self._nearest) and math.isfinite(remaining)):
            self._nearest = remaining
        elif remaining < self._nearest - PROGRESS:
            self._nearest = remaining
            self._spent.clear()
        if self._rested < REST and state is not State.WAITING:
            self._spent[state] += dt / self._slowness
        if self._stuck(pose, command, dt):
            return STUCK
        total = sum(self._spent.values())
        if state in BUDGETS and (self._spent[state] > BUDGETS[state] or total > TOTAL_BUDGET):
            return f"no progress: no nearer to the goal in {total * self._slowness:.0f} s"
        return ""

    def _stuck(self, pose: Pose | None, command: Command, dt: float) -> bool:
        anchor = self._anchor
        if (
            not (anchor and pose)
            or math.dist(anchor[:2], pose[:2]) > STIRRED[0]
            or abs(wrap(pose[2] - anchor[2])) > STIRRED[1]
        ):
            self._anchor, self._effort = pose, 0.0
        self._effort += (abs(command.linear) + abs(command.angular) * RADIUS) * dt
        return self._effort > IDLE_EFFORT
