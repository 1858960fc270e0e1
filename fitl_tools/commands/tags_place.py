"""`fitl tags place`."""

import argparse
import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fitl_core.errors import InputError
from fitl_core.formats.areas_file import load_areas
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.places_file import load_places
from fitl_core.tag_patterns import FAMILIES
from fitl_core.tags import Tag
from fitl_planner.planner import make_routes
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.home import HomePlacement, place_for_home
from fitl_planner.tags.placement import PlacementSettings, place_tags
from fitl_tools.flags import add_settings, read_settings
from fitl_tools.progress import ProgressLine

SIDES = ("+x", "+x+y", "+y", "-x+y", "-x", "-x-y", "-y", "+x-y")
COLUMNS = "  id    x (m)    y (m)  centre height (m)  face looks toward"
HOME_FLAGS = ("places", "keep", "keep_out", "arrival")
HALF_SHEET = 0.149
"""The height of a tag's centre on an A4 sheet that stands on the floor, m."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="MAP.yaml")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TAGS.yaml")
    parser.add_argument(
        "--goal", type=float, nargs=2, metavar=("X", "Y"), help="Place densely for this goal, not for the whole home."
    )
    parser.add_argument("--places", type=Path, metavar="PLACES.yaml", help="Named places, to serve best.")
    parser.add_argument("--keep", type=Path, metavar="HUNG.yaml", help="Tags that hang already, and stay.")
    parser.add_argument("--keep-out", type=Path, metavar="AREAS.yaml", help="Areas where no tag may be hung.")
    parser.add_argument("--plot", type=Path, help="The picture to mount from. Default: beside the layout, as .png.")
    parser.add_argument("--allow-unknown", action="store_true", help="Treat the map's unknown pixels as free.")
    add_settings(parser, PlacementSettings)
    add_settings(parser, PlannerSettings, only=("seed", "radius", "clearance", "min_clearance"))


def run(args: argparse.Namespace) -> int:
    from fitl_tools.plots import picture_kind

    settings, picture = read_settings(args, PlacementSettings), args.plot or args.output.with_suffix(".png")
    picture_kind(picture)
    _refuse_conflicts(args, picture)
    print("\n".join((_for_goal if args.goal else _for_home)(args, settings, picture)))
    if settings.z < HALF_SHEET:
        print(f"At a height of {settings.z:g} m, fold or cut the foot off each sheet. Leave the white margin whole.")
    print(f"Wrote {args.output} and {picture}")
    return 0


def _refuse_conflicts(args: argparse.Namespace, picture: Path) -> None:
    """Flags of the other kind of placement, and outputs that would replace an input."""
    if args.goal and (given := [name for name in HOME_FLAGS if getattr(args, name) is not None]):
        cure = "Leave out --goal. To favour that goal, name it in --places."
        raise InputError("--" + given[0].replace("_", "-"), "is for a layout of the whole home", cure)
    if not args.goal and args.min_gain is not None:
        raise InputError("--min-gain", "is for a layout with --goal", "For fewer tags, use --max-tags or --arrival.")
    inputs = {path.resolve() for path in (args.map, args.places, args.keep_out) if path}
    if args.output.resolve() in inputs or args.output.resolve() == picture.resolve():
        raise InputError(args.output, "is also an input, or the picture", "Give the layout a name of its own.")


def _for_goal(args: argparse.Namespace, settings: PlacementSettings, picture: Path) -> Iterator[str]:
    """Place, write the files, and give the lines to print."""
    from fitl_tools.run_plots import plot_placement

    progress = ProgressLine()
    routes = make_routes(load_map(args.map, args.allow_unknown), args.goal, read_settings(args, PlannerSettings))
    placement = place_tags(routes, settings, progress)
    progress.close()
    plot_placement(routes, placement, picture)
    save_layout(placement.layout, args.output)
    yield COLUMNS
    yield from map(_row, placement.layout.tags)
    good, blind = (placement.served >= 1).mean(), (placement.served == 0).mean()
    yield f"{len(placement.layout.tags)} tags: a good fix on {good:.1%} of the floor, no tag in sight on {blind:.1%}."
    if blind > 0.02:
        yield "A robot that starts out of sight of every tag stops. Try larger tags (--size), or stands."


def _for_home(args: argparse.Namespace, settings: PlacementSettings, picture: Path) -> Iterator[str]:
    """Place, write the files, and give the lines to print."""
    from fitl_tools.home_plot import plot_home

    world, progress = load_map(args.map, args.allow_unknown), ProgressLine()
    places = load_places(args.places) if args.places else None
    keep = load_layout(args.keep, world) if args.keep else None
    keep_out = load_areas(args.keep_out, world) if args.keep_out else None
    if keep and not args.family:
        settings = dataclasses.replace(settings, family=keep.family)
    planner = read_settings(args, PlannerSettings)
    try:
        placement = place_for_home(
            world, settings, planner, places=places, keep=keep, keep_out=keep_out, progress=progress
        )
    except InputError as error:  # The library knows what is wrong, but not which file it came from.
        source = {"map": args.map, "places": args.places}.get(error.source, error.source)
        raise InputError(source, error.problem, error.cure, error.field) from None
    progress.close()
    plot_home(world, placement, picture, keep_out)
    save_layout(placement.layout, args.output)
    yield from _gains(placement)
    yield from _verdict(placement, settings)


def _gains(placement: HomePlacement) -> Iterator[str]:
    """The list to mount from, with what each tag buys."""
    before = placement.kept_arrivals
    if placement.kept:
        yield f"With only what hangs already, {before:.1%} of trips are predicted to arrive."
    for title, steps in (("Tags to hang", placement.new), ("Further tags, not in the layout", placement.further)):
        if steps:
            yield f"{title}. Each line counts those above it too:\n{COLUMNS}  trips that arrive"
        for step in steps:
            yield f"{_row(step.tag):60} {step.arrivals:9.1%} ({step.arrivals - before:+.1%})"
            before = step.arrivals


def _verdict(placement: HomePlacement, settings: PlacementSettings) -> Iterator[str]:
    """How the layout serves the floor and each named place."""
    trips, count = placement.trips, len(placement.layout.tags)
    tags = f"{count} tag{'s' * (count != 1)}"
    yield f"{tags} for {trips.area:.0f} m² of open floor: {placement.arrivals:.1%} of trips are predicted to arrive."
    first_place = len(trips.points) - len(placement.places)
    for end, risk in (("start", placement.start_risk), ("goal", placement.goal_risk)):
        fails, doubtful = placement.grades(risk)
        shares = [np.average(grade[:first_place], weights=trips.starts[:first_place]) for grade in (fails, doubtful)]
        yield f"A {end} likely fails on {shares[0]:.1%} of the floor, and may fail on another {shares[1]:.1%}."
        for name, fail, doubt in zip(placement.places, fails[first_place:], doubtful[first_place:]):
            if fail or doubt:
                yield f"  A {end} at {name} {'likely fails' if fail else 'may fail'}."
    if placement.arrivals >= settings.arrival:
        return
    if count >= FAMILIES[settings.family]:
        yield f"{settings.family} has no more ids. Use larger tags (--size), or --family tag36h10."
    elif count >= placement.budget and placement.further:
        yield "The budget is used up. For more arrivals, raise --max-tags or use larger tags (--size)."
    else:
        yield "The map shows no other flat wall where a tag would add much. Try larger tags (--size), or stands."


def _row(tag: Tag) -> str:
    side = SIDES[round(tag.yaw / (math.pi / 4)) % 8]
    degrees = 180 - round(180 - math.degrees(tag.yaw)) % 360  # Neither -0 nor -180.
    return f"{tag.id:4d} {tag.x:8.2f} {tag.y:8.2f} {tag.z:18.2f}  {side:5}({degrees}°)"
