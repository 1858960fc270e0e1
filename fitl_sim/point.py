"""The paper's robot: an integrator that moves along u at constant speed, with exact measurements."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fitl_controller.navigator import ARRIVAL, navigator_for
from fitl_core.errors import InputError
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Cell, Plan
from fitl_core.signals import Landmark, Status
from fitl_core.tags import Layout
from fitl_sim.run import Run

SPEED = 0.25
STEP, FINEST_STEP = 0.04, 0.002
"""Metres. The step shrinks near a cell's sides, so that integration error does not carry the robot across one."""

Disturbance = Callable[[float, float, Cell | None], tuple[float, float]]


class NearestTag:
    """The exact displacement to the nearest tag, in the axes that the tag's own orientation gives."""

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._pairs = [(plan.layout.by_id[tag.id], tag) for tag in layout.tags if tag.id in plan.layout.by_id]
        if not self._pairs:
            raise InputError("tags", "no tag of this layout is in the plan", "Give the layout that has the plan's ids.")
        self._centres = np.array([complex(true.x, true.y) for _, true in self._pairs])

    def measure(self, position: complex) -> tuple[int, complex, complex, complex]:
        """The tag's id, its planned position, the displacement, and the turn from the plan's axes to the room's."""
        planned, true = self._pairs[np.abs(self._centres - position).argmin()]
        turn = complex(math.cos(true.yaw - planned.yaw), math.sin(true.yaw - planned.yaw))
        return true.id, complex(planned.x, planned.y), (complex(true.x, true.y) - position) / turn, turn


def drive_point(
    plan: Plan, world: GridMap, layout: Layout, start: Sequence[float], error: Disturbance | None = None
) -> Run:
    """Drive from `start` in the true `world` and `layout`. `error(x, y, cell)` is added to the measured position."""
    navigator, sensor = navigator_for(plan), NearestTag(plan, layout)
    position, yaw, travelled = complex(start[0], start[1]), float(start[2]) if len(start) > 2 else 0.0, 0.0
    rows, limit = [], 3 * max(plan.costs.values(), default=0.0) + 20
    while True:
        rows.append((travelled / SPEED, position.real, position.imag, yaw))
        if (clearance := world.distance(position.real, position.imag) - plan.radius) < 0 and (
            travelled or clearance < -0.01
        ):
            return Run(np.array(rows), Status("stopped", "touched an obstacle", 2), True)
        tag_id, planned, y, turn = sensor.measure(position)
        if error:
            y -= complex(*error(position.real, position.imag, navigator.region.cell if navigator.region else None))
        here = planned - y
        if (to_goal := abs(here - complex(*plan.goal))) <= ARRIVAL:
            return Run(np.array(rows), Status("arrived", "at the goal"), False)
        u = navigator.direction(here.real, here.imag, [Landmark(tag_id, y.real, y.imag)])
        if u is None or u == (0.0, 0.0) or travelled > limit:
            reason = navigator.problem if u is None else "no progress toward the goal"
            return Run(np.array(rows), Status("stopped", reason, 2), False)
        room = abs(navigator.region.depth(here.real, here.imag)) if navigator.region else STEP
        if plan.method == "paper":
            room = STEP
        step = max(FINEST_STEP, min(STEP, room / 2, clearance / 2, to_goal))
        velocity = complex(*u) * turn
        position += velocity * (step / abs(velocity))
        yaw, travelled = math.atan2(velocity.imag, velocity.real), travelled + step
