"""One layout of few tags for every goal, driven by the Create 2 and judged: `python benchmarks/few_tags.py`.

A quick part of it: `--only default --maps urjc_lab --goals 2 --starts 5`.
"""

import argparse
import csv
import re
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from common import MAP_HELP, Case, default_maps, fitl, heading, map_label, map_path, referee_module, row

MAPS = "aws_small_house", "urjc_lab", "tb4_maze", "nav2_tb3_sandbox"
CAMERAS = {"default": "none", "hobbyist": "hobbyist"}
"""Each with its preset of the simulator."""
FLOOR_PER_TAG = 3.5, 6.5, 8.0, 12.0
"""Square metres, for the curve. The default layout is a point of it too."""


@dataclass
class Tally:
    """The judge's verdicts on one layout and camera, over several goals."""

    runs: int = 0
    collided: int = 0
    least_clearance: float = float("inf")
    arrived: list[int] = field(default_factory=list)
    ratios: list[tuple[float, int]] = field(default_factory=list)
    """Each goal's mean length ratio, and its arrivals."""
    stops: Counter[str] = field(default_factory=Counter)

    def add(self, case: Case, verdict: dict) -> None:
        """A run arrives if the judge finds it at the goal, and the robot says so too."""
        with open(case.folder / "runs" / "summary.csv", encoding="utf-8") as file:
            outcomes = [run["outcome"] for run in csv.DictReader(file)]
        missed = max(verdict["faults"].get("did not arrive", 0), len(outcomes) - outcomes.count("arrived"))
        self.runs += verdict["runs"]
        self.arrived.append(verdict["runs"] - missed)
        self.collided += verdict["faults"].get("collided", 0)
        self.least_clearance = min(self.least_clearance, verdict["least_clearance_m"])
        self.stops.update(re.split("[,;]", outcome)[0] for outcome in outcomes if outcome != "arrived")
        if verdict["length_ratio_mean"]:
            self.ratios.append((verdict["length_ratio_mean"], self.arrived[-1]))

    @property
    def share(self) -> str:
        return f"{sum(self.arrived)} of {self.runs} ({sum(self.arrived) / self.runs:.1%})"

    @property
    def length_ratio(self) -> str:
        weight = sum(count for _, count in self.ratios)
        return f"{sum(ratio * count for ratio, count in self.ratios) / weight:.3f}" if weight else "none"


class Home:
    """One map with one layout, in a folder that holds tags.yaml, tags.png, and a planned case for each goal."""

    def __init__(self, name: str, folder: Path, budget: int, args: argparse.Namespace) -> None:
        world, tags, self.args = map_path(name), folder / "tags.yaml", args
        printed = fitl("tags", "place", world, "-o", tags, "--max-tags", budget, "--size", args.size)
        found = re.search(r"(\d+) tags? for .* floor: ([\d.]+%)", printed)
        assert found, printed
        self.count, self.predicted = int(found[1]), found[2]
        self.cases, self._tallies = [], dict[str, Tally]()
        for seed in range(args.seed, args.seed + args.goals):
            case = Case.make(world, folder / f"goal_{seed}", seed, args.starts)
            case.tags.write_bytes(tags.read_bytes())
            fitl(*case.plan_words())
            self.cases.append(case)

    def driven(self, camera: str) -> Tally:
        """Each camera is driven once. Its runs are left in each case's folder, as runs_CAMERA."""
        if camera not in self._tallies:
            tally = self._tallies[camera] = Tally()
            for seed, case in enumerate(self.cases, self.args.seed):
                tally.add(case, case.drive("--preset", CAMERAS[camera], "--seed", seed, "--jobs", self.args.jobs))
                shutil.rmtree(case.folder / f"runs_{camera}", ignore_errors=True)
                (case.folder / "runs").rename(case.folder / f"runs_{camera}")
        return self._tallies[camera]


def floor_area(name: str) -> float:
    """Of the floor on which the judge starts a robot, m²."""
    grid = referee_module(map_path(name)).Map(map_path(name))
    return float(grid.roomy().sum() * grid.res**2)


def default_layouts(homes: dict[str, Home], args: argparse.Namespace) -> None:
    columns = ["Map", "Floor (m²)", "Tags", "Camera", "Arrived", "Worst goal", "Collided", "Least clearance (m)"]
    heading("The default layout", [*columns, "Length ratio", "Failures"])
    for name, home in homes.items():
        for camera in args.cameras:
            tally = home.driven(camera)
            stops = "; ".join(f"{count} × {reason}" for reason, count in tally.stops.most_common()) or "none"
            where = [map_label(name), f"{floor_area(name):.0f}", home.count, camera]
            safety = [tally.collided, tally.least_clearance]
            row([*where, tally.share, f"{min(tally.arrived)} of {args.starts}", *safety, tally.length_ratio, stops])


def curve(homes: dict[str, Home], folder: Path, args: argparse.Namespace) -> None:
    arrived = [f"Arrived, {camera}" for camera in args.cameras]
    heading("Arrivals against tags", ["Map", "Tags", "m² a tag", "Predicted", *arrived, "Collided"])
    for name, default in homes.items():
        area, layouts = floor_area(name), {default.count: default}
        for budget in {max(1, int(area / each)) for each in args.floor_per_tag} - {default.count}:
            home = Home(name, folder / f"{map_label(name)}_{budget}", budget, args)
            layouts.setdefault(home.count, home)
        for count, home in sorted(layouts.items(), reverse=True):
            tallies = [home.driven(camera) for camera in args.cameras]
            shares, collided = [tally.share for tally in tallies], sum(tally.collided for tally in tallies)
            row([map_label(name), count, f"{area / count:.1f}", home.predicted, *shares, collided])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("layouts", "default", "curve"), help="`layouts` plans, and drives nothing.")
    parser.add_argument("--maps", nargs="+", default=default_maps(*MAPS), metavar="MAP", help=MAP_HELP)
    parser.add_argument("--cameras", nargs="+", choices=CAMERAS, default=list(CAMERAS))
    parser.add_argument("--goals", type=int, default=5)
    parser.add_argument("--starts", type=int, default=40, help="For each goal.")
    parser.add_argument("--seed", type=int, default=0, help="Of the first goal; the others count on from it.")
    parser.add_argument("--floor-per-tag", nargs="+", type=float, default=FLOOR_PER_TAG, metavar="M2")
    parser.add_argument("--size", type=float, default=0.16, help="Of the tags, m.")
    parser.add_argument("--jobs", type=int, default=0, help="Processes that drive. Default: one for each core.")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="Leave the layouts, plans, starts and runs here.")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        homes = {name: Home(name, folder / map_label(name), 0, args) for name in args.maps}
        if args.only in (None, "default"):
            default_layouts(homes, args)
        if args.only in (None, "curve"):
            curve(homes, folder, args)


if __name__ == "__main__":
    main()
