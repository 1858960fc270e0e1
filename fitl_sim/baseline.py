"""The usual way, for comparison: one global pose from all tags, and a planned path to follow."""

import math
from collections.abc import Sequence

import numpy as np

from fitl_controller.navigator import ARRIVAL
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.signals import Status
from fitl_core.tags import Layout
from fitl_sim.point import SPEED, drive_point
from fitl_sim.run import Run

STEP = 0.02
LOOK_AHEAD = 0.1


def follow_path(plan: Plan, world: GridMap, layout: Layout, start: Sequence[float]) -> Run:
    """A point robot that measures every tag exactly, fits one rigid pose to them all, and pursues a fixed path.

    The path is the one that the plan gives from the measured start in the room as planned, so in an unchanged room
    this robot and `drive_point` take the same route with the same clearance.
    """
    assert plan.world is not None
    true = layout.positions @ (1, 1j)
    planned = np.array([complex(plan.layout.by_id[tag.id].x, plan.layout.by_id[tag.id].y) for tag in layout.tags])
    fit = complex(np.vdot(true - true.mean(), planned - planned.mean())) or 1
    turn = fit / abs(fit)
    offset = complex(planned.mean() - turn * true.mean())
    position = complex(start[0], start[1])
    here = turn * position + offset
    route = drive_point(plan, plan.world, plan.layout, (here.real, here.imag))
    path, index, rows = (route.path[:, 1:3] @ (1, 1j)).tolist(), 0, [(0.0, position.real, position.imag, 0.0)]
    if not route.arrived:
        return Run(np.array(rows), Status("stopped", "no path from the measured start", 2), False)
    while abs(path[-1] - (here := turn * position + offset)) > ARRIVAL:
        while index < len(path) - 1 and abs(path[index] - here) < LOOK_AHEAD:
            index += 1
        heading = (path[index] - here) / turn
        position += heading * (STEP / abs(heading))
        rows.append((len(rows) * STEP / SPEED, position.real, position.imag, math.atan2(heading.imag, heading.real)))
        if world.distance(position.real, position.imag) < plan.radius:
            return Run(np.array(rows), Status("stopped", "touched an obstacle", 2), True)
    return Run(np.array(rows), Status("arrived", "at the end of the path"), False)
