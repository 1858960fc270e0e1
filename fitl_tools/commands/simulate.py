"""`fitl simulate`."""

import argparse
import csv
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fitl_controller.settings import ControllerSettings
from fitl_core.errors import InputError
from fitl_core.formats.files import atomic_folder
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.plan_file import load_plan
from fitl_core.formats.starts_file import load_starts
from fitl_navigator.settings import NavigatorSettings
from fitl_sim.batch import run_all
from fitl_sim.clutter import Box, with_boxes
from fitl_sim.faults.fault import KINDS, Fault
from fitl_sim.run import Run
from fitl_sim.settings import SimSettings
from fitl_sim.trial import ROBOTS, Trial
from fitl_tools.flags import add_settings, natural, read_settings
from fitl_tools.progress import ProgressLine
from fitl_vision.settings import VisionSettings

ARRIVED = "arrived"
COUNTS = ("contacts", "recoveries")
AVOIDING = ("avoid", "wait", "forget_after", "max_contacts", "max_recoveries")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN.json")
    parser.add_argument("--map", type=Path, required=True, help="The true world, which may differ from the plan's.")
    parser.add_argument("--starts", type=Path, required=True, help="CSV with the header x,y,yaw.")
    parser.add_argument("-o", "--output", type=Path, required=True, help="Folder for run_0000.csv, … and summary.csv.")
    parser.add_argument(
        "--robot", choices=ROBOTS, default=ROBOTS[0], help="`point` moves any way and measures exactly."
    )
    parser.add_argument("--tags", type=Path, help="The true layout. Default: the plan's.")
    parser.add_argument("--seed", type=natural, default=0)
    parser.add_argument("--bag", action="store_true", help="Also record each run as a rosbag2, bag_0000, ….")
    parser.add_argument("--plot", type=Path, help="Draw the runs into this picture.")
    parser.add_argument("--allow-unknown", action="store_true", help="Treat the map's unknown pixels as free.")
    parser.add_argument("--jobs", type=natural, default=0, help="Processes to use. Default: one for each core.")
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[:SIZE][@SECONDS]",
        help=f"Make a sensor misbehave from that moment on. May be repeated. The kinds: {', '.join(KINDS)}.",
    )
    parser.add_argument(
        "--box",
        action="append",
        nargs="+",
        default=[],
        metavar=("X Y", "SIZE"),
        help="Put a box there. LENGTH, WIDTH and YAW may follow, and `dark` to hide it from the light bumpers. "
        "Default size: 0.3. May be repeated.",
    )
    add_settings(parser, NavigatorSettings, only=AVOIDING)
    for kind in (SimSettings, VisionSettings, ControllerSettings):
        add_settings(parser, kind, skip=("replay", "start_paused"))


def run(args: argparse.Namespace) -> int:
    if args.bag and args.robot == "point":
        raise InputError("--bag", "the point robot has no sensors to record", "Use --robot create2.")
    faults = tuple(replace(Fault.parse(text), seed=args.seed) for text in args.fault)
    if faults and args.robot == "point":
        raise InputError("--fault", "the point robot has no sensors to fail", "Use --robot create2.")
    navigator, boxes = read_settings(args, NavigatorSettings), tuple(Box.parse(" ".join(box)) for box in args.box)
    if (navigator.avoid or boxes) and args.robot == "point":
        flag = "--avoid" if navigator.avoid else "--box"
        raise InputError(flag, "the point robot has no bumper to meet things with", "Use --robot create2.")
    plan, world = load_plan(args.plan), load_map(args.map, args.allow_unknown)
    if navigator.avoid and plan.world is None:
        raise InputError(args.plan, "holds no map, and --avoid plans anew on it", "Make the plan with `fitl plan`.")
    if outside := [box for box in boxes if not world.is_free((box.x, box.y))]:
        raise InputError("--box", f"({outside[0].x:g}, {outside[0].y:g}) is not on the free floor", "Move it.")
    layout = load_layout(args.tags, world) if args.tags else plan.layout
    settings = (
        read_settings(args, SimSettings),
        read_settings(args, VisionSettings),
        read_settings(args, ControllerSettings),
    )
    trial = Trial(plan, world.cropped(), layout, load_starts(args.starts), args.robot, args.seed, *settings, faults)
    trial = replace(trial, avoid=navigator if navigator.avoid else False, boxes=boxes)
    count, runs, progress = len(trial.starts), [], ProgressLine()
    with atomic_folder(args.output, stale=("run_*.csv", "bag_*")) as folder:
        for result in run_all(partial(_drive, trial, folder, args.bag), count, args.jobs):
            runs.append(result)
            progress("simulating", len(runs), count)
        progress.close()
        outcomes = [_outcome(trial, result) for result in runs]
        _write_summary(folder / "summary.csv", trial, runs, outcomes)
        if args.plot:
            from fitl_tools.run_plots import plot_runs

            plot_runs(trial, runs, args.plot)
    tally = Counter(outcomes)
    arrived = tally.pop(ARRIVED, 0)
    print(
        f"{arrived} of {count} arrived, {sum(result.collided for result in runs)} collided. Runs are in {args.output}"
    )
    if navigator.avoid:
        detours, contacts = sum(result.recoveries for result in runs), sum(len(result.contacts) for result in runs)
        print(f"  Detours: {detours}. Contacts: {contacts}.")
    for outcome, number in tally.most_common():
        print(f"  {number} × {outcome} (first: run_{outcomes.index(outcome):04d})")
    return int(arrived < count)


def _drive(trial: Trial, folder: Path, bag: bool, index: int) -> Run:
    if bag:
        from fitl_tools.bags.recorder import BagRecorder

        with BagRecorder(folder / f"bag_{index:04d}", trial.plan, trial.vision, trial.controller) as recorder:
            result = trial(index, recorder)
    else:
        result = trial(index)
    np.savetxt(folder / f"run_{index:04d}.csv", result.path, "%.5f", ",", header="t,x,y,yaw", comments="")
    return result


def _outcome(trial: Trial, result: Run) -> str:
    """Where the tags have moved, the goal has moved with them, and only the robot's own word is left to go by."""
    if result.collided:
        return "collided"
    if not result.arrived:
        return f"{result.status.state}: {result.status.reason}"
    unchanged = all(trial.plan.layout.by_id.get(tag.id, tag) == tag for tag in trial.layout.tags)
    return (
        "ended beside the goal" if unchanged and result.miss(trial.plan.goal) > trial.plan.goal_tolerance else ARRIVED
    )


def _write_summary(path: Path, trial: Trial, runs: list[Run], outcomes: list[str]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["run", "outcome", "duration", "length", "distance_to_goal", "least_clearance", *COUNTS])
        world = with_boxes(trial.world, trial.boxes)
        for index, (result, outcome) in enumerate(zip(runs, outcomes)):
            clearance = world.distances(result.path[:, 1:3]).min() - trial.plan.radius
            numbers = result.path[-1, 0], result.length, result.miss(trial.plan.goal), clearance
            counts = len(result.contacts), result.recoveries
            writer.writerow([index, outcome, *(f"{number:.3f}" for number in numbers), *counts])
