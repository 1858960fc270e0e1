"""Vision and controller, wired as the nodes wire them, with no ROS."""

from typing import Any

from fitl_controller.controller import Controller
from fitl_controller.settings import ControllerSettings
from fitl_core.camera import Camera, Mount
from fitl_core.plan import Plan
from fitl_core.signals import Command, Fix, Frame, Hazard, Image, Odometry, Status
from fitl_core.tags import Layout
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision


class Robot:
    """Give it each sensor message with `deliver`, call `step` at 20 Hz, and send the base what that returns."""

    def __init__(
        self,
        plan: Plan | None,
        camera: Camera,
        mount: Mount,
        *,
        vision: Vision | VisionSettings | None = None,
        controller: Controller | ControllerSettings | None = None,
    ) -> None:
        """`vision` and `controller` are each that part's settings, or a part that the caller has made."""
        if not isinstance(vision, Vision):
            vision = Vision(plan.layout if plan else Layout(()), vision or VisionSettings())
        if not isinstance(controller, Controller):
            controller = Controller(plan, controller or ControllerSettings())
        self.vision, self.controller = vision, controller
        self.vision.set_camera(camera)
        self.vision.set_mount(mount)
        self.fix = Fix(0.0)
        """What vision gave at the last step."""
        self._detector: Any = None

    @property
    def status(self) -> Status:
        """What the robot is doing, and why."""
        return self.controller.status

    def deliver(self, message: Frame | Image | Odometry | Hazard, now: float) -> None:
        """Take in a sensor's message, which arrived at `now`."""
        if isinstance(message, Odometry):
            self.vision.on_odometry(message)
        elif isinstance(message, Hazard):
            self.controller.on_hazard(message)
        else:
            self.vision.on_frame(self._detect(message) if isinstance(message, Image) else message, now)

    def step(self, now: float) -> Command:
        """The velocity to drive at until the next step."""
        self.fix = self.vision.fix(now)
        self.controller.on_fix(self.fix)
        command = self.controller.step(now)
        self.vision.on_command(command)
        return command

    def _detect(self, image: Image) -> Frame:
        if self._detector is None or self._detector.family != self.vision.layout.family:
            from fitl_vision.detector import Detector

            self._detector = Detector(self.vision.layout.family)
        return self._detector.detect(image)
