"""The floor that no cell covers yet, as runs of points along the rows of a lattice."""

from dataclasses import dataclass, replace

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, ranges


@dataclass(frozen=True, eq=False)
class Bare:
    """Lattice point number row · width + column lies at origin + pitch · (column + i · row).

    Run k holds the numbers from firsts[k] up to ends[k], which is not among them. The work of covering then grows with
    the cells' outlines, and not with their area.
    """

    firsts: Array
    ends: Array
    width: int
    pitch: float
    origin: complex = 0

    @staticmethod
    def of(mask: Array, pitch: float, origin: complex = 0) -> "Bare":
        """The points of an image whose row 0 is the lowest."""
        # A spare column keeps each run within its row.
        flat = np.pad(mask, ((0, 0), (0, 1))).ravel()
        changes = np.flatnonzero(np.diff(flat, prepend=False))
        return Bare(changes[::2], changes[1::2], mask.shape[1] + 1, pitch, origin)

    def __len__(self) -> int:
        return int((self.ends - self.firsts).sum())

    def numbers(self) -> Array:
        """Of all the points, in order."""
        return ranges(self.firsts, self.ends - self.firsts)

    def middles(self) -> Array:
        """The number of the point in the middle of each run."""
        return (self.firsts + self.ends - 1) // 2

    def points(self, numbers: Array) -> Array:
        """Where the points with these numbers lie."""
        rows, columns = np.divmod(numbers, self.width)
        return self.origin + (columns + 1j * rows) * self.pitch

    def outside(self, polygons: Polygons) -> "Bare":
        """The points that lie in none of these polygons."""
        _, rows, left, right = Polygons((polygons.corners - self.origin) / self.pitch, polygons.counts).scan(1.0)
        left, right = np.maximum(np.ceil(left), 0), np.minimum(np.floor(right) + 1, self.width)
        real, rows = (left < right) & (rows >= 0), rows * self.width
        return self.without((rows + left)[real], (rows + right)[real])

    def without(self, firsts: Array, ends: Array) -> "Bare":
        """The points that lie in none of these runs, which may overlap.

        The gaps between our own runs are taken away too. With all firsts sorted and all ends sorted, what is left lies
        between the k-th end and the next first.
        """
        if not len(self.firsts):
            return self
        firsts = np.sort(np.concatenate([firsts.astype(np.int32), self.ends.astype(np.int32)]))
        ends = np.sort(np.concatenate([ends.astype(np.int32), self.firsts.astype(np.int32)]))
        left = np.flatnonzero(ends < firsts)
        return replace(self, firsts=ends[left], ends=firsts[left])
