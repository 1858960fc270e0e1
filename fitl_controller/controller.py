"""The supervisor: takes fixes and hazards, and gives a command and a named state at every step."""

import math
from collections import deque

from fitl_controller.bias_form import Vector
from fitl_controller.interlock import Interlock
from fitl_controller.pilot import Move, Pilot
from fitl_controller.settings import ControllerSettings
from fitl_controller.unicycle import within_limits
from fitl_controller.watchdog import Watchdog
from fitl_core.geometry.planar import Pose, advance
from fitl_core.plan import Cell, Plan
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import CLOCK_MISMATCH, REWIND, Command, Fix, Hazard, Status

DEFAULTS = ControllerSettings()


class Controller:
    """States: waiting, searching, driving, arrived, paused and stopped, each with a reason.

    A stop for a hazard or for lack of progress lasts until `resume`. Every other stop ends with its cause.
    """

    def __init__(self, plan: Plan | None, settings: ControllerSettings = DEFAULTS) -> None:
        self.settings = settings
        self.plan = plan
        self.status = Status("waiting", "starting", 1)
        self._interlock = Interlock(settings.start_paused)
        self._held = ""
        self._forget()

    def _forget(self) -> None:
        self.pose: Pose | None = None
        self._now: float | None = None
        self._fix: Fix | None = None
        self._position: Vector | None = None
        self._flaw = ""
        self._ready = False
        """Whether vision has ever worked. Until then a problem is something to wait for."""
        self._sent: deque[Command] = deque(maxlen=10)
        self._pilot: Pilot | None = None
        self._start_over()

    @property
    def cell(self) -> Cell | None:
        region = self._pilot.navigator.region if self._pilot else None
        return region.cell if region else None

    @property
    def u(self) -> Vector:
        return self._pilot.u if self._pilot else (0.0, 0.0)

    def set_plan(self, plan: Plan) -> None:
        self.plan = plan
        self._start_over()
        if self._fix:
            self.on_fix(self._fix)

    def on_fix(self, fix: Fix) -> None:
        previous, self._fix = self._fix, fix
        if self.plan and previous and previous.restarts != fix.restarts:
            # The watchdog runs on: wheels that spin on the spot make vision start over again and again.
            self._pilot = Pilot(self.plan, self.settings)
        self._position, self._flaw = None, ""
        numbers = (
            fix.stamp
            + fix.heading
            + sum([mark.dx * mark.dx + mark.dy * mark.dy + mark.weight * mark.weight for mark in fix.landmarks])
        )
        if not math.isfinite(numbers) or math.isnan(fix.sigma + fix.heading_sigma + fix.changed_sigma + fix.blind_for):
            self._flaw = "NaN on fitl/displacements"
        elif self.plan and fix.landmarks:
            try:
                self._position = fix.position(self.plan.layout)
            except KeyError as missing:
                self._flaw = f"fitl/displacements names tag {missing}, which the plan lacks"

    def on_hazard(self, hazard: Hazard) -> None:
        self._interlock.report(hazard, self._now if self._now is not None else hazard.stamp)

    def pause(self) -> None:
        self._interlock.paused = True

    def resume(self) -> tuple[bool, str]:
        """Go on after a pause or a stop, looking for a tag first. Refused while a hazard is still reported."""
        released, message = self._interlock.release(self._now or 0.0)
        if released:
            self._start_over()
            if self._pilot:
                self._pilot.doubt()
        return released, message

    def hold(self, reason: str) -> None:
        """Keep still for `reason`, until called with none."""
        self._held = reason

    def step(self, now: float) -> Command:
        if self._now is not None and now < self._now - REWIND:
            self._forget()
            if self.settings.replay:
                self._interlock = Interlock(self.settings.start_paused)
        dt = CONTROL_PERIOD if self._now is None else min(max(now - self._now, 0.0), 4 * CONTROL_PERIOD)
        self._now = now
        move = self._move(now, dt)
        self.status = move.status
        command = Command(now, *within_limits(move.linear, move.angular, self.settings))
        self._sent.append(command)
        return command

    def _start_over(self) -> None:
        self._pilot = Pilot(self.plan, self.settings) if self.plan else None
        self._watchdog = Watchdog()
        if self.plan and self.plan.world:
            self.plan.world.distance(*self.plan.goal)  # Builds the distance field now, not in a control step.

    def _move(self, now: float, dt: float) -> Move:
        fix, start = self._fix, self._position
        self.pose = self._pose_at(now, (*start, fix.heading), fix.stamp) if fix and start else None
        if status := self._interlock.status:
            return Move(status)
        if self._pilot is None:
            return Move(Status("waiting", "no plan yet on fitl/plan", 1))
        if self._held:
            return Move(Status("waiting", self._held, 1))
        if fix is None:
            return Move(Status("waiting", "nothing yet on fitl/displacements; is the vision node running?", 1))
        if problem := self._flaw or self._staleness(now - fix.stamp) or fix.problem:
            return Move(Status("stopped", problem, 2) if self._ready else Status("waiting", problem, 1))
        self._ready = True
        moved = (self.pose[0] - start[0], self.pose[1] - start[1]) if self.pose and start else (0.0, 0.0)
        move = self._pilot.move(fix, self.pose, moved, dt)
        if move.status.state == "arrived":
            self._watchdog = Watchdog()
        elif self.pose and self._sent:
            remaining = self._pilot.navigator.remaining(*self.pose[:2])
            self._interlock.trip(self._watchdog.check(self.pose, remaining, self._sent[-1], dt))
        return Move(status) if (status := self._interlock.status) else move

    def _staleness(self, age: float) -> str:
        if age < -1.0 or age > 1e6:
            return f"fitl/displacements {CLOCK_MISMATCH}"
        return "fitl/displacements has gone silent; is vision running?" if age > self.settings.fix_timeout else ""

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
