"""Where trips through a home start, end and pass, and how much room the robot has there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.geometry.grid import GridMap
from fitl_core.places import Place
from fitl_planner.settings import PlannerSettings

SPARE = 0.10
"""Open floor leaves at least this much room beside the body, m. Trips start and end on it."""
POINTS, MOST_POINTS = 1400, 20_000
"""The floor is sampled at about POINTS, or on a large one at as many as keep them WIDEST_SPACING apart."""
FINEST_SPACING, WIDEST_SPACING = 0.15, 0.25
GOAL_ROOM = 0.3
"""Goals are seldom set hard against a wall: where the room is less than this, they are fewer in proportion."""
PLACES_SHARE = 0.5
"""Of the starts and goals, that lie at named places if there are any."""
SIDESTEP = 0.3
"""How far a robot that is unsure of its position can edge toward more room, m."""
LOOK_AHEAD = 0.6
"""The robot looks round about this far before a passage, m."""
ROUTED_GOALS = 40
TIGHT_PRICE = 0.15
"""A metre of route with this much room counts double: the planner too prefers the middle of a passage."""


@dataclass(frozen=True, eq=False)
class Trips:
    """Points spread over the floor, and then the named places. Each array has a row for each."""

    points: Array
    spacing: float
    starts: Array
    """The share of trips that start at each."""
    goals: Array
    """The share that end there."""
    traffic: Array
    """Metres driven there by the average trip."""
    start_room: Array
    """The most room beside the body within a sidestep, m."""
    passing_room: Array
    """The typical least room on the next LOOK_AHEAD of the routes that pass, m."""
    area: float
    """Of the largest connected piece of open floor, m²."""
    floor: Array
    """The map's pixels that the robot's centre can reach."""


def trips_through(world: GridMap, places: Mapping[str, Place], settings: PlannerSettings) -> Trips:
    """Trips between all parts of the floor that connect to its largest open piece, or to a named place."""
    padded = np.pad(world.free, 1).view(np.uint8)
    to_centres = cv2.distanceTransform(padded, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1]
    room = (to_centres - 0.5) * world.resolution - settings.radius
    count, pieces = cv2.connectedComponents((room >= SPARE).view(np.uint8), connectivity=4)
    if count == 1:
        problem = f"has no floor where a robot of radius {settings.radius:g} m has {SPARE:g} m to spare"
        raise InputError("map", problem, "Check its resolution, and the radius.")
    largest = pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()
    named = np.array([_checked(world, name, place, settings) for name, place in places.items()]).reshape(-1, 2)
    floor = _connected(world, room >= min(settings.min_clearance, SPARE), largest, named)

    side = world.resolution * math.sqrt(floor.sum())
    spacing = max(min(side / math.sqrt(POINTS), WIDEST_SPACING), side / math.sqrt(MOST_POINTS))
    squares = _Squares(world, floor, room, max(1, round(max(spacing, FINEST_SPACING) / world.resolution)))
    starts = squares.shares(room[floor] >= SPARE)
    goals = squares.shares((room[floor] >= SPARE) * np.minimum(room[floor], GOAL_ROOM))
    at_places, share = np.full(len(named), PLACES_SHARE / max(len(named), 1)), 1 - PLACES_SHARE * bool(places)
    nearest = np.bincount(cKDTree(squares.middles).query(named)[1], at_places, len(starts))
    traffic, passing_room = _traffic(squares, share * starts + nearest, share * goals + nearest)

    points = np.vstack([squares.middles, named])
    around = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)], float)
    around *= SIDESTEP / np.maximum(np.hypot(*around.T), 1)[:, None]
    start_room = world.distances(points[:, None] + around).max(axis=1) - settings.radius
    return Trips(
        points,
        squares.spacing,
        np.r_[share * starts, at_places],
        np.r_[share * goals, at_places],
        np.r_[traffic, np.zeros(len(named))],
        np.maximum(start_room, settings.min_clearance),
        np.r_[passing_room, np.ones(len(named))],
        float(largest.sum() * world.resolution**2),
        floor,
    )


def _checked(world: GridMap, name: str, place: Place, settings: PlannerSettings) -> tuple[float, float]:
    if world.distance(place.x, place.y) < settings.radius:
        problem = f"the robot does not fit at ({place.x:g}, {place.y:g})"
        raise InputError("places", problem, "Move the place onto free floor, in this map's frame.", name)
    return place.x, place.y


def _connected(world: GridMap, passable: Array, largest: Array, named: Array) -> Array:
    """The passable pixels that connect to `largest`, or to the one nearest to a named place."""
    labels = cv2.connectedComponents(passable.view(np.uint8))[1]
    wanted = labels[largest][:1]
    if len(named):
        wanted = np.r_[wanted, labels[passable][cKDTree(world.centres(passable)).query(named)[1]]]
    return np.isin(labels, wanted)


class _Squares:
    """The squares of a lattice, `stride` pixels wide, that hold any floor."""

    def __init__(self, world: GridMap, floor: Array, room: Array, stride: int) -> None:
        self.floor, self.spacing = floor, stride * world.resolution
        pixels, centres = np.argwhere(floor), world.centres(floor)
        self.of_pixel = np.unique(pixels // stride @ (floor.shape[1], 1), return_inverse=True)[1]
        weights = np.where(room[floor] >= SPARE, 1.0, 1e-6)
        mean = np.stack([np.bincount(self.of_pixel, weights * axis) for axis in centres.T], axis=1)
        off_middle = np.hypot(*(centres - (mean / np.bincount(self.of_pixel, weights)[:, None])[self.of_pixel]).T)
        self.middles: Array = centres[self._least(off_middle + self.spacing * 2 * (weights < 1))]
        """The pixel in the middle of each square's open floor, or of its floor if none is open."""
        self.room: Array = room[floor][self._least(-room[floor])].astype(float)

    def _least(self, values: Array) -> Array:
        """The pixel of each square whose value is least."""
        order = np.lexsort((values, self.of_pixel))
        return order[np.unique(self.of_pixel[order], return_index=True)[1]]

    def shares(self, weights: Array) -> Array:
        """Each square's share of the floor pixels' weights."""
        return np.bincount(self.of_pixel, weights) / weights.sum(dtype=float)

    def graph(self) -> sparse.csr_matrix:
        """The price of driving between squares whose floor touches."""
        index, count = np.full(self.floor.shape, -1, np.int32), len(self.room)
        index[self.floor] = self.of_pixel
        neighbours = [(index[1:], index[:-1]), (index[:, 1:], index[:, :-1])]
        neighbours += [(index[1:, 1:], index[:-1, :-1]), (index[1:, :-1], index[:-1, 1:])]
        pairs = [np.stack([a[both], b[both]]) for a, b in neighbours for both in [(a != b) & (a >= 0) & (b >= 0)]]
        a, b = np.unique(np.hstack(pairs), axis=1)
        tightness = (TIGHT_PRICE / np.maximum(self.room, 0.01)) ** 2
        price = np.hypot(*(self.middles[a] - self.middles[b]).T) * (1 + (tightness[a] + tightness[b]) / 2)
        return sparse.csr_matrix((price, (a, b)), (count, count))


def _traffic(squares: _Squares, starts: Array, goals: Array) -> tuple[Array, Array]:
    """`Trips.traffic` and `passing_room`, from the cheapest routes to goals drawn evenly by their shares."""
    count, graph = len(starts), squares.graph()
    # Squares are in the order of rows, so steps of the golden ratio spread the goals better than even ones.
    drawn = np.searchsorted(np.cumsum(goals), np.arange(1, ROUTED_GOALS + 1) * (math.sqrt(5) - 1) / 2 % 1)
    traffic, tightness = np.zeros(count), np.zeros(count)
    for goal in np.minimum(drawn, count - 1):
        prices, parents = csgraph.dijkstra(graph, False, goal, return_predecessors=True)
        parents = np.where(parents < 0, np.arange(count), parents)
        flow, onward = starts.tolist(), parents.tolist()
        for square in np.argsort(-prices, kind="stable").tolist():
            flow[onward[square]] += flow[square]
        driven = np.array(flow) * np.hypot(*(squares.middles - squares.middles[parents]).T) / ROUTED_GOALS
        # The room where a trip starts is the start's concern, so it is counted from the next square on.
        ahead, least = parents, squares.room[parents]
        for _ in range(round(LOOK_AHEAD / squares.spacing) - 1):
            ahead = parents[ahead]
            least = np.minimum(least, squares.room[ahead])
        traffic += driven
        tightness += driven / np.maximum(least, 0.01) ** 2
    return traffic, np.sqrt((traffic + 1e-12) / (tightness + 1e-12))
