"""Closed-loop drives in this process's own workers, watched more closely than `fitl simulate` reports them."""

import gc
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import common  # noqa: F401  (puts this checkout on the path)

from fitl_controller.controller import Controller
from fitl_core.causes import Cause
from fitl_core.formats.plan_file import load_plan
from fitl_core.formats.starts_file import load_starts
from fitl_core.signals import Frame, Status
from fitl_sim.closed_loop import Loop
from fitl_sim.faults.fault import Fault
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Event, Simulator
from fitl_vision.vision import Vision

PATIENCE = 300.0
"""Seconds after the last fault has struck, by which a robot must have arrived or stopped."""


@dataclass
class Record:
    """What one drive showed."""

    status: Status = Status("")  # noqa: RUF009
    collided: bool = False
    endless: bool = False
    miss: float = 0.0
    duration: float = 0.0
    fixes: int = 0
    beyond: int = 0
    """Fixes whose error was over three times their `sigma`."""
    causes: set[Cause] = field(default_factory=set)
    """All that vision or the controller named on the way."""
    frames: int = 0
    vision_time: float = 0.0
    slowest: float = 0.0
    """Processor seconds of vision: in all, and for the slowest frame with its fix."""

    @property
    def arrived(self) -> bool:
        return self.status.state == "arrived"


class Watched(Loop):
    record: Record

    def deliver(self, event: Event) -> None:
        if not isinstance(event, Frame):
            return super().deliver(event)
        start = time.thread_time()
        super().deliver(event)
        self.vision.fix(self.simulator.time)
        cost, record = time.thread_time() - start, self.record
        record.frames += 1
        record.vision_time += cost
        record.slowest = max(record.slowest, cost)
        record.causes |= {self.vision.status.cause, self.controller.status.cause}
        if (fix := self.robot.fix).landmarks:
            record.fixes += 1
            record.beyond += math.dist(fix.position(self.vision.layout), self._rows[-1][1:3]) > 3 * fix.sigma
        return None


@cache
def _scene(folder: Path) -> tuple:
    scene = load_plan(folder / "plan.json"), load_starts(folder / "starts.csv")
    gc.freeze()  # Or a sweep of all the plans in this process would now and then be charged to one frame.
    return scene


def watch(folder: Path, index: int, settings: SimSettings, faults: Sequence[Fault] = ()) -> Record:
    """Drive the plan in a case's folder from one of its starts."""
    plan, starts = _scene(folder)
    simulator = Simulator(plan.world, plan.layout, starts[index % len(starts)], settings, (0, index))
    loop = Watched(simulator, Vision(plan.layout), Controller(plan), faults=faults)
    record = loop.record = Record()
    limit = PATIENCE + max([fault.at for fault in faults], default=0.0)
    run = loop.finish(limit)
    record.status, record.collided, record.miss = run.status, run.collided, run.miss(plan.goal)
    record.duration, record.endless = simulator.time, simulator.time >= limit
    return record
