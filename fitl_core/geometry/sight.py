"""Which tags a camera can read from where."""

import math
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.robot import CAMERA_AHEAD

FOCAL_LENGTH = 532.6
"""Pixels, for 640 of them across 62°: the camera that plans and tag placement assume."""
HALF_VIEW = math.radians(31)
MIN_EDGE = 16.0
"""Pixels. A tag with a shorter edge is not detected."""
MAX_SLANT = math.radians(70)
HALF_HEIGHT = 237.0
"""Pixels from the middle of the image to the highest usable corner."""
TOUCHING = 0.2
"""A line of sight that comes within this share of a pixel of an obstacle is blocked."""


def standoff(world: GridMap) -> float:
    """How far in front of a tag its line of sight ends: a tag on a wall may lie inside the wall's pixel."""
    return 1.5 * world.resolution


def min_range(size: Any, above: Any) -> Any:
    """From the robot's centre. Any nearer, a tag whose centre is this far `above` the lens runs off the image."""
    return CAMERA_AHEAD + (abs(above) + size / 2) * FOCAL_LENGTH / HALF_HEIGHT


def unobstructed(world: GridMap, eyes: Array, targets: Array) -> Array:
    """Whether each straight line, (n, 2) to (n, 2), is clear. Strides by the distance to the nearest obstacle."""
    spans = targets - eyes
    lengths = np.maximum(np.hypot(spans[:, 0], spans[:, 1]), 1e-9)
    clear, shares, going = np.ones(len(eyes), bool), np.zeros(len(eyes)), np.arange(len(eyes))
    while len(going):
        room = world.distances(eyes[going] + shares[going, None] * spans[going])
        clear[going] = room >= TOUCHING * world.resolution
        shares[going] += room / lengths[going]
        going = going[clear[going] & (shares[going] < 1)]
    return clear


def readable(
    world: GridMap, eyes: Array, centres: Array, normals: Array, sizes: Array | float, above: Array | float
) -> Array:
    """Whether a robot at each of `eyes` that turns toward the matching tag can read it. Points are (n, 2)."""
    back = eyes - centres
    ranges = np.maximum(np.hypot(back[:, 0], back[:, 1]), 1e-9)
    facing = (back * normals).sum(axis=1) / ranges
    result = (ranges >= min_range(sizes, above)) & (facing >= math.cos(MAX_SLANT))
    result &= FOCAL_LENGTH * sizes * facing / ranges >= MIN_EDGE
    result[result] = unobstructed(world, eyes[result], centres[result] + standoff(world) * normals[result])
    return result


def line_of_sight(world: GridMap, x: float, y: float, target_x: float, target_y: float) -> bool:
    """`unobstructed` for one line, without the cost of arrays."""
    length = math.hypot(target_x - x, target_y - y)
    travelled, touching = 0.0, TOUCHING * world.resolution
    while travelled < length:
        share = travelled / length
        room = world.distance(x + share * (target_x - x), y + share * (target_y - y))
        if room < touching:
            return False
        travelled += room
    return True
