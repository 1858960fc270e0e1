"""`fitl doctor`."""

import argparse
import logging
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from fitl_core.formats.layout_file import load_layout, usual_size
from fitl_core.limits import TAG_SIZES
from fitl_core.settings import Settings, setting
from fitl_core.tag_patterns import FAMILIES
from fitl_core.tags import DEFAULT_FAMILY, DEFAULT_SIZE
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.sensors import BagOptions, Sensors
from fitl_tools.bags.topics import Topics
from fitl_tools.doctor.examine import examine
from fitl_tools.doctor.report import PARAMETERS, report_text, write_report
from fitl_tools.flags import add_settings, read_settings
from fitl_tools.progress import ProgressLine


@dataclass(frozen=True)
class PrintedTags(Settings):
    size: float = setting(DEFAULT_SIZE, "Without --tags: the edge of the tags' black square, m.", *TAG_SIZES)
    family: str = setting(DEFAULT_FAMILY, "Without --tags: the family to find in images.", choices=tuple(FAMILIES))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="A minute of turning and driving near a few tags.")
    parser.add_argument("--tags", metavar="TAGS.yaml", help="The layout, if there is one. It gives the true scale.")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="Folder for the results.")
    add_settings(parser, PrintedTags)
    BagOptions.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    layout, options = load_layout(args.tags) if args.tags else None, BagOptions.from_arguments(args)
    printed = read_settings(args, PrintedTags)
    family, size = (layout.family, usual_size(layout)) if layout else (printed.family, printed.size)
    with closing(ProgressLine()) as progress, Bag(args.bag) as bag:
        sensors = Sensors(Topics(bag, options.namespace, options.topics), options, family)
        diagnosis = examine(sensors, layout, size, progress)
    for note in bag.notes:
        logging.getLogger("fitl").warning("%s", note)
    write_report(replace(diagnosis, camera=diagnosis.camera or options.camera), args.output)
    print(report_text(diagnosis))
    print(f"Drive with config:={args.output / PARAMETERS}")
    return 1 if diagnosis.faults else 0
