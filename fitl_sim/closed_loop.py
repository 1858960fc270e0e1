"""Simulator, vision and controller in one loop, wired as the nodes are."""

from collections.abc import Callable, Sequence

import numpy as np

from fitl.robot import Robot
from fitl_controller.controller import Controller
from fitl_controller.settings import ControllerSettings
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import Command, Fix, Status
from fitl_core.tags import Layout
from fitl_sim.faults.fault import Fault, Injector
from fitl_sim.run import Run
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Event, Simulator
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision

Observer = Callable[[Simulator, Event | Fix | Command | Status], None]
GIVE_UP = 10.0
"""Seconds of standing stopped that end a run."""


class Loop:
    """Only sensor messages pass from the simulator to the robot's software, and only commands pass back."""

    def __init__(
        self,
        simulator: Simulator,
        vision: Vision,
        controller: Controller,
        observer: Observer | None = None,
        faults: Sequence[Fault] = (),
    ) -> None:
        self.simulator, self.observer = simulator, observer
        self.robot = Robot(controller.plan, simulator.camera, simulator.mount, vision=vision, controller=controller)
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
        events = self._sensors.step(CONTROL_PERIOD)
        for event in events:
            self.deliver(event)
        command = self.robot.step(simulator.time)
        simulator.command(command.linear, command.angular)
        self._rows.append((simulator.time, *simulator.pose))
        if self.observer:
            for signal in (*events, self.robot.fix, command):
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
        return Run(np.array(self._rows), status, simulator.base.collided)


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
) -> Run:
    """Drive a Create 2 from `start` in the true `world` and `layout`, which may differ from the plan's."""
    controller = controller or ControllerSettings()
    simulator = Simulator(world, layout, start, sim or SimSettings(), seed, radius=plan.radius)
    loop = Loop(
        simulator, Vision(plan.layout, vision or VisionSettings()), Controller(plan, controller), observer, faults
    )
    return loop.finish(time_limit(plan, controller))
