"""A tour of many goals, and the time from a goal to the first motion: `python benchmarks/navigation.py`."""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from common import MAP_HELP, Case, default_maps, heading, map_label, map_path, row

import fitl
from fitl_core import wire
from fitl_core.geometry.planar import wrap
from fitl_core.robot import CONTROL_PERIOD
from fitl_sim.simulator import Simulator

REACHED = 0.10, math.radians(5)
LEG_LIMIT = 600.0
"""Simulated seconds."""


def spread(values: list[float], scale: float = 1.0, digits: int = 3) -> str:
    return f"{np.median(values) * scale:.{digits}f} / {max(values) * scale:.{digits}f}"


def tour(case: Case, poses: np.ndarray, seed: int) -> None:
    """`fitl.Robot.go_to` on the simulated Create. The delay is its processor time, plus the steps until one moves."""
    world, layout = fitl.load_map(case.map), fitl.load_layout(case.tags)
    planner, simulator = fitl.Planner(world, layout), Simulator(world, layout, poses[0], seed=seed)
    robot = fitl.Robot(None, simulator.camera, simulator.mount, planner=planner)
    planner.warm()

    def step() -> fitl.Command:
        for message in simulator.step(CONTROL_PERIOD):
            robot.deliver(message, simulator.time)
        command = robot.step(simulator.time)
        simulator.command(command.linear, command.angular)
        return command

    while simulator.time < 1.0:  # The camera starts.
        step()
    misses, turns, delays, failures, least = [], [], [], [], math.inf
    for x, y, yaw in poses[1:].tolist():
        began, asked = simulator.time, time.process_time()
        task, delay = robot.go_to(x, y, yaw), None
        planning = time.process_time() - asked
        while (task.active or not simulator.base.still) and simulator.time < began + LEG_LIMIT:
            command = step()
            least = min(least, world.distance(*simulator.pose[:2]) - simulator.base.radius)
            if delay is None and (command.linear or command.angular):
                delay = planning + simulator.time - began
        misses.append(math.dist(simulator.pose[:2], (x, y)))
        turns.append(abs(wrap(simulator.pose[2] - yaw)))
        delays += [] if delay is None else [delay]
        if task.outcome != "succeeded" or misses[-1] > REACHED[0] or turns[-1] > REACHED[1]:
            failures.append(f"({x:.2f}, {y:.2f}): {task.reason or task.outcome.value}")
    columns = ["Tags", "Reached", "Miss (m)", "Heading error (°)", "Least clearance (m)", "To first motion (s)"]
    heading("A tour with `fitl.Robot`: median / worst", columns)
    reached = f"{len(misses) - len(failures)} of {len(misses)}"
    row([len(layout.tags), reached, spread(misses), spread(turns, 180 / math.pi, 1), f"{least:.3f}", spread(delays)])
    print("".join(f"\nNot reached: {failure}" for failure in failures))


def nodes(case: Case, poses: np.ndarray, seed: int) -> None:
    """All five nodes in real time: from sending each action goal to the first command that moves, then a cancel."""
    try:
        from nav2_msgs.action import NavigateToPose
        from rclpy.action import ActionClient
    except ImportError as error:
        print(f"\nThe nodes are not timed: {error}. `make test` generates nav2_msgs.")
        return
    from fitl_core.ros.messages import fill
    from fitl_tools.ros_session import Session

    delays = []
    with Session() as session:
        scene, commands = {"map": case.map, "tags": case.tags}, []
        session.start("simulator", **scene, start=poses[0].tolist(), seed=seed)
        session.start("planner", **scene)
        for name in ("vision", "controller", "navigator"):
            session.start(name, use_sim_time=True)
        session.listen(wire.CMD_VEL, lambda twist: commands.append(bool(twist.linear.x or twist.angular.z)))
        plans, client = session.collect(wire.PLAN), ActionClient(session.node, NavigateToPose, "navigate_to_pose")
        session.wait(lambda: plans and commands and client.server_is_ready(), "the nodes were ready")
        for pose in poses[1:].tolist():
            count = len(commands) + round(1.5 / CONTROL_PERIOD)
            session.wait(lambda: len(commands) > count and not commands[-1], "the robot stood")  # noqa: B023
            asked = time.perf_counter()
            sent = client.send_goal_async(fill(NavigateToPose.Goal(), {"pose": wire.encode_pose_stamped(0.0, pose)}))
            session.wait(lambda: commands[-1], "the robot moved")
            delays.append(time.perf_counter() - asked)
            session.wait(sent.done, "the goal was accepted")
            sent.result().cancel_goal_async()
    heading("The nodes over DDS: median / worst", ["Goals", "From action goal to first motion (s)"])
    row([len(delays), spread(delays)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", default=default_maps("aws_small_house")[0], help=MAP_HELP)
    parser.add_argument("--tags", type=Path, help="A tag layout. Default: the judge's, one every 1.5 m of wall.")
    parser.add_argument("--only", choices=("tour", "nodes"))
    parser.add_argument("--goals", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0, help="Of the goals, which are the judge's random poses.")
    args = parser.parse_args()
    print(f"## {map_label(args.map)}, {args.goals} goals")
    with tempfile.TemporaryDirectory() as folder:
        case = Case.make(map_path(args.map), Path(folder), args.seed, args.goals + 1)
        if args.tags:
            case.tags.write_bytes(args.tags.read_bytes())
        for section in (tour, nodes):
            if args.only in (None, section.__name__):
                section(case, np.loadtxt(case.starts, delimiter=",", skiprows=1), args.seed)


if __name__ == "__main__":
    main()
