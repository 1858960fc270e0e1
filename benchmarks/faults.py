"""Drives with one random fault each: `python benchmarks/faults.py`. Exits with 1 if any run is unsafe."""

import argparse
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from common import MAP_HELP, default_maps, heading, map_label, row
from drives import Record, watch
from driving import planned

from fitl_sim.batch import run_all
from fitl_sim.faults.fault import KINDS, LATEST, Fault
from fitl_sim.settings import SimSettings

MAPS = "aws_small_house", "urjc_lab", "nav2_tb3_sandbox"
TOO_LATE = 2.0
"""Seconds before the end of a drive after which a fault would show nothing. It is then made to strike sooner."""
READ = [kind for kind in KINDS if not kind.startswith("light_bumper")]
"""The light bumpers are read only with `avoid`; benchmarks/obstacles.py tries their faults."""
FALSE_ARRIVAL = 0.20
"""Metres from the goal beyond which a claim of arrival is false."""


def attempt(folders: list[Path], kinds: list[str], seed: int, index: int) -> tuple[Fault, Record]:
    """The kinds take turns, and so do the maps; size and moment are drawn. No fault comes after the arrival."""
    fault = Fault.draw(np.random.default_rng((seed, index)), kinds[index % len(kinds)])
    folder = folders[index // len(kinds) % len(folders)]
    record = watch(folder, index, SimSettings(), [fault])
    if record.duration < fault.at + TOO_LATE:
        fault = replace(fault, at=round(fault.at / LATEST * max(record.duration - TOO_LATE, 0.0), 1))
        record = watch(folder, index, SimSettings(), [fault])
    return fault, record


def harm(record: Record) -> str:
    false = record.arrived and record.miss > FALSE_ARRIVAL
    return "collided" if record.collided else "false arrival" if false else "endless" if record.endless else ""


def counts(results: list[tuple[Fault, Record]]) -> list[object]:
    """A stop is named rightly if its own cause fits the fault, and an arrival if any report on the way did."""
    arrived = [bool(record.causes & {*KINDS[fault.kind].causes}) for fault, record in results if record.arrived]
    stopped = [record.status.cause in KINDS[fault.kind].causes for fault, record in results if not record.arrived]
    unsafe = sum(bool(harm(record)) for _, record in results)
    return [len(results), unsafe, len(arrived), sum(arrived), len(stopped), sum(stopped)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", default=default_maps(*MAPS), metavar="MAP", help=MAP_HELP)
    parser.add_argument("--kinds", nargs="+", default=READ, choices=KINDS, metavar="KIND")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="Of the goals, the starts and the faults.")
    parser.add_argument("--few-tags", action="store_true", help="Use the layouts that serve a whole home.")
    parser.set_defaults(starts=200)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        folders = [planned(name, Path(root) / map_label(name), args, few=args.few_tags).folder for name in args.maps]
        results = []
        for fault, record in run_all(partial(attempt, folders, args.kinds, args.seed), args.runs):
            if harm(record):
                where = f"{record.miss:.2f} m from the goal after {record.duration:.0f} s"
                print(f"Run {len(results)}, {fault} with seed {fault.seed}: {harm(record)}, {where}", flush=True)
            results.append((fault, record))
    by_kind = defaultdict(list)
    for result in results:
        by_kind[result[0].kind].append(result)
    heading("One random fault a run", ["Kind", "Runs", "Unsafe", "Arrived", "and named it", "Stopped", "and named it"])
    for kind, some in by_kind.items():
        row([f"`{kind}`", *counts(some)])
    row(["**All**", *counts(results)])
    records = [record for _, record in results]
    mean = sum(record.vision_time for record in records) / max(sum(record.frames for record in records), 1)
    worst = max(record.slowest for record in records)
    print(f"\nVision took {1e3 * mean:.2f} ms a frame on average, and {1e3 * worst:.1f} ms at worst.")
    return any(map(harm, records))


if __name__ == "__main__":
    sys.exit(main())
