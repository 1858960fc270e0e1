"""The obstacles that the robot has met, and the discs that stand for them in a plan.

The sensors give a few points on the near face of an obstacle, and nothing of its size. A disc behind each point is a
guess at the rest. There are two sizes of guess, since too small a one costs another encounter, and too large a one can
shut a way that is open.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from fitl_core.errands import Disc, Encounter, Mark

SAME_THING = 0.45
"""Metres within which a new mark belongs to an obstacle that is known."""
DEPTH, GROWTH, MOST_GROWTH = 0.12, 0.05, 3
"""A generous disc's radius, what each further bump or encounter adds to it, and how often."""
SLIM, SLIM_SHARE = 0.04, 0.6
"""A tight disc's least radius, and its share of the mark's spread."""
MOST_SIGMA = 0.1
ELBOW_ROOM = 0.08
"""Metres that discs leave free around the body where it stands. It is there, so they cannot be."""
LEAST_RADIUS = 0.02
RUN_OVER = 0.05
"""A mark that comes so far inside the body's rim, beyond its spread and the uncertainty, is no longer there."""


@dataclass(eq=False)
class Obstacle:
    marks: list[Mark] = field(default_factory=list)
    sigma: float = 0.0
    """Of the robot's position when it was last met."""
    age: float = 0.0
    """Seconds since then."""
    contacts: int = 0
    encounters: int = 0
    retried: bool = False
    """These three count for the goal in hand only."""

    @property
    def middle(self) -> tuple[float, float]:
        return sum(mark.x for mark in self.marks) / len(self.marks), sum(mark.y for mark in self.marks) / len(
            self.marks
        )

    def discs(self, generous: bool = True) -> list[Disc]:
        """Each lies behind its mark. A generous one reaches forward of it by the uncertainty of the position."""
        doubt = min(self.sigma, MOST_SIGMA) * generous
        depth = DEPTH + GROWTH * min(max(self.contacts - 1, self.encounters - 2, 0), MOST_GROWTH)
        discs = []
        for mark in self.marks:
            radius = max(depth, mark.spread) if generous else max(SLIM, SLIM_SHARE * mark.spread)
            x, y = mark.x + radius * math.cos(mark.direction), mark.y + radius * math.sin(mark.direction)
            discs.append((x, y, radius + doubt))
        return discs


class Memory:
    def __init__(self) -> None:
        self.obstacles: list[Obstacle] = []

    def add(self, encounter: Encounter) -> Obstacle | None:
        """Gives the obstacle that the first mark belongs to, which is the one that stopped the robot."""
        met: list[Obstacle] = []
        for mark in encounter.marks:
            obstacle = next((known for known in self.obstacles if _gap(known, mark) < SAME_THING), None)
            if obstacle is None:
                self.obstacles.append(obstacle := Obstacle())
            obstacle.marks = [*(old for old in obstacle.marks if not _repeats(old, mark)), mark]
            obstacle.sigma, obstacle.age = encounter.sigma, 0.0
            met.append(obstacle)
        if not met:
            return None
        met[0].contacts += encounter.contacts
        met[0].encounters += 1
        return met[0]

    def start_goal(self) -> None:
        """Each goal has its own budgets."""
        for obstacle in self.obstacles:
            obstacle.contacts, obstacle.encounters, obstacle.retried = 0, 0, False

    def fade(self, dt: float, lifetime: float) -> None:
        for obstacle in self.obstacles:
            obstacle.age += dt
        self.obstacles = [obstacle for obstacle in self.obstacles if obstacle.age < lifetime]

    def run_over(self, x: float, y: float, radius: float, sigma: float) -> None:
        """Forget the marks under the robot's body."""
        reach = radius - RUN_OVER - sigma
        self._drop([m for m in self.marks if math.hypot(m.x - x, m.y - y) < max(reach - m.spread / 2, 0.0)])

    def forget(self, points: Collection[tuple[float, float]], sensors: Collection[str]) -> None:
        """Forget the marks at these points, and all from these sensors."""
        self._drop([mark for mark in self.marks if (mark.x, mark.y) in points or mark.sensor in sensors])

    @property
    def marks(self) -> list[Mark]:
        return [mark for obstacle in self.obstacles for mark in obstacle.marks]

    def _drop(self, marks: Collection[Mark]) -> None:
        if marks:
            for obstacle in self.obstacles:
                obstacle.marks = [mark for mark in obstacle.marks if mark not in marks]
            self.obstacles = [obstacle for obstacle in self.obstacles if obstacle.marks]


def clear_of(discs: Iterable[Disc], x: float, y: float, radius: float) -> tuple[Disc, ...]:
    """The discs, with the near side of each cut back to leave room for a body at (x, y)."""
    result = []
    for cx, cy, r in discs:
        distance = math.hypot(cx - x, cy - y)
        if (overlap := radius + ELBOW_ROOM + r - distance) > 0:
            if distance == 0:
                continue
            r = max(r - overlap / 2, LEAST_RADIUS)
            scale = (radius + ELBOW_ROOM + r) / distance
            cx, cy = x + scale * (cx - x), y + scale * (cy - y)
        result.append((round(cx, 3), round(cy, 3), round(r, 3)))
    return tuple(result)


def _gap(obstacle: Obstacle, mark: Mark) -> float:
    return min(math.hypot(mark.x - other.x, mark.y - other.y) for other in obstacle.marks)


def _repeats(old: Mark, new: Mark) -> bool:
    return old.sensor == new.sensor and math.hypot(old.x - new.x, old.y - new.y) < LEAST_RADIUS
