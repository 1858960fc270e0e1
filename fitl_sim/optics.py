"""What a camera on the robot sees of the tags."""

import math
from collections.abc import Iterator

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import Pose
from fitl_core.geometry.sight import line_of_sight, standoff
from fitl_core.signals import Detection
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings


class Optics:
    """Projects tags through a pinhole. Obstacles are taller than tags, and hide a tag if they hide either edge."""

    def __init__(self, world: GridMap, layout: Layout, camera: Camera, mount: Mount, settings: SimSettings) -> None:
        self.world, self.layout, self.camera, self.mount, self.settings = world, layout, camera, mount, settings
        self._corners = np.array([tag.corners for tag in layout.tags]).reshape(-1, 4, 3)
        self._centres = layout.positions @ (1, 1j)
        sizes = np.array([tag.size for tag in layout.tags])
        self._reach = 2 * camera.P[0, 0] * sizes / settings.min_edge
        self._last_pixel = np.array([camera.width - 1, camera.height - 1], float)
        self._to_pixels = camera.P[:, :3] @ mount.rotation.T

    def in_front(self, pose: Pose) -> Iterator[tuple[Tag, Array, tuple[float, float, float]]]:
        """Each near tag that is wholly in front of the lens, with its corners in pixels and the lens's position."""
        indices, corners, eye = self._project(pose)
        for index, pixels in zip(indices.tolist(), corners):
            yield self.layout.tags[index], pixels, eye

    def _project(self, pose: Pose) -> tuple[Array, Array, tuple[float, float, float]]:
        c, s = math.cos(pose[2]), math.sin(pose[2])
        x, y, z = self.mount.position.tolist()
        eye = pose[0] + c * x - s * y, pose[1] + s * x + c * y, z
        near = np.flatnonzero(np.abs(self._centres - complex(eye[0], eye[1])) < self._reach)
        projection = self._to_pixels @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
        points = (self._corners[near] - eye) @ projection.T
        ahead = points[:, :, 2].min(axis=1) > 0.02
        points = points[ahead]
        return near[ahead], points[:, :, :2] / points[:, :, 2:], eye

    def exposed(self, tag: Tag, eye: tuple[float, float, float], max_slant: float) -> bool:
        """Whether the tag faces the lens within `max_slant`, with nothing in between."""
        nx, ny, nz = tag.rotation[:, 0].tolist()
        back = eye[0] - tag.x, eye[1] - tag.y, eye[2] - tag.z
        if nx * back[0] + ny * back[1] + nz * back[2] < math.cos(max_slant) * math.hypot(*back):
            return False
        out, half = standoff(self.world), tag.size / 2
        return all(
            line_of_sight(self.world, eye[0], eye[1], tag.x + out * nx - k * ny, tag.y + out * ny + k * nx)
            for k in (-half, half)
        )

    def detect(self, pose: Pose, rng: np.random.Generator) -> tuple[Detection, ...]:
        """What a detector would report."""
        settings, found = self.settings, []
        indices, points, eye = self._project(pose)
        inside = ((points >= 0) & (points <= self._last_pixel)).all(axis=(1, 2))
        for index, pixels in zip(indices[inside].tolist(), points[inside]):
            tag, (a, b, c, d) = self.layout.tags[index], pixels.tolist()
            edge = min(math.dist(a, b), math.dist(b, c), math.dist(c, d), math.dist(d, a))
            if edge >= settings.min_edge and self.exposed(tag, eye, math.radians(settings.max_slant_degrees)):
                noisy = pixels + rng.normal(0.0, settings.corner_noise, (4, 2))
                found.append(Detection(tag.id, noisy, family=self.layout.family))
        return tuple(found)
