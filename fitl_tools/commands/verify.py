"""`fitl verify`."""

import argparse
import statistics
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from fitl_controller.settings import ControllerSettings
from fitl_core.errors import InputError
from fitl_core.formats.map_file import load_map
from fitl_core.formats.plan_file import load_plan
from fitl_core.plan import Plan
from fitl_core.robot import GOAL_TOLERANCE, RADIUS
from fitl_planner.settings import PlannerSettings
from fitl_planner.verify import Fault, unmet_premises, verify

SHOWN = 5
"""Cells named for each condition, unless all are asked for."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN.json")
    parser.add_argument("--map", type=Path, required=True, help="The map to prove it on, which may be a newer one.")
    parser.add_argument("--allow-unknown", action="store_true", help="Treat the map's unknown pixels as free.")
    parser.add_argument("--all", action="store_true", help=f"List every fault, not just {SHOWN} of each kind.")
    parser.add_argument(
        "--radius",
        type=float,
        default=RADIUS,
        help=f"Radius of the robot that is to drive it, m. A plan for a smaller body fails. Default: {RADIUS}.",
    )


def run(args: argparse.Namespace) -> int:
    try:
        PlannerSettings(radius=args.radius)
    except InputError as error:
        raise InputError("--radius", error.problem, "Give the radius of the robot's body in metres.") from None
    plan = load_plan(args.plan, drivable=False)
    faults, unmet = verify(plan, load_map(args.map, args.allow_unknown)), unmet_premises(plan, args.radius)
    if not faults and not unmet:
        print(f"{args.plan} is proved on {args.map}: {len(plan.cells):,} cells, on these premises")
        print(*(f"  {line}" for line in premises(plan, args.allow_unknown)), sep="\n")
        return 0
    failing = len({fault.node for fault in faults})
    verdict = f"{failing:,} of {len(plan.cells):,} cells fail" if faults else "a premise of the proof is not met"
    print(f"{args.plan} does not verify on {args.map}: {verdict}")
    print(*(f"  {line}" for line in (*unmet, *listed(faults, args.all))), sep="\n")
    return 1


def premises(plan: Plan, allow_unknown: bool) -> Iterator[str]:
    """What the proof of a sound plan takes for granted, and what it then promises."""
    errors, speed = [cell.tolerance for cell in plan.cells], ControllerSettings().max_speed
    least = min(errors)
    yield f"method   {plan.method}, for a point robot that moves along the field; a unicycle's lag is not proved"
    yield f"radius   the body reaches at most {plan.radius:g} m from that point"
    if least > 0:
        yield (
            f"error    the measured position is off by at most the cell's tolerance: {least:.3f} m in the tightest, "
            f"{statistics.median(errors):.3f} m or more in half"
        )
    else:
        yield "error    NOT PROVED for any real sensor: some cells tolerate no error in the measured position"
    yield (
        f"speed    any, but delay counts as error: at {speed:g} m/s, {1000 * max(least, 0) / speed:.0f} ms use up "
        "the tightest cell's tolerance"
    )
    unknown = "unknown space is free" if allow_unknown else "unknown space is blocked"
    yield f"map      it is right, nothing stands on its floor, and {unknown}"
    loose = f", NOT within the usual {GOAL_TOLERANCE:g} m" if plan.goal_tolerance > GOAL_TOLERANCE else ""
    yield f"Then from any cell the robot touches nothing, and ends within {plan.goal_tolerance:g} m of the goal{loose}."


def listed(faults: list[Fault], everything: bool) -> Iterator[str]:
    """The faults by condition: all of them, or the first few of each."""
    by_condition: dict[str, list[Fault]] = defaultdict(list)
    for fault in faults:
        by_condition[fault.condition].append(fault)
    for condition, found in by_condition.items():
        yield from map(str, found if everything else found[:SHOWN])
        if len(found) > SHOWN and not everything:
            yield f"… and {len(found) - SHOWN:,} more: {condition}"
