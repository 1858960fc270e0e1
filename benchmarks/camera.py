"""Driving with a cheap camera, with all of its flaws and with each alone: `python benchmarks/camera.py`."""

import argparse
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from common import MAP_HELP, default_maps, heading, map_label, row
from drives import Record, watch
from driving import planned

from fitl_core.robot import GOAL_TOLERANCE
from fitl_sim.batch import run_all
from fitl_sim.flaws import FLAWS
from fitl_sim.settings import SimSettings

MAPS = "aws_small_house", "urjc_lab", "tb4_maze"
ALONE = {name: SimSettings(preset=name) for name in FLAWS} | {
    "rolling shutter 25 ms": SimSettings(rolling_shutter=0.025),
    "k1 0.02": SimSettings(k1=0.02),
    "rocking 1°": SimSettings(rocking_degrees=1.0),
    "4 frames a second, 0.3 s late": SimSettings(frame_rate=4.0, delay=0.3),
    "print at 96%": SimSettings(print_scale=0.96),
}
COLUMNS = ["Arrived", "Collided", "Fixes beyond 3σ", "Time, to the default camera's", "Worst miss (m)", "Other ends"]


def drives(folder: Path, settings: SimSettings, count: int) -> list[Record]:
    return list(run_all(partial(watch, folder, settings=settings), count))


def figures(records: list[Record], plain: list[Record]) -> list[object]:
    """A run arrives if it says so and is within the tolerance. `plain` are runs from the first of the same starts."""
    ends = Counter(
        record.status.cause.value if not record.arrived else "beside the goal" if record.miss > GOAL_TOLERANCE else ""
        for record in records
    )
    beyond = sum(record.beyond for record in records) / max(sum(record.fixes for record in records), 1)
    both = [(ours.duration, theirs.duration) for ours, theirs in zip(records, plain) if ours.arrived and theirs.arrived]
    ratio = sum(ours for ours, _ in both) / max(sum(theirs for _, theirs in both), 1e-9)
    worst = max([record.miss for record in records if record.arrived], default=0.0)
    arrived, collided = f"{ends.pop('', 0)} of {len(records)}", sum(record.collided for record in records)
    others = "; ".join(f"{count} × {end}" for end, count in ends.most_common()) or "none"
    return [arrived, collided, f"{beyond:.2%}", f"{ratio:.2f}", f"{worst:.3f}", others]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", default=default_maps(*MAPS), metavar="MAP", help=MAP_HELP)
    parser.add_argument("--seed", type=int, default=0, help="Of the goals and the starts.")
    parser.add_argument("--starts", type=int, default=200)
    parser.add_argument("--timed", type=int, default=50, help="How many of them the default camera drives too.")
    parser.add_argument("--alone", type=int, default=20, help="Starts for each flaw alone, on the first map.")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        folders = [planned(name, Path(root) / map_label(name), args).folder for name in args.maps]
        plain = [drives(folder, SimSettings(), min(args.starts, max(args.timed, args.alone))) for folder in folders]
        heading("All flaws together (`hobbyist`)", ["Map", *COLUMNS])
        for folder, default in zip(folders, plain):
            row([folder.name, *figures(drives(folder, SimSettings(preset="hobbyist"), args.starts), default)])
        if args.alone:
            heading(f"Each flaw alone, on {folders[0].name}", ["Flaw", *COLUMNS])
            for name, settings in ALONE.items():
                row([name, *figures(drives(folders[0], settings, args.alone), plain[0])])


if __name__ == "__main__":
    main()
