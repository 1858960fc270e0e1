"""Exact distances from convex polygons to a map's blocked pixels, each taken as a square."""

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_complex, as_pairs, batches, starts_of, unit
from fitl_core.geometry.grid import GridMap
from fitl_planner.point_index import Buckets

NEAR_BUCKET, FAR_BUCKET = 0.2, 1.0
"""The height of the index's rows in metres: for the search along a facet, and for that over a whole polygon."""
BATCH = 6000
"""Metres of facet that are measured at once."""
TOUCHING = 1e-12
"""A gap this small is rounding, in metres."""


class Outline:
    """The blocked pixels that border on free ones. Build it once to measure many polygons on one map."""

    def __init__(self, world: GridMap) -> None:
        self.world, blocked = world, np.pad(~world.free, 1, constant_values=True).view(np.uint8)
        border = np.flatnonzero(blocked > cv2.erode(blocked, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))))
        rows, columns = np.divmod(border, blocked.shape[1])
        centres = (columns + 1j * rows - (0.5 + 0.5j)) * world.resolution
        coarsest = 2 * world.resolution  # No index has more boxes than the map has pixels.
        self._pixels = Buckets(centres, max(NEAR_BUCKET, coarsest))
        obstacles = cv2.connectedComponents(blocked)[1].ravel()[border]
        self._obstacles = Buckets(centres[np.unique(obstacles, return_index=True)[1]], max(FAR_BUCKET, coarsest))
        """One pixel of each connected obstacle."""

    def gaps(self, polygons: Polygons, reach: float) -> Array:
        """From each map-frame polygon to blocked space, or `reach` if that is less. It is −1 where they overlap.

        If a polygon has free corners and its facets touch nothing, each obstacle is wholly inside it or wholly outside.
        """
        corners, gaps = as_pairs(polygons.corners), np.full(len(polygons), -1.0)
        on_floor = np.flatnonzero(polygons.least(self.world.is_free(corners)))
        shapes = Polygons(as_complex(self.world.to_grid(corners)), polygons.counts)[on_floor]
        for part in batches(np.bincount(shapes.owners, abs(shapes.sides) + 2 * reach), BATCH):
            some = shapes[part]
            least = some.least(self._from_segments(some.corners, some.sides, reach))
            least[self._enclosing(some)] = -1.0
            gaps[on_floor[part]] = np.where(least < TOUCHING, -1.0, least)
        return gaps

    def _from_segments(self, a: Array, spans: Array, reach: float) -> Array:
        """The distance from each segment to the nearest pixel, up to `reach`.

        For a square of half-side h at c, and a line with normal n, let p = c − s h sign(n), with s = n · (c − a) /
        (h |n|₁) held within ±1. That is the square's corner nearest to the line, or a point that they share. The
        distance to the square is convex along the line and least at the foot of p, so on the segment it is least at
        the point nearest to that foot.
        """
        half, lengths = self.world.resolution / 2, abs(spans)
        along = np.where(lengths > 0, unit(spans), 1)
        counts, centres = self._pixels.near_segments(a, a + spans, reach + half)
        dx, dy = along.real.repeat(counts), along.imag.repeat(counts)
        x, y = centres.real - a.real.repeat(counts), centres.imag - a.imag.repeat(counts)
        support = half * (abs(along.real) + abs(along.imag))
        lean = half * (np.sign(along.real) * along.imag - np.sign(along.imag) * along.real)
        s = np.clip((dx * y - dy * x) / support.repeat(counts), -1, 1)
        foot = np.minimum(np.maximum(dx * x + dy * y - s * lean.repeat(counts), 0), lengths.repeat(counts))
        squares = np.maximum(abs(x - foot * dx) - half, 0) ** 2 + np.maximum(abs(y - foot * dy) - half, 0) ** 2
        least = np.full(len(a), reach)
        least[counts > 0] = np.sqrt(np.minimum.reduceat(squares, starts_of(counts)[counts > 0]))
        return np.minimum(least, reach)

    def _enclosing(self, polygons: Polygons) -> Array:
        """The indices of the polygons that have an obstacle inside."""
        x, y = polygons.corners.real, polygons.corners.imag
        low, high = (pick(x) + 1j * pick(y) for pick in (polygons.least, polygons.most))
        counts, points = self._obstacles.in_boxes(low, high)
        owners = np.arange(len(polygons)).repeat(counts)
        return owners[polygons.depths_of(owners, points) > 0]


def wall_gaps(world: GridMap, polygons: Polygons, reach: float) -> Array:
    """From each map-frame polygon to blocked space, or `reach` if that is less. It is −1 where they overlap."""
    return Outline(world).gaps(polygons, reach)
