"""Nav2's actions on the real nodes. These tests pass with the nav2_msgs of Humble, Jazzy and Kilted alike."""

import importlib.util
import math
import signal
import subprocess
import sys

import pytest
from action_msgs.msg import GoalStatus
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import FollowWaypoints, NavigateThroughPoses, NavigateToPose
from rclpy.action import ActionClient
from reference_tables import ROOT
from ros_rig import call, hear, moving, repeat, sender, set_parameter

from fitl_core import lab, wire
from fitl_core.geometry.planar import compose, wrap
from fitl_core.ros.base import LATCHED
from fitl_core.ros.messages import fill
from fitl_navigator.ros_messages import ACTIONS
from fitl_tools.ros_session import Session

SUCCEEDED, ABORTED, CANCELED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED, GoalStatus.STATUS_CANCELED
HERE, THERE, FAR, OFF_MAP = (2.7, 2.3, -1.0), (2.7, 1.8, -1.5), (0.8, 3.9, 0.0), (-3.0, -3.0, 0.0)
BEYOND = (2.7, 1.5, -1.5)


def pose(place, frame="map"):
    return wire.encode_pose_stamped(0.0, place, frame)


class Client:
    """A simulated robot in the lab with no goal yet, and a Nav2 client. Each test goes on from the one before."""

    def __init__(self, session):
        self.session, scene = session, {"map": lab.WORLD, "tags": lab.TAGS}
        self.truth, self.commands = session.collect(wire.GROUND_TRUTH), session.collect(wire.CMD_VEL)
        session.start("simulator", **scene, start="3 2.6 2.6", places="lab", speed=20, patience=60, charge=0.5)
        session.start("planner", **scene)
        session.start("vision", use_sim_time=True)
        session.start("controller", use_sim_time=True, max_speed=0.35, max_turn_rate=1.5)
        session.start("navigator", places="lab", patience=300, use_sim_time=True)
        kinds = {kind.__name__: kind for kind in (NavigateToPose, NavigateThroughPoses, FollowWaypoints)}
        self.clients = {
            kinds[name]: ActionClient(session.node, kinds[name], action) for action, name in ACTIONS.items()
        }
        session.wait(lambda: all(client.server_is_ready() for client in self.clients.values()), "the actions appeared")
        session.meet(*session.processes)
        session.wait(lambda: self.truth and self.commands, "the robot was heard")

    def send(self, kind=NavigateToPose, **fields):
        """The goal's handle, and a future of its result."""
        self.feedback, sent = [], []
        goal, note = fill(kind.Goal(), fields), self.feedback.append

        def send():
            sent.append(self.clients[kind].send_goal_async(goal, lambda message: note(message.feedback)))

        repeat(self.session, send, lambda: sent and sent[-1].done(), "the goal was accepted", 10.0)
        assert sent[-1].result().accepted
        return sent[-1].result(), sent[-1].result().get_result_async()

    def end(self, future, status, words=""):
        self.session.wait(future.done, "a result came", 300)
        result = future.result().result
        assert future.result().status == status, (result, self.session.statuses)
        if hasattr(result, "error_msg"):
            assert words in result.error_msg and bool(result.error_code) == (status == ABORTED)
        return result

    def under_way(self):
        count = len(self.commands)
        self.session.wait(lambda: len(self.commands) > count and self.commands[-1].linear.x > 0.1, "it drove")

    def rest(self):
        """The true pose, once the robot has stood for ten steps."""
        count = len(self.truth) + 10
        self.session.wait(lambda: len(self.truth) > count and self.truth[-1].pose == self.truth[-10].pose, "it stood")
        return wire.decode_pose(self.truth[-1])

    def is_at(self, place, within=0.1):
        x, y, yaw = self.rest()
        return math.dist((x, y), place[:2]) <= within and abs(wrap(yaw - place[2])) <= math.radians(50 * within)

    def go(self, *words):
        command = [sys.executable, "-m", "fitl_tools", "go", *words, "--wait", "100"]
        return subprocess.Popen(command, cwd=ROOT, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def output(self, process):
        try:
            self.session.wait(lambda: process.poll() is not None, "fitl go ended", 300)
        finally:
            process.kill()
        return process.returncode, process.communicate()[0]


@pytest.fixture(scope="module")
def client():
    with Session() as session:
        yield Client(session)
        assert not [log for log in map(session.log, session.processes) if "Traceback" in log]


def test_nav2_is_active_and_the_pose_comes_from_the_tags_before_any_goal(client):
    session = client.session
    poses = session.collect("amcl_pose", "geometry_msgs/msg/PoseWithCovarianceStamped", LATCHED)
    session.wait(lambda: poses and poses[-1].pose.covariance[0] < 0.01, "a pose came")
    assert wire.decode_pose(poses[-1]) == pytest.approx((3, 2.6, 2.6), abs=0.2)
    for name in ("amcl", "bt_navigator"):
        assert call(session, f"{name}/get_state", GetState).current_state.label == "active"
    assert call(session, "lifecycle_manager_navigation/is_active").success
    assert not any(map(moving, client.commands))


def test_a_goal_gives_feedback_and_a_newer_one_replaces_it(client):
    _, first = client.send(pose=pose(FAR))
    client.under_way()
    client.session.wait(lambda: client.feedback and client.feedback[-1].distance_remaining > 1, "feedback came")
    feedback = client.feedback[-1]
    assert math.dist(wire.decode_pose(feedback.current_pose)[:2], wire.decode_pose(client.truth[-1])[:2]) < 1
    assert wire.decode_time(feedback.estimated_time_remaining) > feedback.distance_remaining / 0.35
    _, second = client.send(pose=pose(HERE))
    client.end(first, ABORTED, "replaced")
    client.end(second, SUCCEEDED)
    assert client.is_at(HERE)


def test_goals_off_the_map_or_in_no_known_frame_are_aborted_and_one_in_the_robots_frame_is_reached(client):
    client.end(client.send(pose=pose(OFF_MAP))[1], ABORTED, "outside the map")
    client.end(client.send(pose=pose(HERE, "moon"))[1], ABORTED, "'moon'")
    client.end(client.send(pose=pose((math.nan, 0.0, 0.0)))[1], ABORTED, "NaN")
    wanted = compose(client.rest(), (0.4, 0.0, 0.3))
    client.end(client.send(pose=pose((0.4, 0.0, 0.3), "base_link"))[1], SUCCEEDED)
    assert client.is_at(wanted, 0.15)


def test_it_goes_through_poses_and_a_tour_lists_what_it_missed(client):
    poses = [pose((2.6, 2.3, 0.0)), pose(THERE)]
    goals = {"goals": poses} if hasattr(NavigateThroughPoses.Goal().poses, "goals") else poses
    client.end(client.send(NavigateThroughPoses, poses=goals)[1], SUCCEEDED)
    assert client.is_at(THERE) and client.feedback[-1].number_of_poses_remaining == 1
    result = client.end(
        client.send(FollowWaypoints, poses=[pose(OFF_MAP), pose(BEYOND)])[1], SUCCEEDED, "outside the map"
    )
    assert [getattr(miss, "waypoint_index", getattr(miss, "index", miss)) for miss in result.missed_waypoints] == [0]
    assert client.is_at(BEYOND) and client.feedback[-1].current_waypoint == 1


def test_fitl_go_tells_by_its_exit_status_and_cancels_when_interrupted(client):
    misspelt, outside = client.go("dor"), client.go("-3", "-3")
    assert client.output(misspelt) == (2, "fitl: go: there is no place 'dor'. Did you mean 'door'?\n")
    status, text = client.output(outside)
    assert status == 1 and "outside the map" in text
    process = client.go("Door")
    client.under_way()
    process.send_signal(signal.SIGINT)
    status, text = client.output(process)
    assert status == 130 and "Cancelled on the way to Door" in text and math.dist(client.rest()[:2], FAR[:2]) > 0.3
    status, text = client.output(client.go("2.7", "1.8", "-86deg"))
    assert status == 0 and text.endswith("Arrived at (2.70, 1.80).\n") and client.is_at(THERE)


def test_a_low_battery_docks_it_and_a_goal_on_goal_pose_undocks_it(client):
    session = client.session
    assert set_parameter(session, "navigator", "dock_below", 0.6).successful
    session.wait(lambda: session.state("navigator") == "docked", "it docked", 300)
    assert math.dist(client.rest()[:2], (2.6, 0.2)) < 0.05
    assert set_parameter(session, "navigator", "dock_below", 0).successful
    sender(session, wire.GOAL_POSE)(pose((2.6, 0.9, 0.0)))
    session.wait(lambda: session.state("navigator") == "succeeded", "it arrived", 300)
    assert math.dist(client.rest()[:2], (2.6, 0.9)) < 0.1


def test_with_avoid_it_goes_round_a_box_that_it_sees_and_shows_it_until_cleared(client):
    session, goal = client.session, (2.75, 2.6, 1.6)
    markers = session.collect("fitl/obstacle_markers", wire.TYPES[wire.MARKERS], LATCHED)
    assert set_parameter(session, "navigator", "avoid", True).successful
    assert set_parameter(session, "controller", "max_speed", 0.25).successful
    assert not set_parameter(session, "simulator", "boxes", "2.7").successful
    assert set_parameter(session, "simulator", "boxes", "2.62 1.55 0.2").successful
    bumps, routes = session.collect(wire.BUMPER), session.collect("plan", "nav_msgs/msg/Path")
    client.end(client.send(pose=pose(goal))[1], SUCCEEDED)
    assert client.is_at(goal) and client.feedback[-1].number_of_recoveries >= 1
    assert bumps and not any(bump.is_left_pressed or bump.is_right_pressed for bump in bumps)
    assert any(route.poses and wire.decode_pose(route.poses[-1])[:2] == goal[:2] for route in routes)
    session.wait(lambda: markers and markers[-1].markers[0].points, "the box was drawn")
    assert min(math.dist((point.x, point.y), (2.62, 1.55)) for point in markers[-1].markers[0].points) < 0.2
    assert call(session, "fitl/clear_obstacles").success
    session.wait(lambda: not markers[-1].markers[0].points, "the box was forgotten")
    if srv := getattr(importlib.util.find_spec("nav2_msgs.srv"), "name", None):
        kind = importlib.import_module(srv).ClearEntireCostmap
        assert call(session, "local_costmap/clear_entirely_local_costmap", kind) == kind.Response()


def test_a_scan_whose_frame_has_no_place_is_named(client):
    send = sender(client.session, "scan")
    scan = {"header": wire.encode_header(0.0, "laser"), "ranges": [1.0], "range_max": 5.0}
    repeat(client.session, lambda: send(scan), lambda: "controller: scan" in client.session.statuses, "a warning came")
    hear(client.session, "controller: scan", "'laser'")


def test_a_cancelled_robot_stays_still_when_the_navigator_dies(client):
    handle, result = client.send(pose=pose(FAR))
    client.under_way()
    handle.cancel_goal_async()
    client.end(result, CANCELED)
    hear(client.session, "controller", "cancelled")
    navigator = client.session.processes.pop("navigator")
    navigator.kill()
    navigator.wait()
    where, count = client.rest(), len(client.commands)
    client.session.wait(lambda: len(client.commands) > count + 40, "time passed")
    assert not any(map(moving, client.commands[count:])) and client.rest() == where
