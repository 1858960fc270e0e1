import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import ONE_TAG, THREE_TAGS, Watcher

from fitl_core.camera import Mount
from fitl_core.geometry.planar import wrap
from fitl_core.tags import Layout, Tag
from fitl_vision.fusion.belief import FOCAL, MOUNT_YAW, USUAL_ERRORS
from fitl_vision.settings import VisionSettings

EXACT = {"corner_noise": 0.0, "frame_loss": 0.0}


def facing(distance, side, aim=0.0):
    return distance * math.cos(side), distance * math.sin(side), side + math.pi + aim


@settings(max_examples=25)
@given(
    st.floats(1.0, 2.0),
    st.floats(-0.9, 0.9),
    st.floats(-0.2, 0.2),
    st.sampled_from([0.0, 0.05, math.pi / 2, math.pi]),
    st.sampled_from(["fused", "paper"]),
)
def test_exact_corners_give_the_true_displacement_and_heading(distance, side, aim, roll, formula):
    layout = Layout((Tag(3, 0.0, 0.0, roll=roll),))
    mount = Mount.from_angles(0.08, 0.03, 0.2, pitch=-0.05, yaw=0.1)
    rig = Watcher(layout, facing(distance, side, aim), sim=EXACT, vision={"formula": formula}, mount=mount)
    fix = rig.run(3)[-1]
    (mark,), (x, y, yaw) = fix.landmarks, rig.simulator.pose
    assert math.dist((mark.dx, mark.dy), (-x, -y)) < 0.02
    assert abs(wrap(fix.heading - yaw)) < 0.01


def test_a_tag_that_leans_is_measured_right():
    rig = Watcher(Layout((Tag(0, 0.0, 0.0, z=0.5, pitch=0.3),)), facing(1.5, 0.2), sim=EXACT)
    assert rig.error(rig.run(3)[-1]) < 0.03


@pytest.mark.parametrize(("stretch_sigma", "least"), [(0.0, 0.6), (0.05, 0.4)])
@pytest.mark.parametrize("noise", [0.3, 0.8])
@pytest.mark.parametrize("layout", [ONE_TAG, THREE_TAGS])
def test_the_uncertainty_is_true_to_the_error(layout, noise, stretch_sigma, least):
    """With tags and camera off by as much as vision assumes, error over sigma has a root mean square near one.

    Allowing for a stretch that this room does not have may make vision too modest, but never too sure.
    """
    rng, prior, position, heading = np.random.default_rng(1), VisionSettings(), [], []
    for seed in range(30):
        slips = rng.normal(0, [prior.tag_position_sigma] * 2 + [prior.tag_yaw_sigma], (len(layout.tags), 3))
        truth = Layout(tuple(replace(t, x=t.x + a, y=t.y + b, yaw=c) for t, (a, b, c) in zip(layout.tags, slips)))
        start = facing(rng.uniform(2, 4), rng.uniform(-0.7, 0.7), rng.uniform(-0.2, 0.2))
        yaw, focal = rng.normal(0, [USUAL_ERRORS[MOUNT_YAW], USUAL_ERRORS[FOCAL]])
        camera = {"corner_noise": noise, "mount_yaw_degrees": math.degrees(yaw), "focal_error": focal}
        rig = Watcher(layout, start, seed, truth, camera, {"stretch_sigma": stretch_sigma})
        for _ in range(3):
            fix = rig.run(1.5, linear=0.15)[-1]
            position.append(rig.error(fix) / fix.sigma)
            heading.append(wrap(fix.heading - rig.simulator.pose[2]) / fix.heading_sigma)
    for ratios in (position, heading):
        assert least < np.sqrt(np.mean(np.square(ratios))) < 1.4
        assert np.mean(np.abs(ratios) > 3) < 0.04


def test_more_tags_give_a_surer_fix():
    one, three = (Watcher(layout, facing(3, 0.05)).run(2)[-1] for layout in (ONE_TAG, THREE_TAGS))
    assert len(three.landmarks) == 3
    assert sum(mark.weight for mark in three.landmarks) == pytest.approx(1)
    assert three.sigma < one.sigma / 1.5


def test_odometry_carries_the_fix_out_of_sight_and_the_uncertainty_grows():
    rig = Watcher(THREE_TAGS, facing(1.5, 0.2))
    seeing = rig.run(2)[-1]
    rig.run(3, angular=1.0)
    blind = rig.run(10, linear=0.25)[-1]
    assert not any(mark.seen for mark in blind.landmarks)
    assert blind.blind_for > 10
    assert blind.sigma > 2 * seeing.sigma
    assert rig.error(blind) < 3 * blind.sigma


def test_without_odometry_the_fix_holds_and_says_so():
    rig = Watcher(THREE_TAGS, facing(2.5, 0.2), sim={"odometry_rate": 0.0})
    fix = rig.run(4, linear=0.2)[-1]
    assert rig.error(fix) < 0.06
    assert not fix.has_odometry
    assert "odom" in rig.vision.status.reason


def test_a_tag_that_moved_takes_its_displacement_with_it():
    truth = Layout((*THREE_TAGS.tags[:2], Tag(2, 0.3, -0.5, yaw=0.1)))
    rig = Watcher(THREE_TAGS, facing(2.2, 0.0), truth=truth, vision={"stretch_sigma": 0.0})
    fix, (x, y, _) = rig.run(4)[-1], rig.simulator.pose
    assert {mark.id for mark in fix.landmarks} == {0, 1, 2}
    for mark in fix.landmarks:
        assert math.dist((mark.dx + x, mark.dy + y), truth.positions[mark.id]) < 3 * fix.sigma + 0.02
    assert "moved" in rig.vision.status.reason


def test_a_tag_far_from_its_place_is_named_and_ignored():
    layout = Layout((*THREE_TAGS.tags[:2], Tag(2, 6.0, 4.9, yaw=-1.57)))
    rig = Watcher(layout, facing(2.2, 0.1), truth=THREE_TAGS)
    fix = rig.run(4)[-1]
    assert {mark.id for mark in fix.landmarks} == {0, 1}
    assert "[2]" in rig.vision.status.reason
    assert rig.error(fix) < 0.15


def test_the_robot_side_loads_without_the_planning_libraries():
    code = (
        "import sys, fitl_vision.vision, fitl_vision.detector, fitl_controller.controller, fitl_core.formats.plan_file;"
        "heavy = {'cvxpy', 'matplotlib', 'shapely', 'scipy', 'fitl_planner', 'fitl_sim'};"
        "sys.exit(' '.join(heavy & {*sys.modules}) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == ""


@pytest.mark.parametrize("stamp_error", [0.0, -0.5])
def test_a_steady_spin_gives_the_place_and_leaves_the_heading_open_until_it_ends(stamp_error):
    rig = Watcher(THREE_TAGS, facing(1.5, 0.2, aim=-1.8), sim={"stamp_error": stamp_error})
    fix = rig.run(4, angular=0.5)[-1]
    assert rig.error(fix) < 0.08
    assert abs(wrap(fix.heading - rig.simulator.pose[2])) < 3 * fix.heading_sigma
    fix = rig.run(3)[-1]
    assert abs(wrap(fix.heading - rig.simulator.pose[2])) < 0.03
    assert fix.heading_sigma < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_the_first_near_tag_is_believed_though_a_far_one_left_the_place_vague(seed):
    layout = Layout((Tag(0, 0.0, 0.0), Tag(1, 4.6, 0.65, 0.15, -math.pi / 2)))
    rig = Watcher(layout, (4.6, 0.25, math.pi), seed)
    assert rig.run(0.4)[-1].sigma > 0.3
    rig.run(1.57, angular=-1.0)
    fix = rig.run(1.5)[-1]
    assert not fix.dispute and rig.error(fix) < 0.04


def test_frames_sharpen_the_place_while_steady_driving_leaves_their_offset_open():
    errors = []
    for seed in range(8):
        rig = Watcher(ONE_TAG, facing(3.3, 0.4, aim=0.2), seed)
        fix = rig.run(2.5, linear=0.15)[-1]
        assert rig.error(fix) < 3 * fix.sigma
        errors.append(rig.error(fix))
    assert np.mean(errors) < 0.12


@pytest.mark.parametrize("seed", range(3))
def test_stamps_that_vary_from_frame_to_frame_neither_lose_the_fix_nor_make_it_too_sure(seed):
    rig, rng = Watcher(THREE_TAGS, facing(1.8, 0.3), seed), np.random.default_rng(seed)

    def uneven(frame):
        return replace(frame, stamp=frame.stamp + 0.09 * rng.random())

    rig.run(1, edit=uneven)
    for swing in range(24):
        fixes = rig.run(0.35 if swing == 0 else 0.7, angular=(-1) ** swing, edit=uneven) + rig.run(0.5, edit=uneven)
        assert swing < 4 or all(math.isfinite(fix.sigma) and not fix.dispute for fix in fixes)
        assert rig.error(fixes[-1]) < 3 * fixes[-1].sigma
