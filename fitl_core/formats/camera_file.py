"""Calibration files as ROS's camera_calibration writes them, and those of other tools."""

import numpy as np
import yaml

from fitl_core.arrays import Array
from fitl_core.camera import Camera
from fitl_core.formats.fields import Fields
from fitl_core.formats.files import FilePath, write_atomic
from fitl_core.formats.foreign_cameras import read_calibration
from fitl_core.formats.text import read_text

KEYS = (
    *("image_width", "image_height", "camera_matrix", "distortion_model", "distortion_coefficients"),
    *("rectification_matrix", "projection_matrix", "camera_name", "binning_x", "binning_y", "roi", "header"),
)
ALIASES = {
    "width": "image_width",
    "height": "image_height",
    "k": "camera_matrix",
    "d": "distortion_coefficients",
    "r": "rectification_matrix",
    "p": "projection_matrix",
}
"""The names in a CameraInfo message, as `ros2 topic echo` prints it."""


def load_camera(path: FilePath) -> Camera:
    """Without a projection matrix, rectified pixels are taken to follow the camera matrix."""
    fields = Fields(read_calibration(read_text(path), path), path, KEYS, aliases=ALIASES)
    K = _matrix(fields, "camera_matrix", 9).reshape(3, 3)
    P = _matrix(fields, "projection_matrix", 12, np.c_[K, np.zeros(3)]).reshape(3, 4)
    R = _matrix(fields, "rectification_matrix", 9, np.eye(3)).reshape(3, 3)
    D = _matrix(fields, "distortion_coefficients", None, np.zeros(5))
    model = fields.text("distortion_model", "rational_polynomial" if len(D) > 5 else "plumb_bob").lower()
    return Camera(fields.whole("image_width"), fields.whole("image_height"), K, P, D, R, model, str(path))


def save_camera(camera: Camera, path: FilePath) -> None:
    """Write the YAML that camera drivers load as camera_info_url."""
    matrices = {
        ALIASES[key]: np.atleast_2d(getattr(camera, key.upper())).astype(float).round(9) for key in ("k", "d", "r", "p")
    }
    document = {
        "image_width": int(camera.width),
        "image_height": int(camera.height),
        "camera_name": "camera",
        "distortion_model": camera.model or "plumb_bob",
        **{key: {"rows": len(m), "cols": m.shape[1], "data": m.ravel().tolist()} for key, m in matrices.items()},
    }
    write_atomic(path, yaml.safe_dump(document, default_flow_style=None, sort_keys=False, width=200))


def _matrix(fields: Fields, key: str, count: int | None, default: Array | None = None) -> Array:
    if key not in fields and default is not None:
        return default
    value = fields.get(key)
    if isinstance(value, dict):
        value = Fields(value, fields.source, ("rows", "cols", "dt", "data"), key).items("data")
    return np.array(fields.numbers(key, count, value))
