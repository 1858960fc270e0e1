"""Tags, and where they hang."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitl_core.arrays import Array

DEFAULT_FAMILY = "tag36h11"
DEFAULT_SIZE = 0.16
DEFAULT_HEIGHT = 0.25
LEAST_SIGHTINGS = 5
"""Frames from which a tag counts as seen on a drive by hand."""


@dataclass(frozen=True)
class Tag:
    """A printed tag: its centre in the map frame, and the edge of its black square.

    The tag's own x axis comes out of the printed face and its z axis is the print's up. Roll, pitch and yaw turn
    that frame as in REP 103, so yaw is where the face looks, and an upright tag has neither roll nor pitch.
    """

    id: int
    x: float
    y: float
    z: float = DEFAULT_HEIGHT
    yaw: float = 0.0
    size: float = DEFAULT_SIZE
    roll: float = 0.0
    pitch: float = 0.0

    @cached_property
    def rotation(self) -> Array:
        """Columns: out of the face, to the right as seen from the front, and up."""
        cr, sr, cp, sp = math.cos(self.roll), math.sin(self.roll), math.cos(self.pitch), math.sin(self.pitch)
        cy, sy = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]) @ np.array(
            [[cp, sp * sr, sp * cr], [0, cr, -sr], [-sp, cp * sr, cp * cr]]
        )

    @cached_property
    def corners(self) -> Array:
        """Map-frame corners, (4, 3), in apriltag_ros's order: bottom-left, bottom-right, top-right, top-left."""
        square = np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]]) * (self.size / 2)
        return square @ self.rotation.T + (self.x, self.y, self.z)


@dataclass(frozen=True)
class Layout:
    """The tags of one place, each id once."""

    tags: tuple[Tag, ...]
    family: str = DEFAULT_FAMILY

    @cached_property
    def by_id(self) -> dict[int, Tag]:
        return {tag.id: tag for tag in self.tags}

    @cached_property
    def positions(self) -> Array:
        """Centres on the floor, (n, 2), in the order of `tags`."""
        return np.array([(tag.x, tag.y) for tag in self.tags], float).reshape(-1, 2)

    @cached_property
    def normals(self) -> Array:
        """Unit vectors on the floor along which the faces look, (n, 2)."""
        return np.array([(math.cos(tag.yaw), math.sin(tag.yaw)) for tag in self.tags], float).reshape(-1, 2)
