"""The paper's displacement: one tag's measured position, turned by that tag's measured orientation."""

import cmath
import math
from dataclasses import replace

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Mount
from fitl_core.tags import Tag
from fitl_vision.estimate import Estimate
from fitl_vision.motion import Step


def paper_displacement(tag: Tag, rays: Array, mount: Mount) -> tuple[complex, float]:
    """ᵂt = ᵂR_tag (ᶜR_tag)ᵀ ᶜt and the robot's heading, from the corners' rays in the optical frame, (4, 3)."""
    import cv2

    # The solver wants x to the right, y up and z out of the face, from the top-left corner clockwise.
    square = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) * (tag.size / 2)
    points = np.ascontiguousarray((rays[:, :2] / rays[:, 2:])[::-1])
    _, rotation, translation = cv2.solvePnP(square, points, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_IPPE_SQUARE)
    world_from_robot = tag.rotation[:, [1, 2, 0]] @ (mount.rotation @ cv2.Rodrigues(rotation)[0]).T
    x, y, _ = world_from_robot @ (mount.rotation @ translation.ravel() + mount.position)
    return complex(x, y), math.atan2(world_from_robot[1, 0], world_from_robot[0, 0])


def paper_estimate(tag: Tag, rays: Array, mount: Mount) -> Estimate | None:
    """The formula has no uncertainty of its own: the one given is its typical error, which its tail far exceeds."""
    y, heading = paper_displacement(tag, rays, mount)
    if not cmath.isfinite(y):
        return None
    sigma = 0.005 + 0.0016 * abs(y) ** 2 / tag.size
    return Estimate(((tag.id, y, 1.0, True),), heading, sigma, sigma / max(abs(y), 0.5), sigma)


def carried(estimate: Estimate, step: Step) -> Estimate:
    """The same estimate one step later, with its tag out of view."""
    marks, heading = estimate.after(step)
    sigma = estimate.sigma + math.hypot(*step.delta[:2]) * (0.02 + estimate.heading_sigma)
    return replace(
        estimate,
        marks=tuple((mark.id, complex(mark.dx, mark.dy), mark.weight, False) for mark in marks),
        heading=heading,
        sigma=sigma,
        changed_sigma=sigma,
        heading_sigma=math.hypot(estimate.heading_sigma, 0.05 * step.delta[2]),
    )
