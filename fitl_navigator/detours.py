"""Decides which obstacles the next plan leaves out, and when to give a goal up."""

from collections.abc import Iterator
from typing import NamedTuple

from fitl_core.errands import Avoidance, Disc, Report
from fitl_core.proximity import SCAN
from fitl_navigator.memory import Memory, Obstacle, clear_of
from fitl_navigator.settings import NavigatorSettings

MOST_CONTACTS = 3
"""An obstacle that has been touched so often is given a wide berth, and not tried again for this goal."""
MOST_ENCOUNTERS = 8
"""With one obstacle, on the way to one goal."""
FAR, FAR_SHARE = 2.0, 0.25
"""A detour that adds this many metres and this share of the route is taken only if no tight way is left to try."""


class Attempt(NamedTuple):
    discs: tuple[Disc, ...]
    longest: float | None = None
    """The longest route that is worth it."""


class Detours:
    """Gives attempts at a plan in order of caution, each to be made if the one before fails."""

    def __init__(self) -> None:
        self.memory = Memory()
        self._dealt: float | None = None
        self._last: Obstacle | None = None
        self._recoveries = 0
        self._report: Report | None = None
        self._attempts: Iterator[Attempt] = iter(())

    def order(self, settings: NavigatorSettings) -> Avoidance:
        watched = tuple((mark.x, mark.y) for mark in self.memory.marks if mark.sensor == SCAN)
        return Avoidance(settings.wait, settings.max_contacts, self._dealt, watched)

    def observe(self, report: Report, dt: float, settings: NavigatorSettings) -> bool:
        """Forget what has faded or gone, and remember what was met. Gives whether the robot has met something."""
        memory, encounter, self._report = self.memory, report.encounter, report
        if memory.obstacles:
            memory.fade(dt, settings.forget_after)
            memory.forget(report.vacant, report.stuck)
            if report.pose and report.state == "driving":
                memory.run_over(*report.pose[:2], report.radius, report.sigma or 0.0)
        if encounter is None or encounter.stamp == self._dealt:
            return False
        self._dealt, self._last = encounter.stamp, memory.add(encounter)
        self._recoveries += 1
        return True

    def start_goal(self) -> None:
        self.memory.start_goal()
        self._recoveries, self._last = 0, None

    def spent(self, settings: NavigatorSettings) -> str:
        """Why the goal must be given up now, if it must."""
        last = self._last
        if last and (last.contacts > MOST_CONTACTS or last.encounters > MOST_ENCOUNTERS):
            return self.blockage()
        if self._recoveries > settings.max_recoveries:
            return f"gave up after max_recoveries = {settings.max_recoveries} detours on the way to this goal"
        return ""

    def blockage(self) -> str:
        """Where the way is blocked, as far as the robot knows."""
        known = [self._last] if self._last and self._last.marks else self.memory.obstacles[-3:]
        return (
            "the way is blocked"
            + " at" * bool(known)
            + " and".join(" ({:.2f}, {:.2f})".format(*o.middle) for o in known)
        )

    def first(self, remaining: float | None = None) -> Attempt:
        """Start a series of attempts. `remaining` is the length of the route that has just proved blocked."""
        self._attempts = self._ladder(remaining)
        return next(self._attempts)

    def next(self) -> Attempt | None:
        """The attempt after one that the planner refused, or that led the robot into too tight a spot."""
        return next(self._attempts, None)

    def _ladder(self, remaining: float | None) -> Iterator[Attempt]:
        """Generous discs; then tight ones; then without the obstacles that may have left, the latest last."""
        obstacles = list(self.memory.obstacles)

        def discs(among: list[Obstacle], generous: bool) -> tuple[Disc, ...]:
            found = [d for known in among for d in known.discs(generous or known.contacts >= MOST_CONTACTS)]
            report = self._report
            return clear_of(found, *report.pose[:2], report.radius) if report and report.pose else tuple(found)

        if not obstacles:
            yield Attempt(())
            return
        if remaining is not None and self._last and self._last.contacts < MOST_CONTACTS - 1:
            longest = (1 + FAR_SHARE) * remaining + FAR
            yield Attempt(discs(obstacles, True), longest)
            yield Attempt(discs(obstacles, False), longest)
        yield Attempt(discs(obstacles, True))
        if any(known.contacts < MOST_CONTACTS for known in obstacles):
            yield Attempt(discs(obstacles, False))
        doubtful = [known for known in obstacles if not known.retried and known.contacts < MOST_CONTACTS]
        older = [known for known in doubtful if known is not self._last]
        for left_out in filter(None, (older, doubtful if doubtful != older else [])):
            for known in left_out:
                known.retried = True
            yield Attempt(discs([known for known in obstacles if known not in left_out], False))
