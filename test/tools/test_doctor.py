"""`fitl doctor` finds what was planted, names gross faults as what they are, and owns up to what a bag cannot show."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from checkup import CORNER, SPIN, SWEEP, TO_AND_FRO, record_checkup

from fitl_core.camera import Camera, Mount
from fitl_core.formats.camera_file import load_camera, save_camera
from fitl_core.formats.layout_file import save_layout
from fitl_core.signals import Frame, Image, Odometry
from fitl_tools.cli import main
from fitl_vision.settings import VisionSettings

SHORT = [*SWEEP, (0.25, 0, 4.0), (0, 0, 0.6), *SWEEP]
GLANCE = [(0, 0.5, 1.0), (0, -0.5, 1.5)]
F = Camera.ideal().K[0, 0]


@pytest.fixture
def doctor(tmp_path):
    """Records a drive and examines it. Gives doctor.json, with each finding at the top level too."""

    def run(*flags, layout=None, **drive):
        record_checkup(tmp_path / "bag", **drive)
        if layout:
            save_layout(layout, tmp_path / "tags.yaml")
        tags = ["--tags", tmp_path / "tags.yaml"] if layout else []
        status = main(["doctor", tmp_path / "bag", *tags, *flags, "-o", tmp_path / "out"])
        report = json.loads((tmp_path / "out" / "doctor.json").read_text("utf-8"))
        assert status == bool(report["faults"])
        assert all(bool(each["advice"]) == (each["verdict"] != "fine") for each in report["findings"].values())
        return report | report["findings"]

    return run


def parameters(tmp_path):
    return yaml.safe_load((tmp_path / "out" / "fitl.yaml").read_text("utf-8"))["/**/vision"]["ros__parameters"]


def on_corners(edit):
    def tamper(_, event):
        if not isinstance(event, Frame):
            return event
        found = tuple(dataclasses.replace(tag, corners=edit(tag.corners)) for tag in event.detections)
        return dataclasses.replace(event, detections=found)

    return tamper


def test_a_sound_robot_is_cleared_on_every_count(doctor, capsys):
    report = doctor(layout=CORNER)
    assert {each["verdict"] for each in report["findings"].values()} == {"fine"}
    assert report["camera_stamp_offset"] == pytest.approx(0, abs=0.01)
    assert report["frame_rate"]["value"] == pytest.approx(10)
    assert report["frame_loss"]["value"] == pytest.approx(0.05, abs=0.025)
    assert report["corner_noise"]["value"] == pytest.approx(0.3, abs=0.04)
    assert 0.09 < report["delay"]["value"] < 0.16
    assert "0 at fault, 0 unknown" in capsys.readouterr().out


def test_planted_flaws_are_measured_and_the_parameter_file_cures_them(doctor, tmp_path):
    flaws = {"stamp_error": -0.6, "mount_yaw_degrees": 3.0, "mount_pitch_degrees": -2.0, "focal_error": 0.06}
    report = doctor(layout=CORNER, preset="hobbyist", print_scale=0.9, turn_slip=0.15, turn_error=0.0, **flaws)
    faults = {"stamp_offset", "mount_roll", "mount_pitch", "mount_yaw", "focal_length", "tag_size", "odometry_turn"}
    assert set(report["faults"]) == faults | {"blur"}
    assert report["tag_size"]["value"] == pytest.approx(0.144, rel=0.02)
    assert report["blur"]["value"] == pytest.approx(0.033, rel=0.2)
    assert report["odometry_turn"]["value"] == pytest.approx(0.15, abs=0.02)
    written = parameters(tmp_path)
    assert written["camera_stamp_offset"] == pytest.approx(0.6, abs=0.02)
    assert np.degrees(np.array(written["mount"].split()[4:], float)) == pytest.approx((-2, 3), abs=0.5)
    assert load_camera(written["calibration"]).P[0, 0] == pytest.approx(1.06 * F, rel=0.02)
    assert written.keys() - {"mount", "calibration"} <= {field.name for field in dataclasses.fields(VisionSettings)}


def test_a_focal_length_a_fifth_off_is_no_wrong_tag_size(doctor):
    report = doctor(moves=SHORT, focal_error=0.2)
    assert report["faults"] == ["focal_length"]
    assert report["focal_length"]["value"] == pytest.approx(1.2 * F, rel=0.02)


def test_a_tag_measured_over_its_border_is_no_wrong_focal_length(doctor):
    report = doctor("--size", 0.2, moves=SHORT)
    assert report["faults"] == ["tag_size"]
    assert report["tag_size"]["value"] == pytest.approx(0.16, rel=0.03)


@pytest.mark.parametrize(("images", "size"), [(False, (1280, 960)), (False, (320, 240)), (True, (1280, 960))])
def test_a_calibration_of_another_resolution_is_named_with_both_sizes(doctor, tmp_path, images, size):
    save_camera(Camera.ideal(*size), tmp_path / "other.yaml")
    moves = GLANCE if images else [(0, 0.5, 2.0), (0, -0.5, 4.0), (0, 0.5, 2.0), TO_AND_FRO[0]]
    report = doctor("--camera", tmp_path / "other.yaml", moves=moves, images=images)
    assert report["faults"] == ["image_size"]
    assert "640 × 480" in report["image_size"]["summary"]
    assert "{} × {}".format(*size) in report["image_size"]["summary"]
    assert load_camera(parameters(tmp_path)["calibration"]).K[0, 0] == pytest.approx(F)


def test_evaluate_names_both_sizes_too(tmp_path):
    record_checkup(tmp_path / "bag", moves=[(0, 0, 2.0)], images=True)
    save_camera(Camera.ideal(1280, 960), tmp_path / "other.yaml")
    plan = Path(__file__).parents[1] / "core" / "formats" / "saved" / "format_1" / "certified.json"
    flags = "--plan", plan, "--camera", tmp_path / "other.yaml", "-o", tmp_path / "out"
    assert main(["evaluate", tmp_path / "bag", *flags]) == 1
    assert "images are 640 × 480, the calibration 1280 × 960" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 3, 2]])
def test_mirrored_corners_are_named(doctor, order):
    report = doctor(moves=SWEEP, tamper=on_corners(lambda corners: np.array([639, 0]) + corners[order] * (-1, 1)))
    assert report["faults"] == ["mirror"]


def test_a_mirrored_image_is_named_and_not_taken_for_a_lack_of_tags(doctor):
    def flip(_, event):
        return Image(event.stamp, event.pixels[:, ::-1]) if isinstance(event, Image) else event

    assert doctor(moves=GLANCE, images=True, tamper=flip)["faults"] == ["mirror"]


@pytest.mark.parametrize(("roll", "words"), [(90.0, "right side"), (180.0, "upside down")])
def test_a_camera_on_its_side_is_named_and_gets_its_mount(doctor, tmp_path, roll, words):
    report = doctor(moves=SWEEP, mount_roll_degrees=roll)
    assert report["faults"] == ["orientation"]
    assert words in report["orientation"]["summary"]
    assert math.cos(float(parameters(tmp_path)["mount"].split()[3]) - math.radians(roll)) > 0.9999


def test_tags_on_their_side_and_a_mount_that_says_so_are_no_fault(doctor):
    sideways = dataclasses.replace(CORNER, tags=tuple(dataclasses.replace(t, roll=math.pi / 2) for t in CORNER.tags))
    assert not doctor(moves=SWEEP, mount=Mount.from_angles(roll=math.pi))["faults"]
    assert not doctor(moves=SWEEP, hung=sideways)["faults"]


def test_a_robot_that_stands_still_shows_nothing_that_takes_motion(doctor, tmp_path):
    report = doctor(moves=[(0, 0, 5.0)], stamp_error=-0.3, mount_yaw_degrees=3.0)
    assert report["camera_stamp_offset"] is None and not report["faults"]
    for name in ("stamp_offset", "delay", "blur", "mount_yaw", "tag_size", "odometry_turn"):
        assert report[name]["verdict"] == "unknown"
    assert "Turn" in report["stamp_offset"]["advice"] and "straight" in report["mount_yaw"]["advice"]
    assert parameters(tmp_path).keys() == {"mount"}


def test_turning_alone_shows_the_stamps_and_not_the_mounts_yaw(doctor):
    report = doctor(moves=[*SWEEP, *SPIN], stamp_error=0.2, delay=0.7, frame_rate=3.0, corner_noise=1.5)
    assert report["camera_stamp_offset"] == pytest.approx(-0.2, abs=0.02)
    assert report["mount_yaw"]["verdict"] == "unknown"
    assert {"stamp_offset", "delay", "frame_rate", "corner_noise"} <= set(report["faults"])


def test_another_clock_is_named_and_not_written_as_an_offset(doctor, tmp_path):
    def later(_, event):
        return dataclasses.replace(event, stamp=event.stamp + 1e9) if isinstance(event, Frame) else event

    report = doctor(moves=SWEEP, tamper=later)
    assert report["faults"] == ["stamp_offset"] and "another clock" in report["stamp_offset"]["summary"]
    assert "camera_stamp_offset" not in parameters(tmp_path)


def test_a_bag_without_tags_or_odometry_says_what_it_lacks(doctor):
    assert doctor(moves=GLANCE, min_edge=200.0)["faults"] == ["tags"]
    report = doctor(moves=GLANCE, tamper=lambda _, event: None if isinstance(event, Odometry) else event)
    assert not report["faults"] and "odometry" in report["stamp_offset"]["advice"]


def test_bad_input_leaves_no_output(tmp_path, capsys):
    assert main(["doctor", tmp_path / "nothing", "-o", tmp_path / "out"]) == 2
    assert "nothing" in capsys.readouterr().err and not (tmp_path / "out").exists()
