"""Exact distances from convex polygons to a map's blocked pixels, each taken as a square."""

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_complex, as_pairs, batches, cross, segment_distance
from fitl_core.geometry.grid import GridMap
from fitl_planner.point_index import PointIndex


def wall_gaps(world: GridMap, polygons: Polygons, reach: float) -> Array:
    """From each map-frame polygon to blocked space, or `reach` if that is less. It is −1 where they overlap."""
    size, free = world.resolution, np.pad(world.free, 2)
    beside = free[:-2, 1:-1] | free[2:, 1:-1] | free[1:-1, :-2] | free[1:-1, 2:]
    rows, columns = np.nonzero(beside & ~free[1:-1, 1:-1])
    # Pixel centres are put on whole multiples of the pixel's size, where the index is exact.
    centres, pitch = (columns + 1j * rows) * size, max(size, reach)
    corners = as_complex(world.to_grid(as_pairs(polygons.corners))) + (0.5 + 0.5j) * size
    # A polygon that meets no boundary pixel is all free or all blocked.
    on_floor = np.flatnonzero(polygons.least(world.is_free(as_pairs(polygons.corners))))
    shapes, gaps = Polygons(corners, polygons.counts)[on_floor], np.full(len(polygons), -1.0)
    exact, coarse = PointIndex(centres, size), PointIndex(centres, pitch)
    for part in batches(np.bincount(shapes.owners, abs(shapes.sides)), 20_000 * pitch):
        some = shapes[part]
        a, b, rim = some.corners, some.corners + some.sides, reach + size + pitch / 2
        facets, found = coarse.pairs(Polygons.around(a, b, rim, rim, rim))
        rough = segment_distance(centres[found], a[facets], b[facets])
        nearest = np.full(len(some), reach + size / 2)
        np.minimum.at(nearest, some.owners[facets], rough)
        # A square reaches from 0.5 to 0.71 of its size beyond its centre.
        close = np.flatnonzero(rough <= nearest[some.owners[facets]] + 0.21 * size)
        facets, found, least = facets[close], found[close], np.full(len(some), reach)
        np.minimum.at(
            least, some.owners[facets], _from_square(a[facets] - centres[found], b[facets] - centres[found], size / 2)
        )
        least[exact.pairs(some)[0]] = -1.0
        gaps[on_floor[part]] = least
    return gaps


def _from_square(a: Array, b: Array, half: float) -> Array:
    """Distance from the square of this half-side around 0 to each segment ab, and −1 where they meet."""
    from_corners = [segment_distance(np.asarray(half * corner), a, b) for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)]
    from_ends = [np.hypot(np.maximum(abs(p.real) - half, 0), np.maximum(abs(p.imag) - half, 0)) for p in (a, b)]
    span, middle = b - a, (a + b) / 2
    meet = abs(cross(span, a)) <= half * (abs(span.real) + abs(span.imag))
    meet &= (abs(middle.real) <= half + abs(span.real) / 2) & (abs(middle.imag) <= half + abs(span.imag) / 2)
    return np.where(meet, -1.0, np.min(from_corners + from_ends, axis=0))
