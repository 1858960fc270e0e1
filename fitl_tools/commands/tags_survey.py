"""`fitl tags survey`."""

import argparse
import logging
import math
from contextlib import closing

from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.tags import Layout
from fitl_tools.bags.sensors import BagOptions
from fitl_tools.flags import add_settings, read_settings
from fitl_tools.progress import ProgressLine
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.survey import Survey, survey
from fitl_tools.survey.tracks import read_bags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", nargs="+", metavar="BAG", help="Drives with detections or images, and odometry.")
    parser.add_argument(
        "--tags", "--known", required=True, metavar="KNOWN.yaml", help="The tags whose place is known: one, or all."
    )
    parser.add_argument("-o", "--output", metavar="TAGS.yaml", help="Write the surveyed layout.")
    add_settings(parser, SurveySettings)
    BagOptions.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    known, options = load_layout(args.tags), BagOptions.from_arguments(args)
    settings = read_settings(args, SurveySettings)
    with closing(ProgressLine()) as progress:
        tracks, notes = read_bags(args.bags, options, known.family, progress)
        result = survey(tracks, known, settings, progress)
    _print_table(result, known)
    for note in notes + result.notes:
        logging.getLogger("fitl").warning("%s", note)
    faults = [(k, kind, text) for k, finding in result.findings.items() for kind, text in finding.faults.items()]
    for number, kind, text in faults:
        print(f"tag {number}: {kind}: {text}")
    if args.output:
        save_layout(result.layout, args.output)
        print(f"Wrote {args.output}")
    return 1 if faults else 0


def _print_table(result: Survey, known: Layout) -> None:
    print("   id     x (m)     y (m)   z (m)  yaw (°)  ± (cm)  ± (°)  sightings")
    for number, finding in result.findings.items():
        tag, verdict = finding.tag, ", ".join(finding.faults) or ("as given" if number in known.by_id else "new")
        place = f"{number:5} {tag.x:9.3f} {tag.y:9.3f} {tag.z:7.3f} {math.degrees(tag.yaw):8.1f}"
        spread = f"{100 * finding.sigma:7.1f} {math.degrees(finding.yaw_sigma):6.1f}"
        print(f"{place} {spread} {finding.sightings:10}  {verdict}")
    print(f"{len(result.findings)} tags surveyed; corners fit to {result.pixel_noise:.2f} px.")
