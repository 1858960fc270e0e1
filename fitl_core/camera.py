"""A camera's calibration, and its place on the robot."""

import math
from dataclasses import dataclass, field

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.robot import CAMERA_AHEAD, CAMERA_HEIGHT

DISTORTION_LENGTHS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
OPTICAL_TO_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
"""Turns a vector from an optical frame (z forward, x right, y down) into its x-forward twin."""


@dataclass(frozen=True, eq=False)
class Camera:
    """The content of a sensor_msgs/CameraInfo. Raw pixels follow K and D; rectified ones follow R and P."""

    width: int
    height: int
    K: Array
    P: Array
    D: Array = field(default_factory=lambda: np.zeros(5))
    R: Array = field(default_factory=lambda: np.eye(3))
    model: str = "plumb_bob"
    source: str = "camera_info"
    """The topic or file that errors name."""

    def __post_init__(self) -> None:
        calibrate = "Calibrate the camera (camera_calibration) and give its driver the file as camera_info_url."
        if self.model == "plumb_bob" and len(self.D) in DISTORTION_LENGTHS["rational_polynomial"]:
            # Some drivers keep the name plumb_bob for OpenCV's longer model, which starts with the same coefficients.
            object.__setattr__(self, "model", "rational_polynomial")
        if not all(np.isfinite(matrix).all() for matrix in (self.K, self.P, self.D, self.R)):
            raise InputError(self.source, "the calibration holds NaN or infinity", calibrate)
        if min(self.width, self.height, self.K[0, 0], self.K[1, 1], self.P[0, 0], self.P[1, 1]) <= 0:
            raise InputError(self.source, "the calibration is empty (zero size or focal length)", calibrate)
        if not np.allclose(self.R @ self.R.T, np.eye(3), atol=1e-3):
            raise InputError(self.source, "the calibration's rectification matrix is no rotation", calibrate)
        if self.model not in DISTORTION_LENGTHS and (self.model or self.D.any()):
            cure = "Calibrate with one of " + ", ".join(DISTORTION_LENGTHS) + "."
            raise InputError(self.source, f"unknown distortion model {self.model!r}", cure)
        if self.D.any() and len(self.D) not in DISTORTION_LENGTHS[self.model]:
            raise InputError(self.source, f"{len(self.D)} coefficients do not fit the model {self.model}", calibrate)

    @classmethod
    def ideal(cls, width: int = 640, height: int = 480, field_of_view: float = math.radians(62)) -> "Camera":
        """A pinhole camera without distortion; the field of view is horizontal."""
        f = width / 2 / math.tan(field_of_view / 2)
        K = np.array([[f, 0, (width - 1) / 2], [0, f, (height - 1) / 2], [0, 0, 1]])
        return cls(width, height, K, np.c_[K, np.zeros(3)])

    def check_size(self, width: int, height: int, source: str) -> None:
        """Raises InputError for images of another size than the calibration's, in which every range would be wrong."""
        if (width, height) != (self.width, self.height):
            problem = f"images are {width} × {height}, the calibration {self.width} × {self.height}"
            raise InputError(source, problem, "Calibrate at the size that the camera sends.")

    def rays(self, pixels: Array, rectified: bool) -> Array:
        """Directions (x, y, about 1) in the optical frame of pixels, (n, 2) → (n, 3)."""
        rays = np.ones((len(pixels), 3))
        matrix = self.P if rectified else self.K
        if rectified or not (self.D.any() or self.model == "equidistant"):
            rays[:, :2] = (pixels - matrix[:2, 2]) / (matrix[0, 0], matrix[1, 1])
            return rays @ self.R if rectified else rays
        import cv2

        points = np.ascontiguousarray(pixels, float).reshape(-1, 1, 2)
        if self.model == "equidistant":
            flat = cv2.fisheye.undistortPoints(points, self.K, self.D if len(self.D) == 4 else np.zeros(4))
        else:
            flat = cv2.undistortPoints(points, self.K, self.D)
        rays[:, :2] = flat.reshape(-1, 2)
        return rays


@dataclass(frozen=True, eq=False)
class Mount:
    """The pose of the camera's optical frame in the robot's base frame (x forward, z up, origin on the floor)."""

    position: Array
    rotation: Array
    frame: str = "camera_optical_frame"

    @classmethod
    def from_angles(
        cls,
        x: float = CAMERA_AHEAD,
        y: float = 0.0,
        z: float = CAMERA_HEIGHT,
        roll: float = 0.0,
        pitch: float = 0.0,
        yaw: float = 0.0,
    ) -> "Mount":
        """From the pose of the camera's body: all angles zero looks level and ahead, positive pitch looks down."""
        from transforms3d.euler import euler2mat

        return cls(np.array([x, y, z], float), euler2mat(roll, pitch, yaw) @ OPTICAL_TO_BODY)
