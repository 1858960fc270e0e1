"""The places on a map's walls where a tag could hang."""

import numpy as np
from scipy import ndimage

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.sight import standoff

VIEWPOINT = 0.25
"""Walls are judged from this far away, in metres, which smooths over the steps of their pixels."""
SPACING = 0.25
OVERHANG = 0.2
"""How far the wall may fall away behind a tag's edge, as a share of its size: a pillar passes, a corner does not."""
PAPER = 0.005
"""How far in front of its wall a tag is put, m."""


def thin(points: Array, spacing: float) -> Array:
    """Indices of the first point in each square of a lattice."""
    return np.sort(np.unique(np.floor(points / spacing).astype(np.int64), axis=0, return_index=True)[1])


def wall_spots(world: GridMap, near: Array, size: float) -> tuple[Array, Array]:
    """Points on known walls beside the pixels `near`, flat across a tag's width, and the walls' normals there."""
    eyes = world.centres(near)
    distances = world.distances(eyes)
    band = np.abs(distances - VIEWPOINT) <= max(world.resolution / 2, 0.02)
    eyes, distances = eyes[band], distances[band]
    axes = np.eye(2) * world.resolution
    normals = np.stack([world.distances(eyes + axis) - world.distances(eyes - axis) for axis in axes], axis=1)
    for reach in (0.1, 0.2):
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
        along = normals @ [[0, 1], [-1, 0]]
        slope = (world.distances(eyes + reach * along) - world.distances(eyes - reach * along)) / (2 * reach)
        normals = normals + slope[:, None] * along
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
    spots, along = eyes - distances[:, None] * normals, normals @ [[0, 1], [-1, 0]]
    in_wall = known_walls(world).is_free
    backed = np.ones(len(spots), bool)
    for side in (-size / 2, 0.0, size / 2):
        point = spots + side * along
        depths = (0.5 * world.resolution, max(world.resolution, 0.04), 1.5 * world.resolution)
        backed &= np.any([in_wall(point - depth * normals) for depth in depths], axis=0)
        backed &= world.distances(point) <= max(OVERHANG * size, world.resolution / 2)  # a slanted wall is steps
    # Beside a corner the view from afar is turned against the wall itself, and a tag hung flat would not match it.
    # So the wall must run straight on to both sides, however rough its pixels, or else be level under the tag.
    beside = np.array([world.distances(eyes + reach * along) for reach in (-0.25, -0.12, 0.12, 0.25)])
    roughness = np.abs(beside - distances).max(axis=0)
    front, level = spots + standoff(world) * normals, np.ones(len(spots), bool)
    for side in (size / 2, size):
        left, right = world.distances(front + side * along), world.distances(front - side * along)
        level &= (np.abs(left - right) < 0.08 * side) & (left > 0.7 * standoff(world))
        level &= left < standoff(world) + 2 * OVERHANG * side
    backed &= level | (roughness <= max(0.6 * world.resolution, 0.015))
    order = np.flatnonzero(backed)[np.argsort(roughness[backed], kind="stable")]
    keep = order[thin(np.c_[spots[order], np.round(normals[order]) * SPACING], SPACING)]
    return spots[keep] + PAPER * normals[keep], normals[keep]


def known_walls(world: GridMap) -> GridMap:
    """A grid whose `free` pixels are those known to be wall."""
    occupied = ~world.free if world.unknown is None else ~(world.free | world.unknown)
    if world.faint is not None:  # A grey map blurs each wall over its neighbours.
        occupied = ~world.free & ndimage.binary_dilation(occupied | world.faint, np.ones((3, 3), bool))
    return GridMap(occupied, world.resolution, world.origin)
