"""Angles and poses on the floor."""

import math
from typing import TypeVar

import numpy as np

from fitl_core.arrays import Array

Angles = TypeVar("Angles", float, Array)
Pose = tuple[float, float, float]
"""x, y, yaw."""


def wrap(angle: Angles) -> Angles:
    """The same direction, in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def rotation(angle: float) -> Array:
    """The 2 × 2 matrix that turns anticlockwise by an angle."""
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, -s], [s, c]])


def compose(a: Pose, b: Pose) -> Pose:
    """The pose `b`, given in the frame of `a`, in the frame that `a` is given in."""
    c, s = math.cos(a[2]), math.sin(a[2])
    return a[0] + c * b[0] - s * b[1], a[1] + s * b[0] + c * b[1], a[2] + b[2]


def between(a: Pose, b: Pose) -> Pose:
    """The pose `b` in the frame of `a`, so that compose(a, between(a, b)) = b."""
    c, s = math.cos(a[2]), math.sin(a[2])
    dx, dy = b[0] - a[0], b[1] - a[1]
    return c * dx + s * dy, c * dy - s * dx, b[2] - a[2]


def advance(pose: Pose, distance: float, turn: float) -> Pose:
    """Where a unicycle ends after a short arc."""
    middle = pose[2] + turn / 2
    return pose[0] + distance * math.cos(middle), pose[1] + distance * math.sin(middle), pose[2] + turn
