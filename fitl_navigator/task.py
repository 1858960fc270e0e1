"""A task: one goal or several, how far the robot has got with them, and how it ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from fitl_core.causes import Cause
from fitl_core.geometry.planar import Pose, compose, wrap
from fitl_core.places import Place


class Outcome(str, Enum):
    ACTIVE = "active"
    SUCCEEDED = "succeeded"
    ABORTED = "aborted"
    CANCELLED = "cancelled"


class Trouble(Enum):
    """The kinds of reason for which a goal is not reached."""

    REFUSED = "the planner has no plan for it"
    FRAME = "it cannot be placed on the map"
    STOPPED = "the robot stopped"
    BLOCKED = "something that is not on the map is in the way"
    SILENCE = "a node does not answer"
    REPLACED = "a newer goal came"
    BATTERY = "the charge ran low"


@dataclass(frozen=True)
class Failure:
    trouble: Trouble
    reason: str
    cause: Cause = Cause.HELD
    """What the controller's status is to give as the kind of reason."""


@dataclass(frozen=True)
class Relative(Place):
    """A goal in the robot's own frame, as the robot stands when the task starts."""

    def seen_from(self, pose: Pose) -> Place:
        x, y, yaw = compose(pose, (self.x, self.y, self.yaw or 0.0))
        return Place(x, y, None if self.yaw is None else wrap(yaw))


class Task:
    """Goals to visit in order. A goal that could not even be read is given as its `Failure`.

    By default the robot only passes the goals before the last, and the first failure ends the task. On a `tour` it
    stops at each, and goes on after one that it misses. A tour starts at the goal `first`, and is made `laps` times.
    """

    def __init__(self, goals: Sequence[Place | Failure], tour: bool = False, laps: int = 1, first: int = 0) -> None:
        self.goals, self.tour, self.laps = list(goals), tour, laps
        self.index = first
        """Of the goal in hand."""
        self.outcome = Outcome.ACTIVE
        self.failure: Failure | None = None
        self.missed: dict[int, Failure] = {}
        """By the goal's index."""
        self.elapsed = 0.0
        self.distance_remaining = 0.0
        """Along the route to the goal in hand, and straight from there to the later ones."""
        self.recoveries = 0
        self._misses_in_a_row = 0
        self._beyond = self._straight_from(first)

    @property
    def active(self) -> bool:
        return self.outcome is Outcome.ACTIVE

    @property
    def reason(self) -> str:
        """Why it was aborted, or else which goals a tour missed and why."""
        if self.failure:
            return self.failure.reason
        return "; ".join(f"missed waypoint {index}: {miss.reason}" for index, miss in sorted(self.missed.items()))

    @property
    def passing(self) -> bool:
        """Whether the goal in hand is one to pass without stopping."""
        return not self.tour and self.index < len(self.goals) - 1

    def place_on_map(self, pose: Pose | None, failure: Failure) -> None:
        """Fix the relative goals, given where the robot stands. With no pose they become that `failure`."""
        self.goals = [
            (goal.seen_from(pose) if pose else failure) if isinstance(goal, Relative) else goal for goal in self.goals
        ]
        self._beyond = self._straight_from(self.index)

    def measure(self, to_goal: float) -> None:
        self.distance_remaining = to_goal + self._beyond

    def reach(self) -> None:
        """The goal in hand is done."""
        self._misses_in_a_row = 0
        self._advance()

    def miss(self, failure: Failure) -> None:
        """The goal in hand has failed."""
        self._misses_in_a_row += 1
        if not self.tour or (self.laps > 1 and self._misses_in_a_row >= len(self.goals)):
            self.abort(failure)
        else:
            self.missed[self.index] = failure
            self._advance()

    def abort(self, failure: Failure) -> None:
        """End the task. The goal in hand and those after it count as missed."""
        self.outcome, self.failure = Outcome.ABORTED, failure
        self.missed |= dict.fromkeys(range(self.index, len(self.goals)), failure)

    def _advance(self) -> None:
        self.index += 1
        if self.index == len(self.goals) and self.laps > 1:
            self.index, self.laps = 0, self.laps - 1
        self._beyond = self._straight_from(self.index)
        if self.index == len(self.goals):
            self.outcome, self.distance_remaining = Outcome.SUCCEEDED, 0.0

    def _straight_from(self, index: int) -> float:
        points = [(goal.x, goal.y) for goal in self.goals[index:] if isinstance(goal, Place)]
        return sum(math.dist(*pair) for pair in pairwise(points))
