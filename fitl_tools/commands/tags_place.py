"""`fitl tags place`."""

import argparse
import math
from pathlib import Path

from fitl_core.formats.layout_file import save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.tags import Layout
from fitl_planner.planner import make_routes
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.placement import PlacementSettings, place_tags
from fitl_tools.flags import add_settings, read_settings
from fitl_tools.progress import ProgressLine

SIDES = ("+x", "+x+y", "+y", "-x+y", "-x", "-x-y", "-y", "+x-y")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="MAP.yaml")
    parser.add_argument("--goal", type=float, nargs=2, required=True, metavar=("X", "Y"))
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TAGS.yaml")
    parser.add_argument("--plot", type=Path, help="The picture to mount from. Default: beside the layout, as .png.")
    parser.add_argument("--allow-unknown", action="store_true", help="Treat the map's unknown pixels as free.")
    add_settings(parser, PlacementSettings)
    add_settings(parser, PlannerSettings, only=("seed", "radius", "clearance", "min_clearance"))


def run(args: argparse.Namespace) -> int:
    from fitl_tools.run_plots import plot_placement

    settings, progress = read_settings(args, PlacementSettings), ProgressLine()
    routes = make_routes(load_map(args.map, args.allow_unknown), args.goal, read_settings(args, PlannerSettings))
    placement = place_tags(routes, settings, progress)
    progress.close()
    picture = args.plot or args.output.with_suffix(".png")
    plot_placement(routes, placement, picture)
    save_layout(placement.layout, args.output)
    print(_mounting_list(placement.layout))
    good, blind = (placement.served >= 1).mean(), (placement.served == 0).mean()
    print(f"{len(placement.layout.tags)} tags: a good fix on {good:.1%} of the floor, no tag in sight on {blind:.1%}.")
    if blind > 0.02:
        print("A robot that starts out of sight of every tag stops. Try larger tags (--size), or stands.")
    print(f"Wrote {args.output} and {picture}")
    return 0


def _mounting_list(layout: Layout) -> str:
    lines = ["  id    x (m)    y (m)  centre height (m)  face looks toward"]
    for tag in layout.tags:
        side = SIDES[round(tag.yaw / (math.pi / 4)) % 8]
        lines.append(f"{tag.id:4d} {tag.x:8.2f} {tag.y:8.2f} {tag.z:18.2f}  {side:5}({math.degrees(tag.yaw):.0f}°)")
    return "\n".join(lines)
