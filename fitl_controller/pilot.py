"""Decides, from a good fix or the lack of one, whether to drive, search or give up."""

import math
from typing import NamedTuple

from fitl_controller import caution
from fitl_controller.bias_form import Vector
from fitl_controller.navigator import ARRIVAL, navigator_for
from fitl_controller.search import RECENT, Search
from fitl_controller.settings import ControllerSettings
from fitl_controller.unicycle import barrier_cap, forward_mapping, paper_mapping
from fitl_core.geometry.planar import Pose
from fitl_core.plan import Plan
from fitl_core.signals import Fix, Status

DRIVING = Status("driving", "following the plan")
BLIND = Status("driving", "no tag in view; going on by odometry")
EDGING = Status("driving", "too uncertain to follow the plan here; edging out to look again", 1)
ARRIVED = Status("arrived", "at the goal")
NO_TAG = "no tag in view"
UNSURE = "the position is too uncertain for the clearance here"
SEARCH_SPACING = 0.6
"""Metres after a search for which the robot settles for what it has shown."""
NEW_VIEW = 0.08
"""Metres after which another search is worth more than giving up."""
FALSE_STARTS = 2
"""Searches that may be broken off on one spot. The next runs to its end, or the robot could turn there for ever."""
MAX_HEADING_SIGMA = 0.2
CREEP = 0.25
"""The share of top speed left when uncertainty fills the clearance."""


class Move(NamedTuple):
    status: Status
    linear: float = 0.0
    angular: float = 0.0


class Pilot:
    """Drives while the uncertainty fits the clearance, searches when it does not, and stops if that did not help."""

    def __init__(self, plan: Plan, settings: ControllerSettings) -> None:
        self.plan, self.settings = plan, settings
        self.navigator = navigator_for(plan)
        self.u: Vector = (0.0, 0.0)
        self._search: Search | None = None
        self._since_search = math.inf
        """Metres driven since the last search that ran to its end."""
        self._false_starts = 0.0
        """Searches broken off, less one for each NEW_VIEW driven since."""
        self._swerve: float | None = None
        self._doubted = False
        self._arrived = False

    def doubt(self) -> None:
        """The robot may have been moved by hand: drive no further before a tag confirms the fix."""
        self._doubted, self._since_search = True, math.inf
        self._break_off()

    def _break_off(self) -> bool:
        """End the search under way, unless too many have been ended here. Gives whether none is left."""
        if self._search and self._false_starts < FALSE_STARTS:
            self._search, self._false_starts = None, self._false_starts + 1
        return self._search is None

    def move(self, fix: Fix, pose: Pose | None, moved: Vector, dt: float) -> Move:
        """The next move. `pose` is now, and lies `moved` from where `fix` was taken."""
        self.u = (0.0, 0.0)
        if fix.blind_for < RECENT:
            self._doubted = False
        elif pose and not self._doubted and fix.blind_for < 4 * RECENT and caution.misses_a_tag(self.plan, fix, pose):
            self.doubt()
        if pose is None or self._doubted:
            return self._look(fix, pose, dt, NO_TAG)
        if fix.sigma > self.settings.max_sigma or fix.heading_sigma > MAX_HEADING_SIGMA:
            self.navigator.forget()
            return self._look(fix, pose, dt, UNSURE)
        to_goal = math.dist(pose[:2], self.plan.goal)
        self._arrived &= to_goal < 2 * self.plan.goal_tolerance
        if self._arrived:
            return Move(ARRIVED)
        u = self.navigator.direction(pose[0], pose[1], fix.landmarks, moved, 2 * fix.sigma)
        if u is None:
            return self._look(fix, pose, dt, self.navigator.problem)
        self.u = u
        if self.plan.method == "paper":
            self._search, self._since_search, self._arrived = None, math.inf, to_goal <= self.plan.goal_tolerance / 2
            return Move(DRIVING, *paper_mapping(u, pose[2], self.settings.alpha, self.settings.beta))
        return self._finish(fix, pose, to_goal, dt) if to_goal <= ARRIVAL else self._drive(fix, pose, to_goal, dt)

    def _error(self, fix: Fix) -> float:
        """The position error to allow for. Where a search has done what it can, the robot settles for less."""
        if self._since_search < SEARCH_SPACING:
            return self.settings.sigmas * max(2 * fix.sigma, fix.changed_sigma) / 3
        return self.settings.sigmas * max(fix.sigma, 0.75 * fix.changed_sigma) * (1.25 if self._search else 1.0)

    def _finish(self, fix: Fix, pose: Pose, to_goal: float, dt: float) -> Move:
        searched = self._since_search < SEARCH_SPACING
        error = self.settings.sigmas * 2 / 3 * fix.sigma if searched else self._error(fix)
        if error > self.plan.goal_tolerance - to_goal / 2:
            return self._look(fix, pose, dt, "near the goal, but too uncertain to be sure of it; hang a tag nearer")
        self._arrived, self._search = True, None
        return Move(ARRIVED)

    def _drive(self, fix: Fix, pose: Pose, to_goal: float, dt: float) -> Move:
        settings, region, (x, y, heading) = self.settings, self.navigator.region, pose
        u = self.u
        if region:
            u = caution.keep_off(self.plan, region, x, y, u, settings.sigmas * fix.sigma + caution.COMFORT)
        spare = caution.clearance_ahead(self.plan, region, x, y, u) - self._error(fix)
        if spare < 0 or not self._break_off():
            return self._edge_out(fix, pose, u, dt) or self._look(fix, pose, dt, UNSURE)
        self._swerve = None
        speed = settings.max_speed * min(1.0, CREEP + spare / caution.COMFORT) * (1.0 if fix.has_odometry else 0.5)
        linear, angular = forward_mapping(u, heading, min(speed, settings.barrier_rate * to_goal), settings)
        if region:
            linear = min(linear, barrier_cap(region.barriers, pose, settings.barrier_rate))
        else:
            linear = self._only_straight(linear, angular)
        self._since_search += linear * dt
        self._false_starts = max(0.0, self._false_starts - linear * dt / NEW_VIEW)
        return Move(DRIVING if fix.blind_for < RECENT else BLIND, linear, angular)

    def _edge_out(self, fix: Fix, pose: Pose, u: Vector, dt: float) -> Move | None:
        """Where a search did not help, creep on if that is safe whatever the error, to look again from elsewhere."""
        if self._since_search >= SEARCH_SPACING or fix.heading_sigma > MAX_HEADING_SIGMA / 2:
            return None
        wanted = math.atan2(u[1], u[0]) if self._swerve is None else self._swerve
        self._swerve = caution.way_out(self.plan, pose[0], pose[1], wanted, fix, 0.75 * self.settings.sigmas)
        if self._swerve is None:
            return None
        toward = math.cos(self._swerve), math.sin(self._swerve)
        linear, angular = forward_mapping(toward, pose[2], CREEP * self.settings.max_speed, self.settings)
        linear = self._only_straight(linear, angular)
        self._since_search += linear * dt
        return Move(EDGING, linear, angular)

    def _only_straight(self, linear: float, angular: float) -> float:
        """Off the cells' flow only the straight line is known to be safe, so finish turning first."""
        return linear if abs(angular) <= min(0.15 * self.settings.turn_gain, self.settings.max_turn_rate / 2) else 0.0

    def _look(self, fix: Fix, pose: Pose | None, dt: float, reason: str) -> Move:
        if self._search is None and self._since_search >= NEW_VIEW:
            self._search, self._since_search = Search(self._doubted), math.inf
        if self._search:
            rate = self._search.turn_rate(fix, pose[2] if pose else 0.0, dt, self.settings)
            if rate is not None:
                return Move(Status("searching", reason, 1), 0.0, rate)
            self._search, self._swerve, self._since_search = None, None, 0.0
            return Move(Status("searching", reason, 1))
        return Move(Status("stopped", f"{reason}, even after turning to look", 2))
