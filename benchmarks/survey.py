"""How well `fitl tags survey` finds a layout from one known tag and one simulated drive with default noise.

python benchmarks/survey.py [--map aws_small_house] [--seeds 3] [--layouts placed referee]
"""

import argparse
import dataclasses
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import MAP_HELP, ROOT, Case, default_maps, fitl, heading, map_label, map_path, row

sys.path.insert(0, str(ROOT / "test"))

from joystick import record_tour

from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.starts_file import load_starts
from fitl_core.geometry.planar import wrap
from fitl_core.tags import Layout
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.sensors import BagOptions, Sensors
from fitl_tools.bags.topics import Topics
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.survey import survey
from fitl_tools.survey.tracks import read_tracks

COLUMNS = (
    *("Tags", "Seed", "Drive (s)", "Found", "Median / worst (cm)", "Median / worst (°)", "Within 2σ"),
    *("Median, known tag only passed (cm)", "Median, two known (cm)", "Mistakes named", "False alarms", "CPU (s)"),
)


def spoiled(truth, ids):
    """A layout with three mistakes, and what the survey should say of each."""
    a, b, c = (truth.by_id[number] for number in ids)
    tags = truth.by_id | {
        a.id: dataclasses.replace(a, x=a.x + 0.15),
        b.id: dataclasses.replace(b, yaw=b.yaw + math.radians(10)),
        c.id: dataclasses.replace(c, size=c.size * 1.1),
    }
    return Layout(tuple(tags.values())), {(a.id, "misplaced"), (b.id, "turned"), (c.id, "wrong size")}


def errors(tracks, truth, known):
    """Of the other tags: position in centimetres, yaw in degrees, and position in their own standard deviations."""
    findings = survey(tracks, Layout(tuple(truth.by_id[number] for number in known)), SurveySettings()).findings
    pairs = [(finding, truth.by_id[number]) for number, finding in findings.items() if number not in known]
    shifts = np.array([math.dist((f.tag.x, f.tag.y, f.tag.z), (t.x, t.y, t.z)) for f, t in pairs])
    turns = np.degrees([abs(wrap(f.tag.yaw - t.yaw)) for f, t in pairs])
    return 100 * shifts, turns, shifts / [f.sigma for f, _ in pairs]


def trial(folder, world, truth, start, seed):
    """One drive, which approaches a random tag from both sides as the manual asks, and three choices of known tags."""
    rng = np.random.default_rng(seed)
    studied = truth.tags[rng.integers(len(truth.tags))].id
    driven = record_tour(folder, world, truth, start, seed, [studied]).time
    began = time.process_time()
    with Bag(folder) as bag:
        tracks = read_tracks(Sensors(Topics(bag), BagOptions(), truth.family))
    shifts, turns, sigmas = errors(tracks, truth, [studied])
    seconds = time.process_time() - began
    ids, counts = np.unique(np.concatenate([track.ids for track in tracks]), return_counts=True)
    passed, *others = rng.choice(ids[(counts >= 50) & (ids != studied)], 4, replace=False).tolist()
    far = max(
        ids.tolist(), key=lambda number: math.dist(truth.by_id[number].corners[0], truth.by_id[passed].corners[0])
    )
    wrong, expected = spoiled(truth, others)
    checked = survey(tracks, wrong, SurveySettings()).findings
    named = {(number, kind) for number, finding in checked.items() for kind in finding.faults}
    return [
        f"{driven:.0f}",
        f"{len(shifts) + 1} of {len(truth.tags)}",
        f"{np.median(shifts):.1f} / {shifts.max():.1f}",
        f"{np.median(turns):.2f} / {turns.max():.2f}",
        f"{(sigmas <= 2).mean():.0%}",
        *(f"{np.median(errors(tracks, truth, known)[0]):.1f}" for known in ([passed], [passed, far])),
        f"{len(named & expected)} of 3",
        str(len(named - expected)),
        f"{seconds:.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", default=default_maps("aws_small_house")[0], help=MAP_HELP)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--layouts", nargs="+", choices=("placed", "referee"), default=("placed", "referee"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        case = Case.make(map_path(args.map), Path(scratch))
        files = {"referee": case.tags, "placed": case.folder / "placed.yaml"}
        if "placed" in args.layouts:
            fitl("tags", "place", case.map, "--goal", *case.goal, "-o", files["placed"])
        world, starts = load_map(case.map), load_starts(case.starts)
        heading(f"Survey of {map_label(args.map)}", COLUMNS)
        for name in args.layouts:
            for seed in range(args.seeds):
                row([name, seed, *trial(case.folder / "bag", world, load_layout(files[name]), starts[seed], seed)])


if __name__ == "__main__":
    main()
