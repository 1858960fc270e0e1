"""`fitl demo`: the whole chain in the bundled lab."""

import argparse
import math
import signal
import sys
import time
from pathlib import Path

from fitl_core import lab
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.geometry.planar import Pose
from fitl_core.plan import Plan
from fitl_core.signals import STARTING, Status
from fitl_sim.run import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("demo.png"), help="The picture. Default: demo.png.")
    parser.add_argument(
        "--start", type=int, choices=range(len(lab.STARTS)), default=0, help="Which of the lab's starts."
    )
    parser.add_argument("--no-ros", action="store_true", help="Run the same objects in one process.")


def run(args: argparse.Namespace) -> int:
    began = time.monotonic()
    plan, drive = _drive(lab.STARTS[args.start], args.no_ros)
    _draw(plan, drive, args.output)
    miss = drive.miss(plan.goal)
    succeeded = drive.arrived and not drive.collided and miss <= plan.goal_tolerance
    outcome = "Arrived" if succeeded else f"Failed ({drive.status.state}: {drive.status.reason})"
    print(
        f"{outcome} {miss:.2f} m from the goal, {'after a' if drive.collided else 'with no'} collision: "
        f"{drive.length:.1f} m in {drive.path[-1, 0]:.0f} simulated seconds, {time.monotonic() - began:.0f} s in all. "
        f"Picture: {args.output}"
    )
    return 0 if succeeded else 1


def _drive(start: Pose, no_ros: bool) -> tuple[Plan, Run]:
    if no_ros:
        _say("Running planner, vision, controller and simulator in one process.")
        return _drive_objects(start)
    try:
        from fitl_tools.ros_demo import drive_nodes
    except ImportError as error:
        _say(f"rclpy cannot be used here ({str(error).splitlines()[0]}), so the same objects run in one process.")
        return _drive_objects(start)
    _say("Starting the planner, vision, controller and simulator nodes, over DDS on this machine alone.")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are ended too
    try:
        return drive_nodes(start, _Commentary())
    finally:
        signal.signal(signal.SIGTERM, previous)


def _drive_objects(start: Pose) -> tuple[Plan, Run]:
    from fitl_planner.planner import make_plan
    from fitl_sim.closed_loop import drive
    from fitl_sim.settings import SimSettings
    from fitl_sim.simulator import Simulator

    show, status = _Commentary(), STARTING

    def observe(simulator: Simulator, event: object) -> None:
        nonlocal status
        status = event if isinstance(event, Status) else status
        show(simulator.time, simulator.pose, status)

    world = load_map(lab.WORLD)
    layout = load_layout(lab.TAGS, world)
    plan = make_plan(world, lab.GOAL, layout)
    return plan, drive(plan, world, layout, start, sim=SimSettings(images=True), observer=observe)


class _Commentary:
    """A line when the controller's state changes, and every five simulated seconds."""

    def __init__(self) -> None:
        self._state, self._due = "", 0.0

    def __call__(self, now: float, pose: Pose, status: Status) -> None:
        if status.state != self._state or now >= self._due:
            self._state, self._due = status.state, now + 5.0
            _say(f"{now:6.1f} s  {math.dist(pose[:2], lab.GOAL):4.1f} m from the goal  {status.state}")


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _draw(plan: Plan, drive: Run, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    from fitl_tools.plots import draw_plan, draw_tags, draw_world, save_figure

    figure = Figure(figsize=(8, 6.8), constrained_layout=True)
    ax = figure.subplots()
    draw_world(ax, plan.world or load_map(lab.WORLD))
    draw_plan(ax, plan)
    draw_tags(ax, plan.layout)
    ax.plot(*drive.path[:, 1:3].T, color="tab:red", linewidth=2.5, zorder=10)
    for name, (x, y) in (("start", drive.path[0, 1:3]), ("end", drive.path[-1, 1:3])):
        ax.add_patch(Circle((x, y), plan.radius, fill=False, color="tab:red", linewidth=1.5, zorder=10))
        ax.text(x, y - 1.3 * plan.radius, name, color="tab:red", ha="center", va="top", zorder=10)
    ax.set_title("The Create's true path, on the plan's tree and cells")
    save_figure(figure, path)
