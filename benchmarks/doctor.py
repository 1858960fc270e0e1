"""`fitl doctor` on simulated bags, with planted flaws and with none: `python benchmarks/doctor.py`."""

import argparse
import contextlib
import io
import json
import math
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from common import ROOT, heading, row

from fitl_core.formats.layout_file import save_layout
from fitl_sim.simulator import Simulator
from fitl_tools.cli import main as fitl

sys.path.insert(0, str(ROOT / "test"))
from checkup import CORNER, record_checkup

TARGETS = {"stamp_offset": 20.0, "mount_yaw": 0.5, "mount_pitch": 0.5, "focal_length": 2.0, "tag_size": 2.0}
LABELS = ("Stamps (ms)", "Yaw (°)", "Pitch (°)", "Focal length (%)", "Tag size (%)")
UNKIND = {"preset": "hobbyist", "rolling_shutter": 0.025, "k1": 0.02, "rocking_degrees": 1.0}


def planted(seed: int) -> dict[str, float]:
    """All five flaws at once."""
    draw = np.random.default_rng([seed, 1]).uniform
    angles = {f"mount_{axis}_degrees": draw(-4, 4) for axis in ("roll", "pitch", "yaw")}
    return angles | {"stamp_error": draw(-1.0, 0.3), "focal_error": draw(-0.2, 0.2), "print_scale": draw(0.85, 1.15)}


def findings(folder: Path, with_layout: bool) -> dict[str, dict]:
    tags = ["--tags", str(folder / "tags.yaml")] * with_layout
    with contextlib.redirect_stdout(io.StringIO()):
        if fitl(["doctor", str(folder / "bag"), *tags, "-o", str(folder / "report")]) == 2:
            sys.exit("fitl doctor refused a bag.")
    return json.loads((folder / "report" / "doctor.json").read_text("utf-8"))["findings"]


def errors(found: dict[str, dict], simulator: Simulator) -> list[tuple[float, float]]:
    """The error of each of `TARGETS` and its stated standard deviation, in the target's unit."""
    flaws, focal, size = simulator.settings, simulator.optics.camera.K[0, 0], simulator.optics.layout.tags[0].size
    truths = -flaws.stamp_error, *np.radians([flaws.mount_yaw_degrees, flaws.mount_pitch_degrees]), focal, size
    factors = 1000, 180 / math.pi, 180 / math.pi, 100 / focal, 100 / size
    pairs = np.array([(found[name]["value"], found[name]["sigma"]) for name in TARGETS], float)
    return [((value - truth) * k, sigma * k) for (value, sigma), truth, k in zip(pairs, truths, factors)]


def flawed(folder: Path, args: argparse.Namespace) -> None:
    columns = ["Camera", "Layout", "Bags", *LABELS, "Within all targets", "Beyond 3σ"]
    heading("Planted flaws: error, rms / worst", columns)
    cameras = [
        ("default", {}, args.bags),
        ("hobbyist and more", UNKIND, args.bags),
        ("hobbyist and more, images", UNKIND | {"images": True}, args.images),
    ]
    for name, settings, count in cameras:
        results: dict[bool, list] = {True: [], False: []}
        for seed in range(args.seed, args.seed + count):
            simulator = record_checkup(folder / "bag", seed, **settings | planted(seed))
            for with_layout, own in results.items():
                own.append(errors(findings(folder, with_layout), simulator))
        for with_layout, own in results.items() if count else ():
            error, sigma = abs(np.array(own)).transpose(2, 0, 1)
            cells = [f"{math.sqrt(np.mean(column**2)):.2f} / {column.max():.2f}" for column in error.T]
            within, beyond = (error <= list(TARGETS.values())).all(axis=1).sum(), (error > 3 * sigma).sum()
            row([name, "yes" if with_layout else "no", count, *cells, within, f"{beyond} of {error.size}"])


def sound(folder: Path, args: argparse.Namespace) -> None:
    heading("Sound bags", ["Layout", "Bags", "Alarms", "Unknown", "Processor time a bag (s)"])
    verdicts: dict[bool, Counter] = {True: Counter(), False: Counter()}
    spent = dict.fromkeys(verdicts, 0.0)
    for seed in range(args.seed, args.seed + args.bags):
        record_checkup(folder / "bag", seed)
        for with_layout, own in verdicts.items():
            start = time.process_time()
            own.update((each["verdict"], name) for name, each in findings(folder, with_layout).items())
            spent[with_layout] += time.process_time() - start
    for with_layout, own in verdicts.items():
        lists = [[f"{n} × {name}" for (v, name), n in own.items() if v == verdict] for verdict in ("fault", "unknown")]
        cells = [", ".join(names) or "none" for names in lists]
        row(["yes" if with_layout else "no", args.bags, *cells, f"{spent[with_layout] / args.bags:.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("flawed", "sound"))
    parser.add_argument("--bags", type=int, default=20, help="Of each kind.")
    parser.add_argument("--images", type=int, default=4, help="Bags with images instead of detections.")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        save_layout(CORNER, Path(folder) / "tags.yaml")
        for section in (flawed, sound):
            if args.only in (None, section.__name__):
                section(Path(folder), args)


if __name__ == "__main__":
    main()
