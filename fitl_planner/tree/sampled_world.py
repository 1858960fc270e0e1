"""A world that is known only through a collision function, as in the paper."""

import math
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from fitl_core.errors import InputError
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_PIXELS, RESOLUTIONS, check_limit


def world_from_function(
    collides: Callable[[float, float], object], bounds: Sequence[float], resolution: float = 0.05
) -> GridMap:
    """A map to plan on, from `collides(x, y)` asked on a lattice within (x_min, y_min, x_max, y_max).

    Samples cannot rule out what fits between them. The map blocks a sample's own pixel and the eight around it, which
    is sure to hold every obstacle that is a union of discs at least √2 · resolution across. Anything thinner, the
    very tip of a sharp corner included, may be missed. If the function already allows for the robot's body, plan with
    radius 0.
    """
    if not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
        problem = f"{resolution:g} is not from {RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g}"
        raise InputError("world", problem, "Give the distance between samples in metres.", "resolution")
    cure = "Give (x_min, y_min, x_max, y_max) in metres."
    if len(bounds) != 4 or not all(map(math.isfinite, bounds)):
        raise InputError("world", "are not four finite numbers", cure, "bounds")
    left, bottom, right, top = map(float, bounds)
    columns, rows = (math.floor(span / resolution + 1e-9) for span in (right - left, top - bottom))
    if min(columns, rows) < 3:
        raise InputError("world", "enclose no floor", cure, "bounds")
    check_limit("world", columns * rows, MAX_PIXELS, "samples", "Choose a coarser resolution.", "bounds")
    xs, ys = ((start + (np.arange(n) + 0.5) * resolution).tolist() for start, n in ((left, columns), (bottom, rows)))
    hit = np.fromiter((bool(collides(x, y)) for y in ys for x in xs), np.uint8, columns * rows).reshape(rows, columns)
    blocked = cv2.dilate(np.pad(hit, 1, constant_values=1), np.ones((3, 3), np.uint8))[1:-1, 1:-1]
    return GridMap(blocked == 0, resolution, (left, bottom, 0.0))
