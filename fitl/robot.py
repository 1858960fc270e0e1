"""Vision, controller and navigator, wired as the nodes wire them, with no ROS."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fitl_controller.controller import Controller
from fitl_controller.orders import report_of
from fitl_controller.settings import ControllerSettings
from fitl_core.battery import Charge, DockCommand
from fitl_core.camera import Camera, Mount
from fitl_core.errands import Answer, Order, Request, Verdict
from fitl_core.errors import FitlError, InputError
from fitl_core.places import Place
from fitl_core.plan import Plan
from fitl_core.signals import Command, Fix, Frame, Hazard, Image, Odometry, Status
from fitl_core.tags import Layout
from fitl_core.wire import IMAGE
from fitl_navigator.navigator import Navigator
from fitl_navigator.settings import NavigatorSettings
from fitl_navigator.task import Task
from fitl_planner.service import PlanService
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision

if TYPE_CHECKING:
    from fitl_planner.planner import Planner

NEW_GOAL = Status("waiting", "a new goal has come")


class Robot:
    """Give it each sensor message with `deliver`, call `step` at 20 Hz, and send the base what that returns."""

    def __init__(
        self,
        plan: Plan | None,
        camera: Camera,
        mount: Mount,
        avoid: bool = False,
        *,
        vision: Vision | VisionSettings | None = None,
        controller: Controller | ControllerSettings | None = None,
        navigator: NavigatorSettings | None = None,
        places: Mapping[str, Place] | None = None,
        planner: "Planner | None" = None,
    ) -> None:
        """`vision` and `controller` are each that part's settings, or a part that the caller has made.

        With `avoid` the robot goes round what is not on the map, as if `navigator` had that setting.
        New goals are planned for by `planner`, or without one on the map and tags of `plan` and with its settings.
        """
        if not isinstance(vision, Vision):
            vision = Vision(
                plan.layout if plan else planner.layout if planner else Layout(()), vision or VisionSettings()
            )
        if not isinstance(controller, Controller):
            controller = Controller(plan, controller or ControllerSettings())
        self.vision, self.controller = vision, controller
        self._camera = camera
        self.vision.set_camera(camera)
        self.vision.set_mount(mount)
        self.fix = Fix(0.0)
        """What vision gave at the last step."""
        settings = navigator or NavigatorSettings()
        self.navigator = Navigator(replace(settings, avoid=True) if avoid else settings, places)
        self.orders: list[Order | tuple[Plan, str]] = []
        """For a recorder: the navigator's orders, and its plans with their tickets, since the last `step` began."""
        self.dock_commands: list[DockCommand] = []
        """What the base is to be sent beside its velocity, if it docks. Each `step` makes this list anew."""
        self._service = PlanService.of(planner) if planner else None
        self._navigating = avoid or navigator is not None
        """Until it is needed the navigator is left out, and whoever holds the controller may give it orders."""
        self._unsent: list[DockCommand] = []
        self._refusal: FitlError | None = None
        self._unstepped = False
        self._now = 0.0
        self._detector: Any = None
        if avoid or settings.avoid:
            self._engage()
            self._navigate()

    @property
    def status(self) -> Status:
        """What the robot is doing, and why."""
        return NEW_GOAL if self._unstepped else self.controller.status

    def go_to(self, x: float, y: float, yaw: float | None = None) -> Task:
        """Plan for a new goal, in place of the one in hand. The steps that follow drive there, and turn to `yaw`.

        The task tells how far the robot has got and how it ended. If there is no plan for the goal, this raises the
        planner's error and the robot stops.
        """
        task = self.start(Task([Place(float(x), float(y), None if yaw is None else float(yaw))]))
        if self._refusal and not task.active:
            raise self._refusal
        return task

    def start(self, task: Task) -> Task:
        """Carry out any task, such as a tour. A goal that fails shows in the task, and raises nothing."""
        self._engage()
        self.navigator.start(task)
        self._refusal, self._unstepped = None, True
        self._navigate()
        return task

    def cancel(self) -> None:
        """Give up the goal, and stand still until the next one."""
        self._engage()
        self.navigator.cancel()
        self._navigate()

    def deliver(self, message: Frame | Image | Odometry | Hazard | Charge, now: float) -> None:
        """Take in a sensor's message, which arrived at `now`."""
        if isinstance(message, Odometry):
            self.vision.on_odometry(message)
        elif isinstance(message, Hazard):
            self.vision.on_hazard(message, now)
            self.controller.on_hazard(message)
        elif isinstance(message, Charge):
            self.navigator.on_charge(message)
        elif isinstance(message, Image):
            self._look_at(message, now)
        else:
            self.vision.on_frame(message, now)

    def step(self, now: float) -> Command:
        """The velocity to drive at until the next step."""
        self.fix, self.orders = self.vision.fix(now), []
        self.controller.on_fix(self.fix)
        command = self.controller.step(now)
        self.vision.on_command(command)
        self._now, self._unstepped = now, False
        if self._navigating:
            self.navigator.on_report(report_of(self.controller, self.fix))
            self._navigate()
            self.dock_commands, self._unsent = self._unsent, []
        return command

    def _engage(self) -> None:
        self._navigating = True
        self.navigator.on_report(report_of(self.controller, self.fix))

    def _navigate(self) -> None:
        """Pass the navigator's messages on, and the planner's answers back, until it has no more to say."""
        while messages := self.navigator.step(self._now):
            for message in messages:
                if isinstance(message, Order):
                    self.controller.on_order(message)
                    self.orders.append(message)
                elif isinstance(message, Request):
                    self.navigator.on_answer(self._serve(message))
                else:
                    self._unsent.append(message)

    def _serve(self, request: Request) -> Answer:
        try:
            if request.yaw is not None and not math.isfinite(request.yaw):
                raise InputError("goal", f"{request.yaw} is not a yaw", "Give radians, or None.")
            if self._service is None:
                if self.controller.plan is None or self.controller.plan.world is None:
                    raise InputError(
                        "goal", "there is no map to plan on", "Give Robot a planner, or a plan with a map."
                    )
                self._service = PlanService.like(self.controller.plan)
            plan = self._service.plan(request)
        except FitlError as error:
            self._refusal = error
            return Answer(request.ticket, Verdict.REFUSED, str(error))
        self.vision.set_layout(plan.layout)
        self.controller.set_plan(plan, request.ticket)
        self.orders.append((plan, request.ticket))
        return Answer(request.ticket, Verdict.READY)

    def _look_at(self, image: Image, now: float) -> None:
        """An image of another size than the calibration's stops the robot, until one of the right size comes."""
        try:
            self._camera.check_size(image.pixels.shape[1], image.pixels.shape[0], IMAGE)
        except InputError as error:
            self.vision.refuse(IMAGE, str(error))
        else:
            self.vision.refuse(IMAGE, "")
            self.vision.on_frame(self._detect(image), now)

    def _detect(self, image: Image) -> Frame:
        if self._detector is None or self._detector.family != self.vision.layout.family:
            from fitl_vision.detector import Detector

            self._detector = Detector(self.vision.layout.family)
        return self._detector.detect(image)
