"""`fitl evaluate`."""

import argparse
import logging
from contextlib import closing
from pathlib import Path

from fitl_controller.settings import ControllerSettings
from fitl_core.formats.plan_file import load_plan
from fitl_tools.bags.sensors import BagOptions
from fitl_tools.evaluation.evaluate import evaluate
from fitl_tools.evaluation.page import verdict
from fitl_tools.flags import add_settings
from fitl_tools.progress import ProgressLine
from fitl_vision.settings import VisionSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A setting that is not given is the recorded one, if the bag has it."
    parser.add_argument("bag", metavar="BAG", help="A rosbag2 folder, or one .mcap or .db3 file.")
    parser.add_argument("--plan", metavar="PLAN.json", help="Default: the one in the bag.")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="For report.html and summary.json.")
    parser.add_argument("--truth-frame", default="", metavar="FRAME", help="Take ground truth from this frame on /tf.")
    parser.add_argument("--align-truth", action="store_true", help="Turn and shift ground truth onto the estimate.")
    BagOptions.add_arguments(parser)
    add_settings(parser, VisionSettings)
    add_settings(parser, ControllerSettings, skip=("replay",))


def run(args: argparse.Namespace) -> int:
    plan, options = load_plan(args.plan) if args.plan else None, BagOptions.from_arguments(args)
    changes = {name: value for name, value in vars(args).items() if value is not None}
    with closing(ProgressLine()) as progress:
        summary = evaluate(args.bag, plan, args.output, options, changes, args.truth_frame, args.align_truth, progress)
    for note in summary["notes"]:
        logging.getLogger("fitl").warning("%s", note)
    print(f"{verdict(summary)} Path {summary['path_length']:.2f} m in {summary['duration']:.1f} s.")
    if commands := summary["commands"]["from_sensors"]:
        print(f"{commands['share_within']:.1%} of {commands['compared']} recorded commands were reproduced.")
    print(f"Wrote {Path(args.output, 'report.html')}")
    return 0 if summary["reached_goal"] else 1
