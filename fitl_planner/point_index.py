"""Which of many points lie in which of many convex polygons."""

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, batches, ranges, starts_of


class Buckets:
    """Fixed points, sorted into the boxes of a grid so that those in a stretch of one row of boxes are a slice.

    Each search gives every point that it asks for and some that are merely near: how many for each shape, and the
    points themselves, shape by shape.
    """

    COLUMNS_PER_ROW = 2
    """A box is this many times as high as it is wide: narrow ones cost memory alone."""

    def __init__(self, points: Array, height: float) -> None:
        self._height, self._width = height, height / self.COLUMNS_PER_ROW
        self._corner = complex(points.real.min(initial=0.0), points.imag.min(initial=0.0))
        moved = points - self._corner
        rows, columns = (moved.imag / height).astype(np.intp), (moved.real / self._width).astype(np.intp)
        self._rows, self._columns = int(rows.max(initial=0)) + 1, int(columns.max(initial=0)) + 1
        boxes = rows * self._columns + columns
        self._points = points[np.argsort(boxes, kind="stable")]
        self._before = np.append(0, np.bincount(boxes, minlength=self._rows * self._columns).cumsum()).astype(np.int32)

    def in_boxes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The points in each upright rectangle, given by its lower left and upper right corners."""
        counts, rows = self._crossed(low.imag, high.imag)
        return self._slices(counts, rows, low.real.repeat(counts), high.real.repeat(counts))

    def near_segments(self, a: Array, b: Array, reach: Array | float) -> tuple[Array, Array]:
        """The points that are within `reach` of each segment ab along both axes."""
        reach = np.broadcast_to(reach, a.shape)
        counts, rows = self._crossed(np.minimum(a.imag, b.imag) - reach, np.maximum(a.imag, b.imag) + reach)
        rise = np.where(abs(b.imag - a.imag) < 1e-9, 1e-9, b.imag - a.imag).repeat(counts)
        x, run, reach = a.real.repeat(counts), (b.real - a.real).repeat(counts), reach.repeat(counts)
        bottom = rows * self._height + (self._corner.imag - a.imag).repeat(counts)
        # Where the segment enters and leaves the band of heights from which it can reach each row.
        ends = [x + run * np.clip(y / rise, 0, 1) for y in (bottom - reach - 1e-8, bottom + reach + self._height)]
        return self._slices(counts, rows, np.minimum(*ends) - reach, np.maximum(*ends) + reach)

    def in_polygons(self, polygons: Polygons) -> tuple[Array, Array]:
        """The points in each convex polygon, but for those within half a row's height of its outline."""
        middle = self._corner.imag + self._height / 2
        owners, rows, left, right = Polygons(polygons.corners - 1j * middle, polygons.counts).scan(self._height)
        real = (rows >= 0) & (rows < self._rows)
        return self._slices(np.bincount(owners[real], minlength=len(polygons)), rows[real], left[real], right[real])

    def _crossed(self, bottom: Array, top: Array) -> tuple[Array, Array]:
        """How many rows each range of heights meets, and which."""
        first, last = (np.clip((y - self._corner.imag) / self._height, 0, self._rows - 1) for y in (bottom, top))
        counts = last.astype(np.intp) - first.astype(np.intp) + 1
        return counts, ranges(first.astype(np.intp), counts)

    def _slices(self, counts: Array, rows: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """The points from `left` to `right` in each of `rows`, of which each shape has `counts`."""
        first, last = (np.clip((x - self._corner.real) / self._width, 0, self._columns - 1) for x in (left, right))
        rows = rows * self._columns
        starts = self._before[rows + first.astype(np.intp)].astype(np.intp)
        sizes = np.maximum(self._before[rows + last.astype(np.intp) + 1] - starts, 0)
        totals, firsts = np.append(0, sizes.cumsum()), starts_of(counts)
        return totals[firsts + counts] - totals[firsts], self._points[ranges(starts, sizes)]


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
