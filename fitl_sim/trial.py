"""One plan driven from many starts in one true world."""

from dataclasses import dataclass, field

from fitl_controller.settings import ControllerSettings
from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.tags import Layout
from fitl_navigator.settings import NavigatorSettings
from fitl_sim.closed_loop import Observer, drive
from fitl_sim.clutter import Box
from fitl_sim.faults.fault import Fault
from fitl_sim.point import drive_point
from fitl_sim.run import Run
from fitl_sim.settings import SimSettings
from fitl_vision.settings import VisionSettings

ROBOTS = ("create2", "point")


@dataclass(frozen=True, eq=False)
class Trial:
    """Call it with the index of a start. Each start has its own random stream, so the order does not matter."""

    plan: Plan
    world: GridMap
    layout: Layout
    starts: Array
    robot: str = "create2"
    seed: int = 0
    sim: SimSettings = field(default_factory=SimSettings)
    vision: VisionSettings = field(default_factory=VisionSettings)
    controller: ControllerSettings = field(default_factory=ControllerSettings)
    faults: tuple[Fault, ...] = ()
    avoid: bool | NavigatorSettings = False
    boxes: tuple[Box, ...] = ()

    def __call__(self, index: int, observer: Observer | None = None) -> Run:
        scene = self.plan, self.world, self.layout, self.starts[index].tolist()
        if self.robot == "point":
            return drive_point(*scene)
        settings = self.sim, self.vision, self.controller
        return drive(*scene, (self.seed, index), *settings, observer, self.faults, self.avoid, self.boxes)
