"""Which tags a camera can read from where."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_core.grid import GridMap

FOCAL_LENGTH = 532.6
"""Pixels, for 640 of them across 62°: the camera that plans and tag placement assume."""
HALF_VIEW = math.radians(31)
MIN_EDGE = 16.0
"""Pixels. A tag with a shorter edge is not detected."""
MAX_SLANT = math.radians(70)
MIN_RANGE = 0.5
"""From the robot's centre. Nearer than this a tag runs off the image."""


def standoff(world: GridMap) -> float:
    """How far in front of a tag its line of sight ends: a tag on a wall may lie inside the wall's pixel."""
    return 1.5 * world.resolution


def unobstructed(world: GridMap, eyes: Array, targets: Array) -> Array:
    """Whether each straight line, (n, 2) to (n, 2), crosses free pixels only, sampled twice a pixel."""
    clear = np.ones(len(eyes), bool)
    if not len(eyes):
        return clear
    spans = targets - eyes
    count = int(math.sqrt((spans**2).sum(axis=1).max()) * 2 / world.resolution) + 2
    steps = np.linspace(0, 1, count)[:, None]
    batch = max(1, 200_000 // count)
    for first in range(0, len(eyes), batch):
        part = slice(first, first + batch)
        clear[part] = world.is_free(eyes[part, None] + steps * spans[part, None]).all(axis=1)
    return clear


def readable(world: GridMap, eyes: Array, centres: Array, normals: Array, sizes: Array | float) -> Array:
    """Whether a robot at each of `eyes` that turns toward the matching tag can read it. Points are (n, 2)."""
    back = eyes - centres
    ranges = np.maximum(np.hypot(back[:, 0], back[:, 1]), 1e-9)
    facing = (back * normals).sum(axis=1) / ranges
    result = (ranges >= MIN_RANGE) & (facing >= math.cos(MAX_SLANT))
    result &= FOCAL_LENGTH * sizes * facing / ranges >= MIN_EDGE
    result[result] = unobstructed(world, eyes[result], centres[result] + standoff(world) * normals[result])
    return result
