"""Accuracy and cost of vision, and the cost of a control step: `python benchmarks/vision.py [--maps MAP ...]`."""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from common import MAP_HELP, Case, default_maps, fitl, heading, map_path, row

from fitl_controller.controller import Controller
from fitl_core.formats.plan_file import load_plan
from fitl_core.formats.starts_file import load_starts
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import wrap
from fitl_core.signals import Command, Fix, Frame, Odometry
from fitl_core.tags import Layout, Tag
from fitl_sim.closed_loop import drive
from fitl_sim.simulator import Simulator
from fitl_vision.paper import paper_displacement
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision

HALL = GridMap(np.ones((200, 200), bool), 0.05, (-0.01, -5.0, 0.0))
MAPS = "nav2_tb3_sandbox", "aws_small_house", "willow_garage"
RUNS, DURATION, SETTLING = 100, 30.0, 3.0
ESTIMATORS = {
    "fused": VisionSettings(),
    "fused, without odometry": VisionSettings(use_odometry=False),
    "the paper's formula, frame by frame": VisionSettings(formula="paper"),
}
SMOOTHED = "the paper's formula, averaged so far"
"""The like for like of a filter: the mean of all frames so far, each carried to the present by exact odometry."""


def weave(layout: Layout, seed: int, visions: list[Vision], feed: Callable = Vision.on_frame) -> Iterator[Simulator]:
    """A robot, told nothing of where it is, that zigzags at 0.15 m/s between 2.7 and 3.3 m from the origin."""
    rng = np.random.default_rng(seed)
    side, aim = rng.uniform(-0.6, 0.6), rng.uniform(-0.3, 0.3)
    simulator = Simulator(HALL, layout, (3 * math.cos(side), 3 * math.sin(side), side + math.pi + aim), seed=seed)
    for vision in visions:
        vision.set_camera(simulator.camera)
        vision.set_mount(simulator.mount)
    way = 1
    while simulator.time < DURATION:
        x, y, yaw = simulator.pose
        way = -1 if math.hypot(x, y) < 2.7 else 1 if math.hypot(x, y) > 3.3 else way
        command = Command(simulator.time, 0.15 * way, 2 * wrap(math.atan2(-y, -x) + way * aim - yaw))
        simulator.command(command.linear, command.angular)
        events = simulator.step(0.05)
        for vision in visions:
            vision.on_command(command)
            for event in events:
                if isinstance(event, Odometry):
                    vision.on_odometry(event)
                elif isinstance(event, Frame):
                    feed(vision, event, simulator.time)
        yield simulator


def accuracy() -> None:
    layout, samples = Layout((Tag(0, 0.0, 0.0),)), {name: [] for name in [*ESTIMATORS, SMOOTHED]}
    for seed in range(RUNS):
        visions = [Vision(layout, settings) for settings in ESTIMATORS.values()]
        offsets = []
        for simulator in weave(layout, seed, visions):
            for name, vision in zip(ESTIMATORS, visions):
                if (fix := vision.fix(simulator.time)).landmarks:
                    samples[name].append((fix.stamp, math.dist(fix.position(layout), simulator.pose[:2]), fix.sigma))
                    if vision.settings.formula == "paper" and not fix.blind_for:
                        offsets.append(np.subtract(fix.position(layout), simulator.pose[:2]))
                        samples[SMOOTHED].append((fix.stamp, math.hypot(*np.mean(offsets, axis=0)), math.nan))
    windows = ["Whole run", f"First {SETTLING:g} s", "After that"]
    heading("One tag at 3 m: position error in metres, median / 95th percentile", ["", *windows, "Beyond 3σ"])
    for name, table in samples.items():
        t, error, sigma = np.array(table).T
        parts = error, error[t < SETTLING], error[t >= SETTLING]
        cells = ["{:.3f} / {:.3f}".format(*np.percentile(part, [50, 95])) for part in parts]
        row([name, *cells, "" if name == SMOOTHED else f"{np.mean(error > 3 * sigma):.1%}"])


def timed(function: Callable, *arguments: object) -> float:
    """Microseconds of this thread's processor time."""
    start = time.thread_time_ns()
    function(*arguments)
    return (time.thread_time_ns() - start) / 1000


def frame_cost() -> None:
    layout = Layout(tuple(Tag(k, 0.0, y) for k, y in enumerate((-0.45, -0.15, 0.15, 0.45))))
    ours, peer, reference = [], [], Simulator(HALL, layout, (3, 0, 0))

    def solve_poses(frame: Frame) -> None:
        for found in frame.detections:
            paper_displacement(layout.by_id[found.id], reference.camera.rays(found.corners, True), reference.mount)

    def feed(vision: Vision, frame: Frame, now: float) -> None:
        cost = timed(vision.on_frame, frame, now) + timed(vision.fix, now)
        if len(frame.detections) == 4:
            ours.append(cost)
            peer.append(timed(solve_poses, frame))

    for seed in range(10):
        for _ in weave(layout, seed, [Vision(layout)], feed):
            pass
    heading("A frame of four tags", ["", "Mean (µs)", "99th percentile (µs)", "Ratio of means"])
    for name, costs in (("vision", ours), ("OpenCV's solvePnP for each tag", peer)):
        row([name, round(np.mean(costs)), round(np.percentile(costs, 99)), f"{np.mean(costs) / np.mean(peer):.1f}"])


def step_cost(names: Sequence[str]) -> None:
    columns = ["Map", "Cells", "Mean (µs)", "99th percentile (µs)", "Every cell's field in numpy (µs)", "Ratio"]
    heading("A control step", columns)
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            case = Case.make(map_path(name), Path(folder), starts=5)
            fitl(*case.plan_words())
            plan, starts = load_plan(case.plan), load_starts(case.starts)
        costs = []
        for start in starts:
            fixes: list[Fix] = []
            drive(plan, plan.world, plan.layout, start, observer=lambda _, event, to=fixes: to.append(event))
            controller = Controller(plan)
            for fix in (event for event in fixes if isinstance(event, Fix)):
                cost = timed(controller.on_fix, fix) + timed(controller.step, fix.stamp)
                if controller.status.state == "driving":
                    costs.append(cost)
        M, b = map(np.array, zip(*map(plan.affine_field, plan.cells)))
        peer = np.median([timed(lambda M, b, x: b - M @ x, M, b, starts[0, :2]) for _ in range(200)])
        mean = np.mean(costs)
        row([name, len(plan.cells), round(mean), round(np.percentile(costs, 99)), round(peer), f"{mean / peer:.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "frame", "step"), help="Print this table alone.")
    parser.add_argument("--maps", nargs="+", default=default_maps(*MAPS), metavar="MAP", help=MAP_HELP)
    args = parser.parse_args()
    for name in args.maps:
        map_path(name)
    for name, section in (("accuracy", accuracy), ("frame", frame_cost), ("step", lambda: step_cost(args.maps))):
        if args.only in (None, name):
            section()


if __name__ == "__main__":
    main()
