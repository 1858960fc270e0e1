import dataclasses
import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from reference_tables import ROOT
from ros_rig import ControllerRig, hear, moving, repeat, sender

from fitl_core import lab, wire
from fitl_core.formats.plan_file import plan_from_json
from fitl_core.geometry.grid import GridMap
from fitl_core.ros.messages import fill, message_type
from fitl_planner.node import inherited
from fitl_planner.ros_view import occupancy_grid, plan_markers
from fitl_planner.settings import PlannerSettings

RVIZ_TYPES = {
    "Map": wire.TYPES[wire.MAP],
    "MarkerArray": wire.TYPES[wire.MARKERS],
    "Path": "nav_msgs/msg/Path",
    "Image": wire.TYPES[wire.IMAGE],
    "SetGoal": wire.TYPES[wire.GOAL_POSE],
}


def goal(x, y, frame="map"):
    return wire.encode_pose_stamped(0.0, (x, y, 0.0), frame)


def test_late_comers_get_the_plan_the_map_and_the_markers(session):
    session.start("planner", map="lab")
    session.wait(lambda: session.state("planner") == "ready", "the plan was out")
    plans, maps, markers = map(session.collect, (wire.PLAN, wire.MAP, wire.MARKERS))
    session.start("controller")
    session.wait(lambda: plans and maps and markers, "the latched messages came")
    hear(session, "controller", "nothing yet on fitl/displacements")
    assert plan_from_json(plans[0].data).goal == pytest.approx(lab.GOAL)
    assert {0, 100} <= set(maps[0].data)
    session.wait(lambda: len(markers[-1].markers) > 1, "the plan was drawn")
    assert [marker.ns for marker in markers[-1].markers] == ["cells", "tree", "tags", "goal"]


def test_a_new_goal_holds_the_robot_until_its_plan_is_out_and_an_impossible_one_keeps_the_old_plan(
    session, plan, plan_file
):
    session.start("controller", use_sim_time=True, hold_timeout=300)
    session.start("planner", plan=plan_file)
    rig = ControllerRig(session, plan, planner=False)
    plans, holds = session.collect(wire.PLAN), session.collect(wire.HOLD)
    send_goal, planner = sender(session, wire.GOAL_POSE), session.processes["planner"]
    session.wait(lambda: plans, "the saved plan came")
    rig.drive()

    def held():
        return "planning" in session.statuses["controller"].reason and not moving(rig.commands[-1])

    # Repeated until the hold has been heard at both ends, which the rest relies on.
    repeat(session, lambda: (rig.step(), send_goal(goal(-3, -3))), lambda: holds and held(), "it held still", 0.05)
    assert hear(session, "planner", "the old plan stays").level == 1
    for message, words in ((goal(1, 1, "odom"), "'odom'"), (goal(math.nan, 1), "NaN")):
        send_goal(message)
        hear(session, "planner: goal", words)
    session.wait(lambda: not holds[-1].data, "the hold ended")
    rig.drive()
    assert len(plans) == 1

    send_goal(goal(*lab.STARTS[3][:2]))
    session.wait(lambda: holds[-1].data, "the hold began")
    planner.send_signal(signal.SIGSTOP)  # so that planning lasts however slowly the test runs
    try:
        rig.until(held, "it held still")
        assert session.state("controller") == "waiting"
    finally:
        planner.send_signal(signal.SIGCONT)
    session.wait(lambda: len(plans) == 2 and not holds[-1].data, "the new plan came and the hold ended")
    assert plan_from_json(plans[-1].data).goal == pytest.approx(lab.STARTS[3][:2])
    rig.drive()


def test_of_goals_in_quick_succession_the_last_one_wins(session):
    session.start("planner", map=lab.WORLD, tags=lab.TAGS)
    hear(session, "planner", "no goal yet")
    plans, send_goal = session.collect(wire.PLAN), sender(session, wire.GOAL_POSE)
    for start in lab.STARTS:
        send_goal(goal(*start[:2]))
    session.wait(
        lambda: plans and plan_from_json(plans[-1].data).goal == lab.STARTS[-1][:2], "the last goal's plan came"
    )
    assert len(plans) < len(lab.STARTS)


def test_a_new_goal_keeps_the_saved_plans_settings_unless_a_parameter_changes_them(plan):
    saved = dataclasses.replace(plan, notes={"settings": {"radius": 0.25, "seed": 7, "of a newer version": 1}})
    assert inherited(PlannerSettings(seed=3), saved) == PlannerSettings(radius=0.25, seed=3)


def test_thousands_of_cells_are_four_markers(plan):
    large = dataclasses.replace(plan, cells=plan.cells * (3000 // len(plan.cells) + 1))
    cells, tree, *_ = markers = plan_markers(large)
    assert len(markers) == 4
    assert len(tree.points) == 2 * len(large.cells)
    assert len(cells.points) == 2 * sum(len(cell.vertices) for cell in large.cells)


def test_the_map_keeps_its_rotated_origin_and_its_unknown_pixels():
    free, unknown = np.array([[1, 0, 0], [1, 1, 0]], bool), np.array([[0, 0, 1], [0, 0, 0]], bool)
    grid = fill(message_type(wire.TYPES[wire.MAP])(), occupancy_grid(GridMap(free, 0.1, (1, 2, 0.5), unknown)))
    assert (grid.info.width, grid.info.height, list(grid.data)) == (3, 2, [0, 100, -1, 0, 0, 100])
    assert wire.decode_pose(grid.info.origin) == pytest.approx((1, 2, 0.5))


def test_rviz_is_started_on_a_view_of_the_whole_map(session, tmp_path):
    (tmp_path / "hall.yaml").write_text("bounds: [100, -60, 140, -50]\nresolution: 0.1")
    (tmp_path / "tags.csv").write_text("id,x,y,yaw\n0,100,-55,0")
    session.start("planner", map=tmp_path / "hall.yaml", tags=tmp_path / "tags.csv", warm=False)
    session.meet("planner")
    show_layout = [sys.executable, "-c", "import sys; print(open(sys.argv[2]).read())", "-d", ROOT / "config/fitl.rviz"]
    command, home = [sys.executable, "-m", "fitl_tools.ros_rviz", *show_layout], {"ROS_HOME": str(tmp_path)}
    layout = yaml.safe_load(subprocess.check_output(command, cwd=ROOT, env=os.environ | home))
    view = layout["Visualization Manager"]["Views"]["Current"]
    assert (view["X"], view["Y"]) == pytest.approx((120, -55), abs=0.1)
    assert 0.5 < 40 * view["Scale"] / layout["Window Geometry"]["Width"] < 1


def rviz_qos(topic):
    reliability, durability = (
        topic[f"{key} Policy"].upper().replace(" ", "_") for key in ("Reliability", "Durability")
    )
    return QoSProfile(
        depth=topic["Depth"], reliability=ReliabilityPolicy[reliability], durability=DurabilityPolicy[durability]
    )


def test_the_rviz_layout_matches_the_running_nodes_in_a_namespace(plan_file):
    from fitl_tools.ros_session import Session

    layout = yaml.safe_load((ROOT / "config/fitl.rviz").read_text())["Visualization Manager"]
    *displays, tool = [part for part in layout["Displays"] + layout["Tools"] if "Topic" in part]
    with Session("/one") as session:
        session.start("planner", plan=plan_file)
        session.start("simulator", plan=plan_file, start=list(lab.STARTS[0]), speed=2)
        session.start("navigator", places="lab", use_sim_time=True)
        session.start("vision", use_sim_time=True)
        session.start("controller", use_sim_time=True)
        session.wait(
            lambda: (session.state("planner"), session.state("controller")) == ("ready", "driving"), "it drove"
        )
        for display in displays:
            topic, kind = display["Topic"], RVIZ_TYPES[display["Class"].removeprefix("rviz_default_plugins/")]
            messages = session.collect(topic["Value"], kind, rviz_qos(topic))
            wanted = set(display.get("Namespaces", ()))

            def drawn(messages=messages):
                return [part for part in getattr(messages[-1], "markers", messages) if not getattr(part, "action", 0)]

            session.wait(lambda: messages and len(drawn()) >= len(wanted), f"all of {topic['Value']} came")  # noqa: B023
            frame = wire.CAMERA_FRAME if display["Name"] == "Camera" else layout["Global Options"]["Fixed Frame"]
            assert {part.header.frame_id for part in getattr(messages[-1], "markers", messages[-1:])} == {frame}
            assert not wanted or {marker.ns for marker in drawn()} == wanted
        kind = RVIZ_TYPES[tool["Class"].removeprefix("rviz_default_plugins/")]
        sender(session, tool["Topic"]["Value"], kind, rviz_qos(tool["Topic"]))(goal(*lab.STARTS[2][:2]))
        hear(session, "planner", "toward ({:.2f}, {:.2f})".format(*lab.STARTS[2]))
