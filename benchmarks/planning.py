"""Every figure about the planner, as Markdown tables. The exit status is 1 if a target is missed.

python benchmarks/planning.py [--maps] [--speed] [--queries] [--cold] [--scale] [--clearance] [--sight]
    [--methods] [--only MAP ...] [--starts N]

Without a section's flag it runs them all. It needs scikit-fmm and ompl from PyPI. Without ../shared or --only, the
map is the bundled lab.
"""

import argparse
import csv
import json
import logging
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import ENVIRONMENT, FITL, MAP_HELP, SHARED, Case, default_maps, fitl, heading, map_path, referee, row
from planning_peers import QUERY_LIMIT, Peers

from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map, save_map
from fitl_core.formats.plan_file import plan_to_json
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout
from fitl_planner.planner import Planner, make_plan
from fitl_planner.settings import PlannerSettings

HOUSE, LARGEST = "aws_small_house", "nav2_100by100_10_negate"
TIMED = HOUSE, "nav2_depot", "tb4_maze", "intel_lab", "willow_garage", "mit_stata_rotated", "nav2_warehouse"
ALL = "nav2_tb3_sandbox", "urjc_lab", *TIMED, LARGEST
COMPARED = "nav2_tb3_sandbox", "urjc_lab", HOUSE, "tb4_maze", "nav2_depot", "willow_garage"
CLEARANCES = 0.1, 0.2, 0.35, 0.5, 0.8
GOALS, STARTS, QUERIES = 3, 200, 15
FIRST_TARGET, NEXT_TARGET = 3.5, 1.5
"""The most processor time, as a multiple of fast marching's."""
THINNING, FEW_STARTS = 4, 20
STOPWATCH = """
import os, sys, time
began = time.monotonic()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(status, time.monotonic() - began, usage.ru_maxrss)
"""


def cpu_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs, over all threads."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def planning_time(case: Case, repeats: int = 3, **settings: Any) -> float:
    """From the loaded map and tags to the verified plan. Nothing is kept from one run to the next."""
    world, layout = load_map(case.map), load_layout(case.tags)

    def plan() -> None:
        fresh = GridMap(world.free, world.resolution, world.origin, world.unknown)
        make_plan(fresh, case.goal, layout, PlannerSettings(**settings))

    return cpu_time(plan, repeats)


def whole_process(case: Case) -> tuple[float, float]:
    """Wall-clock seconds and peak memory in MB of `fitl plan`, started from a process that has little of its own."""
    words = [sys.executable, "-c", STOPWATCH, *FITL, *map(str, case.plan_words())]
    done = subprocess.run(words, capture_output=True, text=True, env=ENVIRONMENT, check=True)
    status, seconds, kilobytes = map(float, done.stdout.split()[-3:])
    return (seconds, kilobytes * 1024 / 1e6) if status == 0 else sys.exit(done.stderr)


def arrivals(verdict: dict[str, Any], case: Case) -> tuple[int, int]:
    """Runs that reached the goal untouched, and runs that touched something, by the simulator or by the referee."""
    collided = sum(line["outcome"] == "collided" for line in run_summary(case))
    return verdict["runs"] - max(verdict["faults"].values(), default=0), max(
        collided, verdict["faults"].get("collided", 0)
    )


def run_summary(case: Case) -> list[dict[str, str]]:
    with open(case.folder / "runs" / "summary.csv", newline="") as file:
        return list(csv.DictReader(file))


def tolerances(case: Case) -> list[float]:
    return [cell["tolerance"] for cell in json.loads(case.plan.read_text())["cells"]]


def maps(folder: Path, names: Sequence[str], starts: int) -> bool:
    """Default settings on every map: the referee's proof and coverage, and the point robot's runs."""
    columns = "Map", "Area (m²)", "Cells", "Faults", "Least coverage", "Arrived", "Collided", "Mean length ratio"
    heading(
        f"Every map, {GOALS} goals and {starts} starts each",
        (*columns, "Worst ratio", "Least clearance (m)", "Tolerance, least / median (m)"),
    )
    met = True
    for name in names or default_maps(*ALL):
        plans, runs, counts, errors = [], [], [], []
        for seed in range(GOALS):
            case = Case.make(map_path(name), folder, seed, starts)
            fitl(*case.plan_words())
            plans.append(referee("plan", case.map, case.plan))
            runs.append(case.drive("--robot", "point"))
            counts.append(arrivals(runs[-1], case))
            errors += tolerances(case)
        faults = sum(fault["count"] for plan in plans for fault in plan["faults"].values())
        coverage, (arrived, collided) = min(plan["coverage"] for plan in plans), np.sum(counts, axis=0)
        means, worst = [run["length_ratio_mean"] for run in runs], max(run["length_ratio_max"] for run in runs)
        cells = sorted(plan["cells"] for plan in plans)
        line = [name, plans[0]["area_m2"], f"{cells[0]}–{cells[-1]}", faults, f"{coverage:.3%}"]
        line += [f"{arrived} of {GOALS * starts}", collided, f"{min(means):.3f}–{max(means):.3f}", f"{worst:.2f}"]
        clearance = min(run["least_clearance_m"] for run in runs)
        row([*line, f"{clearance:.3f}", f"{min(errors):.3f} / {statistics.median(errors):.3f}"])
        met &= not faults and coverage >= 0.999 and arrived == GOALS * starts and max(means) <= 1.1 and worst <= 1.5
    if not names and SHARED.is_dir():
        print(f"\ngrupp_scale_alpha loads, with {load_map(map_path('grupp_scale_alpha')).free.sum():,} free pixels.")
    return met


def next_goal_time(case: Case, goals: Sequence[tuple[float, float]]) -> float:
    """The mean over these goals of the time to plan for one, with a `Planner` that has planned for the case's goal."""
    planner = Planner(load_map(case.map), load_layout(case.tags))
    planner.plan(case.goal)
    if plan_to_json(planner.plan(goals[0])) != plan_to_json(make_plan(planner.world, goals[0], planner.layout)):
        sys.exit(f"On {case.map}, a later plan differs from the first plan for the same goal.")
    return statistics.mean(cpu_time(partial(planner.plan, goal)) for goal in goals)


def speed(folder: Path, names: Sequence[str], starts: int) -> bool:
    """Processor time of the first plan and of the next goal, beside scikit-fmm."""
    heading("Speed", ("Map", "Fast marching (s)", "First plan (s)", "Ratio", "Next goal (s)", "Ratio"))

    def show(name: str, marching: float, first: float, later: float) -> None:
        row([name, f"{marching:.3f}", *(text for t in (first, later) for text in (f"{t:.3f}", f"{t / marching:.2f}"))])

    total = np.zeros(3)
    for name in names or default_maps(*TIMED):
        *others, case = (Case.make(map_path(name), folder / str(seed), seed, 1) for seed in reversed(range(GOALS)))
        marching = cpu_time(Peers(case).fast_marching)
        times = marching, planning_time(case), next_goal_time(case, [other.goal for other in others])
        show(name, *times)
        total += times
    show("**Sum**", *total)
    # The targets are for the sum over the seven maps: a small or a coarse map misses them by itself.
    judged = not names and SHARED.is_dir()
    return not judged or bool(total[1] <= FIRST_TARGET * total[0] and total[2] <= NEXT_TARGET * total[0])


def queries(folder: Path, names: Sequence[str], starts: int) -> bool:
    """OMPL's RRT* for a single start. There is no target."""
    heading("One start at a time", ("Map", f"OMPL RRT*: median / slowest of {QUERIES} (s)", "fitl, every start (s)"))
    for name in names or default_maps(*TIMED):
        case = Case.make(map_path(name), folder)
        times = Peers(case).rrt_star(QUERIES) or [math.nan]
        shown = (
            f"over {QUERY_LIMIT:g}" if math.isinf(t) else f"{t:.3f}" for t in (statistics.median(times), max(times))
        )
        row([name, " / ".join(shown), f"{planning_time(case):.3f}"])
    return True


def cold(folder: Path, names: Sequence[str], starts: int) -> bool:
    """The whole `fitl plan` process."""
    heading("Cold start", ("Map", "Whole `fitl plan` process, median of 3 (s)"))
    name = (names or default_maps(HOUSE))[0]
    case = Case.make(map_path(name), folder)
    seconds = statistics.median(whole_process(case)[0] for _ in range(3))
    row([name, f"{seconds:.2f}"])
    return seconds < 5


def terrace(name: str, columns: int, rows: int, folder: Path) -> Path:
    """Copies of a map side by side, each joined to its neighbours by openings a metre wide."""
    house = load_map(map_path(name)).cropped()
    free, half = house.free.copy(), round(0.5 / house.resolution)
    roomy = house.corner_distances[:-1, :-1] >= 0.6
    for floor, open_floor in ((free, roomy), (free.T, roomy.T)):
        # The line along which the open floor comes nearest to both ends of the house.
        first, last = open_floor.argmax(axis=1), open_floor[:, ::-1].argmax(axis=1)
        line = np.where(open_floor.any(axis=1), first + last, np.inf).argmin()
        floor[line - half : line + half, : first[line]] = floor[line - half : line + half, -last[line] :] = True
    path = folder / "terrace.yaml"
    save_map(GridMap(np.pad(np.tile(free, (rows, columns)), 1), house.resolution), path)
    return path


def scale(folder: Path, names: Sequence[str], starts: int) -> bool:
    """Time and memory against area."""
    columns = "Map", "Area (m²)", "Cells", "Planning (s)", "ms per m²", "Process (s)", "Peak memory (MB)"
    heading("Growth with area", (*columns, "Faults", "Coverage"))
    first, *others = names or default_maps(HOUSE, LARGEST)
    worlds: dict[str, Callable[[], Path]] = {first: partial(map_path, first)}
    worlds |= {f"{a * b} copies of it": partial(terrace, first, a, b, folder) for a, b in ((2, 5), (5, 8))}
    worlds |= {name: partial(map_path, name) for name in others}
    met = True
    for name, world in worlds.items():
        case = Case.make(world(), folder, starts=1)
        (process, memory), seconds = whole_process(case), planning_time(case, 2)
        verdict = referee("plan", case.map, case.plan)
        area = verdict["area_m2"]
        line = [name, area, verdict["cells"], f"{seconds:.2f}", f"{1000 * seconds / area:.2f}", f"{process:.1f}"]
        row([*line, f"{memory:.0f}", len(verdict["faults"]), f"{verdict['coverage']:.3%}"])
        met &= memory < 2000 and not verdict["faults"] and verdict["coverage"] >= 0.999
    return met


def clearance(folder: Path, names: Sequence[str], starts: int) -> bool:
    """Length against margin."""
    columns = "Map", "`clearance` (m)", "Cells", "Arrived", "Mean length ratio", "Worst ratio"
    heading("Clearance", (*columns, "A run's least clearance, 10th percentile / median (m)", "Median tolerance (m)"))
    met = True
    for name in names or default_maps(HOUSE, "tb4_maze"):
        case = Case.make(map_path(name), folder, starts=starts)
        for wanted in CLEARANCES:
            fitl(*case.plan_words("--clearance", wanted))
            verdict, errors = case.drive("--robot", "point"), tolerances(case)
            low, middle = np.percentile([float(line["least_clearance"]) for line in run_summary(case)], [10, 50])
            line = [name, wanted, len(errors), arrivals(verdict, case)[0], f"{verdict['length_ratio_mean']:.3f}"]
            row([*line, f"{verdict['length_ratio_max']:.2f}", f"{low:.2f} / {middle:.2f}", f"{np.median(errors):.3f}"])
            met &= not verdict["faults"]
    return met


def sight(folder: Path, names: Sequence[str], starts: int) -> bool:
    """The Create 2 on few tags, with routes that ignore the tags and routes that keep them in sight."""
    columns = "Map", "Tags", "`sight_weight`", "Arrived", "Collided", "Mean length ratio", "Worst ratio"
    heading(f"Every {THINNING}th tag, {GOALS} goals and {FEW_STARTS} starts each", columns)
    met = True
    for name in names or default_maps("tb4_maze"):
        cases = [Case.make(map_path(name), folder / str(seed), seed, FEW_STARTS) for seed in range(GOALS)]
        layout = load_layout(cases[0].tags)
        layout = Layout(layout.tags[::THINNING], layout.family)
        for weight in (0.0, PlannerSettings().sight_weight):
            verdicts = []
            for case in cases:
                save_layout(layout, case.tags)
                fitl(*case.plan_words("--sight-weight", weight))
                verdicts.append(case.drive("--jobs", 1))
            arrived, collided = np.sum([arrivals(*pair) for pair in zip(verdicts, cases)], axis=0)
            means, worst = ([v[f"length_ratio_{key}"] or math.nan for v in verdicts] for key in ("mean", "max"))
            line = [name, len(layout.tags), weight, f"{arrived} of {GOALS * FEW_STARTS}", collided]
            row([*line, f"{np.nanmin(means):.3f}–{np.nanmax(means):.3f}", f"{np.nanmax(worst):.2f}"])
            met &= not collided and bool(np.nanmax(means) <= 1.15)
    return met


def methods(folder: Path, names: Sequence[str], starts: int) -> bool:
    """`paper` and `certified` from the same starts. There is no target."""
    columns = "Map", "Method", f"Arrived, of {starts}", "Collided", "Mean length ratio", "Least clearance (m)"
    heading("The paper's method and the certified one", (*columns, "Cells", "Planning (s)"))
    import cvxpy  # noqa: F401  Loading the solver is not part of the paper's time.

    for name in names or default_maps(*COMPARED):
        case = Case.make(map_path(name), folder, starts=starts)
        for method in ("paper", "certified"):
            fitl(*case.plan_words("--method", method))
            verdict = case.drive("--robot", "point")
            line = [name, method, *arrivals(verdict, case), f"{verdict['length_ratio_mean'] or math.nan:.3f}"]
            seconds = planning_time(case, 1, method=method)
            row([*line, f"{max(verdict['least_clearance_m'], 0):.3f}", len(tolerances(case)), f"{seconds:.2f}"])
    return True


def main() -> int:
    sections = maps, speed, queries, cold, scale, clearance, sight, methods
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for section in sections:
        parser.add_argument(f"--{section.__name__}", action="store_true", help=section.__doc__)
    parser.add_argument("--only", nargs="+", default=(), metavar="MAP", help=f"Use these maps alone: {MAP_HELP}")
    parser.add_argument("--starts", type=int, default=STARTS, help="For each goal of the point robot.")
    args = parser.parse_args()
    if args.starts < 1:
        parser.error("--starts must be at least 1")
    for name in args.only:
        map_path(name)
    logging.getLogger("fitl").setLevel(logging.ERROR)
    print(f"Python {sys.version.split()[0]}, numpy {np.__version__}, {os.cpu_count()} cores.")
    missed = []
    for section in [section for section in sections if getattr(args, section.__name__)] or sections:
        with tempfile.TemporaryDirectory() as folder:
            if not section(Path(folder), args.only, args.starts):
                missed.append(section.__name__)
    print(f"\nTargets missed: {', '.join(missed)}." if missed else "\nEvery target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
