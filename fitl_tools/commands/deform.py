"""`fitl deform`."""

import argparse
import csv
import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fitl_core import lab
from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.files import atomic_folder
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map, save_map
from fitl_core.formats.plan_file import load_plan
from fitl_core.formats.starts_file import load_starts
from fitl_core.plan import Plan
from fitl_core.settings import Settings, setting
from fitl_planner.planner import make_plan
from fitl_sim.changes import Room, deformed
from fitl_tools.changes import pictures
from fitl_tools.changes.sweep import ROBOTS, UNITS, Score, random_starts, reached, run_in, sweep
from fitl_tools.flags import add_settings, natural, read_settings
from fitl_tools.progress import ProgressLine


@dataclasses.dataclass(frozen=True)
class DeformSettings(Settings):
    turn_degrees: float = setting(20.0, "Turn of the changed room.", -180.0, 180.0)
    stretch_x: float = setting(0.1, "Stretch along x, as a share; negative shrinks.", -0.5, 1.0)
    stretch_y: float = setting(0.0, "Stretch along y, as a share; negative shrinks.", -0.5, 1.0)
    shear: float = setting(0.0, "Shift along x for each metre of y.", -1.0, 1.0)
    runs: int = setting(48, "Random starts for each size of change in the sweep.", 1, 10_000)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, nargs="?", metavar="PLAN.json", help="Default: the bundled lab.")
    parser.add_argument("-o", "--output", type=Path, required=True, help="Folder for the picture and the changed room.")
    parser.add_argument("--starts", type=Path, help="CSV of starts on the plan. The first four are driven and drawn.")
    parser.add_argument("--sweep", action="store_true", help="Also sweep all kinds of change by size; takes minutes.")
    parser.add_argument("--seed", type=natural, default=0)
    parser.add_argument("--jobs", type=natural, default=0, help="Processes to use. Default: one for each core.")
    add_settings(parser, DeformSettings)


def run(args: argparse.Namespace) -> int:
    settings = read_settings(args, DeformSettings)
    plan = load_plan(args.plan) if args.plan else make_plan(load_map(lab.WORLD), lab.GOAL, load_layout(lab.TAGS))
    if plan.world is None:
        raise InputError(args.plan, "holds no map to change", "Make the plan with `fitl plan`.", "world")
    if args.starts:
        starts = load_starts(args.starts)
    else:
        starts = random_starts(plan, 4, args.seed) if args.plan else np.array(lab.STARTS)
    turn, stretch = math.radians(settings.turn_degrees), (settings.stretch_x, settings.stretch_y)
    changed = deformed(plan.world, plan.layout, turn, stretch, settings.shear)
    panels, failures = [], 0
    for title, room in (("As planned", Room(plan.world, plan.layout)), (_describe(settings), changed)):
        runs = [run_in(plan, room, "create2", start, (args.seed, k)) for k, start in enumerate(starts[:4])]
        arrived = sum(reached(plan, room, result) for result in runs)
        print(f"{title}: {arrived} of {len(runs)} arrived, {sum(result.collided for result in runs)} collided")
        panels.append((title, room, runs))
        failures += len(runs) - arrived
    with atomic_folder(args.output) as folder:
        pictures.plot_side_by_side(plan, panels, folder / "rooms.png")
        _save_room(plan, changed, starts, folder)
        if args.sweep:
            progress = ProgressLine()
            scores = sweep(plan, settings.runs, args.seed, progress, args.jobs)
            progress.close()
            _report(scores, folder)
    print(f"Pictures and the changed room are in {args.output}")
    return int(failures > 0)


def _describe(settings: DeformSettings) -> str:
    parts = {
        f"turned {settings.turn_degrees:g}°": settings.turn_degrees,
        f"x stretched {settings.stretch_x:.0%}": settings.stretch_x,
        f"y stretched {settings.stretch_y:.0%}": settings.stretch_y,
        f"sheared {settings.shear:.0%}": settings.shear,
    }
    return ", ".join(["Same plan", *(text for text, size in parts.items() if size)])


def _save_room(plan: Plan, room: Room, starts: Array, folder: Path) -> None:
    """All that `fitl simulate` needs to drive the changed room."""
    save_map(room.world, folder / "map.yaml")
    save_layout(room.layout, folder / "tags.yaml")
    np.savetxt(
        folder / "starts.csv", [room.pose(start) for start in starts], "%.4f", ",", header="x,y,yaw", comments=""
    )
    np.savetxt(folder / "goal.txt", [room.point(plan.goal)], "%.4f")


def _report(scores: Sequence[Score], folder: Path) -> None:
    pictures.plot_sweep(scores, folder / "sweep.png")
    with open(folder / "sweep.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[f.name for f in dataclasses.fields(Score)], *map(dataclasses.astuple, scores)])
    print(f"\n{'arrived/collided':22}{'runs':>5}" + "".join(f"{robot:>10}" for robot in ROBOTS))
    for first in range(0, len(scores), len(ROBOTS)):
        level, one = scores[first : first + len(ROBOTS)], scores[first]
        counts = "".join(f"{score.arrived}/{score.collided}".rjust(10) for score in level)
        print(
            f"{one.kind} {one.size:.3g}{UNITS[one.kind]}".ljust(22) + f"{one.runs:5}{counts}" + "  proved" * one.proved
        )
