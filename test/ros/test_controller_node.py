import json
import signal
from functools import partial

import pytest
from ros_rig import BEST_EFFORT, ControllerRig, call, hear, moving, repeat, sender
from std_msgs.msg import Bool

from fitl_core import wire
from fitl_core.formats.plan_file import plan_to_json

HAZARDS = {
    wire.BUMPER: ({"is_left_pressed": True}, "bump on the left"),
    wire.CLIFF: ({"is_cliff_front_right": True}, "cliff on the front right"),
    wire.HAZARDS: ({"detections": [{"type": 0}, {"type": 4}]}, "wheel drop"),
    wire.KIDNAP: ({"is_kidnapped": True}, "picked up"),
    wire.WHEELDROP: ({}, "wheel drop"),
}


def driving(session, plan, kind="", **parameters):
    session.start("controller", use_sim_time=True, **parameters)
    rig = ControllerRig(session, plan, kind)
    rig.drive()
    return rig


def stays_still(rig, each_step=lambda: None):
    rig.step()
    count = len(rig.commands)
    for _ in range(15):
        each_step()
        rig.step()
    return not any(map(moving, rig.commands[count:]))


def test_each_hazard_stops_it_before_the_clock_ticks_again_and_until_resumed(session, plan):
    rig = driving(session, plan)
    for topic, (fields, cause) in HAZARDS.items():
        send = sender(session, topic, qos=BEST_EFFORT)
        repeat(session, lambda: send(fields), lambda: not moving(rig.commands[-1]), f"{topic} stopped it")  # noqa: B023
        assert hear(session, "controller", cause).level == 2
        assert not call(session, "fitl/resume").success
        assert stays_still(rig) if topic == wire.WHEELDROP else stays_still(rig, partial(send, {}))
        assert call(session, "fitl/resume").success
        rig.drive()


@pytest.mark.parametrize("required", [True, False])
def test_a_hazard_topic_that_it_cannot_read_keeps_it_still_unless_that_is_waived(session, plan, required):
    rig = driving(session, plan, require_hazards=required)
    publisher = session.node.create_publisher(Bool, wire.CLIFF, 1)
    assert hear(session, "controller: cliff", "it carries std_msgs/msg/Bool").level == 2
    assert stays_still(rig) == required
    session.node.destroy_publisher(publisher)
    rig.drive()


def test_it_pauses_and_resumes(session, plan):
    rig = driving(session, plan)
    assert call(session, "fitl/pause").success
    session.wait(lambda: session.state("controller") == "paused" and not moving(rig.commands[-1]), "it paused")
    assert stays_still(rig)
    assert call(session, "fitl/resume").success
    rig.drive()


def test_it_sends_zeros_each_period_once_vision_dies_and_goes_on_when_vision_is_back(session, plan):
    rig = driving(session, plan)
    rig.simulator.time += 0.05
    for _ in range(20):
        rig.step(fixes=False)
    assert not any(map(moving, rig.commands[-10:]))
    hear(session, "controller", "is vision running?")
    rig.drive()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_its_last_command_is_zero(session, plan, number):
    rig = driving(session, plan)
    process = session.processes["controller"]
    process.send_signal(number)
    assert process.wait(60) == 0
    assert "Traceback" not in session.log("controller")
    del session.processes["controller"]
    session.wait(lambda: not moving(rig.commands[-1]), "the last zero came", 20)


def test_nan_on_its_input_never_reaches_cmd_vel(session, plan):
    rig = driving(session, plan)
    fix = wire.encode_fix(rig.vision.fix(rig.simulator.time)) | {"header": wire.encode_header(rig.now)}
    fix["position"][fix["name"].index("heading")] = float("nan")
    repeat(session, lambda: rig.send_fix(fix), lambda: not moving(rig.commands[-1]), "it stopped")
    hear(session, "controller", "NaN on fitl/displacements")


def test_a_damaged_or_newer_plan_is_refused_by_name_and_the_old_one_stays(session, plan):
    rig = driving(session, plan, wire.TWIST_STAMPED, enable_stamped_cmd_vel=True)
    text = plan_to_json(plan)
    for bad, words in ((text[:-99], "damaged"), (json.dumps(json.loads(text) | {"format": 2}), "newer format 2")):
        rig.send_plan({"data": bad})
        assert "/fitl/plan" in hear(session, "controller: plan", words).reason
        rig.step()
        assert moving(rig.commands[-1])
    assert wire.decode_time(rig.commands[-1].header.stamp) == pytest.approx(rig.now, abs=0.11)


def test_a_hold_ends_when_the_planner_falls_silent(session, plan):
    rig = driving(session, plan, hold_timeout=2)
    hold = sender(session, wire.HOLD)
    repeat(
        session,
        lambda: (hold({"data": "planning"}), rig.step()),
        lambda: session.state("controller") == "waiting" and not moving(rig.commands[-1]),
        "it held still",
    )
    hear(session, "controller: planner", "fell silent")
    rig.drive()


def test_a_base_that_cannot_hear_is_reported_with_the_parameter(session):
    session.start("controller")
    session.start("vision")
    assert "enable_stamped_cmd_vel" in hear(session, "controller: cmd_vel", "no base subscribes to /cmd_vel").reason
    session.wait(lambda: session.node.count_subscribers(wire.CMD_VEL) == 1, "vision listened to the commands")
    session.start("simulator", map="lab", enable_stamped_cmd_vel=True)
    hear(session, "controller: cmd_vel", "Set enable_stamped_cmd_vel to true")
    session.collect(wire.CMD_VEL)
    session.wait(lambda: session.state("controller: cmd_vel") == "resolved", "the warning was withdrawn")
