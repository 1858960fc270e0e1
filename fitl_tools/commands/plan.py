"""`fitl plan`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fitl_core.errors import InputError
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.plan_file import save_plan
from fitl_core.plan import Plan
from fitl_planner.planner import make_plan
from fitl_planner.settings import PlannerSettings
from fitl_tools.flags import add_settings, read_settings
from fitl_tools.progress import ProgressLine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="MAP.yaml", help="A ROS map, or a world of circles and polygons.")
    parser.add_argument("--tags", type=Path, required=True, help="The tag layout; `fitl tags place` proposes one.")
    parser.add_argument("--goal", type=float, nargs=2, required=True, metavar=("X", "Y"), help="In the map frame.")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="PLAN.json")
    parser.add_argument("--plot", type=Path, help="Draw tree, cells and flow into this picture.")
    parser.add_argument("--allow-unknown", action="store_true", help="Treat the map's unknown pixels as free.")
    add_settings(parser, PlannerSettings)


def run(args: argparse.Namespace) -> int:
    settings = read_settings(args, PlannerSettings)
    for written in filter(None, (args.output, args.plot)):
        others = [args.map, args.tags, *([args.output] if written is args.plot else [])]
        if written.expanduser().resolve() in [path.expanduser().resolve() for path in others]:
            raise InputError(written, "is named twice, and would be overwritten", "Choose another name for the output.")
    if args.plot:
        from fitl_tools import plots

        plots.picture_kind(args.plot)
    world = load_map(args.map, args.allow_unknown)
    layout, progress = load_layout(args.tags, world), ProgressLine()
    try:
        plan = make_plan(world, args.goal, layout, settings, progress)
    except InputError as error:
        if error.source not in ("goal", "map"):
            raise
        raise InputError(args.map, error.problem, error.cure, "--goal" if error.source == "goal" else "") from None
    finally:
        progress.close()
    if args.plot:
        plots.plot_plan(plan, args.plot)
    save_plan(plan, args.output)
    print(f"Wrote {args.output}", *summary(plan), sep="\n  ")
    return 0


def summary(plan: Plan) -> Iterator[str]:
    """The lines that tell the user what a plan covers and tolerates."""
    notes = plan.notes
    if plan.method == "paper":
        yield f"cells        {len(plan.cells):,}, by the paper's method, which proves nothing about the map"
        return
    tolerances, tightest, cut_off = [cell.tolerance for cell in plan.cells], notes["tightest"], notes["unreachable"]
    yield f"cells        {len(plan.cells):,}, all verified"
    yield f"coverage     {notes['coverage']:.2%} of the reachable floor, {notes['area']:,.1f} m²"
    yield "tightest     {:.2f} m beside the body, at ({}, {})".format(tightest["clearance"], *tightest["at"])
    places = ", ".join("{:g} m² at ({}, {})".format(part["area"], *part["at"]) for part in cut_off["largest"][:3])
    if cut_off["parts"] > 1:
        yield f"unreachable  {cut_off['area']:,.1f} m² in {cut_off['parts']} parts; the largest: {places}"
    else:
        yield f"unreachable  {places or 'nothing'}"
    yield f"error        {min(tolerances):.3f} m is tolerated in every cell, {np.median(tolerances):.3f} m in half"
    change = notes["change"]
    yield f"change       any rigid motion of room and tags; a stretch of {change['stretch']:.3%}, or obstacles moved"
    yield (
        f"             by {change['shift']:.3f} m ({change['median_stretch']:.3%} and {change['median_shift']:.3f} m"
        " on half of the routes)"
    )
