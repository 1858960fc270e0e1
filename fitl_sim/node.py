"""The `simulator` node: a Create 2 with a camera, a battery and a dock, and the clock."""

import math
import sys
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fitl_core import lab, wire
from fitl_core.battery import CHARGE_RATIO, CURRENT, DockCommand
from fitl_core.errors import InputError
from fitl_core.places import DOCK, Place, spelling
from fitl_core.robot import CONTROL_PERIOD, RADIUS
from fitl_core.ros.base import RELIABLE, FitlNode, run
from fitl_core.ros.messages import planar_transform
from fitl_core.ros.parameters import SOURCE, read_numbers
from fitl_core.ros.scene import Scene, named_places
from fitl_core.settings import Settings, setting
from fitl_core.signals import Frame, Hazard, Image, Odometry, Status
from fitl_sim.battery import Battery
from fitl_sim.clutter import Box, with_boxes
from fitl_sim.pace import Pace
from fitl_sim.renderer import Renderer
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator

BATTERY_STEPS = 10
"""Steps between the battery's messages."""


@dataclass(frozen=True)
class SimulatorWiring(Settings):
    start: str = setting("", "The robot's `x y yaw` at the start.")
    seed: int = setting(0, "Seed of the noise.", 0)
    speed: float = setting(1.0, "The most simulated seconds in one of wall time.", 0.01, 50)
    patience: float = setting(5.0, "Seconds that a step waits for vision and the controller; 0 never waits.", 0, 600)
    enable_stamped_cmd_vel: bool = setting(False, "Take TwistStamped on cmd_vel instead of Twist.")
    places: str = setting("", "A places file, or `lab`. The dock stands half a metre ahead of its place `dock`.")
    boxes: str = setting(
        "", "Boxes that the map lacks: `X Y [LENGTH [WIDTH [YAW]]] [dark]`, with `;` between them.", live=True
    )
    charge: float = setting(1.0, "Share of a full charge at the start, or when it is set.", 0.0, 1.0, live=True)
    battery_haste: float = setting(
        1.0, "How many times faster than a real one the battery drains and charges.", 0.0, 1e4
    )


class SimulatorNode(FitlNode):
    NAME = "simulator"
    KINDS = (Scene, SimulatorWiring, SimSettings)

    def __init__(self) -> None:
        super().__init__()
        scene, wiring, settings = self.settings
        _, world, layout = scene.load()
        if world is None:
            raise InputError(SOURCE, "is not set, and the plan holds no map", "Give the map's YAML.", "map")
        start = lab.STARTS[0]
        if wiring.start or not scene.is_lab:
            x, y, yaw = read_numbers("start", wiring.start, ("x", "y", "yaw"), 2)
            start = x, y, yaw
        boxes = read_boxes(wiring.boxes)
        if with_boxes(world, boxes).distance(*start[:2]) < RADIUS:
            raise InputError(SOURCE, "the robot would stand in an obstacle or off the map", "Move it.", "start")
        self.simulator = Simulator(world, layout, start, settings, wiring.seed, boxes=boxes)
        self.battery = Battery(self.simulator, wiring.charge, dock_place(wiring.places), wiring.battery_haste)
        self.charge = wiring.charge
        self.renderer: Renderer | None = None
        self.pace = Pace(wiring.speed, wiring.patience)
        topics = [wire.CLOCK, wire.ODOM, wire.CAMERA_INFO, wire.BUMPER, wire.GROUND_TRUTH, wire.TF, wire.TF_STATIC]
        frames = wire.IMAGE if settings.images else wire.DETECTIONS
        self.out = {topic: self.outlet(topic) for topic in {*topics, frames, wire.IMAGE}}
        self.out |= {topic: self.outlet(topic, "std_msgs/msg/Float32") for topic in (CHARGE_RATIO, CURRENT)}
        if not self.out[frames].kind:
            cure = "Install it, or set images to true and vision's detector to builtin."
            raise InputError(SOURCE, "detections need apriltag_msgs, which is not installed", cure, "images")
        self.out[wire.TF_STATIC].send(wire.encode_mount(self.simulator.mount, 0.0))
        self.listen(wire.CMD_VEL, self.on_command, RELIABLE, wire.TWIST_STAMPED * wiring.enable_stamped_cmd_vel)
        for command in DockCommand:
            self.listen(command.value, partial(self.on_dock_command, command), RELIABLE, "std_msgs/msg/Empty")
        self.listen(wire.DISPLACEMENTS, self.on_fix)
        self.create_timer(CONTROL_PERIOD / max(wiring.speed, 5), self.on_timer, clock=self.steady)
        self.report(Status("running"))

    def on_settings(self) -> None:
        wiring = self.settings[1]
        self.simulator.boxes = read_boxes(wiring.boxes)
        if wiring.charge != self.charge:
            self.battery.ratio = self.charge = wiring.charge

    def now(self) -> float:
        """Rounded, so that each step is exactly one period of the other nodes' timers."""
        return round(self.simulator.time, 6)

    def on_command(self, message: Any) -> None:
        command = wire.decode_command(message, self.now())
        if math.isfinite(command.linear + command.angular):
            self.battery.command(command.linear, command.angular)
        self.pace.on_command(moving=bool(command.linear or command.angular) or not self.simulator.base.still)
        self.on_timer()

    def on_dock_command(self, command: DockCommand, _: Any) -> None:
        self.battery.order(command)

    def on_fix(self, message: Any) -> None:
        self.pace.on_fix(current=wire.decode_time(message.header.stamp) > self.now() - CONTROL_PERIOD / 2)
        self.on_timer()

    def on_timer(self) -> None:
        if not self.pace.take_step(time.monotonic()):
            return
        charge = self.battery.step(CONTROL_PERIOD)
        if round(self.now() / CONTROL_PERIOD) % BATTERY_STEPS == 0:
            self.out[CURRENT].send({"data": charge.current})
            self.out[CHARGE_RATIO].send({"data": charge.ratio})
        for event in self.simulator.step(CONTROL_PERIOD):
            self.deliver(event)
        self.out[wire.GROUND_TRUTH].send(wire.encode_pose_stamped(self.now(), self.simulator.pose))
        self.send_clock()

    def send_clock(self) -> None:
        self.out[wire.CLOCK].send({"clock": wire.encode_time(self.now())})

    def keep_house(self) -> None:
        """/clock is read with best effort, so a lost tick would hold up the step until patience runs out."""
        self.send_clock()
        if not self.simulator.settings.images and self.out[wire.IMAGE].heard:
            self.show_view()

    def show_view(self) -> None:
        """A picture for rviz, where vision is given detections. Its grain has a random stream of its own."""
        if self.renderer is None or self.renderer.optics is not self.simulator.optics:
            self.renderer = Renderer(self.simulator.optics, np.random.default_rng(0))
        self.out[wire.IMAGE].send(wire.encode_image(Image(self.now(), self.renderer.render(self.simulator.pose))))

    def deliver(self, event: Odometry | Frame | Image | Hazard) -> None:
        if isinstance(event, Odometry):
            self.out[wire.ODOM].send(wire.encode_odometry(event))
            if self.out[wire.TF].heard:
                self.out[wire.TF].send(planar_transform(event.stamp, wire.ODOM_FRAME, wire.BASE_FRAME, event.pose))
        elif isinstance(event, Hazard):
            self.out[wire.BUMPER].send(wire.encode_bumper(event))
            self.report(Status("bumped", event.cause, 1) if event.cause else Status("running"))
        else:
            self.out[wire.CAMERA_INFO].send(wire.encode_camera(self.simulator.camera, event.stamp))
            if isinstance(event, Image):
                self.out[wire.IMAGE].send(wire.encode_image(event))
            else:
                self.out[wire.DETECTIONS].send(wire.encode_detections(event))


def read_boxes(text: str) -> list[Box]:
    """Those of the parameter `boxes`."""
    return [Box.parse(part) for part in text.split(";") if part.strip()]


def dock_place(places: str) -> Place | None:
    """The place `dock` of a places file, if it has one."""
    return next((place for name, place in named_places(places).items() if spelling(name) == DOCK), None)


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
