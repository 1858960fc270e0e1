"""Things on the floor that the map does not show, as discs."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from fitl_core.errors import InputError
from fitl_core.geometry.grid import GridMap

Disc = tuple[float, float, float]
"""x and y in the map frame, and the radius."""


def checked_discs(obstacles: Iterable[Sequence[float]]) -> list[Disc]:
    """As plain floats. Refuses whatever is not three finite numbers with a radius of zero or more."""
    discs = []
    for obstacle in obstacles:
        try:
            x, y, radius = map(float, obstacle)
        except (TypeError, ValueError):
            x = y = radius = math.nan
        if not (math.isfinite(x + y + radius) and radius >= 0):
            raise InputError("obstacles", f"{obstacle!r} is not a disc", "Give each as (x, y, radius), in metres.")
        discs.append((x, y, radius))
    return discs


def with_discs(world: GridMap, discs: Iterable[Disc]) -> GridMap:
    """The same map, with every pixel blocked whose square touches a disc."""
    free, size = world.free.copy(), world.resolution
    for x, y, radius in discs:
        across, up = (
            np.maximum(abs((np.arange(count) + 0.5) * size - middle) - size / 2, 0)
            for middle, count in zip(world.to_grid((x, y)), free.shape[::-1])
        )
        window = np.ix_(up <= radius, across <= radius)
        free[window] &= np.hypot(up[window[0]], across[window[1]]) > radius
    return dataclasses.replace(world, free=free)
