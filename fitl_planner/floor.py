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
FINENESS = 0.75
"""It is also at most this times √(min_clearance · d), so that it hides no more than 7% of min_clearance."""
MAX_SIDE = 32_000
"""Lattice points along one side; OpenCV interpolates in no larger image."""
LOOK_ASIDE = 0.15
"""A place is dear if there is more room within this distance of it."""
OFF_CENTRE = 1.5
"""A metre costs this much more where the room could be doubled by stepping aside."""
MOST_UNSURE = 4.0
"""Uncertainty adds at most this many times `sight_weight` to a metre's price, which bounds the detours that it buys."""
TIGHT, TIGHT_PRICE = 0.075, 800.0
"""Each metre driven costs this much more for each metre of room short of TIGHT."""
ASSUMED_PRICE = 2.0
"""A metre costs this much more where all the floor under the body is only assumed to be free."""
TOLL = 0.1
"""The price of a cell, in metres of route."""
SHORT_EDGE, LONG_EDGE = 0.5, 10.0
"""A short edge leaves its children little room for their gates, and a long one has a thin cell."""
SHORT_PRICE = 3.0
"""Metres of route for each metre by which an edge is short of SHORT_EDGE."""
DIP = 0.015
"""The most that the room may dip between two of the points at which an edge is first checked, in metres."""
ROW, BATCH = 256, 80_000
"""Points go to OpenCV in rows of this length, and in batches that fit the processor's cache."""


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
        # Between points s apart, a line that passes an obstacle at distance d comes up to s² / 8d nearer to it.
        limit = min(PITCH, math.sqrt(settings.min_clearance * (settings.radius + settings.min_clearance)) * FINENESS)
        self.fine = fine = refined(world, limit)
        """The world in pixels that are no larger than the lattice's pitch."""
        stride = int(limit / fine.resolution)
        self.pitch = fine.resolution * stride
        self._stride = max(self.pitch, math.sqrt(8 * DIP * (settings.radius + settings.min_clearance)))
        self.room: Array = fine.corner_distances[::stride, ::stride] - np.float32(settings.radius)
        """Between the body and the nearest obstacle, at each lattice point."""
        self.wanted: Array | None = None
        """The room that the robot's uncertainty asks for at each lattice point. Set it before any price is asked."""
        check_limit("map", max(self.room.shape), MAX_SIDE, "squares along one side", "Plan on a part of the map.")

    def points(self, flat: Array) -> Array:
        """Lattice points from their flat indices."""
        rows, columns = np.divmod(flat, self.room.shape[1])
        return (columns + 1j * rows) * self.pitch

    @cached_property
    def parts(self) -> Array:
        """A number from 1 for each part of the floor that shut passages divide it into, at each lattice point."""
        return cv2.connectedComponents((self.room >= self.settings.min_clearance).view(np.uint8))[1]

    def part_at(self, point: complex) -> int:
        """The number of the part that holds a point, or −1."""
        row, column = int(point.imag / self.pitch), int(point.real / self.pitch)
        return int(self.parts[row : row + 2, column : column + 2].max() or -1)

    def region(self, goal: complex) -> Array:
        """The lattice points that connect to the goal through passages that are not shut."""
        return self.parts == self.part_at(goal)

    def most_room_within(self, distance: float) -> Array:
        """At each lattice point, the most room at any within this distance of it."""
        size = 2 * max(1, round(distance / self.pitch)) + 1
        y, x = np.mgrid[:size, :size] - size // 2
        return cv2.dilate(self.room, (np.hypot(x, y) <= size / 2).astype(np.uint8))

    @cached_property
    def price(self) -> Array:
        """Of a metre driven at each lattice point, where the body has the room ρ:

            1 + OFF_CENTRE (ρ_near / ρ − 1)⁺ + sight_weight (ρ_wanted / ρ − 1)⁺ + TIGHT_PRICE (TIGHT − ρ)⁺.

        ρ_near is the most room nearby, up to `clearance`, and ρ_wanted is what the robot's uncertainty asks for. A
        divisor is at least TIGHT. ASSUMED_PRICE is added for the share of the body that is over assumed floor.
        """
        room = np.maximum(self.room, TIGHT)
        lack = np.maximum(np.minimum(self.most_room_within(LOOK_ASIDE), self.settings.clearance) - self.room, 0)
        price = 1 + OFF_CENTRE * lack / room + TIGHT_PRICE * np.clip(TIGHT - self.room, 0, TIGHT)
        if self.wanted is not None:
            price += self.settings.sight_weight * np.clip(self.wanted / room - 1, 0, MOST_UNSURE)
        if self.world.assumed is not None:
            price += ASSUMED_PRICE * self._share_of_body(self.world.assumed)
        return price

    def _share_of_body(self, mask: Array) -> Array:
        """At each lattice point, the share of the body that lies on these pixels of the map."""
        size = 2 * round(self.settings.radius / self.world.resolution) + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size)).astype(np.float32)
        share = cv2.filter2D(mask.astype(np.float32), -1, disc / disc.sum())
        scale = self.pitch / self.world.resolution
        to_pixels, flags = np.array([[scale, 0, -0.5], [0, scale, -0.5]]), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.maximum(cv2.warpAffine(share, to_pixels, self.room.shape[::-1], flags=flags), 0)

    def edge_costs(self, a: Array, b: Array) -> Array:
        """The price of each straight edge ab; infinite if it is shut, or too long for one cell.

        Edges are checked in long strides, and those that prove tight again in short ones.
        """
        lengths, costs = abs(b - a), np.full(len(a), np.inf)
        edges = ((lengths <= LONG_EDGE) & (lengths >= self.pitch / 2)).nonzero()[0]
        room, price = self._along(a[edges], b[edges], self._stride)
        least = self.settings.min_clearance
        if len(tight := ((room >= least) & (room < max(TIGHT, least) + DIP)).nonzero()[0]):
            room[tight], price[tight] = self._along(a[edges[tight]], b[edges[tight]], self.pitch)
        lengths = lengths[edges]
        cost = price * lengths + TOLL + SHORT_PRICE * np.maximum(SHORT_EDGE - lengths, 0)
        costs[edges] = np.where(room >= least, cost, np.inf)
        return costs

    def room_at(self, points: Array) -> Array:
        """Beside the body at each point."""
        return self._at(self.room, points)

    def clearance_at(self, points: Array) -> Array:
        """The room that routes should keep at each point: `clearance`, or more where the robot will be unsure."""
        wanted = np.zeros(len(points)) if self.wanted is None else self._at(self.wanted, points)
        return np.maximum(wanted, self.settings.clearance)

    def _at(self, image: Array, points: Array) -> Array:
        at = np.zeros(-(-len(points) // ROW) * ROW, np.complex64)
        at[: len(points)] = points / self.pitch
        return _interpolated(image, at)[: len(points)].astype(float)

    def least_room(self, a: Array, b: Array) -> Array:
        """On each segment ab."""
        return self._along(a, b, self.pitch)[0].astype(float)

    def _along(self, a: Array, b: Array, stride: float) -> tuple[Array, Array]:
        """The least room and the mean price on each segment ab, from points at most `stride` apart."""
        counts = (abs(b - a) / stride).astype(np.intp) + 2
        firsts = (a / self.pitch).astype(np.complex64)
        steps = ((b - a) / ((counts - 1) * self.pitch)).astype(np.complex64)
        least, mean = np.empty((2, len(a)), np.float32)
        for part in batches(counts, BATCH):
            n = counts[part]
            starts, total = starts_of(n), int(n.sum())
            at = np.zeros(-(-total // ROW) * ROW, np.complex64)
            at[:total] = steps[part].repeat(n)
            at[:total] *= np.arange(total, dtype=np.float32) - starts.astype(np.float32).repeat(n)
            at[:total] += firsts[part].repeat(n)
            least[part] = np.minimum.reduceat(_interpolated(self.room, at)[:total], starts)
            price = _interpolated(self.price, at)[:total]
            # The trapezoid rule: each end counts half.
            mean[part] = (np.add.reduceat(price, starts) - (price[starts] + price[starts + n - 1]) / 2) / (n - 1)
        return least, mean


def _interpolated(image: Array, at: Array) -> Array:
    """An image's values at the points column + i · row. They come in single precision, as a multiple of ROW."""
    if not len(at):
        return np.zeros(0, np.float32)
    return cv2.remap(image, at.view(np.float32).reshape(-1, ROW, 2), None, cv2.INTER_LINEAR).ravel()  # type: ignore[call-overload]
