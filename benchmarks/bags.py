"""Time and memory of `fitl evaluate` on a long bag, beside rosbags reading and decoding the same bag.

python benchmarks/bags.py [--minutes 60] [--storage sqlite3 mcap] [--keep DIR]

The robot drives in the bundled lab throughout, and whenever it has arrived is paused and carried to the next start.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import ROOT, heading, row

sys.path.insert(0, str(ROOT / "test"))

COLUMNS = (
    *("Storage", "Size (MB)", "Driving", "Evaluate (s)", "CPU (s)", "Memory (MB)", "Bare read, CPU (s)"),
    *("Its memory (MB)", "CPU ratio", "Commands reproduced"),
)
BARE_READ = """
import sys
from rosbags.rosbag2 import Reader
from fitl_tools.bags.messages import typestore
with Reader(sys.argv[1]) as reader:
    for connection, _, data in reader.messages():
        typestore().deserialize_cdr(data, connection.msgtype)
"""


def record(folder, storage, minutes):
    from scenes import lab_loop

    from fitl_core import lab
    from fitl_tools.bags.recorder import BagRecorder

    loop, starts = lab_loop(), itertools.cycle(lab.STARTS[::-1])
    with BagRecorder(folder, loop.controller.plan, storage=storage) as loop.observer:
        while loop.simulator.time < 60 * minutes:
            loop.step()
            if loop.controller.status.state == "arrived" and loop.simulator.base.still:
                loop.controller.pause()
                loop.simulator.base.place(next(starts))
                for _ in range(40):
                    loop.step()
                loop.controller.resume()


def measure(*words):
    """Wall seconds, CPU seconds and peak megabytes of a Python process."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, *words], cwd=ROOT, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status):
        sys.exit(f"{words} failed")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--storage", nargs="+", choices=("sqlite3", "mcap"), default=("sqlite3", "mcap"))
    parser.add_argument("--keep", type=Path, help="A folder in which bags and reports stay, and are used again.")
    args = parser.parse_args()
    heading(f"Evaluating a bag of {args.minutes:g} minutes", COLUMNS)
    with tempfile.TemporaryDirectory() as scratch:
        for storage in args.storage:
            bag = Path(args.keep or scratch).resolve() / f"{storage}_{args.minutes:g}"
            if not bag.exists():
                with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts at its parent's
                    pool.submit(record, bag, storage, args.minutes).result()
            wall, cpu, memory = measure("-m", "fitl_tools", "evaluate", bag, "-o", f"{bag}_report")
            _, bare_cpu, bare_memory = measure("-c", BARE_READ, bag)
            summary = json.loads(Path(f"{bag}_report", "summary.json").read_text())
            size = sum(file.stat().st_size for file in bag.iterdir()) / 2**20
            driving = summary["seconds_by_state"]["driving"] / summary["duration"]
            ours = f"{size:.0f}", f"{driving:.0%}", f"{wall:.0f}", f"{cpu:.0f}", f"{memory:.0f}"
            bare = f"{bare_cpu:.1f}", f"{bare_memory:.0f}", f"{cpu / bare_cpu:.1f}"
            row([storage, *ours, *bare, f"{summary['commands']['from_sensors']['share_within']:.2%}"])


if __name__ == "__main__":
    main()
