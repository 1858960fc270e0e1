"""The floor as a grid of square pixels, each free or blocked."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fitl_core.arrays import Array
from fitl_core.geometry.planar import Pose, rotation


@dataclass(frozen=True, eq=False)
class GridMap:
    """A map. Whatever is not free blocks the robot, and so does everything beyond the edge.

    The *grid frame* is in metres, with its origin at the outer corner of `free[0, 0]`, x along a row and y along a
    column. `origin` is the pose of that frame in the map frame.
    """

    free: Array
    """Boolean, (rows, columns); row 0 is the bottom of the image."""
    resolution: float
    origin: Pose = (0.0, 0.0, 0.0)
    unknown: Array | None = None
    """Which blocked pixels are unknown rather than occupied: they are drawn grey, and hold no tag."""
    faint: Array | None = None
    """Which unknown pixels the image shows as partly occupied. They can hold a tag. A plan's file leaves this out."""
    assumed: Array | None = None
    """Which free pixels `fitl map` only assumed to be so. Routes shun them."""

    @cached_property
    def rotation(self) -> Array:
        return rotation(self.origin[2])

    def to_grid(self, points: ArrayLike) -> Array:
        """Map-frame points, (..., 2), in the grid frame."""
        return (np.asarray(points, float) - self.origin[:2]) @ self.rotation

    def to_world(self, points: ArrayLike) -> Array:
        """Grid-frame points, (..., 2), in the map frame."""
        return np.asarray(points, float) @ self.rotation.T + self.origin[:2]

    def centres(self, mask: Array) -> Array:
        """Map-frame centres of the pixels in a mask, (n, 2)."""
        return self.to_world((np.argwhere(mask)[:, ::-1] + 0.5) * self.resolution)

    def is_free(self, points: ArrayLike) -> Array:
        """Whether each map-frame point, (..., 2), lies in a free pixel."""
        index = np.floor(self.to_grid(points) / self.resolution).astype(np.intp)
        column, row = index[..., 0], index[..., 1]
        height, width = self.free.shape
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        return inside & self.free[row * inside, column * inside]

    def cropped(self) -> "GridMap":
        """The same world without the canvas around its free space, but for one blocked pixel on each side."""
        rows, columns = np.flatnonzero(self.free.any(axis=1)), np.flatnonzero(self.free.any(axis=0))
        if not len(rows):
            return self
        bottom, left = max(int(rows[0]) - 1, 0), max(int(columns[0]) - 1, 0)
        window = np.s_[bottom : rows[-1] + 2, left : columns[-1] + 2]
        x, y = self.to_world([left * self.resolution, bottom * self.resolution]).tolist()
        masks = (None if mask is None else mask[window] for mask in (self.unknown, self.faint, self.assumed))
        return GridMap(self.free[window], self.resolution, (x, y, self.origin[2]), *masks)

    @cached_property
    def corner_distances(self) -> Array:
        """Distance to blocked space from every pixel corner, (rows + 1, columns + 1), float32.

        It is exact for square pixels: the point of a square nearest to a lattice point is itself a lattice point.
        """
        import cv2

        free = np.pad(self.free, 1)
        open_corner = free[:-1, :-1] & free[:-1, 1:] & free[1:, :-1] & free[1:, 1:]
        distances = cv2.distanceTransform(open_corner.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        # OpenCV's last bit depends on where the image lies in memory. The squares are whole numbers, so round those.
        np.sqrt(np.rint(np.square(distances, out=distances), out=distances), out=distances)
        distances *= self.resolution
        return distances

    def distances(self, points: ArrayLike) -> Array:
        """Distance to blocked space from map-frame points, (..., 2), interpolated between pixel corners.

        At distance d it is too long by at most about resolution² / 8d: 2 mm at a Create's rim on a 5 cm map.
        """
        height, width = self.free.shape
        at = self.to_grid(points) / self.resolution
        a, b = (np.minimum(np.maximum(at[..., k], 0), side - 1e-9) for k, side in enumerate((width, height)))
        column, row = a.astype(np.intp), b.astype(np.intp)
        a, b, d = a - column, b - row, self.corner_distances.ravel()
        low = row * (width + 1) + column
        high = low + (width + 1)
        return (d[low] * (1 - a) + d[low + 1] * a) * (1 - b) + (d[high] * (1 - a) + d[high + 1] * a) * b

    def distance(self, x: float, y: float) -> float:
        """`distances` for one point, without the cost of arrays."""
        x0, y0, yaw = self.origin
        c, s = math.cos(yaw) / self.resolution, math.sin(yaw) / self.resolution
        a, b = c * (x - x0) + s * (y - y0), c * (y - y0) - s * (x - x0)
        height, width = self.free.shape
        if not (0 <= a < width and 0 <= b < height):
            return 0.0
        column, row = int(a), int(b)
        a, b = a - column, b - row
        d = self.corner_distances.item
        return (d(row, column) * (1 - a) + d(row, column + 1) * a) * (1 - b) + (
            d(row + 1, column) * (1 - a) + d(row + 1, column + 1) * a
        ) * b
