"""Feeds a bag to the robot's own vision and controller, in the order and at the times that the nodes saw it."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from fitl.robot import Robot
from fitl_controller.controller import Controller
from fitl_controller.settings import ControllerSettings
from fitl_core import errands, wire
from fitl_core.causes import Cause
from fitl_core.errors import InputError
from fitl_core.formats.plan_file import plan_from_json, ticket_of
from fitl_core.plan import Plan
from fitl_core.progress import Progress, silent
from fitl_core.proximity import SCAN, scan_hazard
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import REWIND, Fix
from fitl_core.tags import Layout
from fitl_tools.bags.sensors import Sensors
from fitl_tools.evaluation.clock import Clock
from fitl_tools.evaluation.startup import NO_LAYOUT, controller_status, plan_arrival, unready_fixes
from fitl_tools.evaluation.trace import Trace
from fitl_tools.evaluation.truth import Truth
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision

IDLE_STEPS = 200
"""The most steps that are made up for one silence of the bag."""
HOLD_TIMEOUT = 10.0
STARTUP = "startup"


class Replay:
    """Steps at each recorded fix, as the nodes do; a bag without fixes is stepped at the control rate.

    With `follow`, `plan` is the bag's first, and its later ones take over; otherwise `plan` holds throughout.
    """

    def __init__(
        self,
        sensors: Sensors,
        truth: Truth,
        plan: Plan,
        follow: bool,
        vision: VisionSettings,
        controller: ControllerSettings,
    ) -> None:
        self.sensors, self.truth, self.follow = sensors, truth, follow
        self.trace, self.clock = Trace(plan), Clock(sensors)
        self.robot = Robot(
            None, sensors.camera, sensors.mount, vision=Vision(plan.layout, vision), controller=controller
        )
        self.vision = self.robot.vision
        self.paced = bool(sensors.topics.find(wire.DISPLACEMENTS))
        self.controllers = [self.robot.controller] + [Controller(None, controller) for _ in range(self.paced)]
        """The first takes the recomputed fixes, and the second the recorded ones."""
        self._stepped: float | None = None
        self._fixed = self._held = math.inf
        self._latched = self._deaf = False
        self._plan_text = self._ticket = ""
        self._told: dict[str, Any] = {}
        self._unready, self._plan_due = unready_fixes(sensors.topics), plan_arrival(sensors.topics)
        self.vision.refuse(STARTUP, "starting" if self._unready else "")

    def run(self, progress: Progress = silent) -> Trace:
        bag, handlers = self.sensors.bag, self._handlers()
        roles = {name: role for role in handlers if (name := self.sensors.topics.find(role))}
        total = sum(bag.topics[name].messages for name in roles)
        for count, record in enumerate(bag.records(roles)):
            if count % 256 == 0:
                progress("replaying", count, total)
            if (message := bag.decode(record)) is None:
                continue
            role, header = roles[record[0]], getattr(message, "header", None)
            stamp = header.stamp if header else getattr(message, "clock", None)
            now = self.clock.advance(record[2], role, stamp and wire.decode_time(stamp))
            if not self.paced:
                self._step_until(now - 1e-6)
            handlers[role](message, now)
        if not self.paced:
            self._step_until(self.clock.now + CONTROL_PERIOD - 1e-6)
        self.trace.duration = max(self.clock.elapsed, 0.0)
        return self.trace

    def _handlers(self) -> dict[str, Callable[[Any, float], None]]:
        handlers: dict[str, Callable[[Any, float], None]] = {
            self.sensors.role: self._on_frame,
            wire.ODOM: self._on_odometry,
            wire.DISPLACEMENTS: self._on_fix,
            wire.CMD_VEL: self._on_command,
            wire.DIAGNOSTICS: self._on_diagnostics,
            wire.HOLD: self._on_hold,
            wire.SETTINGS: self._on_settings,
            wire.CLOCK: lambda message, now: None,
        }
        handlers |= {topic: partial(self._on_hazard, topic) for topic in wire.HAZARD_TOPICS}
        if self.follow:
            handlers |= {wire.PLAN: self._on_plan, errands.ORDER: self._on_order}
            if self.sensors.topics.find(errands.ORDER):
                handlers[SCAN] = self._on_scan
        if self.truth.role:
            handlers[self.truth.role] = self._on_truth
        return handlers

    def _t(self, stamp: float) -> float:
        """A stamp on the report's time axis. One from another clock counts as now."""
        ago = self.clock.now - stamp
        return self.clock.elapsed - (ago if abs(ago) < IDLE_STEPS * CONTROL_PERIOD + 1 else 0.0)

    def _adopt(self, plan: Plan) -> None:
        trace, discs = self.trace, _discs(plan)
        if plan is trace.plan or plan.goal != trace.plan.goal:
            trace.plan_since = self.clock.elapsed
        trace.plan, trace.floor = plan, (trace.floor if discs else plan.world)
        known = {obstacle[1:] for obstacle in trace.obstacles}
        trace.obstacles += [(self.clock.elapsed, *disc) for disc in discs if disc not in known]
        self.vision.set_layout(plan.layout)
        for controller in self.controllers:
            controller.set_plan(plan, self._ticket)

    def _on_plan(self, message: Any, now: float) -> None:
        if message.data == self._plan_text:
            return
        first, self._plan_text = not self._plan_text, message.data
        try:
            plan = plan_from_json(message.data, wire.PLAN)
        except InputError as error:
            self.trace.note(f"A plan in the bag was refused: {error}")
            return
        self._ticket, goal = ticket_of(message.data), self.trace.plan.goal
        if first and self.robot.controller.plan and self._ticket:
            self._adopt(self.trace.plan)
        elif not first:
            self._adopt(plan)
            if plan.goal != goal or not self._ticket:
                self.trace.note(f"At {self.clock.elapsed:.1f} s a new plan took over, with its goal at {plan.goal}.")

    def _on_order(self, message: Any, now: float) -> None:
        try:
            order = errands.from_json(errands.Order, message.data, errands.ORDER)
        except InputError as error:
            self.trace.note(f"An order in the bag was refused: {error}")
            return
        for controller in self.controllers:
            controller.on_order(order)

    def _on_scan(self, message: Any, now: float) -> None:
        if self.robot.controller.orders.avoid:
            with suppress(InputError):  # The node ignored it too, and said why.
                hazard = scan_hazard(message, self.sensors.frames, now)
                for controller in self.controllers:
                    controller.on_hazard(hazard)

    def _on_settings(self, message: Any, now: float) -> None:
        """Follow the speed limits that were changed in mid-drive."""
        with suppress(InputError):
            before, self._told = self._told, wire.decode_settings(message).get(wire.CONTROLLER, self._told)
            live = [field.name for field in dataclasses.fields(ControllerSettings) if field.metadata["live"]]
            changes = {
                name: self._told[name] for name in live if name in self._told and before.get(name) != self._told[name]
            }
            for controller in self.controllers if before else ():
                controller.settings = dataclasses.replace(controller.settings, **changes)

    def _on_frame(self, message: Any, now: float) -> None:
        try:
            frame = self.sensors.frame(message)
        except InputError as error:
            self.vision.refuse(self.sensors.role, str(error))
            return
        self.vision.refuse(self.sensors.role, "")
        # A recorder that stalls must not put vision's clock ahead of the next fix.
        self.robot.deliver(frame, min(now, self._fixed + 2 * CONTROL_PERIOD))
        self.trace.frames += 1
        for detection in frame.detections:
            self.trace.sightings.add(self._t(frame.stamp), detection.id)

    def _on_odometry(self, message: Any, now: float) -> None:
        odometry = wire.decode_odometry(message)
        self.robot.deliver(odometry, now)
        if math.isfinite(sum(odometry.pose)):
            self.trace.odometry.add(self._t(odometry.stamp), odometry.stamp, *odometry.pose)

    def _on_fix(self, message: Any, now: float) -> None:
        recorded = wire.decode_fix(message)
        if self._unready:
            self.vision.refuse(STARTUP, recorded.problem)
        self._fixed = now
        self.controllers[1].on_fix(recorded)
        self._step(now, self.vision.fix(now))
        if self._unready and NO_LAYOUT in recorded.problem:  # its first layout made the node's vision start afresh
            self.vision.set_layout(Layout(()))
            self.vision.set_layout(self.trace.plan.layout)
        if self._unready == 1:
            self.vision.refuse(STARTUP, "")
        self._unready = max(self._unready - 1, 0)

    def _on_command(self, message: Any, now: float) -> None:
        """While fixes are missing, the recorded commands show when the controller's timer ran."""
        if self.paced and (self._stepped is None or now - self._fixed > 2.5 * CONTROL_PERIOD):
            self._step(now, None)
        command = wire.decode_command(message, now)
        self.vision.on_command(command)
        self.trace.commands.add(self.clock.elapsed, len(self.trace.steps) - 1, command.linear, command.angular)

    def _on_hazard(self, topic: str, message: Any, now: float) -> None:
        self.robot.deliver(hazard := wire.decode_hazard(topic, message, now), now)
        for controller in self.controllers[1:]:
            controller.on_hazard(hazard)

    def _on_hold(self, message: Any, now: float) -> None:
        self._hold(message.data, now)

    def _hold(self, reason: str, now: float) -> None:
        self._held = now if reason else math.inf
        for controller in self.controllers:
            controller.hold(reason)

    def _on_diagnostics(self, message: Any, now: float) -> None:
        """A bag holds no service calls, so pauses, resumptions and waits for the bumper are read from here."""
        if (status := controller_status(self.sensors.topics, message)) is None:
            return
        self.trace.recorded_states.add(self.clock.elapsed, status)
        deaf = status.state == "waiting" and status.cause is Cause.HAZARDS_UNHEARD
        if deaf or self._deaf:
            self._deaf = deaf
            for controller in self.controllers:
                controller.hold(status.reason * deaf, status.cause)
        was_latched, self._latched = self._latched, status.state == "paused" or "resume" in status.reason
        for controller in self.controllers:
            if status.state == "paused":
                controller.pause()
            elif was_latched and not self._latched:
                controller.resume()

    def _on_truth(self, message: Any, now: float) -> None:
        for stamp, pose in self.truth.poses(message):
            self.trace.truth.add(self._t(stamp), stamp, *pose)

    def _step_until(self, now: float) -> None:
        if self._stepped is None or now < self._stepped - REWIND:
            self._stepped = self.clock.now - CONTROL_PERIOD
        self._stepped = max(self._stepped, now - IDLE_STEPS * CONTROL_PERIOD)
        while (due := round(self._stepped + CONTROL_PERIOD, 6)) < now:
            self._step(due, self.vision.fix(due))

    def _step(self, now: float, fix: Fix | None) -> None:
        controller, trace, t = self.controllers[0], self.trace, self._t(now)
        self._stepped = now
        if controller.plan is None and now >= self._plan_due:
            self._adopt(trace.plan)
        if now - self._held > HOLD_TIMEOUT:
            self._hold("", now)
        if fix:
            controller.on_fix(fix)
        command = controller.step(now)
        own = self.controllers[1].step(now) if self.paced else command
        pose, cell = (fix and controller.pose) or (math.nan,) * 3, controller.cell
        place = (cell.node, trace.plan.costs[cell.node]) if cell else (math.nan, math.nan)
        sigma = fix.sigma if fix else math.nan
        trace.steps.add(t, now, *pose, sigma, *place, command.linear, command.angular, own.linear, own.angular)
        trace.states.add(t, controller.status)


def _discs(plan: Plan) -> list[errands.Disc]:
    """The obstacles that a plan's notes list. Notes are free in form, so anything else there is passed over."""
    try:
        discs = [(float(x), float(y), float(radius)) for x, y, radius in plan.notes.get("obstacles", ())]
    except (TypeError, ValueError, OverflowError):
        return []
    return [disc for disc in discs if math.isfinite(sum(disc))]
