"""The four nodes together, as separate processes."""

import json
import math
import subprocess
import sys

import numpy as np
import yaml
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from ros_rig import WallRobot, hear, moving
from rosbags.rosbag2 import Writer

from fitl_core import lab, wire
from fitl_core.causes import Cause
from fitl_core.robot import GOAL_TOLERANCE
from fitl_core.ros.messages import message_type
from fitl_tools.bags.messages import typestore
from fitl_tools.cli import main

RECORDED = [wire.DETECTIONS, wire.CAMERA_INFO, wire.ODOM, wire.TF_STATIC, wire.BUMPER, wire.GROUND_TRUTH, wire.CMD_VEL]
RECORDED += [wire.PLAN, wire.DISPLACEMENTS, wire.SETTINGS, wire.HOLD, wire.DIAGNOSTICS]


def drive(session, scene, start="", goal="", ready=lambda: True, **controller):
    """The true path, as rows of t, x, y and yaw, once the robot has arrived and come to rest."""
    truth, commands = session.collect(wire.GROUND_TRUTH), session.collect(wire.CMD_VEL)
    session.start("simulator", **scene, start=start, speed=20, patience=60)
    session.start("vision", use_sim_time=True)
    session.start("controller", use_sim_time=True, **controller)
    session.meet("simulator", "vision", "controller")
    session.wait(lambda: truth and commands and session.state("vision") != "starting" and ready(), "all were ready")
    session.start("planner", **scene, goal=goal)

    def rests():
        return session.state("controller") == "arrived" and len(truth) > 1 and truth[-1].pose == truth[-2].pose

    session.wait(rests, "the robot arrived", 400)
    return np.array([(wire.decode_time(message.header.stamp), *wire.decode_pose(message)) for message in truth])


def test_they_cross_the_house_by_apriltag_msgs_and_the_referee_agrees(session, shared, tmp_path):
    house, referee = shared / "data/maps/aws_small_house/map.yaml", [sys.executable, shared / "referee.py"]
    subprocess.run([*referee, "case", house, tmp_path, "--starts", "1"], check=True)
    start = (tmp_path / "starts.csv").read_text().splitlines()[1]
    goal = (tmp_path / "goal.txt").read_text().strip()
    detections = session.collect(wire.DETECTIONS)
    path = drive(session, {"map": house, "tags": tmp_path / "tags.yaml"}, start, goal)
    np.savetxt(tmp_path / "run_0000.csv", path, delimiter=",", header="t,x,y,yaw", comments="")
    verdict = subprocess.run([*referee, "runs", house, tmp_path, tmp_path], capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    assert math.dist(path[0, 1:3], path[-1, 1:3]) > 3
    assert any(message.detections for message in detections)


def test_they_drive_on_wall_time_as_on_a_robot(session, plan, plan_file):
    session.start("planner", plan=plan_file)
    session.start("vision", mount="0.1 0 0.15")
    session.start("controller")
    robot = WallRobot(session, plan)
    session.wait(lambda: math.dist(robot.simulator.pose[:2], lab.STARTS[0][:2]) > 0.3, "the robot got going")
    assert not robot.simulator.base.collided


class Recorder:
    """Keeps the bytes off the wire in their order of arrival, under simulated time, as `ros2 bag record` does."""

    def __init__(self, session):
        self.arrivals = []
        for topic in [*RECORDED, wire.CLOCK]:
            durability = DurabilityPolicy.TRANSIENT_LOCAL if topic in wire.LATCHED else DurabilityPolicy.VOLATILE
            qos = QoSProfile(depth=5000, durability=durability)
            session.node.create_subscription(message_type(wire.TYPES[topic]), topic, self.taker(topic), qos, raw=True)

    def taker(self, topic):
        return lambda data, info: self.arrivals.append((info["received_timestamp"], topic, data))

    def ready(self):
        """Whether every topic that needs no plan has been heard, and the controller among those on /diagnostics."""
        heard = {topic for _, topic, data in self.arrivals if topic != wire.DIAGNOSTICS or b"no plan yet" in data}
        return heard >= {*RECORDED, wire.CLOCK} - {wire.PLAN, wire.HOLD}

    def save(self, folder):
        with Writer(folder, version=8) as writer:
            add, now = writer.add_connection, 0
            connections = {t: add("/" + t.lstrip("/"), wire.TYPES[t], typestore=typestore()) for t in RECORDED}
            for _, topic, data in sorted(self.arrivals):
                if topic == wire.CLOCK:
                    clock = deserialize_message(data, message_type(wire.TYPES[topic])).clock
                    now = clock.sec * 10**9 + clock.nanosec
                else:
                    writer.write(connections[topic], now, data)


def test_a_bag_of_a_live_run_evaluates_to_its_commands_and_again_to_the_same(session, plan_file, tmp_path):
    recorder = Recorder(session)
    path = drive(session, {"plan": plan_file}, list(lab.STARTS[1]), ready=recorder.ready, max_speed=0.2)
    assert math.dist(path[-1, 1:3], lab.GOAL) <= GOAL_TOLERANCE
    recorder.save(tmp_path / "bag")
    for name in ("first", "second"):
        assert main(["evaluate", tmp_path / "bag", "--plan", plan_file, "-o", tmp_path / name]) == 0
    summary = json.loads((tmp_path / "first/summary.json").read_text())
    commands = summary["commands"]["from_sensors"]
    assert summary["reached_goal"] and summary["least_clearance"] > 0
    assert commands["compared"] > 400 and commands["share_within"] >= 0.99, commands
    for file in (tmp_path / "first").iterdir():
        assert file.read_bytes() == (tmp_path / "second" / file.name).read_bytes()


def test_a_simulated_bump_stops_the_robot(session, plan_file, tmp_path):
    """The true room has a ring of posts around the start that the plan knows nothing of."""
    x, y, _ = lab.STARTS[0]
    posts = [{"x": x + 0.3 * math.cos(a / 2), "y": y + 0.3 * math.sin(a / 2), "radius": 0.02} for a in range(13)]
    room = yaml.safe_load(lab.WORLD.read_text())
    (tmp_path / "room.yaml").write_text(yaml.safe_dump(room | {"circles": room["circles"] + posts}))
    commands = session.collect(wire.CMD_VEL)
    session.start("simulator", plan=plan_file, map=tmp_path / "room.yaml", start=[x, y], speed=20)
    session.start("vision", use_sim_time=True)
    session.start("controller", use_sim_time=True)
    session.start("planner", plan=plan_file)
    assert hear(session, "controller", "bump", Cause.HAZARD).state == "stopped"
    assert hear(session, "simulator", "bump").state == "bumped"
    session.wait(lambda: commands and not moving(commands[-1]), "a zero came")
    count = len(commands)
    session.wait(lambda: len(commands) > count + 30, "more commands came")
    assert not any(map(moving, commands[count:]))
