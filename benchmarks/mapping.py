"""The new owner's path: drive round once, `fitl map`, name the stops, and send the robot from one to another.

python benchmarks/mapping.py [--map aws_small_house] [--cameras none hobbyist] [--seeds 0] [--trips 50]

fitl is given the bag and nothing else. The true map is only used to hang the tags, to drive and to judge.
"""

import argparse
import itertools
import json
import logging
import math
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import MAP_HELP, ROOT, default_maps, fitl, heading, map_label, map_path, referee_module, row

sys.path.insert(0, str(ROOT / "test"))

from joystick import record_round
from new_owner import in_truth, name_places, same_robot, tag_errors, to_truth, trip

from fitl import Planner, load_layout, load_map
from fitl_core.errors import FitlError
from fitl_core.robot import RADIUS
from fitl_sim.settings import PRESETS, SimSettings
from fitl_tools.mapping.floor import Floor

NEAR = 0.15
"""Metres from where the robot truly stood when the place was marked, within which a trip counts."""
PLACES, PLACE_ROOM, SPREAD = 8, 0.45, 0.6
"""Places are this many, so many metres from any obstacle, and each at least this share as far from the earlier ones
as it could be."""
LEAST_TAGS = 6
MAP_COLUMNS = (
    *("Camera", "Seed", "Drive (m / min)", "Tags on the map", "Tag error, median / worst (cm)", "Worst yaw (°)"),
    *("Measured floor (m², truly free)", "Assumed floor (m², truly free)", "To do", "CPU (s)"),
)
TRIP_COLUMNS = ("Camera", "Seed", f"Within {NEAR} m", "Collided", "Miss, median / worst (cm)", "Least clearance (m)")


def choose_places(grid, rng):
    """The start of the drive, and the places to name."""
    floor = grid.roomy()
    spots = grid.to_world(grid.centres(floor & (grid.clearance >= min(PLACE_ROOM, grid.clearance[floor].max()))))
    chosen = [spots[rng.integers(len(spots))]]
    while len(chosen) <= PLACES:
        apart = np.linalg.norm(spots[:, None] - chosen, axis=2).min(axis=1)
        chosen.append(spots[rng.choice(np.flatnonzero(apart >= SPREAD * apart.max()))])
    return (*chosen[0], rng.uniform(-math.pi, math.pi)), chosen[1:]


def hang_tags(path, grid, places, folder, floor_per_tag):
    """`fitl tags place` stands in for an owner who follows the manual's rules, and knows where the places will be."""
    if not (tags := folder / "hung.yaml").exists():
        (folder / "wanted.yaml").write_text("".join(f"p{k}: [{x:.2f}, {y:.2f}]\n" for k, (x, y) in enumerate(places)))
        budget = max(LEAST_TAGS, int(grid.roomy().sum() * grid.res**2 / floor_per_tag))
        fitl("tags", "place", path, "--places", folder / "wanted.yaml", "--max-tags", budget, "-o", tags)
    return load_layout(tags)


def make_home(folder, world, truth, path):
    """Run `fitl map`, and give the cells of its row."""
    began = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    fitl("map", folder / "drive", "-o", folder / "home")
    seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - began
    layout, made = load_layout(folder / "home/tags.yaml"), load_map(folder / "home/map.yaml")
    floor = Floor(made)
    (shifts, turns), frame = tag_errors(layout, truth), to_truth(layout, truth)
    masks = made.free & ~floor.assumed, floor.assumed
    free = [world.is_free(in_truth(made.centres(mask), frame)).mean() for mask in masks]
    return [
        f"{np.hypot(*np.diff(path, axis=0)[:, :2].T).sum():.0f} / {len(path) / 1200:.0f}",
        f"{len(layout.tags)} of {len(truth.tags)}",
        f"{100 * np.median(shifts):.1f} / {100 * shifts.max():.1f}",
        f"{turns.max():.1f}",
        *(f"{area:.0f}, {share:.2%}" for area, share in zip(floor.areas, free)),
        len(json.loads((folder / "home/map.json").read_text())["to_do"]),
        f"{seconds:.0f}",
    ]


def make_trips(folder, world, truth, settings, marked, rng, args):
    """Each trip starts afresh at one place, facing any way, and goes to another. Gives the cells, and the failures."""
    places = name_places(folder / "home", [f"p{k}" for k in marked])
    planner = Planner(load_map(folder / "home/map.yaml"), load_layout(folder / "home/tags.yaml"))
    pairs = rng.permutation(list(itertools.permutations(marked, 2))).tolist()
    misses, clearances, failures, good, collided = [], [], [], 0, 0

    def watch(simulator, robot):
        clearances.append(world.distance(*simulator.pose[:2]) - RADIUS)

    for number, (a, b) in zip(range(args.trips), itertools.cycle(pairs)):
        start = (*marked[a][:2], rng.uniform(-math.pi, math.pi))
        if args.only and number not in args.only:
            continue
        try:
            simulator, task = trip(planner, places[f"p{b}"], world, truth, start, settings, number, watch)
        except FitlError as error:
            failures.append(f"trip {number} from p{a} to p{b}: refused, {error}")
            continue
        miss, touched = math.dist(simulator.pose[:2], marked[b][:2]), simulator.base.collided
        misses += [miss] if task.outcome == "succeeded" else []
        collided += touched
        if task.outcome == "succeeded" and miss <= NEAR and not touched:
            good += 1
        else:
            how = "collided" if touched else task.reason or task.outcome.value
            failures.append(f"trip {number} from p{a} to p{b}: {how}, {miss:.2f} m off after {simulator.time:.0f} s")
    spread = f"{100 * np.median(misses):.1f} / {100 * max(misses):.1f}" if misses else "none arrived"
    return [f"{good} of {good + len(failures)}", collided, spread, f"{min(clearances):.2f}"], failures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--map", default=default_maps("aws_small_house")[0], help=MAP_HELP)
    parser.add_argument(
        "--cameras", nargs="+", choices=PRESETS, default=("none", "hobbyist"), help="Simulator presets."
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=(0,), help="Each has its own places, tags and drive.")
    parser.add_argument("--floor-per-tag", type=float, default=5.0, help="Square metres, at least.")
    parser.add_argument("--trips", type=int, default=50)
    parser.add_argument("--only", nargs="+", type=int, help="Make only the trips of these numbers.")
    parser.add_argument("--keep", type=Path, help="A folder that keeps the bags and maps.")
    args = parser.parse_args()
    logging.getLogger("fitl").setLevel(logging.ERROR)
    path = map_path(args.map)
    world, grid, maps, trips, failures = load_map(path), referee_module(path).Map(path), [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        for camera, seed in itertools.product(args.cameras, args.seeds):
            rng = np.random.default_rng(seed)
            folder = (args.keep or Path(scratch)) / f"{map_label(args.map)}_{args.floor_per_tag:g}_{seed}" / camera
            folder.mkdir(parents=True, exist_ok=True)
            start, places = choose_places(grid, rng)
            hung = hang_tags(path, grid, places, folder.parent, args.floor_per_tag)
            person, marked = record_round(
                folder / "drive", world, hung, start, places, seed, SimSettings(preset=camera)
            )
            truth, settings = same_robot(person.simulator)
            for name in ("places.yaml", "tags.yaml"):
                (folder / "home" / name).unlink(missing_ok=True)
            maps.append([camera, seed, *make_home(folder, world, truth, np.array(person.path))])
            cells, failed = make_trips(folder, world, truth, settings, marked, rng, args)
            trips.append([camera, seed, *cells])
            failures += [f"- {camera}, seed {seed}, {text}" for text in failed]
    area = grid.roomy().sum() * grid.res**2
    tables = (f"Maps of {map_label(args.map)}, {area:.0f} m²", MAP_COLUMNS, maps), ("Trips", TRIP_COLUMNS, trips)
    for title, columns, rows in tables:
        heading(title, columns)
        for cells in rows:
            row(cells)
    print("", *failures, sep="\n")


if __name__ == "__main__":
    main()
