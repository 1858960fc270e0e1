"""`fitl verify`."""

import argparse
from collections import defaultdict
from pathlib import Path

from fitl_core.formats.map_file import load_map
from fitl_core.formats.plan_file import load_plan
from fitl_planner.verify import Fault, verify

SHOWN = 5
"""Cells named for each condition, unless all are asked for."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN.json")
    parser.add_argument("--map", type=Path, required=True, help="The map to prove it on, which may be a newer one.")
    parser.add_argument("--allow-unknown", action="store_true", help="Treat the map's unknown pixels as free.")
    parser.add_argument("--all", action="store_true", help=f"List every fault, not just {SHOWN} of each kind.")


def run(args: argparse.Namespace) -> int:
    plan = load_plan(args.plan, drivable=False)
    faults = verify(plan, load_map(args.map, args.allow_unknown))
    if not faults:
        least = min(cell.tolerance for cell in plan.cells)
        print(
            f"{args.plan} is proved on {args.map}: {len(plan.cells):,} cells, under errors up to {least:.3f} m or more"
        )
        return 0
    by_condition: dict[str, list[Fault]] = defaultdict(list)
    for fault in faults:
        by_condition[fault.condition].append(fault)
    failing = len({fault.node for fault in faults})
    print(f"{args.plan} does not verify on {args.map}: {failing:,} of {len(plan.cells):,} cells fail")
    for condition, found in by_condition.items():
        for fault in found if args.all else found[:SHOWN]:
            print(f"  {fault}")
        if len(found) > SHOWN and not args.all:
            print(f"  … and {len(found) - SHOWN:,} more: {condition}")
    if plan.method == "paper":
        print("The paper's method makes no such promise. Plan with --method certified for a proof.")
    return 1
