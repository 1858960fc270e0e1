"""Boxes on the routes, with and without `avoid`: `python benchmarks/obstacles.py`."""

import argparse
import math
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import skfmm
from common import MAP_HELP, Case, default_maps, heading, map_label, map_path, row
from common import fitl as command
from scipy import ndimage

import fitl
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_sim.batch import run_all
from fitl_sim.clutter import Box, with_boxes
from fitl_sim.point import drive_point
from fitl_sim.run import Run
from fitl_sim.trial import Trial

MAPS = default_maps("aws_small_house", "urjc_lab", "tb4_maze")
BOXES, GROUP = 4, 10
"""Each group of so many starts gets boxes of its own, on its own routes."""
ROOM = 0.10
"""Clearance beside the body with which a way counts as open, as the referee has it."""
OFF_ENDS, APART = 0.6, 0.8
"""Metres from a box's middle to any start or the goal, and to another box."""
SHORT = 2.0
"""Routes shorter than this many metres are left out of the length ratio, as the referee does."""


def shortest(world: GridMap, plan: Plan, starts: np.ndarray) -> np.ndarray:
    """By fast marching over the floor that has ROOM; infinite where no way is open."""
    clearance = (ndimage.distance_transform_edt(np.pad(world.free, 1))[1:-1, 1:-1] - 0.5) * world.resolution
    pixels = np.floor(world.to_grid([plan.goal, *starts[:, :2]]) / world.resolution).astype(int)[:, ::-1]
    labels, _ = ndimage.label(clearance >= plan.radius + ROOM)
    if not (label := labels[tuple(pixels[0])]):
        return np.full(len(starts), math.inf)
    source = np.ones(world.free.shape)
    source[tuple(pixels[0])] = -1
    field = skfmm.distance(np.ma.MaskedArray(source, labels != label), dx=world.resolution) + world.resolution / 2
    return field.filled(math.inf)[tuple(pixels[1:].T)]


def place_boxes(plan: Plan, world: GridMap, starts: np.ndarray, rng: np.random.Generator, first: int) -> list[Box]:
    """At random points of the routes and turned any way, wherever they leave a way open. Every third is invisible."""
    paths = [drive_point(plan, world, plan.layout, start).path[:, 1:3] for start in starts.tolist()]
    points, steps = (
        np.concatenate([p[1:] for p in paths]),
        np.concatenate([np.hypot(*np.diff(p, axis=0).T) for p in paths]),
    )
    ends, boxes = np.vstack([starts[:, :2], plan.goal]), []
    for x, y in rng.choice(points, 400, p=steps / steps.sum()).tolist():
        reflectance = 0.0 if (first + len(boxes)) % 3 == 0 else rng.uniform(0.3, 0.9)
        box = Box(x, y, yaw=rng.uniform(0, math.pi / 2), reflectance=reflectance)
        free = np.hypot(*(ends - (x, y)).T).min() > OFF_ENDS and all(
            math.dist((x, y), (b.x, b.y)) > APART for b in boxes
        )
        if free and np.isfinite(shortest(with_boxes(world, [*boxes, box]), plan, starts)).all():
            boxes.append(box)
        if len(boxes) == BOXES:
            break
    return boxes


@dataclass(frozen=True)
class Course:
    """A trial in which each group of starts has its own boxes."""

    trial: Trial
    boxes: list[list[Box]]

    def __call__(self, index: int) -> Run:
        return replace(self.trial, boxes=tuple(self.boxes[index // GROUP]))(index)


def prepared(name: str, folder: Path, args: argparse.Namespace) -> Trial:
    case = Case.make(map_path(name), folder / map_label(name), args.seed, args.starts)
    if args.placed_tags:
        command("tags", "place", case.map, "--goal", *case.goal, "-o", case.tags)
    world, layout = fitl.load_map(case.map).cropped(), fitl.load_layout(case.tags)
    plan = fitl.Planner(world, layout).plan(case.goal)
    return Trial(plan, world, layout, np.loadtxt(case.starts, delimiter=",", skiprows=1, ndmin=2), seed=args.seed)


def course_of(trial: Trial) -> Course:
    rng, groups = np.random.default_rng(trial.seed), range(0, len(trial.starts), GROUP)
    boxes = [place_boxes(trial.plan, trial.world, trial.starts[k : k + GROUP], rng, k // GROUP * BOXES) for k in groups]
    return Course(replace(trial, avoid=True), boxes)


def arrived(trial: Trial, run: Run) -> bool:
    return run.arrived and run.miss(trial.plan.goal) <= trial.plan.goal_tolerance


def touches(run: Run, boxes: list[Box]) -> int:
    """The most contacts with any one box."""
    nearest = Counter(min(boxes, key=lambda box: box.gap(*contact)) for contact in run.contacts)
    return max(nearest.values(), default=0)


def with_obstacles(trials: dict[str, Trial], args: argparse.Namespace) -> None:
    columns = ["Map", "Boxes (invisible)", "Runs that met one", "Arrived", "Touched the map", "Most touches of a box"]
    heading("Boxes on the routes, with `avoid`", [*columns, "Contacts", "Length ratio: mean / worst", "Stops"])
    for name, trial in trials.items():
        course, count = course_of(trial), len(trial.starts)
        runs, plan = list(run_all(course, count, args.jobs)), trial.plan
        groups = [(boxes, trial.starts[k * GROUP : (k + 1) * GROUP]) for k, boxes in enumerate(course.boxes)]
        best = np.concatenate([shortest(with_boxes(trial.world, boxes), plan, starts) for boxes, starts in groups])
        ratios = [
            (run.length + run.miss(plan.goal)) / b for run, b in zip(runs, best) if arrived(trial, run) and b > SHORT
        ]
        boxes = [box for group in course.boxes for box in group]
        stops = Counter(run.status.reason.split(" at (")[0] for run in runs if not arrived(trial, run))
        row(
            [
                name,
                f"{len(boxes)} ({sum(not box.reflectance for box in boxes)})",
                sum(run.recoveries > 0 for run in runs),
                f"{sum(arrived(trial, run) for run in runs)} of {count}",
                sum(trial.world.distances(run.path[:, 1:3]).min() < plan.radius for run in runs),
                max(touches(run, course.boxes[k // GROUP]) for k, run in enumerate(runs)),
                sum(len(run.contacts) for run in runs),
                f"{np.mean(ratios):.2f} / {max(ratios):.2f}",
                "; ".join(f"{number} × {reason}" for reason, number in stops.most_common()) or "none",
            ]
        )


def clear_floor(trials: dict[str, Trial], args: argparse.Namespace) -> None:
    heading("A clear floor", ["Map", "Arrived without", "Arrived with `avoid`", "Time with / without", "Detours"])
    for name, trial in trials.items():
        count = min(args.clear_starts, len(trial.starts))
        plain, wary = (list(run_all(replace(trial, avoid=avoid), count, args.jobs)) for avoid in (False, True))
        ratio = sum(run.path[-1, 0] for run in wary) / sum(run.path[-1, 0] for run in plain)
        arrivals = (f"{sum(arrived(trial, run) for run in runs)} of {count}" for runs in (plain, wary))
        row([name, *arrivals, f"{ratio:.3f}", sum(run.recoveries for run in wary)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("with_obstacles", "clear_floor"))
    parser.add_argument("--maps", nargs="+", default=MAPS, metavar="MAP", help=MAP_HELP)
    parser.add_argument("--seed", type=int, default=0, help="Of the judge's goal and starts, and of the boxes.")
    parser.add_argument(
        "--placed-tags", action="store_true", help="Those of `fitl tags place --goal`, not the judge's."
    )
    parser.add_argument("--starts", type=int, default=100)
    parser.add_argument("--clear-starts", type=int, default=30, help="How many of them are driven on a clear floor.")
    parser.add_argument("--jobs", type=int, default=0, help="Processes to use. Default: one for each core.")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trials = {map_label(name): prepared(name, Path(folder), args) for name in args.maps}
    for section in (with_obstacles, clear_floor):
        if args.only in (None, section.__name__):
            section(trials, args)


if __name__ == "__main__":
    main()
