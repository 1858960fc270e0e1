"""`fitl go`: send the robot to a named place or a point, and wait until it is there."""

import argparse

from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields
from fitl_core.formats.places_file import POSE_KEYS, load_places
from fitl_core.places import Place, find_place

USAGE = "Give the name of a place, or X Y, or X Y YAW, in metres and radians."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("where", nargs="+", metavar="PLACE | X Y [YAW]", help="Where to go. YAW may be such as 90deg.")
    parser.add_argument("--places", metavar="FILE", help="A places file. Default: the one that the navigator has.")
    parser.add_argument("--namespace", default="/", help="The namespace that the nodes run in.")
    parser.add_argument(
        "--wait", type=float, default=15.0, metavar="SECONDS", help="How long to look for the navigator. Default: 15."
    )


def read_goal(words: list[str], places_file: str | None) -> Place | str:
    """The place, or its name if only the navigator can know it. Words that all start like numbers are a point."""
    if len(words) > 1 and all(word.lstrip("+-−.")[:1].isdigit() for word in words[:2]):
        if len(words) > len(POSE_KEYS):
            raise InputError("go", f"{len(words)} numbers are too many", USAGE)
        point = Fields({key: word.rstrip(",") for key, word in zip(POSE_KEYS, words)}, "go", POSE_KEYS)
        return Place(point.length("x"), point.length("y"), point.angle("yaw") if "yaw" in point else None)
    name = " ".join(words)
    return find_place(load_places(places_file), name, places_file) if places_file else name


def run(args: argparse.Namespace) -> int:
    goal = read_goal(args.where, args.places)
    if not args.wait > 0:
        raise InputError("go", f"{args.wait:g} is not above 0", "Give seconds.", "--wait")
    from fitl_tools.ros_go import go

    return go(goal, args.namespace, args.wait)
