"""Sensors that go on talking and are wrong: the robot stays safe, and arrives or names the cause."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import THREE_TAGS, Watcher, assert_arrives, lab_loop, lab_plan, run_for, under_way

from fitl_core import lab
from fitl_core.camera import Camera
from fitl_core.causes import Cause
from fitl_core.errors import InputError
from fitl_core.geometry.planar import wrap
from fitl_core.signals import Hazard
from fitl_core.tags import Layout
from fitl_sim.faults.fault import KINDS, Fault, Injector

NEAR = lab.STARTS[3]
"""The start with the shortest route."""


def faulty(*faults, start=NEAR, **options):
    return lab_loop(start, faults=[Fault.parse(fault) for fault in faults], **options)


def strike(loop, *faults):
    """Start faults now."""
    injector = Injector(loop.simulator, [Fault.parse(fault) for fault in faults])
    loop._sensors = injector
    return loop


def said(loop, seconds):
    """All that vision reports in that time."""
    words = set()
    for _ in range(round(seconds / 0.05)):
        loop.step()
        words.add(loop.vision.status.reason)
    return " | ".join(words)


def assert_stops(loop, cause):
    run = loop.finish(loop.simulator.time + 120)
    assert (run.status.state, run.status.cause, run.collided) == ("stopped", cause, False), run.status
    return run


@settings(max_examples=12)
@given(st.integers(0, 2**31), st.sampled_from(lab.STARTS))
def test_no_single_fault_makes_it_collide_claim_a_false_arrival_or_move_for_ever(seed, start):
    fault = Fault.draw(np.random.default_rng(seed))
    run = lab_loop(start, seed, faults=[fault]).finish(200)
    assert not run.collided, fault
    assert "still under way" not in run.status.reason, fault
    assert run.miss(lab.GOAL) <= 0.2 if run.arrived else run.status.cause is not Cause.NONE, fault


@pytest.mark.parametrize("pictures", [1, 5])
def test_a_frozen_camera_stops_it_soon_and_it_goes_on_when_the_camera_does(pictures):
    loop = under_way(lab_loop(NEAR))
    while not any(mark.seen for mark in loop.robot.fix.landmarks):
        loop.step()
    before = loop.simulator.pose
    run_for(strike(loop, f"camera_frozen:{pictures}"), 3)
    assert loop.controller.status.cause is Cause.CAMERA_FROZEN
    assert "camera" in loop.controller.status.reason
    assert math.dist(before[:2], loop.simulator.pose[:2]) < 0.2 + 0.025 * pictures
    assert_arrives(strike(loop))


def test_frozen_odometry_is_named_left_out_and_taken_back():
    loop = strike(under_way(lab_loop()), "odometry_frozen")
    assert "odom disagrees with commands and tags" in said(loop, 5)
    assert not loop.robot.fix.has_odometry
    assert_arrives(strike(loop))
    assert loop.robot.fix.has_odometry


@pytest.mark.parametrize(
    "fault", ["odometry_late:0.5", "odometry_gaps:0.9", "odometry_jump:1.69@6", "odometry_stamped_late:0.4"]
)
def test_odometry_that_is_late_gappy_or_jumps_is_no_worse_than_none(fault):
    loop, without = faulty(fault), faulty("odometry_silent")
    assert "odom" in said(loop, 8)
    assert_arrives(loop)
    run_for(without, loop.simulator.time)
    assert without.controller.status.state == "driving"


@pytest.mark.parametrize(
    ("fault", "offset"), [("stamps_early:0.6", 0.6), ("stamps_early:1", 1), ("stamps_late:0.3", -0.3)]
)
def test_an_offset_of_the_stamps_is_estimated_and_reported(fault, offset):
    loop = faulty(fault)
    assert_arrives(loop)
    assert loop.vision.stamp_offset == pytest.approx(offset, abs=0.05)
    told = re.search(r"set camera_stamp_offset to (\S+)", loop.vision.status.reason)
    assert float(told[1]) == pytest.approx(offset, abs=0.05)


def test_stamps_that_are_too_early_to_estimate_name_the_setting_which_cures_them():
    loop = lab_loop(NEAR, sim={"stamp_error": -2.5})
    assert not any(command.linear or command.angular for command in run_for(loop, 10))
    assert "camera_stamp_offset" in loop.controller.status.reason
    assert_arrives(lab_loop(NEAR, sim={"stamp_error": -2.5}, vision={"camera_stamp_offset": 2.5}))


def test_frames_that_are_truly_late_never_let_it_drive():
    assert assert_stops(lab_loop(NEAR, sim={"delay": 1.2}), Cause.STALE_FRAMES).length < 0.01


def test_late_stamps_and_a_start_from_rest_raise_no_alarm_about_the_tag_size():
    rig = Watcher(THREE_TAGS, (1.6, 0.0, math.pi), sim={"corner_noise": 0.0, "stamp_error": 0.1, "frame_loss": 0.0})
    fixes = rig.run(2)[10:] + rig.run(3, linear=0.25) + rig.run(1) + rig.run(3, linear=-0.25)
    assert not any(fix.problem for fix in fixes)
    assert rig.error(rig.run(1)[-1]) < 0.03


def test_the_verdict_on_the_tag_size_is_withdrawn_when_later_driving_contradicts_it():
    small = Layout(tuple(replace(tag, size=0.12) for tag in THREE_TAGS.tags))
    rig = Watcher(THREE_TAGS, (2.0, 0.1, math.pi), truth=small)
    assert rig.run(2) and rig.run(5, linear=0.2)[-1].cause is Cause.TAG_SIZE
    rig.simulator.refit(layout=THREE_TAGS)
    assert "size" not in rig.run(5, linear=-0.2)[-1].problem


@pytest.mark.parametrize("factor", [2, 0.5])
def test_a_calibration_for_another_resolution_is_named(factor):
    loop = lab_loop(NEAR)
    loop.vision.set_camera(Camera.ideal(round(640 * factor), round(480 * factor)))
    reason = assert_stops(loop, Cause.CALIBRATION).status.reason
    assert "resolution" in reason and f"{640 * factor:.0f} × {480 * factor:.0f}" in reason


@pytest.mark.parametrize(
    ("fault", "cause", "words"),
    [
        ("focal_length:0.2", Cause.CALIBRATION, "focal length"),
        ("focal_length:-0.2", Cause.CALIBRATION, "focal length"),
        ("image_mirrored", Cause.IMAGE_ORIENTATION, "mirrored"),
        ("camera_on_its_side", Cause.IMAGE_ORIENTATION, "on its side"),
    ],
)
def test_a_camera_that_is_set_up_wrongly_is_named_as_what_it_is(fault, cause, words):
    assert words in assert_stops(faulty(fault), cause).status.reason


def test_in_the_dark_with_spinning_wheels_it_claims_no_arrival():
    loop = lab_loop(NEAR)
    while math.dist(loop.simulator.pose[:2], lab.GOAL) > 0.6:
        loop.step()
    assert assert_stops(strike(loop, "camera_dark", "wheels_spin"), Cause.NO_TAG).miss(lab.GOAL) > 0.5


def test_doubt_survives_a_resume_and_a_new_plan_until_a_tag_is_seen():
    loop = strike(under_way(lab_loop()), "camera_dark")
    loop.controller.on_hazard(Hazard(loop.simulator.time, "wheeldrop", "wheel drop"))
    run_for(loop, 2)
    loop.simulator.base.place(NEAR)
    assert loop.controller.resume()[0]
    commands = run_for(loop, 5)
    loop.controller.set_plan(lab_plan())
    assert not any(command.linear for command in commands + run_for(loop, 5))
    loop.simulator.refit(layout=lab_plan().layout)
    assert_arrives(loop)


def test_an_arrived_robot_that_loses_sight_of_its_tags_stops_saying_so():
    loop = lab_loop(NEAR)
    assert_arrives(loop)
    assert not any(command.linear for command in run_for(strike(loop, "camera_dark"), 4))
    assert loop.controller.status.state != "arrived"


def test_a_missing_bumper_gets_a_warning_and_one_that_falls_silent_a_stop():
    loop = faulty("bumper_silent")
    run_for(under_way(loop), 3)
    assert (loop.controller.status.level, loop.controller.status.cause) == (1, Cause.HAZARDS_UNHEARD)
    loop = under_way(lab_loop())
    run_for(loop, 2)
    run_for(strike(loop, "bumper_silent"), 1.2)
    assert (loop.controller.status.state, loop.controller.status.cause) == ("stopped", Cause.HAZARDS_UNHEARD)
    under_way(strike(loop))


def test_odometry_on_another_clock_is_named_as_that():
    words = said(faulty("odometry_other_clock"), 4)
    assert "odom is stamped by another clock" in words
    assert "nothing on odom" not in words


@pytest.mark.parametrize("fault", ["camera_turned:20", "camera_turned:-20@6"])
def test_a_knocked_camera_is_measured_named_and_driven_with(fault):
    loop = faulty(fault)
    assert_arrives(loop)
    assert math.degrees(loop.robot.fix.view.yaw) == pytest.approx(Fault.parse(fault).size, abs=2)
    assert "camera is turned" in loop.vision.status.reason


def test_the_tag_nearest_the_goal_cannot_take_the_goal_with_it():
    tags = lab_plan().layout.tags
    nearest = min(tags, key=lambda tag: math.dist((tag.x, tag.y), lab.GOAL))
    moved = replace(nearest, x=nearest.x - 0.4 * math.sin(nearest.yaw), y=nearest.y + 0.4 * math.cos(nearest.yaw))
    assert_arrives(lab_loop(NEAR, layout=Layout(tuple(moved if tag is nearest else tag for tag in tags))))


@pytest.mark.parametrize(
    "flaws", [{"exposure": 0.02}, {"exposure": 0.033}, {"dead_band": 0.05}, {"preset": "hobbyist"}]
)
def test_it_arrives_with_a_cheap_camera_and_base_and_says_so(flaws):
    assert_arrives(lab_loop(NEAR, sim=flaws))


def test_the_turn_that_the_camera_bears_is_learned():
    limits = []
    for exposure in (0.0, 0.033):
        loop = lab_loop(NEAR, sim={"exposure": exposure})
        run_for(loop, 15)
        limits.append(loop.robot.fix.view.turn_limit)
    assert limits[0] > 0.7 > 0.35 > limits[1]


def test_the_log_of_a_sound_drive_does_not_flicker():
    loop, statuses = lab_loop(), []
    loop.observer = lambda _, event: statuses.append(event) if hasattr(event, "reason") else None
    assert_arrives(loop)
    assert len(statuses) <= 12


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_fault_is_written_as_it_is_read(kind):
    fault = Fault.draw(np.random.default_rng(0), kind)
    assert str(Fault.parse(str(fault))) == str(fault)
    assert KINDS[kind].description


@pytest.mark.parametrize(
    ("text", "words"),
    [("camera_frosen", "Did you mean camera_frozen"), ("stamps_early:600", "from 0.1 to 1"), ("a:b", "KIND")],
)
def test_a_fault_that_cannot_be_is_refused_with_the_cure(text, words):
    with pytest.raises(InputError, match=words):
        Fault.parse(text)


@pytest.mark.parametrize("start", lab.STARTS)
def test_a_tag_that_vanishes_from_the_middle_of_the_image_stops_it_within_30_cm(start):
    """As when the robot is turned to face a bare wall, whatever its route."""
    loop, straight = lab_loop(start), 0

    def sees_a_tag_ahead():
        fix = loop.robot.fix
        turns = [wrap(math.atan2(mark.dy, mark.dx) - fix.heading) for mark in fix.landmarks if mark.seen]
        return any(abs(turn) < 0.25 for turn in turns)

    while straight < 15 or not sees_a_tag_ahead():
        command = loop.step()
        straight = straight + 1 if command.linear > 0.2 and abs(command.angular) < 0.1 else 0
        assert loop.simulator.time < 60
    before = loop.simulator.pose
    run_for(strike(loop, "camera_dark"), 3)
    assert loop.controller.status.state == "searching"
    assert math.dist(before[:2], loop.simulator.pose[:2]) < 0.3
