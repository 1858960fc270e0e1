"""`fitl tags export`."""

import argparse
import os
from pathlib import Path

import yaml

from fitl_core.errors import InputError
from fitl_core.formats.files import write_atomic
from fitl_core.formats.layout_file import layout_to_csv, layout_to_json, layout_to_yaml, load_layout, usual_size
from fitl_core.tags import Layout


def apriltag_parameters(layout: Layout) -> str:
    """A parameter file for apriltag_ros's node, which then reports these ids and no others."""
    tags = {
        "ids": [tag.id for tag in layout.tags],
        "frames": [f"tag_{tag.id}" for tag in layout.tags],
        "sizes": [float(tag.size) for tag in layout.tags],
    }
    parameters = {"family": layout.family.removeprefix("tag"), "size": usual_size(layout), "tag": tags}
    return yaml.safe_dump({"/**": {"ros__parameters": parameters}}, default_flow_style=None, sort_keys=False)


FORMATS = {"apriltag_ros": apriltag_parameters, "yaml": layout_to_yaml, "csv": layout_to_csv, "json": layout_to_json}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tags", metavar="TAGS", help="A layout in any form that fitl reads, or a plan.")
    parser.add_argument("-o", "--output", metavar="FILE", help="Default: standard output.")
    parser.add_argument(
        "--format", choices=FORMATS, help="Default: csv or json if the output's name ends so, otherwise apriltag_ros."
    )


def run(args: argparse.Namespace) -> int:
    layout = load_layout(args.tags)
    form = args.format or {".csv": "csv", ".json": "json"}.get(Path(args.output or "").suffix.lower(), "apriltag_ros")
    if not args.output:
        print(FORMATS[form](layout), end="")
        return 0
    if os.path.exists(args.output) and os.path.samefile(args.tags, args.output):
        raise InputError(args.output, "is the file that is being read", "Choose another name for the output.")
    write_atomic(args.output, FORMATS[form](layout))
    print(f"Wrote {args.output}: {len(layout.tags)} tags as {form}.")
    return 0
