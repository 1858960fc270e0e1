"""Which of many points lie in which of many convex polygons."""

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, batches, ranges


class PointIndex:
    """Points sorted into rows `pitch` apart, and by x within a row.

    A point counts as lying on its row, so answers are exact for points of a lattice with that pitch. For others,
    widen the polygons by half the pitch.
    """

    def __init__(self, points: Array, pitch: float) -> None:
        self._pitch = pitch
        self._left = points.real.min(initial=0.0) - 1
        self._width = points.real.max(initial=0.0) + 1 - self._left
        keys = self._key(np.round(points.imag / pitch), points.real)
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def _key(self, rows: Array, x: Array) -> Array:
        return rows * self._width + np.clip(x - self._left, 0, self._width)

    def _runs(self, polygons: Polygons) -> tuple[Array, Array, Array]:
        owners, rows, left, right = polygons.scan(self._pitch)
        first = np.searchsorted(self._keys, self._key(rows, left))
        return owners, first, np.maximum(first, np.searchsorted(self._keys, self._key(rows, right), "right"))

    def pairs(self, polygons: Polygons) -> tuple[Array, Array]:
        """Each polygon, in order, with each point in it."""
        owners, first, last = self._runs(polygons)
        return np.repeat(owners, last - first), self._order[ranges(first, last - first)]

    def held(self, polygons: Polygons) -> Array:
        """Whether each point lies in some polygon."""
        size = len(self._keys) + 1
        steps = np.zeros(size, np.intp)
        for part in batches(polygons.counts, 20_000):
            _, first, last = self._runs(polygons[part])
            steps += np.bincount(first, minlength=size) - np.bincount(last, minlength=size)
        held = np.empty(size - 1, bool)
        held[self._order] = np.cumsum(steps[:-1]) > 0
        return held
