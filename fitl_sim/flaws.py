"""How the true camera, mount and tags differ from what the robot is told."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fitl_core.camera import OPTICAL_TO_BODY, Camera, Mount
from fitl_core.robot import AXLE
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings

FLAWS: dict[str, dict[str, float]] = {
    "exposure": {"exposure": 0.033},
    "mount": {f"mount_{axis}_degrees": 1.5 for axis in ("roll", "pitch", "yaw")}
    | {f"mount_{axis}_error": 0.01 for axis in "xyz"},
    "calibration": {"focal_error": 0.015, "centre_x_error": 5.0, "centre_y_error": 5.0},
    "hung_tags": {"hang_error": 0.02, "hang_error_degrees": 2.5},
    "carpet": {"turn_slip": 0.125, "nap_drift": 0.02},
    "stamps": {"stamp_error": 0.05},
    "dead_band": {"dead_band": 0.05},
}
"""The sizes that each preset gives to settings. `hobbyist` has them all."""
EITHER_SIGN = {*FLAWS["mount"], *FLAWS["calibration"], "turn_slip"}
ROCKING_RATE = math.tau * 2.5
"""Radians a second: a sprung body on a castor nods two or three times a second."""
FULL_ROCKING_SPEED = 0.1
"""Metres a second of the faster wheel. Below it the rocking dies away in proportion."""


def with_preset(settings: SimSettings, rng: np.random.Generator) -> SimSettings:
    """`settings` with its preset's flaws filled in where they are unset: each at its full size, with a drawn sign."""
    drawn: dict[str, Any] = {}
    for preset, sizes in FLAWS.items():
        for name, size in sizes.items():
            sign = -1 if name in EITHER_SIGN and rng.random() < 0.5 else 1
            if settings.preset in (preset, "hobbyist") and not getattr(settings, name):
                drawn[name] = sign * size
    return replace(settings, **drawn) if drawn else settings


def true_camera(told: Camera, settings: SimSettings) -> Camera:
    """The pinhole with the true focal length and principal point. `Optics` adds the distortion."""
    K = told.K.copy()
    K[:2, :2] *= 1 + settings.focal_error
    K[:2, 2] += settings.centre_x_error, settings.centre_y_error
    return replace(told, K=K, P=np.c_[K, np.zeros(3)])


def true_mount(told: Mount, settings: SimSettings) -> Mount:
    """The mount shifted along the robot's axes, and turned about the camera's own."""
    angles = np.radians([settings.mount_roll_degrees, settings.mount_pitch_degrees, settings.mount_yaw_degrees])
    shift = settings.mount_x_error, settings.mount_y_error, settings.mount_z_error
    rotation = told.rotation
    if angles.any():
        rotation = rotation @ OPTICAL_TO_BODY.T @ Mount.from_angles(0, 0, 0, *angles).rotation
    return replace(told, position=told.position + shift, rotation=rotation)


def true_layout(told: Layout, settings: SimSettings, rng: np.random.Generator) -> Layout:
    """The tags as printed and hung. The errors are normal, and shared evenly among each tag's three axes."""
    if not (settings.hang_error or settings.hang_error_degrees or settings.print_scale != 1):
        return told

    def hung(tag: Tag) -> Tag:
        out, along, up = rng.normal(0.0, settings.hang_error / math.sqrt(3), 3)
        # A tag can stand proud of its wall, on a skirting board or a box, but cannot hang inside it.
        x, y, z = ((tag.x, tag.y, tag.z) + tag.rotation @ (abs(out), along, up)).tolist()
        errors = rng.normal(0.0, math.radians(settings.hang_error_degrees) / math.sqrt(3), 3)
        roll, pitch, yaw = np.add(errors, (tag.roll, tag.pitch, tag.yaw)).tolist()
        return Tag(tag.id, x, y, z, yaw, tag.size * settings.print_scale, roll, pitch)

    return replace(told, tags=tuple(map(hung, told.tags)))


def rocking(settings: SimSettings, time: float, linear: float, angular: float) -> tuple[float, float]:
    """The body's pitch, and its rate."""
    if not settings.rocking_degrees:
        return 0.0, 0.0
    share = min(1.0, (abs(linear) + abs(angular) * AXLE / 2) / FULL_ROCKING_SPEED)
    amplitude, phase = share * math.radians(settings.rocking_degrees), ROCKING_RATE * time
    return amplitude * math.sin(phase), amplitude * ROCKING_RATE * math.cos(phase)
