"""Marked areas of a map: listed as rectangles, circles and polygons, or painted black on an image."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields, has_key
from fitl_core.formats.files import FilePath
from fitl_core.formats.map_file import load_map
from fitl_core.formats.shapes_file import world_from_shapes
from fitl_core.formats.text import read_yaml
from fitl_core.geometry.grid import GridMap

Areas: TypeAlias = Callable[[Array], Array]
"""Whether each map-frame point, (..., 2), is marked."""

KEYS = ("rectangles", "circles", "polygons")
EXAMPLE = "List `rectangles: [[x_min, y_min, x_max, y_max]]`, `circles` or `polygons`, or give a mask's YAML file."


def load_areas(path: FilePath, world: GridMap) -> Areas:
    """The areas of `world` that a file marks. A mask is a ROS map, as for Nav2's keepout filter."""
    document = None if str(path).lower().endswith((".pgm", ".png")) else read_yaml(path)
    if has_key(document, "image"):
        mask = load_map(path, allow_unknown=True)
        painted = dataclasses.replace(mask, free=~mask.free)
        # A mask is often painted on a copy of the map, whose walls are black already.
        return lambda points: painted.is_free(points) & world.is_free(points)
    if not has_key(document, *KEYS):
        raise InputError(path, "marks no areas", EXAMPLE)
    unmarked = _rasterised(Fields(document, path, KEYS), world)
    return lambda points: ~unmarked.is_free(points)


def _rasterised(fields: Fields, world: GridMap) -> GridMap:
    """A grid a little larger than the world, in which the shapes are blocked."""
    polygons: list[Any] = list(fields.items("polygons", []))
    for index, entry in enumerate(fields.items("rectangles", [])):
        key = f"rectangles[{index}]"
        if not isinstance(entry, list):
            raise fields.error(key, "is not a rectangle", "Write each as a list: [[x_min, y_min, x_max, y_max]].")
        x0, y0, x1, y1 = fields.numbers(key, 4, entry)
        if x0 == x1 or y0 == y1:
            raise fields.error(key, "has no area", "Write [x_min, y_min, x_max, y_max].")
        polygons.append([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    height, width = np.multiply(world.free.shape, world.resolution)
    corners = world.to_world([(0, 0), (width, 0), (0, height), (width, height)])
    bounds = np.r_[corners.min(axis=0) - 1, corners.max(axis=0) + 1].tolist()
    shapes = {"circles": fields.items("circles", []), "polygons": polygons}
    grid = world_from_shapes({"bounds": bounds, "resolution": world.resolution, **shapes}, fields.source)
    if grid.free[1:-1, 1:-1].all():
        raise InputError(fields.source, "marks no part of the map", "Give the areas in metres, in the map's frame.")
    return grid
