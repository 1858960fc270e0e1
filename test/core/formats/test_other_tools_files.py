"""Calibrations and layouts that other tools write: each loads, or is named as what it is."""

import json
import math

import cv2
import numpy as np
import pytest

from fitl_core import wire
from fitl_core.camera import Camera
from fitl_core.errors import InputError
from fitl_core.formats.camera_file import load_camera, save_camera
from fitl_core.formats.layout_file import load_layout
from fitl_tools.bags.messages import serialize, typestore

K = np.array([[500.0, 0, 320], [0, 510, 240], [0, 0, 1]])
RATIONAL = np.array([0.3, -0.1, 0.001, -0.002, 0.01, 0.5, -0.05, 0.02])
CAMCHAIN = """\
cam0:
  cam_overlaps: []
  camera_model: pinhole
  distortion_coeffs: [-0.2, 0.07, 0.0002, 1.7e-05]
  distortion_model: radtan
  intrinsics: [500, 510, 320, 240]
  resolution: [640, 480]
  rostopic: /cam0/image_raw
  timeshift_cam_imu: 0.004
"""
TAGSLAM = """\
tagslam_parameters: {pixel_noise: 1.0}
default_body: room
bodies:
 - room:
     type: simple
     is_static: true
     default_tag_size: 0.12
     pose: {position: {x: 1, y: 0, z: 0}, rotation: {x: 0, y: 0, z: 1.570796}, position_noise: {x: 1, y: 1, z: 1}}
     tags:
     - id: 3
       pose: {position: {x: 2, y: 0, z: 0.3}, rotation: {x: 1.570796, y: 0, z: 0}}
     - {id: 4, size: 0.2}
 - rig: {type: simple, is_static: false}
"""


@pytest.fixture
def file(tmp_path):
    def write(text, name="file.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_plumb_bob_with_eight_coefficients_is_the_rational_model(file):
    text = f"width: 640\nheight: 480\nk: {K.ravel().tolist()}\ndistortion_model: plumb_bob\nd: {RATIONAL.tolist()}"
    kind = wire.TYPES[wire.CAMERA_INFO]
    fields = wire.encode_camera(load_camera(file(text)), 0.0) | {"distortion_model": "plumb_bob"}
    ray = np.array([[0.3, -0.2, 1.0]])
    pixel = cv2.projectPoints(ray, np.zeros(3), np.zeros(3), K, RATIONAL)[0].reshape(1, 2)
    for camera in (
        load_camera(file(text)),
        wire.decode_camera(typestore().deserialize_cdr(serialize(kind, fields), kind)),
    ):
        assert camera.model == "rational_polynomial"
        assert camera.rays(pixel, rectified=False) == pytest.approx(ray, abs=1e-4)


@pytest.mark.parametrize(("theirs", "ours"), [("radtan", "plumb_bob"), ("equidistant", "equidistant")])
def test_a_kalibr_camchain_loads_without_a_warning(file, caplog, theirs, ours):
    camera = load_camera(file(CAMCHAIN.replace("radtan", theirs)))
    assert (camera.width, camera.height, camera.model, camera.D[3]) == (640, 480, ours, 1.7e-5)
    assert (camera.K == K).all() and not caplog.text


def test_of_a_stereo_camchain_the_first_camera_is_used(file, caplog):
    assert load_camera(file(CAMCHAIN.replace("cam0:", "cam1:").replace("500", "900") + CAMCHAIN)).K[0, 0] == 500
    assert "2 cameras; cam0 is used" in caplog.text


@pytest.mark.parametrize("name", ["camera.xml", "camera.yml"])
@pytest.mark.parametrize("keys", [("camera_matrix", "distortion_coefficients"), ("cameraMatrix", "dist_coeffs")])
@pytest.mark.parametrize("fisheye", [0, 1])
def test_what_opencv_stores_loads_without_a_warning(tmp_path, caplog, name, keys, fisheye):
    storage = cv2.FileStorage(str(tmp_path / name), cv2.FILE_STORAGE_WRITE)
    values = {"calibration_time": "Mon 3 May", "image_Width": 640, "image_Height": 480, "fisheye_model": fisheye}
    for key, value in (values | {keys[0]: K, keys[1]: RATIONAL[:4, None], "avg_reprojection_error": 0.3}).items():
        storage.write(key, value)
    storage.release()
    camera = load_camera(tmp_path / name)
    assert (camera.width, camera.height, camera.model) == (640, 480, "equidistant" if fisheye else "plumb_bob")
    assert (camera.K == K).all() and (RATIONAL[:4] == camera.D).all() and not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CAMCHAIN.replace("pinhole", "omni"), "Kalibr's model 'omni'"),
        (CAMCHAIN.replace("radtan", "fov"), "Kalibr's model 'fov'"),
        (CAMCHAIN.replace("500, ", ""), "cam0, intrinsics.* 4 numbers"),
        ("%YAML:1.0\nCamera.fx: 500\nCamera.fy: 500", "ORB-SLAM"),
        ('{"value0": {"intrinsics": []}}', "Basalt"),
        ("# oST version 5.0 parameters\n\n[image]\n\nwidth\n640", "ost.txt.*ost.yaml"),
        ("<opencv_storage><M1>1</M1></opencv_storage>", "OpenCV file has no camera_matrix.*M1"),
        ("<opencv_storage><a></opencv_storage>", "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><opencv_storage/>', "DOCTYPE"),
        ("<robot/>", "root 'robot'"),
    ],
)
def test_another_calibration_is_named_as_what_it_is(file, text, message):
    with pytest.raises(InputError, match=message):
        load_camera(file(text))


def test_a_saved_calibration_loads_back(tmp_path):
    camera = Camera(640, 480, K, np.c_[K * [[1.1], [1.1], [1]], np.zeros(3)], RATIONAL, model="rational_polynomial")
    save_camera(camera, tmp_path / "camera.yaml")
    loaded = load_camera(tmp_path / "camera.yaml")
    assert all(np.allclose(getattr(loaded, name), getattr(camera, name)) for name in "KPDR")
    assert (loaded.width, loaded.height, loaded.model) == (640, 480, camera.model)


def test_a_wpilib_field_loads_under_either_name_for_its_tags(file):
    pose = {"translation": {"x": 1, "y": 2, "z": 0.5}, "rotation": {"quaternion": {"W": 0.6, "X": 0, "Y": 0, "Z": 0.8}}}
    tags = [{"ID": 4, "pose": pose}]
    field = {"name": "Hall", "season": "2027", "field-dimensions": {"length": 9, "width": 9}, "field-tags": tags}
    assert load_layout(file(json.dumps(field), "a.json")) == load_layout(file(json.dumps({"tags": tags}), "b.json"))


def test_tagslam_tags_are_placed_by_their_body(file, caplog):
    (tag,) = load_layout(file(TAGSLAM)).tags
    assert (tag.id, tag.size) == (3, 0.12)
    assert (tag.x, tag.y, tag.z, tag.roll, tag.pitch, math.cos(tag.yaw)) == pytest.approx(
        (1, 2, 0.3, 0, 0, 1), abs=1e-5
    )
    assert "1 tags have no pose" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("map.txt", "# id\tlength\tx\ty\tz\trot_z\trot_y\trot_x\n0\t0.33\t0\t0\t0\t0\t0\t0\n", "Clover map of ArUco"),
        ("map.txt", "1 0.33 0 0 0 0 0 0\n2 0.33 1 -1.5 0 0 0 0\n", "Clover map of ArUco"),
        ("map.txt", "103 0.1 2.0 2.5 180 0 90 0.01 57 104\n", "fiducial_slam"),
        ("tagslam.yaml", TAGSLAM.replace("true", "false"), "TagSLAM file in which no static body"),
        ("field.fmap", '{"fiducials": [{"id": 1, "size": 165.1}]}', "Limelight"),
        ("camchain.yaml", CAMCHAIN, "is a camera calibration"),
    ],
)
def test_another_layout_is_named_as_what_it_is(file, name, text, message):
    with pytest.raises(InputError, match=message):
        load_layout(file(text, name))
