"""The Create 2 with a camera on real maps, judged by the referee: `python benchmarks/driving.py`."""

import argparse
import csv
import resource
import tempfile
from collections import Counter
from pathlib import Path

from common import MAP_HELP, Case, default_maps, fitl, heading, map_label, map_path, referee, row

MAPS = ("nav2_tb3_sandbox", "aws_small_house", "urjc_lab", "tb4_maze", "nav2_depot")
STRETCHES = {"both axes": (0.1, 0.1), "x": (0.1, 0.0), "y": (0.0, 0.1)}


def planned(name: str, folder: Path, args: argparse.Namespace, place: bool = True, few: bool = False) -> Case:
    """The referee's case, planned with the tags of `fitl tags place` or with the referee's own.

    The `few` tags are those for the whole home, and the others those for the case's goal.
    """
    case = Case.make(map_path(name), folder, args.seed, args.starts)
    if place:
        fitl("tags", "place", case.map, *() if few else ("--goal", *case.goal), "-o", case.tags)
    fitl(*case.plan_words())
    return case


def summary(runs: Path) -> list[dict[str, str]]:
    with open(runs / "summary.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def processor_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def outcome(verdict: dict, runs: Path) -> list[object]:
    faults = verdict["faults"]
    reasons = Counter(run["outcome"] for run in summary(runs) if run["outcome"] != "arrived")
    stops = "; ".join(f"{count} × {reason.split(',')[0]}" for reason, count in reasons.most_common())
    arrived = f"{verdict['runs'] - faults.get('did not arrive', 0)} of {verdict['runs']}"
    return [arrived, faults.get("collided", 0), verdict["least_clearance_m"], stops or "none"]


def maps(folder: Path, args: argparse.Namespace) -> None:
    columns = [
        "Map",
        "Tags",
        "Length ratio",
        "Mean time (s)",
        "× real time",
        "Arrived",
        "Collided",
        "Least clearance (m)",
        "Stops",
    ]
    heading("The Create 2 on real maps", columns)
    for name in args.maps:
        case = planned(name, folder / map_label(name), args)
        runs, before = case.folder / "runs", processor_time()
        fitl("simulate", case.plan, "--map", case.map, "--starts", case.starts, "-o", runs)
        times = [float(run["duration"]) for run in summary(runs)]
        speed, mean = sum(times) / (processor_time() - before), f"{sum(times) / len(times):.1f}"
        verdict, tags = referee("runs", case.map, case.folder, runs), case.tags.read_text().count("id:")
        row([map_label(name), tags, verdict["length_ratio_mean"], mean, round(speed), *outcome(verdict, runs)])


def changed(folder: Path, args: argparse.Namespace) -> None:
    columns = ["Tags", "Stretched along", "Arrived", "Collided", "Least clearance (m)", "Stops"]
    heading(f"{map_label(args.changed_map)} turned 20° and stretched 10%, on the unchanged plan", columns)
    for place in (True, False):
        case = planned(args.changed_map, folder / f"changed_{place}", args, place)
        for axes, (x, y) in STRETCHES.items() if place else [("both axes", STRETCHES["both axes"])]:
            room, runs = case.folder / "room", case.folder / "runs"
            fitl("deform", case.plan, "--starts", case.starts, "--stretch-x", x, "--stretch-y", y, "-o", room)
            truth = "--map", room / "map.yaml", "--tags", room / "tags.yaml", "--starts", room / "starts.csv"
            fitl("simulate", case.plan, *truth, "-o", runs)
            verdict = referee("runs", room / "map.yaml", room, runs, "--tolerance", 0.35)
            row(["`fitl tags place`" if place else "the referee's", axes, *outcome(verdict, runs)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("maps", "changed"))
    parser.add_argument("--maps", nargs="+", default=default_maps(*MAPS), metavar="MAP", help=MAP_HELP)
    parser.add_argument("--changed-map", default=default_maps("aws_small_house")[0], metavar="MAP")
    parser.add_argument("--seed", type=int, default=0, help="Of the referee's goal and starts.")
    parser.add_argument("--starts", type=int, default=200)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for section in (maps, changed):
            if args.only in (None, section.__name__):
                section(Path(folder), args)


if __name__ == "__main__":
    main()
