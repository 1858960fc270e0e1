"""Simulator, vision and controller in one loop, wired as the nodes are."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from fitl.robot import Robot
from fitl_controller.controller import Controller
from fitl_controller.settings import ControllerSettings
from fitl_core.errands import Order
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import Command, Fix, Status
from fitl_core.tags import Layout
from fitl_navigator.settings import NavigatorSettings
from fitl_planner.service import PlanService
from fitl_sim.clutter import Box
from fitl_sim.faults.fault import Fault, Injector
from fitl_sim.run import Run
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Event, Simulator
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision

if TYPE_CHECKING:
    from fitl_planner.planner import Planner

Observer = Callable[[Simulator, Event | Fix | Command | Status | Order | tuple[Plan, str]], None]
GIVE_UP = 10.0
"""Seconds of standing stopped that end a run."""
ON_THE_MAP = 0.02
"""A contact within so many metres of blocked space on the plan's map is a collision, with `avoid` too."""


class Loop:
    """Only sensor messages pass from the simulator to the robot's software, and only commands pass back."""

    def __init__(
        self,
        simulator: Simulator,
        vision: Vision,
        controller: Controller,
        observer: Observer | None = None,
        faults: Sequence[Fault] = (),
        navigator: NavigatorSettings | None = None,
    ) -> None:
        """With `navigator` settings the robot has a navigator, and the observer sees its orders and plans too."""
        self.simulator, self.observer, self._plan = simulator, observer, controller.plan
        planner = _planner_like(self._plan) if navigator and self._plan and self._plan.world else None
        parts = {"vision": vision, "controller": controller, "navigator": navigator, "planner": planner}
        self.robot = Robot(self._plan, simulator.camera, simulator.mount, **parts)  # type: ignore[arg-type]
        self._sensors = Injector(simulator, faults)
        self._rows = [(simulator.time, *simulator.pose)]
        self._status: Status | None = None

    @property
    def vision(self) -> Vision:
        return self.robot.vision

    @vision.setter
    def vision(self, vision: Vision) -> None:
        self.robot.vision = vision

    @property
    def controller(self) -> Controller:
        return self.robot.controller

    @controller.setter
    def controller(self, controller: Controller) -> None:
        self.robot.controller = controller

    def deliver(self, event: Event) -> None:
        self.robot.deliver(event, self.simulator.time)

    def step(self) -> Command:
        """One control period."""
        simulator = self.simulator
        if self.observer and len(self._rows) == 1:
            for order in self.robot.orders:
                self.observer(simulator, order)
        events = self._sensors.step(CONTROL_PERIOD)
        for event in events:
            self.deliver(event)
        command = self.robot.step(simulator.time)
        simulator.command(command.linear, command.angular)
        self._rows.append((simulator.time, *simulator.pose))
        if self.observer:
            for signal in (*events, self.robot.fix, command, *self.robot.orders):
                self.observer(simulator, signal)
            if self.controller.status != self._status:
                self._status = self.controller.status
                self.observer(simulator, self._status)
        return command

    def finish(self, time_limit: float) -> Run:
        """Step until the robot rests at the goal, has stood stopped for a while, or runs out of time."""
        simulator, active = self.simulator, self.simulator.time
        status = Status("stopped", f"still under way after {time_limit:.0f} s", 2)
        while simulator.time < time_limit:
            self.step()
            state = self.controller.status.state
            if state in ("driving", "searching"):
                active = simulator.time
            elif (state == "arrived" and simulator.base.still) or simulator.time - active > GIVE_UP:
                status = self.controller.status
                break
        navigator, contacts = self.robot.navigator, tuple(simulator.base.contacts)
        recoveries = navigator.task.recoveries if navigator.task else 0
        return Run(np.array(self._rows), status, self._collided(), contacts, tuple(navigator.obstacles), recoveries)

    def _collided(self) -> bool:
        base, world = self.simulator.base, self._plan.world if self._plan else None
        if not (self.robot.navigator.settings.avoid and world and base.contacts):
            return base.collided
        return any(world.distance(*contact) < ON_THE_MAP for contact in base.contacts)


@lru_cache(maxsize=1)
def _planner_like(plan: Plan) -> "Planner":
    """Many runs of one plan share what its planner works out."""
    return PlanService.like(plan).planner


def time_limit(plan: Plan, settings: ControllerSettings) -> float:
    """Ample time for the plan's longest route."""
    speed = settings.alpha if plan.method == "paper" else settings.max_speed
    return 180 + 6 * max(plan.costs.values(), default=0.0) / speed


def drive(
    plan: Plan,
    world: GridMap,
    layout: Layout,
    start: Sequence[float],
    seed: int | Sequence[int] = 0,
    sim: SimSettings | None = None,
    vision: VisionSettings | None = None,
    controller: ControllerSettings | None = None,
    observer: Observer | None = None,
    faults: Sequence[Fault] = (),
    avoid: bool | NavigatorSettings = False,
    boxes: Sequence[Box] = (),
) -> Run:
    """Drive a Create 2 from `start` in the true `world` and `layout`, which may differ from the plan's.

    `boxes` stand in that world. With `avoid`, or navigator settings in its place, the robot goes round them.
    """
    controller = controller or ControllerSettings()
    simulator = Simulator(world, layout, start, sim or SimSettings(), seed, radius=plan.radius, boxes=boxes)
    navigator = NavigatorSettings(avoid=True) if avoid is True else avoid or None
    simulator.light_bumpers = bool(navigator or observer)
    parts = Vision(plan.layout, vision or VisionSettings()), Controller(plan, controller)
    return Loop(simulator, *parts, observer, faults, navigator).finish(
        time_limit(plan, controller) * (2 if navigator else 1)
    )
