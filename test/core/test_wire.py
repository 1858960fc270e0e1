"""Each signal goes through real CDR bytes."""

import dataclasses
import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from transforms3d.euler import euler2mat

from fitl_core import wire
from fitl_core.camera import OPTICAL_TO_BODY, Camera, Mount
from fitl_core.errors import InputError
from fitl_core.ros.frames import StaticFrames
from fitl_core.signals import Command, Detection, Fix, Frame, Hazard, Image, Landmark, Odometry, Status
from fitl_tools.bags.messages import serialize, typestore

GREY = np.tile(np.arange(0, 256, 32, np.uint8), (4, 1))


def sent(topic, fields):
    kind = wire.TYPES.get(topic, topic)
    return typestore().deserialize_cdr(serialize(kind, fields), kind)


def assert_same(a, b):
    np.testing.assert_equal(dataclasses.asdict(a), dataclasses.asdict(b))


@given(st.floats(0, 2e9))
def test_a_stamp_survives_to_the_nanosecond(stamp):
    assert abs(wire.decode_time(sent(wire.CLOCK, {"clock": wire.encode_time(stamp)}).clock) - stamp) <= 1e-9


numbers = st.floats(allow_nan=False)
marks = st.lists(
    st.builds(Landmark, st.integers(0, 600), numbers, numbers, numbers, st.booleans()), unique_by=lambda m: m.id
)


@given(marks, numbers, st.integers(0, 10**6), st.booleans(), st.text(st.characters(min_codepoint=1, codec="utf-8")))
def test_a_whole_fix_survives(marks, sigma, restarts, has_odometry, problem):
    floats = {field.name: k + 0.5 for k, field in enumerate(dataclasses.fields(Fix)) if field.type is float}
    others = {"sigma": sigma, "blind_for": math.inf, "restarts": restarts, "has_odometry": has_odometry}
    fix = Fix(landmarks=tuple(marks), problem=problem, **floats | others)
    assert wire.decode_fix(sent(wire.DISPLACEMENTS, wire.encode_fix(fix))) == fix


@pytest.mark.parametrize("fields", [{"name": ["wheel"], "position": [1.0]}, {"name": ["heading", "sigma"]}])
def test_a_foreign_joint_state_stops_the_robot(fields):
    assert "not vision's" in wire.decode_fix(sent(wire.DISPLACEMENTS, fields)).problem


def test_frames_cameras_odometry_commands_and_statuses_survive():
    frame = Frame(2.25, (Detection(7, np.arange(8.0).reshape(4, 2) / 3, 55.5, 1, "tag25h9"),))
    assert_same(wire.decode_frame(sent(wire.DETECTIONS, wire.encode_frame(frame))), frame)
    camera = dataclasses.replace(Camera.ideal(), D=np.array([0.1, 0.2, 0, 0]), model="equidistant")
    assert_same(wire.decode_camera(sent(wire.CAMERA_INFO, wire.encode_camera(camera, 0))), camera)
    odometry = wire.decode_odometry(sent(wire.ODOM, wire.encode_odometry(Odometry(1.0, (1, 2, -3), 0.2, 0.3))))
    assert (odometry.stamp, *odometry.pose, odometry.linear, odometry.angular) == pytest.approx((1, 1, 2, -3, 0.2, 0.3))
    for kind, stamped in ((wire.CMD_VEL, False), (wire.TWIST_STAMPED, True)):
        assert wire.decode_command(sent(kind, wire.encode_command(Command(1, 0.2, -1), stamped)), 5) == Command(
            5, 0.2, -1
        )
    statuses = {wire.CONTROLLER: Status("stopped", "a: b", 2), wire.VISION: Status("tracking")}
    assert wire.decode_statuses(sent(wire.DIAGNOSTICS, wire.encode_statuses(0, statuses))) == statuses


def test_binning_and_cropping_keep_each_ray():
    camera, changes = (
        Camera.ideal(),
        {"binning_x": 2, "binning_y": 2, "roi": {"x_offset": 100, "width": 400, "height": 480}},
    )
    small = wire.decode_camera(sent(wire.CAMERA_INFO, wire.encode_camera(camera, 0) | changes))
    assert (small.width, small.height) == (200, 240)
    assert np.allclose(small.rays(np.array([[50.0, 30]]), True), camera.rays(np.array([[200.0, 60]]), True))


def test_an_uncalibrated_camera_is_refused():
    with pytest.raises(InputError, match="camera_info: the calibration is empty"):
        wire.decode_camera(sent(wire.CAMERA_INFO, {"width": 640, "height": 480}))


@pytest.mark.parametrize(
    ("encoding", "pixels"),
    [
        ("mono8", GREY),
        ("mono16", (GREY.astype(int) << 8).astype(">u2")),
        ("16UC1", (GREY.astype(int) << 2).astype(">u2")),
        ("rgb8", np.dstack([GREY] * 3)),
        ("bgra8", np.dstack([GREY] * 3 + [0 * GREY])),
        ("yuv422", np.dstack([0 * GREY, GREY])),
        ("yuv422_yuy2", np.dstack([GREY, 0 * GREY])),
        ("nv21", np.r_[GREY, 0 * GREY[:2]]),
    ],
)
def test_common_encodings_with_padded_rows_give_the_same_grey(encoding, pixels):
    rows = [row.tobytes() + b"xx" for row in pixels]
    fields = {"height": 4, "width": 8, "step": len(rows[0]), "encoding": encoding, "is_bigendian": 1}
    assert np.array_equal(wire.decode_image(sent(wire.IMAGE, fields | {"data": b"".join(rows)})).pixels, GREY)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_red_scene_is_as_bright_under_every_bayer_pattern(pattern):
    tile = np.array([200 * (colour == "r") for colour in pattern], np.uint8).reshape(2, 2)
    fields = wire.encode_image(Image(0, np.tile(tile, (4, 4)))) | {"encoding": f"bayer_{pattern}8"}
    assert wire.decode_image(sent(wire.IMAGE, fields)).pixels[4, 4] == pytest.approx(0.299 * 200, abs=1)


def test_a_compressed_image_decodes_and_a_bad_image_is_refused():
    fields = {"format": "png", "data": cv2.imencode(".png", GREY)[1].tobytes()}
    assert np.array_equal(wire.decode_image(sent(wire.COMPRESSED_IMAGE, fields)).pixels, GREY)
    for change, message in (({"encoding": "32FC1"}, "32FC1"), ({"height": 5}, "no mono8 image")):
        with pytest.raises(InputError, match=message):
            wire.decode_image(sent(wire.IMAGE, wire.encode_image(Image(0, GREY)) | change))


@pytest.mark.parametrize(
    ("topic", "fields", "cause"),
    [
        (wire.BUMPER, {"is_light_left": True}, ""),
        (wire.BUMPER, wire.encode_bumper(Hazard(0, "bumper", "bump on the left")), "bump on the left"),
        (wire.BUMPER, wire.encode_bumper(Hazard(0, "bumper", "bump")), "bump in front"),
        (wire.CLIFF, {}, ""),
        (wire.CLIFF, {"is_cliff_front_right": True}, "cliff on the front right"),
        (wire.WHEELDROP, {}, "wheel drop"),
        (wire.HAZARDS, {"detections": [{"type": 0}, {"type": 5}]}, ""),
        (wire.HAZARDS, {"detections": [{"type": 2}, {"type": 1}]}, "bump and cliff"),
        (wire.KIDNAP, {"is_kidnapped": True}, "picked up"),
    ],
)
def test_each_hazard_is_named(topic, fields, cause):
    assert wire.decode_hazard(topic, sent(topic, fields), 3.0) == Hazard(3.0, topic, cause)


def test_the_mount_follows_a_chain_through_a_common_parent():
    frames, wanted = StaticFrames(), Mount.from_angles(0.1, 0, 0.15, 0, 0.2, 0)
    for link in (
        ("camera", "optical", (0, 0, 0), OPTICAL_TO_BODY),
        ("r1/base_link", "r1/base_footprint", (0, 0, -0.05), np.eye(3)),
        ("/r1/base_link", "camera", (0.1, 0, 0.1), euler2mat(0, 0.2, 0)),
    ):
        assert frames.mount("optical") is None
        frames.add(sent(wire.TF_STATIC, wire.encode_transform(0, *link)))
    mount = frames.mount("optical")
    assert np.allclose(mount.position, wanted.position) and np.allclose(mount.rotation, wanted.rotation)
    assert frames.mount("optical", "r1/base_link").position[2] == pytest.approx(0.1)
