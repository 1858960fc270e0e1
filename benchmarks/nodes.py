"""Peak memory and processor time of the vision and controller processes, beside a bare rclpy node in the same run.

Usage: python benchmarks/nodes.py [MAP ...]
The lab is always driven; each MAP is the path of a map's YAML file, or the name of one in ../shared. Linux only.
The exit status is 1 if a process is over the limit.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from common import LAB, MAP_HELP, Case, default_maps, heading, map_label, map_path, row

from fitl_core import wire
from fitl_core.geometry.planar import Pose
from fitl_core.ros.messages import fill, message_type
from fitl_tools.ros_session import Session

DEFAULT_MAPS = ("aws_small_house", "mit_stata_rotated", "nav2_100by100_10_negate")
LIMIT_MB = 150
SECONDS = 30.0
BARE = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('bare'))"


def usage(process: "subprocess.Popen[bytes]") -> tuple[float, float]:
    """Peak resident memory in MB, and processor seconds so far."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    ticks = Path(f"/proc/{process.pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6, sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def measure(world: Path | None, images: bool) -> dict[str, tuple[float, float]]:
    """For each process, its peak memory over a drive and a new goal, and its share of one core during the drive."""
    with Session() as session:
        scene, goal, start = {"map": "lab"}, "", ""
        if world:
            case = Case.make(world, session.folder, starts=1)
            scene = {"map": str(world), "tags": str(case.tags)}
            goal, start = "{} {}".format(*case.goal), case.starts.read_text().split()[1]
        session.spawn("bare", [sys.executable, "-c", BARE])
        session.start("planner", **scene, goal=goal)
        session.start("simulator", **scene, start=start, images=images, speed=5)
        session.start("vision", use_sim_time=True, detector="builtin" if images else "apriltag_ros")
        session.start("controller", use_sim_time=True)
        truth = session.collect(wire.GROUND_TRUTH)
        session.wait(
            lambda: truth and session.state("controller") in ("searching", "driving"), "the robot set off", 600
        )
        names = ("bare", "vision", "controller")
        before, began = {name: usage(session.processes[name])[1] for name in names}, len(truth)

        def elapsed() -> float:
            return wire.decode_time(truth[-1].header.stamp) - wire.decode_time(truth[began - 1].header.stamp)

        session.wait(lambda: elapsed() >= SECONDS or session.state("controller") == "arrived", "the drive ended", 600)
        loads = {name: (usage(session.processes[name])[1] - before[name]) / elapsed() for name in names}
        replan(session, wire.decode_pose(truth[0]))
        return {name: (usage(session.processes[name])[0], loads[name]) for name in names}


def replan(session: Session, goal: Pose) -> None:
    """Send the robot to a new goal, and wait until it is under way there."""
    message = message_type(wire.TYPES[wire.GOAL_POSE])
    publisher = session.node.create_publisher(message, wire.GOAL_POSE, 1)
    session.wait(publisher.get_subscription_count, "the planner listened")
    publisher.publish(fill(message(), wire.encode_pose_stamped(0.0, goal)))
    session.wait(lambda: session.state("controller") == "waiting", "the robot held still")
    session.wait(lambda: session.state("planner") == "ready", "the new plan was out", 600)
    session.wait(lambda: session.state("controller") != "waiting", "the robot set off again", 600)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("maps", nargs="*", default=default_maps(*DEFAULT_MAPS), metavar="MAP", help=MAP_HELP)
    others = [(map_label(name), map_path(name), False) for name in parser.parse_args().maps if name != LAB]
    columns = ["Map", "Input", "Bare node", "Vision", "Controller", "Vision, of a core", "Controller, of a core"]
    heading("The nodes' peak memory and load", columns)
    most = 0.0
    for name, world, images in [(LAB, None, False), (LAB, None, True), *others]:
        result = measure(world, images)
        bare, nodes = result["bare"][0], (result["vision"], result["controller"])
        cells = [name, "images" if images else "detections", f"{bare:.0f} MB"]
        cells += [f"{memory:.0f} MB ({memory / bare:.1f}×)" for memory, _ in nodes] + [
            f"{load:.1%}" for _, load in nodes
        ]
        row(cells)
        most = max(most, *(memory for memory, _ in nodes))
    return int(most > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
