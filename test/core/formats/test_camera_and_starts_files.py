import math

import numpy as np
import pytest

from fitl_core.errors import InputError
from fitl_core.formats.camera_file import load_camera
from fitl_core.formats.starts_file import load_starts

CAMERA = """\
image_width: 640
image_height: "480"
camera_matrix: {rows: 3, cols: 3, data: [500, 0, 320, 0, 510, 240, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [1e-2, 0, 0, 0, 0]}
"""
OPENCV = "%YAML:1.0\n---\n" + CAMERA.replace(": {", ": !!opencv-matrix {dt: d, ")
ECHO = "height: 480\nwidth: 640\nd: [0.01, 0, 0, 0, 0]\nk: [500, 0, 320, 0, 510, 240, 0, 0, 1]\n---\n"


@pytest.mark.parametrize("text", [CAMERA, OPENCV, ECHO])
def test_ros_opencv_and_echoed_calibrations_load_alike(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text, "utf-8-sig")
    camera = load_camera(tmp_path / "c.yaml")
    assert (camera.width, camera.height, camera.D[0], camera.model) == (640, 480, 0.01, "plumb_bob")
    assert camera.K.tolist() == camera.P[:, :3].tolist() == [[500, 0, 320], [0, 510, 240], [0, 0, 1]]


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [("plumb_bob", "omni", "'omni'"), ("500, 0, ", "", "camera_matrix.* 9 numbers"), ("500", "0", "is empty")],
)
def test_a_bad_calibration_is_refused_by_name(tmp_path, clean, typed, message):
    (tmp_path / "c.yaml").write_text(CAMERA.replace(clean, typed))
    with pytest.raises(InputError, match=f"c.yaml.*{message}"):
        load_camera(tmp_path / "c.yaml")


def test_real_calibrations_keep_k_and_p_apart(shared):
    cameras = {path.stem: load_camera(path) for path in (shared / "data" / "cameras").glob("*.yaml")}
    fisheye, small = cameras["rovio_p22021_equidist"], cameras["raspicam_camerav2_410x308"]
    assert (fisheye.model, len(fisheye.D), cameras["raspicam_camerav2_1280x720"].width) == ("equidistant", 4, 1280)
    assert np.allclose((small.K[0, 0], small.P[0, 0]), (322.0704, 329.2484))


@pytest.mark.parametrize(
    "text", ["x,y,yaw\n1.5,-2,3.14159265\n", "Starts\r\n\r\nYaw (deg); X; Y\r\n180; 1,5; -2\r\n;;\r\n"]
)
def test_starts_load_as_people_save_them(tmp_path, text):
    (tmp_path / "s.csv").write_bytes(text.encode("utf-16"))
    assert np.allclose(load_starts(tmp_path / "s.csv"), [(1.5, -2, math.pi)])


@pytest.mark.parametrize(
    ("rows", "message"),
    [("", "no starts"), ("1,2,90", "like degrees"), ("#DIV/0!,2,0", "line 2, x"), ("1,2,0\n" * 4, "over the limit")],
)
def test_bad_starts_are_refused(tmp_path, monkeypatch, rows, message):
    monkeypatch.setattr("fitl_core.formats.starts_file.MAX_STARTS", 3)
    (tmp_path / "s.csv").write_text("x,y,yaw\n" + rows)
    with pytest.raises(InputError, match=message):
        load_starts(tmp_path / "s.csv")
