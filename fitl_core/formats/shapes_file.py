"""A world written as circles and polygons, turned into a grid that blocks every pixel they overlap."""

import math
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.formats.fields import Fields
from fitl_core.formats.files import FilePath
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_PIXELS, MAX_SHAPES, RESOLUTIONS, check_limit

KEYS = ("bounds", "resolution", "circles", "polygons")
DEFAULT_RESOLUTION = 0.02
TOUCH = 1e-7
"""Pixels. A shape that reaches no further than this into a pixel only touches it."""


def read_resolution(fields: Fields, default: float | None = None) -> float:
    """The edge of a map's pixel in metres, refused unless it is a plausible one."""
    resolution = fields.length("resolution", default)
    if not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
        problem = f"{resolution:g} is not from {RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g}"
        raise fields.error("resolution", problem, "Give the edge of a pixel in metres, such as 0.05.")
    return resolution


def world_from_shapes(document: Any, source: FilePath) -> GridMap:
    """The room inside `bounds`, with a wall of one pixel around it."""
    fields = Fields(document, source, KEYS)
    resolution = read_resolution(fields, DEFAULT_RESOLUTION)
    left, bottom, right, top = fields.numbers("bounds", 4)
    columns, rows = (math.floor(span / resolution + TOUCH) for span in (right - left, top - bottom))
    if min(columns, rows) < 1:
        raise fields.error("bounds", "enclose no floor", "Write [x_min, y_min, x_max, y_max].")
    cure = "Check that the bounds are metres, or choose a coarser resolution."
    check_limit(source, (columns + 2) * (rows + 2), MAX_PIXELS, "pixels", cure, "bounds")
    circles, polygons = fields.items("circles", []), fields.items("polygons", [])
    count = len(circles) + sum(len(polygon) if isinstance(polygon, list) else 1 for polygon in polygons)
    check_limit(source, count, MAX_SHAPES, "circles and corners", "Draw the world as a map image instead.")

    blocked = np.zeros((rows, columns), bool)
    for index, entry in enumerate(circles):
        circle = Fields(entry, source, ("x", "y", "radius"), f"circles[{index}]", {"r": "radius"})
        if (radius := circle.length("radius")) <= 0:
            raise circle.error("radius", f"{radius:g} is not positive", "Give the radius in metres.")
        centre = np.array([circle.length("x") - left, circle.length("y") - bottom])
        _block_circle(blocked, centre / resolution, radius / resolution)
    for index, entry in enumerate(polygons):
        corners = _corners(fields, f"polygons[{index}]", entry)
        _block_polygon(blocked, (corners - (left, bottom)) / resolution)
    return GridMap(np.pad(~blocked, 1), resolution, (left - resolution, bottom - resolution, 0.0))


def _corners(fields: Fields, key: str, entry: Any) -> Array:
    cure = "Write three or more corners that are not in line: [[x, y], [x, y], [x, y]]."
    if not isinstance(entry, list) or len(entry) < 3:
        raise fields.error(key, "is not a polygon", cure)
    corners = np.array([fields.numbers(key, 2, corner or []) for corner in entry])
    if np.linalg.matrix_rank(corners - corners[0], 1e-6) < 2:
        raise fields.error(key, "has no area", cure)
    return corners


def _window(blocked: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The pixels that overlap a box: a view of them, their centres' x as a row, and their y as a column."""
    size = blocked.shape[::-1]
    x0, y0 = np.clip(np.floor(low + TOUCH), 0, size).astype(int)
    x1, y1 = np.clip(np.ceil(high - TOUCH), 0, size).astype(int)
    return blocked[y0:y1, x0:x1], np.arange(x0, x1) + 0.5, np.arange(y0, y1)[:, None] + 0.5


def _block_circle(blocked: Array, centre: Array, radius: float) -> None:
    view, x, y = _window(blocked, centre - radius, centre + radius)
    dx, dy = np.maximum(abs(x - centre[0]) - 0.5, 0), np.maximum(abs(y - centre[1]) - 0.5, 0)
    view |= dx**2 < radius**2 - dy**2


def _block_polygon(blocked: Array, corners: Array) -> None:
    """A pixel overlaps the polygon if an edge crosses it, or if its centre is inside."""
    view, x, y = _window(blocked, corners.min(axis=0), corners.max(axis=0))
    winding = np.zeros((len(y), len(x) + 1), np.int16)
    for a, b in zip(corners, np.roll(corners, -1, axis=0)):
        dx, dy = b - a
        near, near_x, near_y = _window(blocked, np.minimum(a, b), np.maximum(a, b))
        near |= abs((near_x - a[0]) * dy - (near_y - a[1]) * dx) < (0.5 - TOUCH) * (abs(dx) + abs(dy))
        rows = np.flatnonzero((a[1] <= y) != (b[1] <= y))
        if len(rows):
            winding[rows, np.searchsorted(x, a[0] + (y[rows, 0] - a[1]) * dx / dy)] += 1 if dy > 0 else -1
    view |= winding.cumsum(axis=1, dtype=np.int16)[:, :-1] != 0
