"""`fitl map`."""

import argparse
import logging
from contextlib import closing
from pathlib import Path

from fitl_core.errors import InputError
from fitl_core.formats.layout_file import load_layout
from fitl_tools.bags.sensors import BagOptions
from fitl_tools.flags import add_settings, read_settings
from fitl_tools.mapping import folder
from fitl_tools.mapping.mapping import Earlier, HomeMap, make_map
from fitl_tools.mapping.settings import MapSettings
from fitl_tools.progress import ProgressLine
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.survey import id_list
from fitl_tools.survey.tracks import read_bags

log = logging.getLogger("fitl")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "To extend a map, give the old bags and the new ones, and the same folder: it keeps its frame."
    parser.add_argument("bags", nargs="+", metavar="BAG", help="Drives with detections or images, and odometry.")
    parser.add_argument("--tags", metavar="KNOWN.yaml", help="Tags whose place is known. They set the map's frame.")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="For map.yaml, tags.yaml and map.png.")
    add_settings(parser, MapSettings)
    add_settings(parser, SurveySettings, only=("size", "known_sigma", "known_yaw_sigma", "min_sightings"))
    BagOptions.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    known, options = load_layout(args.tags) if args.tags else None, BagOptions.from_arguments(args)
    settings, survey = read_settings(args, MapSettings), read_settings(args, SurveySettings)
    earlier, output = folder.read_earlier(args.output), Path(args.output)
    with closing(ProgressLine()) as progress:
        tracks, notes = read_bags(args.bags, options, known.family if known else settings.family, progress)
        for note in notes:
            log.warning("%s", note)
        home = make_map(tracks, known, earlier, settings, survey, progress)
    if earlier.places and earlier.layout.tags and not home.keeps_frame:
        problem = f"belongs to the frame of {output / folder.TAGS}, and the new map has another"
        cure = "Give the earlier bags and known tags too; or choose another folder, and name the places anew."
        raise InputError(output / folder.PLACES, problem, cure)
    replaced = folder.write_folder(home, output)
    for note in home.notes + _losses(home, earlier, output):
        log.warning("%s", note)
    _print_report(home)
    print(f"Wrote {output / folder.MAP}, {output / folder.TAGS} and the picture {output / folder.PICTURE}")
    if replaced:
        frame = "has the same frame" if home.keeps_frame else "has another frame"
        print(f"The earlier map {frame}, and is kept in {output / folder.PREVIOUS}")
    if home.unnamed_stops:
        print(f"To name places, copy lines from {output / folder.STOPS} to {output / folder.PLACES}")
    return 0


def _losses(home: HomeMap, earlier: Earlier, output: Path) -> list[str]:
    if not home.keeps_frame or not (lost := earlier.layout.by_id.keys() - home.layout.by_id.keys()):
        return []
    return [f"The earlier map in {output} also had tags {id_list(lost)}. To extend it, give its bags too."]


def _print_report(home: HomeMap) -> None:
    measured, assumed = home.floor.areas
    print(f"Tags on the map ({len(home.layout.tags)}): {id_list(home.layout.by_id)}")
    print(f"Free floor: {measured:.1f} m² measured, and {assumed:.1f} m² assumed beside it")
    for name, stop in home.unnamed_stops.items():
        print(f"  {name}: x {stop.x:.2f}, y {stop.y:.2f}")
    print("To do:" if home.advice else "All that was driven is connected, and every tag on it was seen well.")
    for number, advice in enumerate(home.advice, 1):
        print(f"  {number}. {advice.text}")
