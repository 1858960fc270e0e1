"""What goes wrong in the field, from the camera to the command. Faults of maps and of ROS wiring are tested there."""

import math
import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
from scenes import ONE_TAG, THREE_TAGS, Watcher, assert_arrives, lab_loop, lab_plan, run_for, under_way

from fitl_controller.controller import Controller
from fitl_controller.settings import ControllerSettings
from fitl_core.camera import Camera, Mount
from fitl_core.errors import InputError
from fitl_core.geometry.planar import wrap
from fitl_core.signals import Fix, Frame, Landmark, Odometry
from fitl_core.tags import Layout
from fitl_sim.closed_loop import Loop
from fitl_vision.vision import Vision


class Meddled(Loop):
    """A loop whose sensor messages pass through `edit`, which may change them or return None."""

    def edit(self, event):
        return event

    def deliver(self, event):
        if (event := self.edit(event)) is not None:
            super().deliver(event)


def still(commands):
    return all(command.linear == command.angular == 0 for command in commands)


def frames(change):
    return lambda event: change(event) if isinstance(event, Frame) else event


@pytest.mark.parametrize("distance", [2, 3, 4])
@pytest.mark.parametrize("side", [0.0, 0.15])
def test_a_tag_whose_pose_flips_gives_a_steady_heading(distance, side):
    start = distance * math.cos(side), distance * math.sin(side), math.pi + side
    jumps = {}
    for formula in ("fused", "paper"):
        fixes = Watcher(ONE_TAG, start, sim={"corner_noise": 0.5}, vision={"formula": formula}).run(8)[60:]
        jumps[formula] = np.abs(wrap(np.diff([fix.heading for fix in fixes]))).max()
    assert jumps["fused"] < 0.05 < jumps["paper"] / 2


def test_noisy_corners_give_steady_commands():
    loop = under_way(lab_loop(sim={"corner_noise": 0.5}))
    turns = [command.angular for command in run_for(loop, 10) if command.linear > 0.1]
    assert np.percentile(np.abs(np.diff(turns)), 90) < 0.1
    assert_arrives(loop)


@pytest.mark.parametrize("factor", [1.25, 1.8, 0.7])
def test_a_wrong_tag_size_is_reported_with_the_likely_one(factor):
    believed = Layout(tuple(replace(tag, size=0.16 * factor) for tag in THREE_TAGS.tags))
    rig = Watcher(believed, (2.0, 0.1, math.pi), truth=THREE_TAGS)
    assert not rig.run(3)[-1].problem
    assert float(re.search(r"height.*likely ([\d.]+) m", rig.vision.status.reason)[1]) == pytest.approx(0.16, abs=0.01)
    problem = rig.run(5, linear=0.2)[-1].problem
    assert float(re.search(r"odometry.*likely ([\d.]+) m", problem)[1]) == pytest.approx(0.16, abs=0.015)


@pytest.mark.parametrize("value", [0.0, math.nan])
def test_an_empty_calibration_is_refused_and_stops_the_robot(value):
    with pytest.raises(InputError, match="calibration") as refusal:
        Camera(640, 480, np.full((3, 3), value), np.full((3, 4), value))
    loop = under_way(lab_loop())
    loop.vision.refuse("camera_info", str(refusal.value))
    assert still(run_for(loop, 1))
    assert "camera_info" in loop.controller.status.reason
    loop.vision.refuse("camera_info", "")
    assert_arrives(loop)


@pytest.mark.parametrize("topic", ["odom", "detections"])
def test_nan_in_an_input_stops_the_robot_naming_the_topic(topic):
    loop = under_way(lab_loop(kind=Meddled))
    spoilt = Frame(0.0, Watcher(ONE_TAG, (2, 0, 3.1)).simulator.optics.detect((2, 0, 3.1), np.random.default_rng(0)))
    spoilt.detections[0].corners[1, 0] = math.nan
    if topic == "odom":
        loop.edit = lambda event: replace(event, pose=(0, math.nan, 0)) if isinstance(event, Odometry) else event
    else:
        loop.edit = frames(lambda frame: replace(spoilt, stamp=frame.stamp))
    assert still(run_for(loop, 1)[5:])
    assert loop.controller.status.reason == f"NaN on {topic}"
    del loop.edit
    assert_arrives(loop)


def test_an_impossible_speed_on_odometry_stops_the_robot():
    loop = under_way(lab_loop(kind=Meddled))
    loop.edit = lambda event: replace(event, linear=1e300) if isinstance(event, Odometry) else event
    assert still(run_for(loop, 1)[3:])
    assert "odom" in loop.controller.status.reason


@pytest.mark.parametrize("field", ["heading", "sigma", "stamp", "landmarks"])
def test_nan_in_a_fix_never_reaches_the_command(field):
    loop = under_way(lab_loop())
    fix = loop.vision.fix(loop.simulator.time)
    value = (Landmark(fix.landmarks[0].id, math.nan, 0.0),) if field == "landmarks" else math.nan
    loop.controller.on_fix(replace(fix, **{field: value}))
    assert still([loop.controller.step(loop.simulator.time)])
    assert "NaN" in loop.controller.status.reason


@pytest.mark.parametrize("rectified", [True, False])
@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
def test_rectified_pixels_follow_p_and_raw_ones_k_and_d(model, rectified):
    rig = Watcher(THREE_TAGS, (1.9, 0.3, 3.3), sim={"corner_noise": 0.0})
    P, R = rig.simulator.camera.P, cv2.Rodrigues(np.array([0.0, 0.03, 0.0]))[0]
    K, D = np.array([[470.0, 0, 330], [0, 465, 250], [0, 0, 1]]), np.array([0.16, -0.27, 0.002, 0.01])
    rig.vision.set_camera(Camera(640, 480, K, P, D, R, model))

    def through_the_lens(found):
        rays = np.c_[found.corners, np.ones(4)] @ np.linalg.inv(P[:, :3]).T
        if rectified:
            points = rays @ R.T @ P[:, :3].T
            return replace(found, corners=points[:, :2] / points[:, 2:])
        project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
        return replace(found, corners=project(rays[None], np.zeros(3), np.zeros(3), K, D)[0].reshape(4, 2))

    fix = rig.run(2, edit=lambda frame: Frame(frame.stamp, tuple(map(through_the_lens, frame.detections)), rectified))[
        -1
    ]
    assert rig.error(fix) < 0.01
    assert abs(wrap(fix.heading - 3.3)) < 0.005


def test_an_unknown_distortion_model_is_refused_by_name():
    ideal = Camera.ideal()
    with pytest.raises(InputError, match="double_sphere"):
        Camera(640, 480, ideal.K, ideal.P, np.ones(4), model="double_sphere")


def moved(found, **changes):
    return replace(found, corners=found.corners + np.array([25.0, 0.0]), **changes)


@pytest.mark.parametrize(
    "bad",
    [
        lambda found: [moved(found, id=500)],
        lambda found: [replace(found, id=(found.id + 7) % len(lab_plan().layout.tags))],
        lambda found: [moved(found)],
        lambda found: [found, moved(found)],
        lambda found: [moved(found, margin=5.0)],
        lambda found: [moved(found, family="tag16h5")],
    ],
    ids=["unknown id", "another tag's id", "wrong place", "one id twice", "low margin", "other family"],
)
def test_one_bad_frame_is_ignored(bad):
    clean, loop = under_way(lab_loop()), under_way(lab_loop(kind=Meddled))
    spoilt = []

    def once(frame):
        if spoilt or not frame.detections:
            return frame
        spoilt.append(frame)
        return replace(frame, detections=tuple(bad(frame.detections[0])))

    loop.edit = frames(once)
    for _ in range(60):
        clean.step(), loop.step()
        assert loop.controller.status.state == "driving"
        assert math.dist(loop.controller.pose[:2], clean.controller.pose[:2]) < 0.02
    assert spoilt
    assert loop.controller.cell is clean.controller.cell


def test_a_tag_cut_by_the_edge_of_the_image_is_dropped():
    def cut(frame):
        shifted = [replace(d, corners=(d.corners - (d.corners[0, 0] + 5, 0)).clip(0.5)) for d in frame.detections]
        return replace(frame, detections=tuple(shifted))

    assert Watcher(ONE_TAG, (1.5, 0, 3.1)).run(2)[-1].landmarks
    assert not Watcher(ONE_TAG, (1.5, 0, 3.1)).run(2, edit=cut)[-1].landmarks


def test_an_x_forward_image_frame_stops_the_robot_naming_the_optical_frame():
    loop = lab_loop()
    loop.vision.set_mount(Mount(loop.simulator.mount.position, np.eye(3), "camera_link"))
    assert still(run_for(loop, 2))
    assert re.search("camera_link.*optical frame", loop.controller.status.reason)


def test_no_frames_is_told_from_no_tags():
    silent, empty = lab_loop(kind=Meddled), lab_loop(layout=Layout(()))
    silent.edit = frames(lambda frame: None)
    assert still(run_for(silent, 2))
    assert re.match("no frames.*detections", silent.controller.status.reason)
    run = empty.finish(60)
    assert (run.status.state, run.length) == ("stopped", pytest.approx(0, abs=1e-3))
    assert "no tag" in run.status.reason
    assert "no tags" in empty.vision.status.reason


def test_a_small_delay_is_made_up_from_odometry():
    loop = under_way(lab_loop(sim={"delay": 0.3}))
    for _ in range(200):
        loop.step()
        assert math.dist(loop.controller.pose[:2], loop.simulator.pose[:2]) < 0.05
    assert_arrives(loop)


@pytest.mark.parametrize("delay", [1.0, 3.0])
def test_frames_that_are_old_by_their_stamp_keep_the_robot_still(delay):
    loop = lab_loop(sim={"delay": delay})
    assert still(run_for(loop, 6))
    assert "stale" in loop.controller.status.reason


def test_a_pause_in_mid_drive_stops_the_robot_and_it_resumes_by_itself():
    loop = under_way(lab_loop(kind=Meddled))
    loop.edit = frames(lambda frame: None)
    assert still(run_for(loop, 7)[16:])
    del loop.edit
    assert_arrives(loop)


def test_stamps_from_another_clock_give_one_message_and_no_motion():
    loop, reasons = lab_loop(kind=Meddled), set()
    loop.edit = lambda event: replace(event, stamp=event.stamp + 1.8e9)
    assert still(run_for(loop, 0.5))
    for _ in range(60):
        assert still([loop.step()])
        reasons.add(loop.controller.status.reason)
    (reason,) = reasons
    assert "use_sim_time" in reason


def test_the_second_pass_of_a_looped_bag_equals_the_first():
    vision, controller = Vision(lab_plan().layout), Controller(lab_plan(), ControllerSettings(replay=True))
    first = run_for(Loop(lab_loop().simulator, vision, controller), 15)
    second = run_for(Loop(lab_loop().simulator, vision, controller), 15)
    assert second == first
    assert max(command.linear for command in first) > 0.1


def test_odometry_that_reads_a_full_turn_as_420_degrees_still_arrives():
    loop = lab_loop()
    loop.simulator.base.turn_scale = 420 / 360
    assert_arrives(loop)


def test_a_search_makes_its_whole_turn_whatever_odometry_says():
    loop = lab_loop(layout=Layout(()))
    loop.simulator.base.turn_scale = 1.5
    assert np.ptp(np.unwrap(loop.finish(60).path[:, 3])) > math.tau


@pytest.mark.parametrize("wheels_spin", [False, True])
def test_a_base_that_does_not_move_is_reported(wheels_spin):
    loop = under_way(lab_loop())
    while loop.vision.fix(loop.simulator.time).blind_for > 0.1:
        loop.step()
    base, pose = loop.simulator.base, loop.simulator.base.pose
    roll = base.roll
    base.roll = (lambda dt: (roll(dt), base.place(pose))) if wheels_spin else (lambda dt: None)
    base._speeds = base._speeds if wheels_spin else (0.0, 0.0)
    run_for(loop, 30)
    assert "no progress" in loop.controller.status.reason
    assert still(run_for(loop, 1))


def test_a_fix_that_names_a_tag_outside_the_plan_stops_the_robot():
    controller = Controller(lab_plan())
    controller.on_fix(Fix(0.0, (Landmark(555, 1.0, 0.0),), 0.0, 0.01, 0.01, 0.01, 0.0))
    assert still([controller.step(0.0)])
    assert "555" in controller.status.reason
