"""The floor as the certified planner sees it: room beside the body on a lattice, and what an edge costs."""

import math
from functools import cached_property

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import batches, starts_of
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_PIXELS, check_limit
from fitl_planner.settings import PlannerSettings

PITCH = 0.052
"""The lattice is never coarser, in metres."""
MAX_SIDE = 32_000
"""Lattice points along one side; OpenCV interpolates in no larger image."""
LOOK_ASIDE = 0.15
"""A place is dear if there is more room within this distance of it."""
OFF_CENTRE = 1.5
TIGHT, TIGHT_PRICE = 0.075, 800.0
"""Each metre driven costs this much more for each metre of room short of TIGHT."""
TOLL = 0.15
"""The price of a cell, in metres of route."""
SHORT_EDGE, LONG_EDGE = 0.5, 10.0
"""A short edge leaves its children little room for their gates, and a long one has a thin cell."""


def refined(world: GridMap, pitch: float) -> GridMap:
    """The same world in pixels no larger than `pitch`."""
    parts = math.ceil(world.resolution / pitch)
    if parts == 1:
        return world
    cure = "Plan on a part of the map, or raise radius or min_clearance."
    check_limit("map", world.free.size * parts**2, MAX_PIXELS, f"squares of {world.resolution / parts:.3g} m", cure)
    return GridMap(world.free.repeat(parts, axis=0).repeat(parts, axis=1), world.resolution / parts, world.origin)


class Floor:
    """Points are complex numbers in the world's grid frame."""

    def __init__(self, world: GridMap, settings: PlannerSettings) -> None:
        self.world, self.settings = world, settings
        # Between points this far apart, the distance to an obstacle dips by a small part of min_clearance at most.
        limit = min(PITCH, math.sqrt(settings.min_clearance * (settings.radius + settings.min_clearance)) * 0.75)
        fine = refined(world, limit)
        stride = int(limit / fine.resolution)
        self.pitch = fine.resolution * stride
        self.room: Array = fine.corner_distances[::stride, ::stride] - np.float32(settings.radius)
        """Between the body and the nearest obstacle, at each lattice point."""
        check_limit("map", max(self.room.shape), MAX_SIDE, "squares along one side", "Plan on a part of the map.")

    def points(self, flat: Array) -> Array:
        """Lattice points from their flat indices."""
        rows, columns = np.divmod(flat, self.room.shape[1])
        return (columns + 1j * rows) * self.pitch

    def region(self, goal: complex) -> Array:
        """The lattice points that connect to the goal through passages that are not shut."""
        _, labels = cv2.connectedComponents((self.room >= self.settings.min_clearance).view(np.uint8))
        row, column = int(goal.imag / self.pitch), int(goal.real / self.pitch)
        return labels == (labels[row : row + 2, column : column + 2].max() or -1)

    def most_room_within(self, distance: float) -> Array:
        size = 2 * max(1, round(distance / self.pitch)) + 1
        y, x = np.mgrid[:size, :size] - size // 2
        return cv2.dilate(self.room, (np.hypot(x, y) <= size / 2).astype(np.uint8))

    @cached_property
    def price(self) -> Array:
        """Of a metre driven at each lattice point: one, and more off the middle of a passage or in a tight one."""
        lack = np.maximum(np.minimum(self.most_room_within(LOOK_ASIDE), self.settings.clearance) - self.room, 0)
        tight = np.clip(TIGHT - self.room, 0, TIGHT)
        return 1 + OFF_CENTRE * lack / np.maximum(self.room, TIGHT) + TIGHT_PRICE * tight

    def edge_costs(self, a: Array, b: Array) -> Array:
        """The price of each straight edge ab; infinite if it is shut, or too long for one cell."""
        lengths, costs = abs(b - a), np.full(len(a), np.inf)
        fit = np.flatnonzero((lengths <= LONG_EDGE) & (lengths >= self.pitch / 2))
        for part in batches(lengths[fit], 50_000 * self.pitch):
            edges = fit[part]
            room, price = self._along(a[edges], b[edges])
            cost = price * lengths[edges] + TOLL + 3 * np.maximum(SHORT_EDGE - lengths[edges], 0)
            costs[edges] = np.where(room >= self.settings.min_clearance, cost, np.inf)
        return costs

    def least_room(self, a: Array, b: Array) -> Array:
        """On each segment ab."""
        parts = batches(abs(b - a) + self.pitch, 50_000 * self.pitch)
        return np.concatenate([np.zeros(0), *(self._along(a[part], b[part])[0] for part in parts)])

    def _along(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The least room and the mean price on each segment ab."""
        counts = (abs(b - a) / self.pitch).astype(np.intp) + 2
        starts, total = starts_of(counts), int(counts.sum())
        steps = (np.arange(total) - np.repeat(starts, counts)).astype(np.float32)
        first, stride = a / self.pitch, (b - a) / ((counts - 1) * self.pitch)
        x, y = at = np.zeros((2, -(-total // 256), 256), np.float32)
        for axis, part in zip(at.reshape(2, -1), (np.real, np.imag)):
            np.multiply(steps, np.repeat(part(stride).astype(np.float32), counts), out=axis[:total])
            axis[:total] += np.repeat(part(first).astype(np.float32), counts)
        room, price = (cv2.remap(image, x, y, cv2.INTER_LINEAR).ravel()[:total] for image in (self.room, self.price))
        return np.minimum.reduceat(room, starts), np.add.reduceat(price, starts) / counts
