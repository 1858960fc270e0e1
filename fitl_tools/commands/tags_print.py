"""`fitl tags print`."""

import argparse
import re

from fitl_core.errors import InputError
from fitl_core.formats.files import write_atomic
from fitl_core.formats.layout_file import layout_from_document, load_layout
from fitl_core.limits import MAX_TAGS, check_limit
from fitl_core.tags import DEFAULT_FAMILY, DEFAULT_SIZE, Layout
from fitl_tools.flags import natural
from fitl_tools.sheets import PAPERS, RULER, tag_sheets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tags", nargs="?", metavar="TAGS", help="The layout. Without one, give --count or --ids.")
    parser.add_argument("-o", "--output", required=True, metavar="SHEETS.pdf")
    parser.add_argument("--paper", type=str.lower, choices=PAPERS, default="a4", help="Default: a4.")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--count", type=natural, metavar="N", help="Without a layout: print N tags, from id 0 up.")
    which.add_argument("--ids", help="Print only these, such as 0-11,20.")
    parser.add_argument("--size", help=f"Without a layout: the black square's edge, m. Default: {DEFAULT_SIZE}.")
    parser.add_argument("--family", help=f"Without a layout: the family. Default: {DEFAULT_FAMILY}.")


def run(args: argparse.Namespace) -> int:
    layout = _chosen_tags(args)
    write_atomic(args.output, tag_sheets(layout, args.paper, args.tags or "fitl tags print", placed=bool(args.tags)))
    print(f"Wrote {args.output}: one {args.paper.capitalize()} page for each tag, {len(layout.tags)} in all.")
    print(f'Print at 100% ("actual size"), and check that the ruler is {RULER} mm long.')
    if not args.tags:
        print("Hang them flat and upright, level with the camera, so that one shows from every part of the floor.")
    return 0


def _chosen_tags(args: argparse.Namespace) -> Layout:
    ids = _parse_ids(args.ids) if args.ids else []
    if args.count is not None:
        if args.tags:
            raise InputError("--count", "is for printing without a layout", "Choose among a layout's tags with --ids.")
        check_limit("--count", args.count, MAX_TAGS, "tags", "Print fewer.")
        ids = list(range(args.count))
    if not args.tags:
        if not ids:
            raise InputError("fitl tags print", "there is nothing to print", "Give a layout, or a number: --count 12.")
        tags = [{"id": number, "x": 0, "y": 0, "yaw": 0} for number in ids]
        document = {"family": args.family, "size": args.size or DEFAULT_SIZE, "tags": tags}
        return layout_from_document(document, "fitl tags print")
    if args.size or args.family:
        raise InputError(args.tags, "sets size and family itself", "Change them there, so that the robot knows.")
    layout = load_layout(args.tags)
    if absent := [number for number in ids if number not in layout.by_id]:
        raise InputError(args.tags, f"has no tag {absent[0]}", "Correct --ids.")
    return Layout(tuple(layout.by_id[number] for number in ids), layout.family) if ids else layout


def _parse_ids(text: str) -> list[int]:
    ids: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise InputError("--ids", f"{part!r} is neither an id nor a rising range", "Write it like 0-11,20.")
        check_limit("--ids", len(span), MAX_TAGS, "tags", "Print fewer.")
        ids.update(span)
    return sorted(ids)
