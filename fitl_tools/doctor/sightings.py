"""Where a flawed camera on a rocking robot sees the tags' corners."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Mount
from fitl_tools.survey import network
from fitl_tools.survey.network import SIZE, SQUARE, Network, rotations
from fitl_tools.survey.solver import Term

CAMERA_PRIORS = {
    "roll": 0.2,
    "pitch": 0.2,
    "yaw": 0.2,
    "x": 0.03,
    "y": 0.03,
    "focal": 0.2,
    "centre_x": 0.008,
    "centre_y": 0.008,
    "k1": 0.1,
    "readout": 0.03,
    "inset": 0.0005,
    "narrowing": 0.01,
    "more_narrowing": 0.01,
    "flattening": 0.001,
}
"""The camera's unknowns, and how far each may be from what the robot is told. Angles are radians, x and y metres,
and lengths in the image focal lengths."""
FULL_MOTION = 0.3
"""Metres plus radians a second, from which the body rocks in full."""


def moving(net: Network) -> Array:
    """For each pose, from 0 at rest to 1."""
    return np.minimum(abs(net.odometry[:, 3:5]).sum(axis=1) / FULL_MOTION, 1.0)


def corner_term(net: Network, camera: Array, nods: Array, nominal: Array, noise: Array) -> Term:
    """Where the corners should have been seen, less where they were, over each sighting's `noise` in pixels.

    `camera` indexes the unknowns of `CAMERA_PRIORS`, and `nods` the body's pitch at each pose and its change from
    row to row. Both count as they show in the image, or a longer lens and a slower readout would always fit better.

    A corner c appears at e^focal (1 + k1 |p|²) p + centre, with p = π(Rᵀ(c − lens)). Its row y is exposed `readout` y
    seconds late. The detector finds every side `inset` inside the square. Blur adds `narrowing` ω + `more_narrowing` ω²
    to that for the sides that a turn at ω smears, and `flattening` for those that rocking smears.
    """
    speeds, rates = net.odometry[net.seen_from, 3:5].T[:, :, None]
    up = net.mountings[0, 2, :2] / np.hypot(*net.mountings[0, 2, :2])
    inward = net.points.mean(axis=1, keepdims=True) - net.points
    sideways, upward = (np.sign(inward @ axis)[:, :, None] * axis for axis in (np.array([-up[1], up[0]]), up))
    rocked = upward * moving(net)[net.seen_from, None, None]
    radii, sizes, height = (net.points**2).sum(axis=2, keepdims=True), nominal[net.seen_tag], net.lenses[0, 2]
    lever = complex(net.lenses[0, 0], height)
    weights = (net.focal_lengths / noise)[:, None, None]

    def residuals(v: Array) -> Array:
        pose, tag, nod, flaws = v[:, :3], v[:, 3:10], v[:, 10:12], dict(zip(CAMERA_PRIORS, v[0, 12:]))
        axes = rotations(tag[:, network.ROLL], tag[:, network.PITCH], tag[:, network.YAW]).transpose(0, 2, 1)
        corners = tag[:, None, :3] + SQUARE @ axes * (sizes * np.exp(tag[:, SIZE].clip(-2, 2)))[:, None, None]
        late, focal = flaws["readout"] * net.points[:, :, 1], math.exp(min(flaws["focal"], network.MAX_LOG))
        flat = corners[..., 0] - pose[:, :1] + 1j * (corners[..., 1] - pose[:, 1:2])
        flat = flat * np.exp(-1j * (pose[:, 2:] + rates * late)) - speeds * late
        pitch = (nod[:, :1] + nod[:, 1:] * net.points[:, :, 1]) / focal
        side_on = (flat.real - flaws["x"] + 1j * (corners[..., 2] - height) + lever) * np.exp(1j * pitch) - lever
        offsets = np.stack([side_on.real, flat.imag - flaws["y"], side_on.imag], axis=2)
        rays = offsets @ Mount.from_angles(0, 0, 0, flaws["roll"], flaws["pitch"], flaws["yaw"]).rotation
        zoom = focal * (1 + flaws["k1"] * radii)
        seen = rays[..., :2] / np.maximum(rays[..., 2:], network.MIN_DEPTH) * zoom
        seen += np.array([flaws["centre_x"], flaws["centre_y"]])
        narrowing = (flaws["narrowing"] * abs(rates) + flaws["more_narrowing"] * rates**2)[..., None]
        seen += (flaws["inset"] + narrowing) * sideways + flaws["inset"] * upward + flaws["flattening"] * rocked
        return ((seen - net.points) * weights).reshape(-1, 8)

    own = np.c_[net.poses[net.seen_from], net.tags[net.seen_tag], nods[net.seen_from]]
    return Term(np.c_[own, np.tile(camera, (len(own), 1))], residuals, network.CORNER_KNEE)
