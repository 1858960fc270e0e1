"""Rooms that have changed since they were planned for: obstacles moved, and their tags with them."""

import math
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import rotation, wrap
from fitl_core.tags import Layout

ON_OBSTACLE = 0.1
"""A tag within this many metres of an obstacle hangs on it."""
MOST_PIXELS = 10_000_000


@dataclass(frozen=True, eq=False)
class Room:
    """A true world, and the affine map x → A x + t that brought the plan's floor there."""

    world: GridMap
    layout: Layout
    A: Array = field(default_factory=lambda: np.eye(2))
    t: Array = field(default_factory=lambda: np.zeros(2))

    def point(self, points: ArrayLike) -> Array:
        return np.asarray(points, float) @ self.A.T + self.t

    def pose(self, pose: ArrayLike) -> Array:
        x, y, yaw = np.asarray(pose, float)
        dx, dy = self.A @ (math.cos(yaw), math.sin(yaw))
        return np.array([*self.point((x, y)), math.atan2(dy, dx)])


def deformed(
    world: GridMap, layout: Layout, turn: float = 0.0, stretch: tuple[float, float] = (0.0, 0.0), shear: float = 0.0
) -> Room:
    """The room stretched along the map's x and y, sheared along x, and then turned, all about its middle.

    Tags keep their size and stay flat on their walls.
    """
    A = rotation(turn) @ np.array([[1 + stretch[0], shear], [0, 1 + stretch[1]]])
    extent = np.array(world.free.shape[::-1]) * world.resolution
    middle = world.to_world(extent / 2)
    room = Room(world, layout, A, middle - A @ middle)
    # The new grid turns with the room, so that a pure turn is exact; the rest is resampled at twice the detail.
    axes = rotation(world.origin[2] + turn)
    B, resolution = axes.T @ A @ world.rotation, world.resolution / 2
    corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * extent @ B.T
    low, size = corners.min(axis=0), np.ceil(np.ptp(corners, axis=0) / resolution - 1e-6).astype(int)
    warp = np.c_[2 * B, (B @ (1.0, 1.0) - low / resolution) - 0.5]

    def resampled(mask: Array) -> Array:
        return cv2.warpAffine(mask.astype(np.uint8), warp, tuple(size.tolist()), flags=cv2.INTER_NEAREST) > 0

    x, y = (room.point(world.origin[:2]) + axes @ low).tolist()
    unknown = None if world.unknown is None else resampled(world.unknown)
    tags = []
    for tag in layout.tags:
        tag_x, tag_y, along = room.pose((tag.x, tag.y, tag.yaw + math.pi / 2)).tolist()
        tags.append(replace(tag, x=tag_x, y=tag_y, yaw=wrap(along - math.pi / 2)))
    changed = GridMap(resampled(world.free), resolution, (x, y, wrap(world.origin[2] + turn)), unknown)
    return replace(room, world=changed, layout=replace(layout, tags=tuple(tags)))


def obstacles(world: GridMap, layout: Layout) -> list[tuple[Array, set[int]]]:
    """Each free-standing obstacle that carries tags: its pixels, and their ids."""
    _, labels = cv2.connectedComponents(np.pad(~world.free, 1, constant_values=True).astype(np.uint8))
    outside, labels = labels[0, 0], labels[1:-1, 1:-1]
    reach = math.ceil(ON_OBSTACLE / world.resolution)
    carried: dict[int, set[int]] = {}
    for tag, (column, row) in zip(layout.tags, (world.to_grid(layout.positions) / world.resolution).astype(int)):
        near = labels[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1]
        if near.any() and (label := int(np.bincount(near[near > 0]).argmax())) != outside:
            carried.setdefault(label, set()).add(tag.id)
    return [(labels == label, ids) for label, ids in sorted(carried.items())]


def shifted(room: Room, obstacle: tuple[Array, set[int]], shift: tuple[float, float]) -> Room:
    """The room with one obstacle and its tags moved by whole pixels: by nearly `shift`, and never further."""
    world, (pixels, ids) = room.world, obstacle
    # A shift of a pixel or less needs finer pixels to show at all.
    split = math.ceil(min(4 * world.resolution / max(math.hypot(*shift), 1e-9), math.sqrt(MOST_PIXELS / pixels.size)))
    free, pixels = (mask.repeat(split, axis=0).repeat(split, axis=1) for mask in (world.free, pixels))
    world = GridMap(free, world.resolution / split, world.origin)
    steps = np.trunc(np.round(np.array(shift) @ world.rotation / world.resolution, 6))
    moved = cv2.warpAffine(pixels.astype(np.uint8), np.c_[np.eye(2), steps], pixels.shape[::-1]) > 0
    dx, dy = (world.rotation @ steps * world.resolution).tolist()
    tags = tuple(replace(tag, x=tag.x + dx, y=tag.y + dy) if tag.id in ids else tag for tag in room.layout.tags)
    changed = GridMap((world.free | pixels) & ~moved, world.resolution, world.origin)
    return replace(room, world=changed, layout=replace(room.layout, tags=tags))
