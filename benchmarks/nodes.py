"""Peak memory and processor time of the vision and controller processes, beside a bare rclpy node in the same run.

Usage: python benchmarks/nodes.py [MAP.yaml ...]
The lab is always driven. Other maps get their tags, goal and start from ../shared/referee.py; by default they are the
house and the largest building of ../shared. Linux only. The exit status is 1 if a process is over the limit.
"""

import os
import subprocess
import sys
from pathlib import Path

from fitl_core import wire
from fitl_tools.ros_session import Session

SHARED = Path(__file__).resolve().parents[2] / "shared"
DEFAULT_MAPS = ("aws_small_house", "mit_stata_rotated")
LIMIT_MB = 150
SECONDS = 30.0
BARE = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('bare'))"


def usage(process: "subprocess.Popen[bytes]") -> tuple[float, float]:
    """Peak resident memory in MB, and processor seconds so far."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    ticks = Path(f"/proc/{process.pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6, sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def measure(world: Path | None, images: bool) -> dict[str, tuple[float, float]]:
    """For each process, its peak memory, and its share of one core over up to SECONDS of simulated driving."""
    with Session() as session:
        scene, goal, start = {"map": "lab"}, "", ""
        if world:
            case = session.folder
            subprocess.run([sys.executable, SHARED / "referee.py", "case", world, case, "--starts", "1"], check=True)
            scene = {"map": str(world.resolve()), "tags": str(case / "tags.yaml")}
            goal, start = (case / "goal.txt").read_text().strip(), (case / "starts.csv").read_text().split()[1]
        session.spawn("bare", [sys.executable, "-c", BARE])
        session.start("planner", **scene, goal=goal)
        session.start("simulator", **scene, start=start, images=images, speed=5)
        session.start("vision", use_sim_time=True, detector="builtin" if images else "apriltag_ros")
        session.start("controller", use_sim_time=True)
        truth = session.collect(wire.GROUND_TRUTH)
        session.wait(lambda: truth and session.state("controller") == "driving", "the robot set off", 600)
        names = ("bare", "vision", "controller")
        before, began = {name: usage(session.processes[name])[1] for name in names}, len(truth)

        def elapsed() -> float:
            return wire.decode_time(truth[-1].header.stamp) - wire.decode_time(truth[began - 1].header.stamp)

        session.wait(lambda: elapsed() >= SECONDS or session.state("controller") == "arrived", "the drive ended", 600)
        after = {name: usage(session.processes[name]) for name in names}
        return {name: (memory, (seconds - before[name]) / elapsed()) for name, (memory, seconds) in after.items()}


def main() -> int:
    defaults = [world for name in DEFAULT_MAPS for world in SHARED.glob(f"data/maps/{name}/*.yaml")]
    worlds = [Path(word) for word in sys.argv[1:]] or defaults
    print("| Map | Input | Bare node | Vision | Controller | Vision, of a core | Controller, of a core |")
    print("|---|---|---|---|---|---|---|")
    most = 0.0
    for world, images in [(None, False), (None, True), *((world, False) for world in worlds)]:
        result = measure(world, images)
        bare, nodes = result["bare"][0], (result["vision"], result["controller"])
        cells = [world.parent.name if world else "lab", "images" if images else "detections", f"{bare:.0f} MB"]
        cells += [f"{memory:.0f} MB ({memory / bare:.1f}×)" for memory, _ in nodes] + [
            f"{load:.1%}" for _, load in nodes
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
        most = max(most, *(memory for memory, _ in nodes))
    return int(most > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
