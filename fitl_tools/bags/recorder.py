"""Records a simulated drive as the nodes would have published it."""

from contextlib import ExitStack
from typing import Any

from fitl_controller.settings import ControllerSettings
from fitl_core import errands, wire
from fitl_core.errands import Order
from fitl_core.formats.files import FilePath
from fitl_core.formats.plan_file import plan_to_json
from fitl_core.plan import Plan
from fitl_core.signals import Command, Fix, Frame, Hazard, Image, Odometry, Status
from fitl_sim.simulator import Event, Simulator
from fitl_tools.bags.writer import write_bag
from fitl_vision.settings import VisionSettings


class BagRecorder:
    """An observer for `drive`, and a context manager: the bag is in place once the block ends without an error."""

    def __init__(
        self,
        folder: FilePath,
        plan: Plan | None,
        vision: VisionSettings | None = None,
        controller: ControllerSettings | None = None,
        storage: str = "sqlite3",
    ) -> None:
        self.folder, self.plan, self.storage = folder, plan, storage
        self._settings = {wire.VISION: vision, wire.CONTROLLER: controller}
        self._stack = ExitStack()
        self._begun = False

    def __enter__(self) -> "BagRecorder":
        self._write = self._stack.enter_context(write_bag(self.folder, self.storage))
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def __call__(self, simulator: Simulator, event: Event | Fix | Command | Status | Order | tuple[Plan, str]) -> None:
        now, write, frame_id = simulator.time, self._write, simulator.mount.frame
        if not self._begun:
            self._begin(simulator)
        if isinstance(event, Frame | Image):
            write(wire.CAMERA_INFO, now, wire.encode_camera(simulator.camera, event.stamp, frame_id))
        match event:
            case Frame():
                write(wire.DETECTIONS, now, wire.encode_detections(event, frame_id))
            case Image():
                write(wire.IMAGE, now, wire.encode_image(event, frame_id))
            case Odometry():
                write(wire.ODOM, now, wire.encode_odometry(event))
            case Hazard():
                write(wire.BUMPER, now, wire.encode_bumper(event))
            case Fix():
                write(wire.DISPLACEMENTS, now, wire.encode_fix(event))
            case Command():
                write(wire.CMD_VEL, now, wire.encode_command(event))
                write(wire.GROUND_TRUTH, now, wire.encode_pose_stamped(now, simulator.pose))
            case Status():
                write(wire.DIAGNOSTICS, now, wire.encode_statuses(now, {wire.CONTROLLER: event}))
            case Order():
                write(errands.ORDER, now, {"data": errands.to_json(event)})
            case (Plan() as plan, str(ticket)):
                write(wire.PLAN, now, {"data": plan_to_json(plan, ticket)})

    def _begin(self, simulator: Simulator) -> None:
        """What the loop's parts knew before its first step."""
        self._begun, now = True, simulator.time
        self._write(wire.TF_STATIC, now, wire.encode_mount(simulator.mount, now))
        self._write(wire.CAMERA_INFO, now, wire.encode_camera(simulator.camera, now, simulator.mount.frame))
        if self.plan:
            self._write(wire.PLAN, now, {"data": plan_to_json(self.plan)})
        for name, settings in self._settings.items():
            if settings:
                self._write(wire.SETTINGS, now, wire.encode_settings(name, settings))
