"""The demo's drive by the four nodes over DDS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fitl_core import wire
from fitl_core.camera import Mount
from fitl_core.formats.plan_file import plan_from_json
from fitl_core.geometry.planar import Pose
from fitl_core.plan import Plan
from fitl_core.signals import STARTING, Status
from fitl_sim.run import Run
from fitl_tools.ros_session import Session

SPEED = 20.0
TIME_LIMIT = 300.0
"""Seconds, of simulated time and of wall time."""


def drive_nodes(start: Pose, show: Callable[[float, Pose, Status], None]) -> tuple[Plan, Run]:
    """With rendered images and a mount by parameter, the nodes need only ROS's common messages.

    The namespace keeps the commands from a real base, even one on this machine and domain.
    """
    with Session("/fitl_demo") as session:
        mount = " ".join(map(str, Mount.from_angles().position))
        session.start("simulator", map="lab", start=" ".join(map(str, start)), images=True, speed=SPEED)
        session.start("vision", detector="builtin", mount=mount, use_sim_time=True)
        session.start("controller", use_sim_time=True)
        plans = session.collect(wire.PLAN)
        rows: list[tuple[float, ...]] = []
        status, collided = STARTING, False

        def on_truth(message: Any) -> None:
            nonlocal status, collided
            time, pose = wire.decode_time(message.header.stamp), wire.decode_pose(message)
            rows.append((time, *pose))
            status, collided = (
                session.statuses.get("controller", status),
                collided or session.state("simulator") == "bumped",
            )
            show(time, pose, status)

        def finished() -> bool:
            at_rest = len(rows) > 1 and rows[-1][1:] == rows[-2][1:]
            return bool(plans and at_rest and (status.state == "arrived" or collided or rows[-1][0] > TIME_LIMIT))

        session.listen(wire.GROUND_TRUTH, on_truth)
        # Nothing moves before there is a plan, so no part of the path and no bump can go unheard.
        session.meet("simulator", "controller")
        session.wait(lambda: rows, "the robot's pose was heard")
        session.start("planner", map="lab", use_sim_time=True)
        session.wait(finished, "the robot arrived", TIME_LIMIT)
    return plan_from_json(plans[-1].data), Run(np.array(rows), status, collided)
