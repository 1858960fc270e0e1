"""Many convex polygons at once. Points of the plane are complex numbers, x + iy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitl_core.arrays import Array

SHORTEST_FACET = 1e-5
"""Metres. A shorter facet has no reliable direction, and is left out."""


def as_complex(points: Array) -> Array:
    """(..., 2) to (...)."""
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(points: Array) -> Array:
    """(...) to (..., 2)."""
    if isinstance(points, np.ndarray) and points.dtype == np.complex128:
        return np.array(points, order="C")[..., None].view(float)
    return np.stack([points.real, points.imag], axis=-1)


def dot(a: Array, b: Array) -> Array:
    """a · b."""
    return a.real * b.real + a.imag * b.imag


def cross(a: Array, b: Array) -> Array:
    """a × b: positive if b points to the left of a."""
    return a.real * b.imag - a.imag * b.real


def unit(vectors: Array) -> Array:
    """The same directions with length one. Zero stays zero."""
    return vectors / np.maximum(abs(vectors), 1e-300)


def segment_distance(points: Array, a: Array, b: Array) -> Array:
    """From each point to the matching segment ab."""
    span = b - a
    share = np.clip(dot(points - a, span) / np.maximum(dot(span, span), 1e-300), 0, 1)
    return abs(points - a - share * span)


def ranges(firsts: Array, counts: Array) -> Array:
    """The runs first, first + 1, … of `counts` numbers each, laid end to end."""
    runs = (firsts - starts_of(counts)).repeat(counts)
    return runs + np.arange(len(runs))


def starts_of(counts: Array) -> Array:
    """Where each of several runs, laid end to end, begins."""
    return np.asarray(counts).cumsum() - counts


def distinct(numbers: Array) -> Array:
    """The different values of an array of whole numbers from zero up, in order. Quicker than `np.unique`."""
    numbers = np.sort(numbers, axis=None)
    return numbers[np.diff(numbers, prepend=-1) > 0]


def batches(sizes: Array, limit: float) -> Iterator[slice]:
    """Consecutive slices whose sizes add up to about `limit`, which keeps the arrays of a batch in the cache."""
    if not len(sums := np.cumsum(sizes)):
        return iter(())
    cuts = [] if sums[-1] < limit else (np.flatnonzero(np.diff(sums // limit)) + 1).tolist()
    return map(slice, [0, *cuts], [*cuts, len(sizes)])


@dataclass(frozen=True, eq=False)
class Polygons:
    """Anticlockwise rings laid end to end. Facet k runs from corner k to the next corner of its ring."""

    corners: Array
    counts: Array

    @staticmethod
    def of(rings: Sequence[Array]) -> "Polygons":
        """From (m, 2) arrays."""
        return Polygons(as_complex(np.concatenate(rings)), np.array([len(ring) for ring in rings]))

    @staticmethod
    def around(a: Array, b: Array, side: Array | float, before: Array | float, after: Array | float) -> "Polygons":
        """Rectangles that reach `side` to the left and right of the segments ab, `before` a and `after` b."""
        along = np.where(a == b, 1, unit(b - a))
        a, b, left = a - before * along, b + after * along, 1j * side * along
        return Polygons(np.stack([a - left, b - left, b + left, a + left], axis=1).ravel(), np.full(len(a), 4))

    @staticmethod
    def within(normals: Array, offsets: Array) -> "Polygons":
        """For each row, the bounded region where every normal · x + offset ≥ 0. Infinite offsets are padding."""
        order = np.argsort(np.angle(normals), axis=1, kind="stable")
        normals, offsets = np.take_along_axis(normals, order, 1), np.take_along_axis(offsets, order, 1)
        real = np.isfinite(offsets)
        counts, owners, n, c = real.sum(axis=1), np.nonzero(real)[0], normals[real], offsets[real]
        # Line i is −n (c + it). Every line j of its row bounds t from one side.
        fellows = counts[owners]
        i, j = np.repeat(np.arange(len(n)), fellows), ranges(starts_of(counts)[owners], fellows)
        turn = n[i].conj() * n[j]
        slope, height = -turn.imag, c[j] - c[i] * turn.real
        parallel = abs(slope) < 1e-12
        t = -height / np.where(parallel, 1, slope)
        hidden = parallel & (height < np.where(j < i, 1e-12, -1e-12))
        low = np.maximum.reduceat(np.where(hidden, np.inf, np.where(slope >= 1e-12, t, -np.inf)), starts_of(fellows))
        high = np.minimum.reduceat(np.where(slope <= -1e-12, t, np.inf), starts_of(fellows))
        kept = high > low + SHORTEST_FACET
        return Polygons(-n[kept] * (c[kept] + 1j * low[kept]), np.bincount(owners[kept], minlength=len(counts)))

    def __len__(self) -> int:
        return len(self.counts)

    def __add__(self, other: "Polygons") -> "Polygons":
        return Polygons(np.concatenate([self.corners, other.corners]), np.concatenate([self.counts, other.counts]))

    def __getitem__(self, which: Array | slice) -> "Polygons":
        return Polygons(self.corners[ranges(self.starts[which], self.counts[which])], self.counts[which])

    @cached_property
    def starts(self) -> Array:
        """The index of each polygon's first corner."""
        return starts_of(self.counts)

    @cached_property
    def owners(self) -> Array:
        """The polygon that each corner belongs to."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def following(self) -> Array:
        """The index of each corner's successor."""
        following = np.arange(1, len(self.corners) + 1)
        following[self.starts + self.counts - 1] = self.starts
        return following

    @cached_property
    def sides(self) -> Array:
        """Each facet, as the vector from its corner to the next."""
        return self.corners[self.following] - self.corners

    @cached_property
    def normals(self) -> Array:
        """Of unit length, pointing inward."""
        return 1j * unit(self.sides)

    def rings(self) -> list[Array]:
        """As (m, 2) arrays."""
        pairs = as_pairs(self.corners)
        return [pairs[first : first + count] for first, count in zip(self.starts.tolist(), self.counts.tolist())]

    def least(self, values: Array) -> Array:
        """For each polygon, the least of the values at its corners or facets."""
        return np.minimum.reduceat(values, self.starts)

    def most(self, values: Array) -> Array:
        """As `least`, but the greatest."""
        return np.maximum.reduceat(values, self.starts)

    def heights(self, points: Array) -> Array:
        """How far inside each facet its polygon's point lies."""
        return dot(self.normals, points[self.owners] - self.corners)

    def depth(self, points: Array) -> Array:
        """Distance from each polygon's point to its nearest facet; negative outside."""
        return self.least(self.heights(points))

    def depths_of(self, which: Array, points: Array) -> Array:
        """`depth` for each point in the polygon that `which` names for it."""
        counts = self.counts[which]
        facets = ranges(self.starts[which], counts)
        heights = dot(self.normals[facets], points.repeat(counts) - self.corners[facets])
        return np.minimum.reduceat(heights, starts_of(counts))

    def reach(self, points: Array, directions: Array, depth: Array) -> Array:
        """How far each point can go in its direction and stay `depth` deep in its polygon."""
        approach = -dot(self.normals, directions[self.owners])
        room = self.heights(points) - depth[self.owners]
        return self.least(np.where(approach > 1e-9, room / np.maximum(approach, 1e-9), np.inf))

    def scan(self, pitch: float) -> tuple[Array, Array, Array, Array]:
        """Where the lines y = row · pitch cross the polygons: polygon, row, and the least and greatest x."""
        level = np.ceil(self.corners.imag / pitch).astype(np.intp)
        bottom, rise = self.least(level), level[self.following] - level
        heights = self.most(level) - bottom
        slope = self.sides.real / np.where(rise == 0, 1, self.sides.imag)
        foot, place = self.corners.real - slope * self.corners.imag, (starts_of(heights) - bottom)[self.owners]
        ends = np.zeros((2, heights.sum()))
        for end, facets in zip(ends, (np.flatnonzero(rise < 0), np.flatnonzero(rise > 0))):
            counts = abs(rise[facets])
            rows = ranges(level[facets] + np.minimum(rise[facets], 0), counts)
            x = np.repeat(foot[facets], counts) + np.repeat(slope[facets] * pitch, counts) * rows
            end[np.repeat(place[facets], counts) + rows] = x
        return np.repeat(np.arange(len(self)), heights), ranges(bottom, heights), ends[0], ends[1]
