"""From the evidence to pixels: floor that was measured, floor that is assumed, obstacles, and the unknown rest."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_PIXELS, check_limit
from fitl_core.tags import Layout, Tag
from fitl_tools.mapping.evidence import Evidence
from fitl_tools.mapping.settings import MapSettings
from fitl_tools.survey.legs import Contact

BORDER = 0.3
"""Metres of unknown around all that is known."""
SUBPIXEL_BITS = 4
"""Of the coordinates that OpenCV draws with."""
LEAST_BERTH = 0.08
"""No driver passes an obstacle nearer than this many metres without touching it, so narrower gaps hide nothing."""
STOP_BERTH = 0.14
"""Nor is anything taken to hide so near the body where the driver stopped, since a goal needs that room. The gap that
this may cut in a thin wall is too narrow for the robot."""
SLIVER = 0.05
"""What lies within so many metres of measured floor may be no more than the space between two frames' views."""
BROAD = 0.15
"""Half the width, in metres, from which a view is broad enough to draw a route to it. A thin beam draws none."""
OPPOSITE = math.cos(math.radians(155))
"""Two neighbouring pixels lie between parallel sides if their nearest measured floor is this far apart in angle."""
SHEET, WALL = 1.3, 0.06
"""A sheet is this many times as wide as its black square, and what it hangs on is at least so many metres thick."""
APRON = 0.1
"""Metres in front of a sheet that are taken to be clear if it was seen from the floor's level, so that lines of sight
on the map reach it."""
FRONT, SIDE = (-0.35, 0.35), (0.35, 1.3)
"""Bearings between which a contact lies, in radians: in front, and on one side. Both of a Create's bumper switches
close within about 20° of straight ahead."""
MARK, WARY = 0.075, 0.12
"""A contact is drawn this many metres thick. Within so many more, only floor that the body covered is free, since the
obstacle goes on for an unknown way and may be too low for the camera."""


@dataclass(frozen=True, eq=False)
class Floor:
    """A map that knows which of its free pixels are only assumed."""

    world: GridMap

    @property
    def assumed(self) -> Array:
        return np.zeros_like(self.world.free) if self.world.assumed is None else self.world.assumed

    @property
    def areas(self) -> tuple[float, float]:
        """Square metres measured, and assumed."""
        pixel, assumed = self.world.resolution**2, int(self.assumed.sum())
        return (int(self.world.free.sum()) - assumed) * pixel, assumed * pixel


def draw_floor(evidence: Evidence, layout: Layout, settings: MapSettings) -> Floor:
    """Stronger evidence wins: the body's own track, then obstacles, then lines of sight, then the margin."""
    canvas = _Canvas(np.concatenate([*evidence.paths, evidence.sights.ravel(), layout.positions @ (1, 1j)]), settings)
    track = canvas.lines(evidence.paths)
    body = canvas.distances(track) <= settings.radius - settings.resolution / 2
    touched = canvas.filled(_mark(*contact, settings.radius) for contact in evidence.contacts) & ~body
    occupied = touched | canvas.filled(_patch(tag, -WALL, 0.0, SHEET) for tag in layout.tags) & ~body
    allowed = ~occupied & (canvas.distances(touched) > WARY)

    # The outermost pixels of a view are only partly in it.
    seen = canvas.filled(evidence.sights)
    measured = body | ndimage.binary_erosion(seen | body) & allowed
    # Where the robot ran into something, the driver was not keeping a margin.
    mishaps = canvas.lines(np.array([place]) for place, _, _ in evidence.contacts)
    beside_body = canvas.distances(track & (canvas.distances(mishaps) > settings.margin)) - settings.radius
    broad = body | (canvas.distances(canvas.distances(~measured) >= BROAD) < BROAD)
    suspect = _middles(broad) & (canvas.distances(broad) > LEAST_BERTH) & (canvas.distances(measured) > SLIVER)
    stops = canvas.lines(np.array([stop.place]) for stop in evidence.stops)
    suspect &= canvas.distances(stops) > settings.radius + STOP_BERTH
    margin = (beside_body <= settings.margin) & ~suspect
    aprons = canvas.filled(_patch(tag, 0.0, APRON, 2.0) for tag in layout.tags if _reached(tag, evidence))
    assumed = (margin | seen | aprons) & allowed & ~measured & (settings.margin > 0)
    free = measured | assumed
    return Floor(GridMap(free, settings.resolution, canvas.origin, ~free & ~occupied, assumed=assumed))


def _middles(measured: Array) -> Array:
    """The middle lines of the slots in some measured floor, and the centres of its holes. A wedge has none.

    The driver may have had a reason to pass on both sides of a gap, such as a thin wall or a table's leg. Margins
    that met there would open a way through it.
    """
    depths, nearest = ndimage.distance_transform_edt(~measured, return_indices=True)
    down, across = (nearest - np.indices(measured.shape, np.int32)).astype(np.float32)
    toward = (across + 1j * down) / np.maximum(np.hypot(across, down), 1)
    middles = ndimage.binary_dilation((depths == ndimage.maximum_filter(depths, 5)) & ~measured)
    for a, b in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        opposed = (toward[a] * toward[b].conj()).real < OPPOSITE
        middles[a] |= opposed
        middles[b] |= opposed
    return middles


def _reached(tag: Tag, evidence: Evidence) -> bool:
    ends = evidence.sights[evidence.sighted == tag.id, 1:].mean(axis=1)
    return bool((abs(ends - complex(tag.x, tag.y)) < APRON).any())


def _patch(tag: Tag, near: float, far: float, widths: float) -> Array:
    """The rectangle from `near` to `far` in front of a tag, and so many times as wide as it."""
    half = 0.5j * widths * tag.size
    corners = np.array([near - half, near + half, far + half, far - half])
    return complex(tag.x, tag.y) + corners * np.exp(1j * tag.yaw)


def _mark(place: complex, yaw: float, contact: Contact, radius: float) -> Array:
    """The arc along the robot's rim within which the contact was."""
    bearings = contact.side * np.linspace(*SIDE, 8) if contact.side else np.linspace(*FRONT, 8)
    arc = np.exp(1j * (yaw + bearings))
    return place + np.r_[radius * arc, (radius + MARK) * arc[::-1]]


class _Canvas:
    """The map's pixels, on a lattice through the frame's origin, so that they stay in place when the map grows."""

    def __init__(self, points: Array, settings: MapSettings) -> None:
        self.resolution, around = settings.resolution, settings.radius + settings.margin + BORDER
        pairs = np.c_[points.real, points.imag]
        low = np.floor((pairs.min(axis=0) - around) / self.resolution)
        columns, rows = (np.ceil((pairs.max(axis=0) + around) / self.resolution) - low).astype(int).tolist()
        check_limit("map", rows * columns, MAX_PIXELS, "pixels", "Give a coarser --resolution.")
        x, y = (low * self.resolution).round(6).tolist()
        self.shape, self.origin = (rows, columns), (x, y, 0.0)

    def lines(self, paths: Iterable[Array]) -> Array:
        image = np.zeros(self.shape, np.uint8)
        for path in paths:
            cv2.polylines(image, [self._pixels(np.r_[path[0], path])], False, 1, shift=SUBPIXEL_BITS)
        return image.view(bool)

    def filled(self, polygons: Iterable[Array]) -> Array:
        image = np.zeros(self.shape, np.uint8)
        for polygon in polygons:
            cv2.fillPoly(image, [self._pixels(polygon)], 1, shift=SUBPIXEL_BITS)
        return image.view(bool)

    def distances(self, mask: Array) -> Array:
        """Metres from each pixel to the nearest in `mask`; very many if that is empty."""
        return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE) * self.resolution

    def _pixels(self, points: Array) -> Array:
        at = (np.c_[points.real, points.imag] - self.origin[:2]) / self.resolution - 0.5
        return (at * 2**SUBPIXEL_BITS).round().astype(np.int32)
