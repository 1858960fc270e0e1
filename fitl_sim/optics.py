"""What a camera on the robot sees of the tags."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import Pose, advance
from fitl_core.geometry.sight import line_of_sight, standoff
from fitl_core.signals import Detection
from fitl_core.tags import Layout, Tag
from fitl_sim.blur import blurred_corners
from fitl_sim.settings import SimSettings

Eye = tuple[float, float, float]
"""The lens's position in the map frame."""
NEAREST = 0.02
"""Metres in front of the lens. A tag with a corner any nearer is not drawn."""
INSTANT = 1e-3
"""Seconds over which the speed of the image is taken."""


class Motion(NamedTuple):
    """What the body does as a frame is taken, beyond its pose on the floor. Positive pitch dips the nose."""

    linear: float = 0.0
    angular: float = 0.0
    pitch: float = 0.0
    pitch_rate: float = 0.0


STILL = Motion()


class Optics:
    """Projects tags through a lens. Obstacles are taller than tags, and hide a tag if they hide either edge."""

    def __init__(self, world: GridMap, layout: Layout, camera: Camera, mount: Mount, settings: SimSettings) -> None:
        self.world, self.layout, self.camera, self.mount, self.settings = world, layout, camera, mount, settings
        self._corners = np.array([tag.corners for tag in layout.tags]).reshape(-1, 4, 3)
        self._centres = layout.positions @ (1, 1j)
        sizes = np.array([tag.size for tag in layout.tags])
        self._reach = 2 * camera.P[0, 0] * sizes / settings.min_edge
        self._last_pixel = np.array([camera.width - 1, camera.height - 1], float)
        self._to_pixels = camera.P[:, :3] @ mount.rotation.T
        self.exposure = min(settings.exposure, 1 / settings.frame_rate)
        """No shutter stays open for longer than a frame lasts."""

    def in_front(self, pose: Pose) -> Iterator[tuple[Tag, Array, Eye]]:
        """Each near tag that is wholly in front of the lens, with its corners in pixels and the lens's position."""
        return ((tag, pixels, eye) for tag, pixels, _, eye in self.streaks(pose, STILL))

    def streaks(self, pose: Pose, motion: Motion) -> Iterator[tuple[Tag, Array, Array, Eye]]:
        """As `in_front`, and after the corners, how far each moves while the shutter is open, (4, 2) pixels."""
        indices, corners, smears, eye = self._expose(pose, motion)
        for index, pixels, smear in zip(
            indices.tolist(), corners, np.zeros_like(corners) if smears is None else smears
        ):
            yield self.layout.tags[index], pixels, smear, eye

    def exposed(self, tag: Tag, eye: Eye, max_slant: float) -> bool:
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

    def detect(self, pose: Pose, rng: np.random.Generator, motion: Motion = STILL) -> tuple[Detection, ...]:
        """What a detector would report."""
        settings, found = self.settings, []
        indices, points, smears, eye = self._expose(pose, motion)
        spread = 0.0 if smears is None else np.abs(smears) / 2
        inside = ((points >= spread) & (points <= self._last_pixel - spread)).all(axis=(1, 2))
        for k in np.flatnonzero(inside).tolist():
            tag, pixels = self.layout.tags[indices[k]], points[k]
            a, b, c, d = pixels.tolist()
            edge = min(math.dist(a, b), math.dist(b, c), math.dist(c, d), math.dist(d, a))
            if edge < settings.min_edge or not self.exposed(tag, eye, math.radians(settings.max_slant_degrees)):
                continue
            if smears is not None:
                pixels = blurred_corners(pixels, smears[k].mean(axis=0), self.layout.family, rng)
            if pixels is not None:
                noisy = pixels + rng.normal(0.0, settings.corner_noise, (4, 2))
                found.append(Detection(tag.id, noisy, family=self.layout.family))
        return tuple(found)

    def _expose(self, pose: Pose, motion: Motion) -> tuple[Array, Array, Array | None, Eye]:
        """Indices of the tags in front, their corners at mid-exposure, the corners' smears if any, and the lens."""
        eye = self._eye(pose, motion.pitch)
        near = np.flatnonzero(np.abs(self._centres - complex(eye[0], eye[1])) < self._reach)
        points = self._homogeneous(near, pose, motion.pitch, eye)
        ahead = points[:, :, 2].min(axis=1) > NEAREST
        near, pixels = near[ahead], self._through_lens(points[ahead])
        if motion == STILL or not (self.exposure or self.settings.rolling_shutter):
            return near, pixels, None, eye
        pose = advance(pose, motion.linear * INSTANT, motion.angular * INSTANT)
        pitch = motion.pitch + motion.pitch_rate * INSTANT
        speeds = (self._through_lens(self._homogeneous(near, pose, pitch, self._eye(pose, pitch))) - pixels) / INSTANT
        rows = (pixels[:, :, 1:] / self._last_pixel[1]).clip(0, 1)
        pixels = pixels + speeds * (rows - 0.5) * self.settings.rolling_shutter
        return near, pixels, speeds * self.exposure if self.exposure else None, eye

    def _eye(self, pose: Pose, pitch: float) -> Eye:
        c, s = math.cos(pose[2]), math.sin(pose[2])
        x, y, z = (_pitched(pitch) @ self.mount.position if pitch else self.mount.position).tolist()
        return pose[0] + c * x - s * y, pose[1] + s * x + c * y, z

    def _homogeneous(self, indices: Array, pose: Pose, pitch: float, eye: Eye) -> Array:
        """These tags' corners as (u z, v z, z), where z is the depth."""
        c, s = math.cos(pose[2]), math.sin(pose[2])
        to_pixels = self._to_pixels @ _pitched(pitch).T if pitch else self._to_pixels
        return (self._corners[indices] - eye) @ (to_pixels @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])).T

    def _through_lens(self, points: Array) -> Array:
        """Pixels, with radial distortion: r' = r (1 + k1 r²), where r is the tangent of the angle off the axis."""
        pixels, k1 = points[:, :, :2] / points[:, :, 2:], self.settings.k1
        if not k1:
            return pixels
        offsets = pixels - self.camera.P[:2, 2]
        squared = (offsets**2).sum(axis=2, keepdims=True) / self.camera.P[0, 0] ** 2
        # Beyond r² = 1 / 3|k1| a barrel's polynomial turns back, and would fold what is beside the lens into the image.
        return pixels + offsets * k1 * np.minimum(squared, 1 / (3 * abs(k1)))


def _pitched(angle: float) -> Array:
    c, s = math.cos(angle), math.sin(angle)
    return np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])
