"""Things on the simulated floor that no map shows, and the light bumpers that may see them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import Pose
from fitl_core.proximity import LIGHT_BEARINGS, LIGHT_REACH, LIGHT_SPREAD, light_echo, light_strength
from fitl_core.signals import Echo

KEYS = ("x", "y", "length", "width", "yaw")
WALL_REFLECTANCE, CARDBOARD = 0.8, 0.4
DAYLIGHT = 25
"""The most that a light bumper reads with nothing before it."""
STRONGEST = 4095
HIT = 0.002
"""Metres from a surface at which a ray has met it."""


@dataclass(frozen=True)
class Box:
    """It is tall enough to hide a tag. A shut door is a long, thin one."""

    x: float
    y: float
    length: float = 0.3
    width: float = 0.3
    yaw: float = 0.0
    reflectance: float = CARDBOARD
    """From 1 for white to 0 for what the light bumpers cannot see."""
    since: float = 0.0
    until: float = math.inf
    """The seconds into the drive at which it is put down and taken away."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.x + self.y + self.yaw) and 0 < self.length < math.inf and 0 < self.width < math.inf):
            raise InputError(
                "box", "its place or size is not a usable number", "Give x, y and a size above 0, in metres."
            )

    @classmethod
    def parse(cls, text: str) -> "Box":
        """From `X Y`, `X Y SIZE` or `X Y LENGTH WIDTH [YAW]`, and the word `dark` for one that reflects nothing."""
        words = [word.rstrip(",") for word in text.split()]
        numbers = [word for word in words if word.lower() != "dark"]
        if not 2 <= len(numbers) <= len(KEYS):
            raise InputError("box", f"{text!r} cannot be read", "Write X Y [LENGTH [WIDTH [YAW]]] [dark].")
        fields = Fields(dict(zip(KEYS, numbers)), "box", KEYS)
        length, colour = fields.length("length", cls.length), CARDBOARD if numbers == words else 0.0
        place, width = (fields.length("x"), fields.length("y")), fields.length("width", length)
        return cls(*place, length, width, fields.angle("yaw", 0.0), colour)

    def gap(self, x: float, y: float) -> float:
        """The distance from a point."""
        return float(self.gaps(np.array([[x, y]]))[0])

    def gaps(self, points: Array) -> Array:
        """`gap` for points, (n, 2)."""
        offsets = ((points[:, 0] - self.x) + 1j * (points[:, 1] - self.y)) * np.exp(-1j * self.yaw)
        along, across = abs(offsets.real) - self.length / 2, abs(offsets.imag) - self.width / 2
        return np.hypot(np.maximum(along, 0), np.maximum(across, 0))


def with_boxes(world: GridMap, boxes: Iterable[Box]) -> GridMap:
    """The world with the pixels blocked whose centres lie in a box. No box is thinner than a pixel."""
    if not (boxes := list(boxes)):
        return world
    free, pixel = world.free.copy(), world.resolution
    for box in boxes:
        box = replace(box, length=max(box.length, 1.01 * pixel), width=max(box.width, 1.01 * pixel))
        reach = math.hypot(box.length, box.width) / 2
        low, high = (np.floor((world.to_grid((box.x, box.y)) + side * reach) / pixel).astype(int) for side in (-1, 1))
        window = np.zeros_like(free)
        window[max(low[1], 0) : max(high[1] + 1, 0), max(low[0], 0) : max(high[0] + 1, 0)] = True
        free[window] &= box.gaps(world.centres(window)) > 0
    return replace(world, free=free)


def light_echoes(
    world: GridMap, boxes: Sequence[Box], pose: Pose, radius: float, rng: np.random.Generator
) -> tuple[Echo, ...]:
    """Each sensor is a narrow cone of three rays. What comes back falls with the distance, the slant and the colour."""
    if world.distance(pose[0], pose[1]) > radius + LIGHT_REACH:
        return ()
    echoes = []
    for (side, bearing), noise in zip(LIGHT_BEARINGS.items(), rng.uniform(0, DAYLIGHT, len(LIGHT_BEARINGS)).tolist()):
        angle = pose[2] + bearing
        x, y = pose[0] + radius * math.cos(angle), pose[1] + radius * math.sin(angle)
        strength = sum(_reflected(world, boxes, x, y, angle + k * LIGHT_SPREAD) for k in (-1, 0, 1)) / 3
        echoes.append(light_echo(side, min(round(strength + noise), STRONGEST)))
    return tuple(filter(None, echoes))


def _reflected(world: GridMap, boxes: Sequence[Box], x: float, y: float, angle: float) -> float:
    c, s, gap = math.cos(angle), math.sin(angle), 0.0
    while (room := world.distance(x + gap * c, y + gap * s)) > HIT:
        if (gap := gap + room) > LIGHT_REACH:
            return 0.0
    # A little before the surface, the distance to it is that little times the cosine of the angle of incidence.
    before = world.resolution
    facing = min(world.distance(x + (gap - before) * c, y + (gap - before) * s) / before, 1.0)
    hit = x + gap * c, y + gap * s
    near = (box for box in boxes if math.dist(hit, (box.x, box.y)) < box.length + box.width)
    colour = next((box.reflectance for box in near if box.gap(*hit) < world.resolution), WALL_REFLECTANCE)
    return light_strength(gap, colour * facing)
