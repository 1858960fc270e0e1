"""The controller as a whole: takes fixes and hazards, and gives a command and a named state at every step."""

import math
from collections import deque
from dataclasses import replace

from fitl_controller.bias_form import Vector
from fitl_controller.looking.search import Search
from fitl_controller.obstacles.guard import Act, Guard
from fitl_controller.orders import Orders
from fitl_controller.pilot import Move, Pilot
from fitl_controller.settings import ControllerSettings
from fitl_controller.supervisor.doubt import Doubt
from fitl_controller.supervisor.heartbeat import Heartbeats
from fitl_controller.supervisor.interlock import Interlock
from fitl_controller.supervisor.states import Event, State, Supervisor
from fitl_controller.supervisor.watchdog import STUCK, Watchdog
from fitl_controller.unicycle import above_dead_band, within_limits
from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.errands import Avoidance, Order
from fitl_core.geometry.planar import Pose, advance
from fitl_core.plan import Cell, Plan
from fitl_core.proximity import SCAN
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import CLOCK_MISMATCH, REWIND, Command, Fix, Hazard, Status

DEFAULTS = ControllerSettings()
RECOVERY = 0.5
"""Seconds for which a fault must have been gone before the robot moves again, or a marginal one would shake it."""
LIFTS = ("wheel drop", "picked up")
"""The words of hazards after which the robot may stand anywhere."""
NO_PLAN = Finding(Cause.NO_PLAN, "no plan yet on fitl/plan")
NO_FIX = Finding(Cause.NO_VISION, "nothing yet on fitl/displacements; is the vision node running?")


class Controller:
    """Runs the guards in order of rank, and lets the pilot drive if none objects. supervisor/states.py has the states.

    A stop for a hazard or for lack of progress lasts until `resume`. Every other stop ends with its cause.
    """

    def __init__(self, plan: Plan | None, settings: ControllerSettings = DEFAULTS) -> None:
        self.settings = settings
        """May be replaced while the robot drives."""
        self.plan = plan
        self.status = Status("waiting", "starting", 1)
        self._interlock = Interlock(settings.start_paused)
        self._held = NOTHING
        self.orders = Orders()
        if plan:
            self.orders.on_plan(plan)
        self._forget()

    def _forget(self) -> None:
        self.pose: Pose | None = None
        self._now: float | None = None
        self._fix: Fix | None = None
        self._position: Vector | None = None
        self._flaw = ""
        self._fault = NOTHING, -math.inf
        """The last fault, and when it was last there."""
        self._sent: deque[Command] = deque(maxlen=10)
        self._supervisor, self._doubt, self._heartbeats = Supervisor(), Doubt(), Heartbeats()
        self.guard = Guard()
        self._pilot: Pilot | None = None
        self._start_over()

    @property
    def state(self) -> State:
        return self._supervisor.state

    @property
    def cell(self) -> Cell | None:
        region = self._pilot.navigator.region if self._pilot else None
        return region.cell if region else None

    @property
    def u(self) -> Vector:
        return self._pilot.u if self._pilot else (0.0, 0.0)

    @property
    def latched(self) -> bool:
        """Whether the robot is stopped until `resume`."""
        return bool(self._interlock.cause)

    def on_order(self, order: Order) -> None:
        """Take the navigator's word on which plan may be driven, and on how to meet obstacles."""
        if self.orders.avoid and not order.avoid:
            self.guard = Guard()
        self.orders.on_order(order)

    def set_plan(self, plan: Plan, ticket: str = "") -> None:
        """Drive by this plan from now on. Doubt about the position, and a latched stop, remain.

        A plan with a `ticket` is the navigator's, and is driven only while an order names it.
        """
        if self.plan is None or plan.goal != self.plan.goal:
            self.guard.contacts = 0
        self.plan = plan
        self.orders.on_plan(plan, ticket)
        self._supervisor.fire(Event.HOLD)
        self._start_over()
        if self._fix:
            self.on_fix(self._fix)

    def on_fix(self, fix: Fix) -> None:
        previous, self._fix = self._fix, fix
        if self._pilot and previous and previous.restarts != fix.restarts:
            self._pilot.navigator.forget()
            self._watchdog.relocate()
        self._position, self._flaw = None, ""
        numbers = (
            fix.stamp
            + fix.heading
            + sum([mark.dx * mark.dx + mark.dy * mark.dy + mark.weight * mark.weight for mark in fix.landmarks])
        )
        numbers += fix.delay + fix.dispute + fix.dead_band + fix.view.yaw + fix.view.half_width + fix.view.period
        if not math.isfinite(numbers) or math.isnan(fix.sigma + fix.heading_sigma + fix.changed_sigma + fix.blind_for):
            self._flaw = "NaN on fitl/displacements"
        elif self.plan and fix.landmarks:
            try:
                self._position = fix.position(self.plan.layout)
            except KeyError as missing:
                self._flaw = f"fitl/displacements names tag {missing}, which the plan lacks"

    def on_hazard(self, hazard: Hazard) -> None:
        now = self._now if self._now is not None else hazard.stamp
        if self.orders.excuses(hazard):
            hazard = Hazard(hazard.stamp, hazard.source)
        if self.orders.avoid:
            self.guard.hear(hazard, now)
        if hazard.source == SCAN:
            return
        guarded = self.orders.avoid and hazard.is_bump
        self._interlock.report(Hazard(hazard.stamp, hazard.source) if guarded else hazard, now)
        self._heartbeats.hear(hazard, now)
        if hazard.cause and (hazard.source == "wheeldrop" or any(words in hazard.cause for words in LIFTS)):
            self._doubt.raise_at(now, lifted=True)

    def pause(self) -> None:
        self._interlock.paused = True

    def resume(self) -> tuple[bool, str]:
        """Go on after a pause or a stop, looking for a tag first. Refused while a hazard is still reported."""
        released, message = self._interlock.release(self._now or 0.0)
        if released:
            self._supervisor.fire(Event.RESUME)
            self._doubt.raise_at(-math.inf if self._now is None else self._now)
            self._start_over()
            self.guard.reset()
            self.guard.contacts = 0
        return released, message

    def hold(self, reason: str, cause: Cause = Cause.HELD) -> None:
        """Keep still for `reason`, until called with none."""
        self._held = Finding(cause, reason)

    def step(self, now: float) -> Command:
        """The command for this control period. `status` then says what the robot is doing, and why."""
        if self._now is not None and now < self._now - REWIND:
            self._forget()
            if self.settings.replay:
                self._interlock = Interlock(self.settings.start_paused)
        dt = CONTROL_PERIOD if self._now is None else min(max(now - self._now, 0.0), 4 * CONTROL_PERIOD)
        self._now = now
        fix, start = self._fix, self._position
        self.pose = self._pose_at(now, (*start, fix.heading), fix.stamp) if fix and start else None
        move = self._latch() or self._move(now, dt)
        self._keep_budgets(dt)
        move = self._latch() or move
        self.status = self._with_warnings(move.status, now)
        speeds = (move.linear, move.angular) if self._supervisor.may_move else (0.0, 0.0)
        speeds = above_dead_band(
            *within_limits(*speeds, self.settings), fix.dead_band if fix and math.isfinite(fix.dead_band) else 0.0
        )
        command = Command(now, *within_limits(*speeds, self.settings))
        if self.orders.avoid and self._sent:
            self.guard.on_command(self._sent[-1], dt)
        self._sent.append(command)
        return command

    def _start_over(self) -> None:
        self._pilot = Pilot(self.plan, self.settings, self._supervisor, self._doubt) if self.plan else None
        self._trial_turn, self._legs = Search(), 0
        self._renew_budgets()
        if self.plan and self.plan.world:
            self.plan.world.distance(*self.plan.goal)  # Builds the distance field now, not in a control step.

    def _renew_budgets(self) -> None:
        turn_rate = min(self.settings.search_turn_rate, self.settings.max_turn_rate)
        self._watchdog = Watchdog(max(1.0, DEFAULTS.search_turn_rate / turn_rate))

    def _latch(self) -> Move | None:
        if (status := self._interlock.status) is None:
            return None
        event = Event.HALT if self._interlock.cause else Event.PAUSE
        return Move(self._supervisor.fire(event, Finding(status.cause, status.reason)))

    def _move(self, now: float, dt: float) -> Move:
        fix, start, fire = self._fix, self._position, self._supervisor.fire
        silence = self._heartbeats.silence(now)
        if self._pilot is None or self._held:
            return Move(fire(Event.HOLD, self._held if self._pilot else NO_PLAN))
        if override := self.orders.override(dt, self.settings.max_speed):
            status, speed = override
            event = Event.BACK if speed else Event.GIVE_UP if status.state == "stopped" else Event.HOLD
            fire(event)
            return Move(status, speed)
        if fix is None:
            return Move(fire(Event.HOLD, NO_FIX))
        if fault := silence or self._fault_in(fix, now):
            if now - self._fault[1] > RECOVERY and self._watchdog.count_stop(fault.cause):
                self._interlock.trip(fault.words, fault.cause)
            self._fault = fault, now
            tries = fix.wants_turn and fault.words == fix.problem
            if tries and (rate := self._trial_turn.turn_rate(fix, 0.0, dt, self.settings)) is not None:
                return Move(fire(Event.LOOK, fault), 0.0, rate)
            return Move(fire(Event.FAULT, fault))
        if self.state is State.STOPPED and now - self._fault[1] < RECOVERY:
            return Move(fire(Event.FAULT, self._fault[0]))
        moved = (self.pose[0] - start[0], self.pose[1] - start[1]) if self.pose and start else (0.0, 0.0)
        self._pilot.settings = self.settings
        if avoid := self.orders.avoid:
            return self._guarded(self._pilot, avoid, fix, moved, now, dt)
        return self._pilot.move(fix, self.pose, moved, dt)

    def _guarded(self, pilot: Pilot, avoid: Avoidance, fix: Fix, moved: Vector, now: float, dt: float) -> Move:
        """With `avoid` the guard outranks the pilot, and has the last word on its speed."""
        act = self.guard.take_over(avoid, pilot.plan, fix, self.pose, self.settings, now, dt)
        if act is None:
            move = pilot.move(fix, self.pose, moved, dt)
            limit = self.guard.limit(move.linear, move.angular, pilot.plan, fix, self.pose)
            if not isinstance(limit, Act):
                return move._replace(linear=limit)
            act = limit
        if act.event is Event.HALT:
            self._interlock.trip(act.why.words, act.why.cause)
        return Move(self._supervisor.fire(act.event, act.why), act.linear, act.angular)

    def _fault_in(self, fix: Fix, now: float) -> Finding:
        age = now - fix.stamp
        if self._flaw:
            return Finding(Cause.GARBLED, self._flaw)
        if age < -1.0 or age > 1e6:
            return Finding(Cause.CLOCK, f"fitl/displacements {CLOCK_MISMATCH}")
        if age > self.settings.fix_timeout:
            return Finding(Cause.NO_VISION, "fitl/displacements has gone silent; is vision running?")
        return Finding(fix.cause, fix.problem)

    def _keep_budgets(self, dt: float) -> None:
        if self.state is State.ARRIVED:
            self._renew_budgets()
            self.guard.contacts = 0
        elif self._pilot and self._sent and (fix := self._fix):
            if self._legs != self._pilot.side_trips.legs:  # A side trip gets no nearer, and there are few of them.
                self._legs = self._pilot.side_trips.legs
                self._renew_budgets()
            navigator = self._pilot.navigator
            remaining = navigator.remaining(*self.pose[:2]) if self.pose and navigator.on_route else math.nan
            if words := self._watchdog.check(self.pose, remaining, self._sent[-1], dt, self.state):
                suspicion = fix.problem or fix.suspicion
                cause = fix.cause if suspicion else Cause.BASE if words == STUCK else Cause.NO_PROGRESS
                if not suspicion and words != STUCK and self._watchdog.mostly_looked:
                    suspicion = self._pilot.searching_for.words
                self._interlock.trip(f"{words} ({suspicion})" if suspicion else words, cause)

    def _with_warnings(self, status: Status, now: float) -> Status:
        """A robot that drives without a bumper, or without a proximity sensor that has stuck, says so."""
        if status.state == "driving" and (warning := self._heartbeats.warning(now) or self.guard.warning()):
            return replace(status, reason=f"{status.reason}; {warning.words}", level=1, cause=warning.cause)
        return status

    def _pose_at(self, now: float, pose: Pose, stamp: float) -> Pose:
        """Carry a pose from `stamp` to now along the commands sent in between."""
        arcs = []
        for command in reversed(self._sent):
            if now <= stamp:
                break
            arcs.append((command, now - max(command.stamp, stamp)))
            now = command.stamp
        for command, duration in reversed(arcs):
            pose = advance(pose, command.linear * duration, command.angular * duration)
        return pose
