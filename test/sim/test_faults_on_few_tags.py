"""Faults that many tags would soon correct, and that few do not."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import ONE_TAG, THREE_TAGS, Watcher

from fitl_controller.looking.searches import Searches
from fitl_controller.settings import ControllerSettings
from fitl_controller.supervisor.doubt import Doubt
from fitl_core.camera import Camera
from fitl_core.causes import Cause
from fitl_core.geometry.planar import wrap
from fitl_core.plan import Plan
from fitl_core.signals import Fix, View
from fitl_core.tags import Layout, Tag
from fitl_sim.faults.fault import Fault, Injector
from fitl_vision.checks.lens import LensCheck
from fitl_vision.checks.pairs import Pair
from fitl_vision.sighting import Sighting, Target

CORNER = Layout((Tag(0, 0.0, 0.0, 0.15), Tag(1, 2.0, 2.0, 0.15, -math.pi / 2)))


def with_fault(rig, fault):
    """Pass the rig's sensors through a fault from now on."""
    simulator, step = rig.simulator, rig.simulator.step
    injector = Injector(simulator, [Fault.parse(fault)])

    def faulty_step(dt):
        simulator.step = step
        events = injector.step(dt)
        simulator.step = faulty_step
        return events

    simulator.step = faulty_step


def honest(rig, fix):
    return rig.error(fix) < 3 * fix.sigma + fix.dispute


def look_at_both(rig):
    """From a pose that faces the first tag of CORNER, to the second and back."""
    for angular in (-1.0, 1.0):
        rig.run(2)
        rig.run(1.57, angular=angular)
    return rig.run(2)[-1]


@pytest.mark.parametrize("degrees", [13.0, -11.0])
def test_a_tilted_camera_is_doubted_until_it_is_measured_and_then_made_up_for(degrees):
    rig = Watcher(THREE_TAGS, (4.0, 0.8, math.pi + 0.2), sim={"mount_pitch_degrees": degrees})
    rig.run(2)
    for _ in range(10):
        fix = rig.run(1, linear=0.25)[-1]
        assert not fix.landmarks or honest(rig, fix)
    fix = rig.run(2)[-1]
    assert -math.degrees(fix.view.elevation) == pytest.approx(degrees, abs=1.5) and rig.error(fix) < 0.03
    assert "than its mount says" in rig.vision.status.reason and "heights" not in rig.vision.status.reason


def test_tags_that_hang_higher_than_the_layout_says_are_not_taken_for_a_tilt():
    higher = Layout(tuple(replace(tag, z=tag.z + 0.3) for tag in THREE_TAGS.tags))
    rig = Watcher(THREE_TAGS, (4.0, 0.8, math.pi + 0.2), truth=higher)
    fix = [*rig.run(2), *rig.run(10, linear=0.25), *rig.run(2)][-1]
    assert fix.view.elevation == pytest.approx(0) and rig.error(fix) < 0.03 and fix.sigma < 0.08
    assert "heights are wrong" in rig.vision.status.reason


@pytest.mark.parametrize("veer", [0.1, -0.35])
def test_a_veer_of_the_odometry_shows_in_the_uncertainty_of_a_blind_drive_after_a_turn(veer):
    rig = Watcher(THREE_TAGS, (2.0, 0.0, math.pi))
    rig.run(2)
    rig.run(4, linear=0.25)
    for turn in (2 * math.pi, math.pi):
        rig.run(2)
        rig.run(turn, angular=1.0)
    with_fault(rig, f"odometry_veer:{veer}")
    for _ in range(16):
        assert honest(rig, rig.run(1, linear=0.25)[-1])


def test_a_driver_that_restarts_with_other_stamps_does_not_turn_the_fix_in_the_next_sweep():
    rig = Watcher(CORNER, (2.0, 0.0, math.pi))
    look_at_both(rig)
    rig.run(1.2, angular=1.0)
    with_fault(rig, "camera_restarted:0.5")
    rig.run(3)
    for _ in range(26):
        fix = rig.run(0.25, angular=1.0)[-1]
        if fix.landmarks and math.isfinite(fix.sigma):
            assert abs(wrap(fix.heading - rig.simulator.pose[2])) < 3 * fix.heading_sigma + 0.05


def test_two_tags_that_hang_askew_alike_do_not_prove_a_stretched_room():
    askew = Layout(tuple(replace(tag, yaw=tag.yaw + 0.12) for tag in CORNER.tags))
    rig = Watcher(CORNER, (2.0, 0.0, math.pi), truth=askew)
    look_at_both(rig)
    assert honest(rig, look_at_both(rig))


def test_a_moved_tag_that_passes_for_a_stretch_is_mistrusted_once_no_further_tag_has_borne_that_out():
    moved = Layout((CORNER.tags[0], replace(CORNER.tags[1], x=2.4)))
    rig = Watcher(CORNER, (2.2, 0.0, math.pi), truth=moved)
    assert not look_at_both(rig).corroborated
    rig.run(3.14, angular=1.0)
    fix = rig.run(13, linear=0.25)[-1]
    assert fix.dispute >= 0.25 and fix.cause is Cause.TAGS_DISAGREE


@pytest.mark.parametrize(("long_turn", "alarm"), [(0.55, False), (0.38, True)])
def test_the_tails_of_turns_do_not_outvote_whole_turns_on_the_focal_length(long_turn, alarm):
    def seen_at(bearing):
        edges = tuple(cmath.rect(1.0, bearing + side) for side in (0.08, -0.08))
        return Sighting(Target(ONE_TAG.tags[0]), edges, 0.02, 0.001, 0.0, 0.0)

    check = LensCheck()
    for by_tags, by_wheels in [(long_turn, 0.6)] * 2 + [(0.034, 0.052)] * 8:
        pair = Pair(0.0, 0.5, seen_at(-by_tags / 2), seen_at(by_tags / 2), 0.1, 0.3)
        check.observe(pair, 1j * by_wheels, Camera.ideal(640, 480), False, 0.0)
    assert bool(check.verdict.at(0.0)) == alarm


@pytest.mark.parametrize(("yaw_sigma", "settled"), [(0.25, False), (0.04, True)])
def test_a_search_settles_only_a_short_drive_while_the_camera_may_have_been_knocked(yaw_sigma, settled):
    searches = Searches(Plan((0.0, 0.0), ONE_TAG, np.zeros((1, 2)), ()), Doubt())
    fix = Fix(0.0, changed_sigma=0.1, view=View(yaw_sigma=yaw_sigma))
    searches.start(fix, None, setback=False)
    while searches.current:
        searches.turn_rate(fix, None, 0.05, ControllerSettings())
    searches.drive(0.3, by_plan=True)
    assert searches.have_settled(fix) == settled


def face(rig, yaw):
    """Turn as a person would steer it, whatever the wheels make of the commands."""
    while abs(miss := wrap(yaw - rig.simulator.pose[2])) > 0.01:
        rig.run(0.05, angular=float(np.clip(2 * miss, -1, 1)))
    return rig.run(1)[-1]


def after_a_blind_drive(shift=0.0, push=0.0, seed=0, metres=3.5):
    """Learn a room, and drive out of it toward a far tag that hangs `shift` aside. The robot may be pushed first."""
    ahead, beside = Tag(2, 8.0, 0.0, 0.15, math.pi), [Tag(6 + k, 6.0, 3.0 * k, 0.15, -k * math.pi / 2) for k in (-1, 1)]
    tags = (*CORNER.tags, Tag(3, 0.0, 0.7, 0.15), Tag(4, 3.0, -2.0, 0.15, math.pi / 2), ahead, *beside)
    truth = Layout(tuple(replace(tag, y=tag.y + shift * (tag is ahead)) for tag in tags))
    rig = Watcher(Layout(tags), (3.0, 0.0, math.pi), seed, truth)
    rig.run(2)
    rig.run(3, linear=0.25)
    for yaw in (-1.3, math.pi, math.pi / 2, 0.0):
        face(rig, yaw)
    rig.run(2, linear=0.25)
    x, y, yaw = rig.simulator.pose
    rig.simulator.base.place((x, y + push, yaw))
    return rig, [*rig.run(metres / 0.25, linear=0.25), *rig.run(1)][-1]


@pytest.mark.parametrize("seed", range(2))
def test_a_moved_tag_that_passes_for_drift_frame_by_frame_is_suspected_in_the_end(seed):
    rig, fix = after_a_blind_drive(shift=0.35, seed=seed)
    assert fix.cause is Cause.TAGS_DISAGREE and honest(rig, fix)
    assert not after_a_blind_drive(seed=seed)[1].dispute


def test_further_tags_convict_it_and_the_fix_comes_back():
    rig, _ = after_a_blind_drive(shift=0.35, metres=2.0)
    face(rig, 1.2)
    face(rig, -1.2)
    fix = rig.run(2)[-1]
    assert "tags [2] have moved" in rig.vision.status.reason
    assert not fix.dispute and rig.error(fix) < 0.06


def test_a_push_is_not_blamed_on_the_one_tag_that_shows_it():
    rig, fix = after_a_blind_drive(push=0.35)
    assert fix.cause is not Cause.TAGS_MOVED and honest(rig, fix)


def test_a_slight_change_in_the_scale_of_turns_shows_in_the_uncertainty_of_a_blind_drive():
    rig = Watcher(CORNER, (2.5, 0.0, math.pi), sim={"turn_error": 0.0, "distance_error": 0.0})
    for _ in range(2):
        rig.run(2)
        rig.run(3, linear=0.25)
        rig.run(2 * math.pi, angular=-1.0)
    face(rig, math.pi + 0.3)
    with_fault(rig, "odometry_turn_scale:1.16")
    face(rig, 0.0)
    for _ in range(20):
        assert honest(rig, rig.run(1, linear=0.25)[-1])


@pytest.mark.parametrize("seed", range(2))
def test_wheels_that_veer_from_the_start_do_not_pass_for_a_knocked_camera(seed):
    far = Layout((Tag(0, 0.0, 0.0, 0.15), Tag(1, 4.8, 1.0, 0.15, -math.pi / 2)))
    rig = Watcher(far, (4.8, 0.0, math.pi), seed)
    with_fault(rig, "odometry_veer:0.35")
    for yaw in (math.pi, math.pi / 2, math.pi):
        face(rig, yaw)
    rig.run(1, linear=0.25)
    fix = rig.run(1)[-1]
    assert abs(wrap(fix.heading - rig.simulator.pose[2])) < 3 * fix.heading_sigma
