"""Each flaw of a cheap camera and a real floor does what its physics says."""

import math

import numpy as np
import pytest
from blur_trials import views
from native_tags import native_detector
from scenes import HALL, ONE_TAG, THREE_TAGS

from fitl_core.camera import Camera, Mount
from fitl_core.signals import Frame, Odometry
from fitl_core.tags import Layout, Tag
from fitl_sim.flaws import FLAWS
from fitl_sim.optics import STILL, Motion
from fitl_sim.renderer import Renderer
from fitl_sim.settings import PRESETS, SimSettings
from fitl_sim.simulator import Simulator

AHEAD, ASIDE = (2.0, 0.0, math.pi), (2.0, 0.0, math.pi + 0.4)
F, MIDDLE = Camera.ideal().K[0, 0], Camera.ideal().K[:2, 2]


def simulator(pose=AHEAD, layout=ONE_TAG, seed=0, **flaws):
    return Simulator(HALL, layout, pose, SimSettings(corner_noise=0.0, frame_loss=0.0, **flaws), seed)


def corners(pose=AHEAD, motion=STILL, **flaws):
    found = simulator(pose, **flaws).optics.detect(pose, np.random.default_rng(0), motion)
    return found[0].corners if found else None


def drive(robot, seconds, linear=0.0, angular=0.0, kind=Frame):
    events = []
    for _ in range(round(seconds / 0.05)):
        robot.command(linear, angular)
        events += [(robot.time, event) for event in robot.step(0.05) if isinstance(event, kind)]
    return events


def test_the_model_of_blur_loses_and_narrows_tags_as_the_native_detector_does():
    bits, _, native, model = np.array(views(250)).T
    for inset in (native, model):
        assert np.isfinite(inset[bits < 0.9]).mean() > 0.97
        assert np.isfinite(inset[bits > 1.5]).mean() < 0.03
    assert np.isfinite(model).mean() == pytest.approx(np.isfinite(native).mean(), abs=0.04)
    both = np.isfinite(native + model)
    assert model[both].mean() == pytest.approx(native[both].mean(), rel=0.15)


def test_a_long_exposure_hides_a_tag_in_a_turn_and_not_at_rest():
    assert corners(motion=Motion(angular=0.8), exposure=0.033) is None
    assert corners(motion=Motion(angular=0.8), exposure=0.005) is not None
    assert (corners(exposure=0.033) == corners()).all()


def test_a_rolling_shutter_shears_a_tag_in_a_turn():
    sharp = corners()
    shift = corners(motion=Motion(angular=1.0), rolling_shutter=0.025) - sharp
    assert shift[:, 0] == pytest.approx(F * 2 / 1.9 * 0.025 * (sharp[:, 1] / 479 - 0.5), abs=0.02)


@pytest.mark.parametrize(
    ("flaw", "shift"),
    [
        ({"mount_yaw_degrees": 1.0}, (F * math.radians(1), 0)),
        ({"mount_pitch_degrees": 1.0}, (0, -F * (math.tan(math.atan(0.1 / 1.9) + math.radians(1)) - 0.1 / 1.9))),
        ({"mount_y_error": 0.019}, (F / 100, 0)),
        ({"mount_z_error": 0.019}, (0, F / 100)),
        ({"centre_x_error": 5.0, "centre_y_error": -3.0}, (5, -3)),
    ],
)
def test_errors_of_mount_and_centre_shift_the_image(flaw, shift):
    assert (corners(**flaw) - corners()).mean(axis=0) == pytest.approx(shift, abs=0.05)


def test_focal_length_distortion_and_print_scale_change_the_image_about_its_middle():
    offsets = corners(ASIDE) - MIDDLE
    assert corners(ASIDE, focal_error=0.1) - MIDDLE == pytest.approx(1.1 * offsets)
    squared = (offsets**2).sum(axis=1, keepdims=True) / F**2
    assert corners(ASIDE, k1=0.02) - MIDDLE == pytest.approx(offsets * (1 + 0.02 * squared))
    assert np.ptp(corners(print_scale=0.96), axis=0) == pytest.approx(0.96 * np.ptp(corners(), axis=0))


def test_barrel_distortion_folds_no_tag_into_the_image():
    assert all(corners((2, 0, math.pi + turn), k1=-0.3) is None for turn in np.linspace(0.9, 1.5, 60))


def test_rendered_images_have_the_flaws_of_projected_corners():
    flaws = {"preset": "hobbyist", "k1": 0.05, "rolling_shutter": 0.025, "print_scale": 0.96}
    optics, rng, motion = simulator(layout=THREE_TAGS, **flaws).optics, np.random.default_rng(0), Motion(0, 0.1, 0.01)
    native = native_detector("tag36h11").detect(Renderer(optics, rng).render(AHEAD, motion))
    projected = optics.detect(AHEAD, rng, motion)
    assert len(projected) == 3
    assert np.array([tag.corners - 0.5 for tag in native]) == pytest.approx(
        np.array([tag.corners for tag in projected]), abs=0.5
    )


@pytest.mark.parametrize("error", [-0.6, 0.3])
def test_a_wrong_stamp_does_not_change_when_a_frame_arrives(error):
    right, wrong = (drive(simulator(stamp_error=value), 2) for value in (0.0, error))
    assert [now for now, _ in wrong] == [now for now, _ in right]
    assert [frame.stamp for _, frame in wrong] == pytest.approx([frame.stamp + error for _, frame in right])


def test_tags_hang_off_by_the_given_spread_and_never_inside_their_wall():
    told = Layout(tuple(Tag(k, 0.0, 0.0) for k in range(500)))
    hung = simulator(layout=told, hang_error=0.02, hang_error_degrees=2.5).optics.layout.tags
    errors = np.array([(tag.x, tag.y, tag.z - 0.25, tag.roll, tag.pitch, tag.yaw) for tag in hung])
    assert np.sqrt(3 * (errors**2).mean(axis=0)) == pytest.approx([0.02] * 3 + [math.radians(2.5)] * 3, rel=0.1)
    assert errors[:, 0].min() >= 0


def test_on_carpet_the_body_turns_less_than_the_wheels_and_drifts_along_the_nap():
    robot = simulator((5, 0, 0), turn_slip=0.125, nap_drift=0.02, turn_error=0.0)
    turn = (drive(robot, 2, angular=1.0) + drive(robot, 1, kind=Odometry))[-1][1].pose[2]
    assert turn / robot.pose[2] == pytest.approx(1.125, abs=0.005)
    drift = 0.02 * turn * 0.235 / 2 * np.array([math.cos(robot.base.nap), math.sin(robot.base.nap)])
    assert np.subtract(robot.pose[:2], (5, 0)) == pytest.approx(drift, abs=1e-4)


def test_each_wheel_ignores_a_command_within_the_dead_band():
    robot = simulator(dead_band=0.05)
    drive(robot, 1, linear=0.049)
    drive(robot, 1, angular=0.4)
    assert robot.pose == simulator().pose
    drive(robot, 1, linear=0.04, angular=0.2)
    assert robot.base.twist == pytest.approx((0.0635 / 2, 0.0635 / 0.235))


def test_the_body_rocks_only_while_it_moves():
    def rows(linear):
        frames = drive(simulator((5, 0, math.pi), rocking_degrees=1.0, frame_rate=23.0), 2, linear)
        return [frame.detections[0].corners[0, 1] for _, frame in frames]

    assert np.ptp(rows(0.0)) == 0
    assert np.ptp(rows(0.1)) == pytest.approx(2 * F * math.radians(1), rel=0.1)


def test_the_hobbyist_has_every_flaw_in_full_and_the_robot_is_told_of_none():
    assert set(PRESETS) == {"none", "hobbyist", *FLAWS}
    runs = [simulator(seed=seed, preset="hobbyist") for seed in range(12)]
    for robot in runs:
        assert all(abs(getattr(robot.settings, name)) == size for row in FLAWS.values() for name, size in row.items())
        assert (robot.camera.K == Camera.ideal().K).all()
        assert (robot.mount.rotation == Mount.from_angles().rotation).all()
    assert {robot.settings.mount_yaw_degrees for robot in runs} == {-1.5, 1.5}


def test_a_setting_overrides_its_own_flaw_and_leaves_the_rest_of_the_preset():
    settings = simulator(preset="hobbyist", exposure=0.01, k1=0.02).settings
    assert (settings.exposure, settings.k1, settings.dead_band) == (0.01, 0.02, 0.05)
    alone = simulator(preset="carpet").settings
    assert (alone.turn_slip, alone.dead_band) == (settings.turn_slip, 0.0)
