"""Decides, from a good fix or the lack of one, whether to drive, search or give up."""

import math
from typing import NamedTuple

from fitl_controller import caution
from fitl_controller.approach import Approach
from fitl_controller.bias_form import Vector
from fitl_controller.caution import SETTLED
from fitl_controller.looking.foresight import Foresight
from fitl_controller.looking.missing import MissingTags
from fitl_controller.looking.search import RECENT
from fitl_controller.looking.searches import FALSE_STARTS as FALSE_STARTS
from fitl_controller.looking.searches import NEW_VIEW as NEW_VIEW
from fitl_controller.looking.searches import SEARCH_SPACING as SEARCH_SPACING
from fitl_controller.looking.searches import Searches
from fitl_controller.looking.side_trips import SideTrips
from fitl_controller.navigator import ARRIVAL, navigator_for
from fitl_controller.settings import ControllerSettings
from fitl_controller.supervisor.doubt import Doubt
from fitl_controller.supervisor.states import Event, State, Supervisor
from fitl_controller.unicycle import ALIGNED, barrier_cap, forward_mapping, only_straight, paper_mapping
from fitl_core.causes import Cause, Finding
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.plan import Plan
from fitl_core.signals import Fix, Status

DRIVING = Status("driving", "following the plan")
BLIND = Status("driving", "no tag in view; going on by odometry")
EDGING = Status("driving", "too uncertain to follow the plan here; edging out to look again", 1)
ARRIVED = Status("arrived", "at the goal")
NO_TAG = "no tag in view"
UNSURE = "the position is too uncertain for the clearance here"
FOLLOWING, BY_ODOMETRY = Finding(words=DRIVING.reason), Finding(words=BLIND.reason)
AT_GOAL, FACING_IT = Finding(words=ARRIVED.reason), Finding(words="at the goal, turning to face its way")
LOST, TIGHT = Finding(Cause.NO_TAG, NO_TAG), Finding(Cause.UNCERTAIN, UNSURE)
UNCHECKED = Finding(Cause.UNCERTAIN, "looking for another tag to check the position by")
LAST_VIEW = Finding(Cause.NONE, "looking round before a stretch with few tags")
UNSEEN_GOAL = Finding(Cause.NO_TAG, "at the goal by odometry, but no tag in view to confirm it")
VAGUE_GOAL = Finding(Cause.UNCERTAIN, "near the goal, but too uncertain to be sure of it; hang a tag nearer")
GOING_ASIDE = Finding(Cause.UNCERTAIN, "too uncertain to be sure of the goal; driving to where another tag shows")
OTHER_VIEW = Finding(Cause.UNCERTAIN, "looking for another tag before going back to the goal")

CHECK_SPACING = 1.5
"""Metres between looks for another tag, while the fix rests on too few."""
MAX_HEADING_SIGMA = 0.2
"""Radians of uncertainty beyond which it does not drive."""
HEADING_RESERVE = 0.5
"""The share of that under which a search is broken off, or the turn back onto the route would use up the rest."""
CREEP = 0.25
"""The share of top speed left when uncertainty fills the clearance."""
WITHOUT_ODOMETRY = 0.5
"""The share of top speed left when only the commands tell how the robot moves."""
LONG_BLIND = 4.0
"""Seconds without a tag after which the status says so. Shorter gaps would only make the log flicker."""
OUT_OF_SIGHT = 2.5
"""Seconds after which a robot that has arrived, and lost sight of its tags, may have been carried off."""
SECOND_THOUGHTS = 2
"""How often it looks again at the goal for a tag that it saw only while it still moved."""
BRAKING = 0.12
"""m/s² at which it slows for the goal: a quarter of what the wheels can do, which leaves room for delays."""
FACING, FACING_AGAIN = 0.025, 0.25
"""Radians from the goal's yaw at which it stops turning, and at which an arrived robot turns back."""
LEAST_TURN = 0.15
"""rad/s, so that the last degrees do not take for ever."""


class Move(NamedTuple):
    status: Status
    linear: float = 0.0
    angular: float = 0.0


class Pilot:
    """Drives while the uncertainty fits the clearance, searches when it does not, and stops if that did not help.

    A pilot serves one plan. The supervisor and the doubt outlast it.
    """

    def __init__(
        self, plan: Plan, settings: ControllerSettings, supervisor: Supervisor | None = None, doubt: Doubt | None = None
    ) -> None:
        self.plan, self.settings = plan, settings
        self.navigator = navigator_for(plan)
        self.u: Vector = (0.0, 0.0)
        self._supervisor, self._doubt = supervisor or Supervisor(), Doubt() if doubt is None else doubt
        self._searches, self._foresight = Searches(plan, self._doubt), Foresight(plan)
        self._missing, self.side_trips = MissingTags(plan), SideTrips(plan)
        self._approach = Approach(plan.goal_tolerance)
        self._now = -math.inf
        self.searching_for = LOST
        """The reason for the last search."""
        self._swerve: float | None = None
        """The heading on which it edges out."""
        self._steady = 0.0
        """Seconds for which it has turned slowly enough to read tags, or since it arrived."""
        self._arrivals = 0

    def doubt(self) -> None:
        """The robot may have been moved by hand: drive no further before a tag confirms the fix."""
        self._doubt.raise_at(self._now)
        self._searches.since = math.inf
        self._searches.break_off()

    def move(self, fix: Fix, pose: Pose | None, moved: Vector, dt: float) -> Move:
        """The next move. `pose` is now, and lies `moved` from where `fix` was taken."""
        self.u, self._now = (0.0, 0.0), fix.stamp
        self._doubt.weigh(fix)
        if pose:
            self._missing.note_seen(fix, pose)
        if pose and not self._doubt and self._has_lost_a_tag(fix, pose, dt):
            self._missing.note_hidden(fix, pose)
            self.doubt()
        move = self._choose(fix, pose, moved, dt)
        blurred = abs(move.angular) > max(fix.view.turn_limit, LEAST_TURN)
        self._steady = 0.0 if blurred else self._steady + dt
        return move

    def _choose(self, fix: Fix, pose: Pose | None, moved: Vector, dt: float) -> Move:
        if pose is None or self._doubt:
            self._approach.forget()
            return self._look(fix, pose, dt, LOST)
        heading_limit = MAX_HEADING_SIGMA * (HEADING_RESERVE if self._searches.current else 1.0)
        if fix.sigma > self.settings.max_sigma or fix.heading_sigma > heading_limit:
            self.navigator.forget()
            return self._look(fix, pose, dt, TIGHT)
        to_goal, state = math.dist(pose[:2], self.plan.goal), self._supervisor.state
        self._approach.follow(to_goal, search_ended=not self._searches.since)
        if target := self.side_trips.target:
            return self._go_aside(fix, pose, target, dt)
        if state in (State.ALIGNING, State.ARRIVED) and to_goal + self._dispute(fix) < 2 * self.plan.goal_tolerance:
            return self._align(pose)
        u = self.navigator.direction(pose[0], pose[1], fix.landmarks, moved, 2 * fix.sigma)
        if u is None:
            return self._look(fix, pose, dt, Finding(Cause.OFF_PLAN, self.navigator.problem))
        self.u = u
        if self.plan.method == "paper":
            return self._follow_paper(fix, pose, to_goal, dt)
        if self._is_at_goal(fix, pose, to_goal):
            return self._finish(fix, pose, to_goal, dt)
        if not fix.corroborated and self._searches.since >= CHECK_SPACING:
            return self._look(fix, pose, dt, UNCHECKED)
        region, free = self.navigator.region, not (self._searches.current or self._searches.recent)
        if region and free and self._foresight.wants_a_look(fix, region.cell, *pose[:2], self.settings.sigmas):
            return self._look(fix, pose, dt, LAST_VIEW)
        return self._drive(fix, pose, to_goal, dt)

    def _do(self, event: Event, why: Finding, linear: float = 0.0, angular: float = 0.0) -> Move:
        return Move(self._supervisor.fire(event, why), linear, angular)

    def _has_lost_a_tag(self, fix: Fix, pose: Pose, dt: float) -> bool:
        if self._supervisor.state is State.ARRIVED:
            seen_at_rest = fix.blind_for < self._steady - RECENT
            never_turned_away = self.plan.goal_yaw is None and self._arrivals <= SECOND_THOUGHTS
            return fix.blind_for > OUT_OF_SIGHT and (seen_at_rest or never_turned_away)
        return self._missing.misses_one(fix, pose, dt, bool(self._steady) and not self._searches.current)

    def _dispute(self, fix: Fix) -> float:
        return 0.0 if self._doubt.lifted else fix.dispute

    def _error(self, fix: Fix) -> float:
        settled, searching = self._searches.have_settled(fix), bool(self._searches.current)
        return caution.error(fix, self.settings.sigmas, settled, searching) + self._dispute(fix)

    def _least_error(self, fix: Fix) -> float:
        """What must fit the goal's tolerance once looking has done what it can."""
        return SETTLED * self.settings.sigmas * fix.sigma + self._dispute(fix)

    def _is_at_goal(self, fix: Fix, pose: Pose, to_goal: float) -> bool:
        if (state := self._supervisor.state) in (State.SEARCHING, State.STOPPED):
            return self._approach.stays(to_goal, self._least_error(fix), bool(self._searches.current))
        heads_there = abs(wrap(math.atan2(self.u[1], self.u[0]) - pose[2])) < ALIGNED / 2
        return self._approach.reaches(to_goal, heads_there and state is State.DRIVING)

    def _finish(self, fix: Fix, pose: Pose, to_goal: float, dt: float) -> Move:
        """Arrival is a claim about the world, so it needs a tag in view here, and an error that fits the tolerance."""
        if fix.blind_for >= RECENT:
            return self._look(fix, pose, dt, UNSEEN_GOAL)
        looked = self._searches.recent or self._approach.looked
        if not (fix.corroborated or looked):
            return self._look(fix, pose, dt, UNCHECKED)
        if self._approach.is_sure(to_goal, self._least_error(fix) if looked else self._error(fix)):
            self._searches.current = None
            return self._align(pose)
        may_go_aside = self._searches.recent and not fix.dispute
        if may_go_aside and self.side_trips.begin(fix, *pose[:2], self._error(fix), SETTLED * self.settings.sigmas):
            return self._do(Event.EDGE, GOING_ASIDE)
        return self._look(fix, pose, dt, VAGUE_GOAL)

    def _go_aside(self, fix: Fix, pose: Pose, target: Vector, dt: float) -> Move:
        """Drive straight on to a side trip's target, or as far as is safe, and look there. The plan leads back."""
        (x, y, heading), settings = pose, self.settings
        toward, left = (target[0] - x, target[1] - y), math.dist((x, y), target)
        room = caution.clearance_along(self.plan, x, y, toward) - caution.intrusion(self.plan, fix, x, y)
        spare = room - self._error(fix)
        if left < ARRIVAL or fix.dispute or (spare < 0 and self._searches.since < NEW_VIEW):
            self.side_trips.turn_back()
            return self._look(fix, pose, dt, OTHER_VIEW)
        if spare < 0 or not self._searches.break_off():
            return self._look(fix, pose, dt, TIGHT)
        linear, angular = forward_mapping(toward, heading, self._speed(fix, spare, left), settings)
        linear = only_straight(linear, angular, settings)
        self._searches.drive(linear * dt, by_plan=False)
        return self._do(Event.EDGE, GOING_ASIDE, linear, angular)

    def _speed(self, fix: Fix, spare: float, left: float) -> float:
        """With `spare` metres of clearance beyond the error, and `left` to go."""
        speed = self.settings.max_speed * min(1.0, CREEP + spare / caution.COMFORT)
        return min(speed * (1.0 if fix.has_odometry else WITHOUT_ODOMETRY), math.sqrt(2 * BRAKING * left))

    def _align(self, pose: Pose) -> Move:
        settings, yaw, arrived = self.settings, self.plan.goal_yaw, self._supervisor.state is State.ARRIVED
        miss = 0.0 if yaw is None else wrap(yaw - pose[2])
        if abs(miss) > (FACING_AGAIN if arrived else FACING):
            rate = min(max(settings.turn_gain * abs(miss), LEAST_TURN), settings.max_turn_rate)
            return self._do(Event.ALIGN, FACING_IT, 0.0, math.copysign(rate, miss))
        if not arrived:
            self._steady, self._arrivals = 0.0, self._arrivals + 1
        return self._do(Event.ARRIVE, AT_GOAL)

    def _follow_paper(self, fix: Fix, pose: Pose, to_goal: float, dt: float) -> Move:
        if to_goal <= self.plan.goal_tolerance / 2:
            return self._align(pose) if fix.blind_for < RECENT else self._look(fix, pose, dt, UNSEEN_GOAL)
        self._searches.current, self._searches.since = None, math.inf
        return self._do(Event.GO, FOLLOWING, *paper_mapping(self.u, pose[2], self.settings.alpha, self.settings.beta))

    def _drive(self, fix: Fix, pose: Pose, to_goal: float, dt: float) -> Move:
        settings, region, (x, y, heading) = self.settings, self.navigator.region, pose
        u, taken = self.u, caution.intrusion(self.plan, fix, x, y)
        if region:
            u = caution.keep_off(self.plan, region, x, y, u, settings.sigmas * fix.sigma + caution.COMFORT + taken)
        spare = caution.clearance_ahead(self.plan, region, x, y, u) - taken - self._error(fix)
        if spare < 0 or not self._searches.break_off():
            return self._edge_out(fix, pose, u, taken, dt) or self._look(fix, pose, dt, TIGHT)
        self._swerve = None
        linear, angular = forward_mapping(u, heading, self._speed(fix, spare, to_goal), settings)
        if region:
            linear = min(linear, barrier_cap(region.barriers, pose, settings.barrier_rate))
        else:
            linear = only_straight(linear, angular, settings)
        self._searches.drive(linear * dt, by_plan=True)
        return self._do(Event.GO, FOLLOWING if fix.blind_for < LONG_BLIND else BY_ODOMETRY, linear, angular)

    def _edge_out(self, fix: Fix, pose: Pose, u: Vector, taken: float, dt: float) -> Move | None:
        """Where a search did not help, creep on if that is safe whatever the error, to look again from elsewhere."""
        if not self._searches.have_settled(fix) or taken or self._dispute(fix) > fix.sigma:
            return None
        wanted = math.atan2(u[1], u[0]) if self._swerve is None else self._swerve
        self._swerve = caution.way_out(self.plan, pose[0], pose[1], wanted, fix, caution.EDGING * self.settings.sigmas)
        if self._swerve is None:
            return None
        toward = math.cos(self._swerve), math.sin(self._swerve)
        linear, angular = forward_mapping(toward, pose[2], CREEP * self.settings.max_speed, self.settings)
        linear = only_straight(linear, angular, self.settings)
        self._searches.drive(linear * dt, by_plan=False)
        return self._do(Event.EDGE, Finding(Cause.UNCERTAIN, EDGING.reason), linear, angular)

    def _look(self, fix: Fix, pose: Pose | None, dt: float, why: Finding) -> Move:
        """Search for tags, or give up if that has been tried. A search keeps its reason, or the log would flicker."""
        setback, whole = self._supervisor.state in (State.DRIVING, State.EDGING), why in (LAST_VIEW, OTHER_VIEW)
        if self._searches.start(fix, pose, setback, whole) or self.searching_for is LOST:
            self.searching_for = why
        why = self.searching_for if self._searches.current else why
        if fix.suspicion:
            why = Finding(fix.cause, f"{why.words} ({fix.suspicion})")
        if self._searches.current is None:
            return self._do(Event.GIVE_UP, Finding(why.cause, f"{why.words}, even after turning to look"))
        self._swerve = None
        return self._do(Event.LOOK, why, 0.0, self._searches.turn_rate(fix, pose, dt, self.settings))
