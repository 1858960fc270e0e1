"""Chooses few wall tags with which the robot can find itself anywhere, and keeps its fix along the routes.

It is a greedy cover. Wherever the robot starts, it can turn to look and *needs* a tag in sight, tags that give a good
fix, and one near enough to lead it out even if the room is stretched. On a route it needs a tag ahead, and at the
goal two. Each tag meets a share of some needs, and the spot that meets most is taken next.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.errors import FitlError, InputError
from fitl_core.geometry import sight
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.progress import Progress, silent
from fitl_core.settings import Settings, setting
from fitl_core.tag_patterns import FAMILIES, pattern
from fitl_core.tags import DEFAULT_FAMILY, DEFAULT_SIZE, Layout, Tag
from fitl_planner.settings import camera_height_setting
from fitl_planner.tags.wall_spots import thin, wall_spots

NEED_SPACING = 0.35
FEWEST_STARTS, MOST_STARTS = 1500, 20_000
CARRY = (0.0, 0.75, 1.5)
"""A pose on a route is served by a tag seen this many metres earlier: odometry carries the fix that far."""
SAFE_SHARE = 0.9
"""Of the detector's reach and greatest slant, since a tag at either limit flickers."""
TAG_SPACING = 0.6
STRETCH = 0.11
"""The share of a tag's range that the controller wants as room until the tags rule out a stretch."""
SMALL_FLOOR = 100.0
"""On fewer square metres a nook where the robot cannot start counts for more, as a larger share of all starts."""
SIDESTEP = 0.2
"""How far the robot can always move away from a wall."""


@dataclass(frozen=True)
class PlacementSettings(Settings):
    size: float = setting(DEFAULT_SIZE, "Edge of each tag's black square, m.", 0.03, 1.0)
    camera_height: float = camera_height_setting()
    height: float = setting(0.0, "Height of each tag's centre, m. 0: the lens's, or as low as the tag fits.", 0.0, 2.0)
    family: str = setting(DEFAULT_FAMILY, "Tag family.", choices=tuple(FAMILIES))
    min_gain: float = setting(
        1.5, "With --goal: floor that one more tag must serve better, m². Raise it for fewer tags.", 0.01, 100.0
    )
    max_tags: int = setting(
        0, "Most tags, kept ones included. 0: one for each 5 m² of floor, or with --goal no limit.", 0, 10_000
    )
    arrival: float = setting(
        0.995, "Without --goal: the predicted share of trips that arrive, at which tags suffice.", 0.5, 1.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.height < self.width / 2:
            problem = f"a tag centred {self.height:g} m up would reach below the floor"
            lowest = math.ceil(self.width * 500 - 1e-6) / 1000
            cure = f"With its white margin it is {self.width:.3g} m high. Use at least {lowest:g}, or a smaller size."
            raise InputError("settings", problem, cure, "height")

    @property
    def width(self) -> float:
        """Of a tag with its white margin of one bit, m."""
        return self.size * (1 + 2 / len(pattern(self.family, 0)))

    @property
    def z(self) -> float:
        """A tag level with the lens stays in view from nearest, which is what gets a robot out of a nook."""
        return self.height or max(self.camera_height, round(0.7 * self.size, 2), round(self.width / 2, 3))


@dataclass(frozen=True, eq=False)
class Placement:
    layout: Layout
    starts: Array
    """Points spread evenly over the reachable floor, (n, 2)."""
    served: Array
    """The share of each one's need that is met: 0 where no tag can be read, 1 where the fix is good."""


def place_tags(routes: Plan, settings: PlacementSettings, progress: Progress = silent) -> Placement:
    """`routes` is a plan without tags, from `make_routes`."""
    world = routes.world
    assert world is not None
    floor = _reachable(world, routes.goal, routes.radius + 0.05)
    beside = cv2.dilate(floor.astype(np.uint8), np.ones((3, 3), np.uint8), iterations=math.ceil(0.1 / world.resolution))
    spots, normals = wall_spots(world, beside > 0, settings.size)
    if not len(spots):
        raise FitlError("the map has no known wall around the goal's floor that is flat enough for a tag")
    side = world.resolution * math.sqrt(floor.sum())
    spacing = max(side / math.sqrt(MOST_STARTS), min(NEED_SPACING, side / math.sqrt(FEWEST_STARTS)), world.resolution)
    starts = _spread(world, floor, spacing)
    poses, headings, traffic = _route_poses(routes, starts, spacing)
    walls = _Walls(world, spots, normals, settings.size, settings.z - settings.camera_height, progress)

    looking, area = walls.ranges(starts), np.full(len(starts), spacing**2)
    at_goal, ahead = walls.ranges(np.array([routes.goal])), sparse.csr_matrix((len(poses), len(spots)))
    for back in CARRY:
        seen = walls.ranges(poses - back * headings, headings)
        ahead = ahead.maximum(_shares(seen, _precision(seen, _room(routes, poses), settings.size)))
    vital = area * max(1.0, SMALL_FLOOR / area.sum())
    # Each kind of need, with what meeting it is worth in square metres of floor.
    needs = [
        (_shares(looking, 1.0), 16 * vital),
        (_shares(looking, _precision(looking, _room(routes, starts), settings.size)), area),
        (_shares(looking, STRETCH * looking.data <= _room(routes, starts, SIDESTEP)[looking.row]), 3 * vital),
        (ahead, spacing * np.minimum(0.02 * traffic, 0.6)),
        (_shares(at_goal, _precision(at_goal, np.array([routes.goal_tolerance]), settings.size) / 2), np.array([20.0])),
    ]
    shares, worth = sparse.vstack([rows for rows, _ in needs]).tocsc(), np.concatenate([value for _, value in needs])
    most = min(settings.max_tags or math.inf, FAMILIES[settings.family])
    chosen, met = _cover(shares, worth, spots, settings.min_gain, int(most))
    if not chosen:
        raise FitlError("no tag would serve enough floor; lower --min-gain or raise --size")
    tags = []
    for number, k in enumerate(_tour(spots[chosen], routes.goal)):
        (x, y), (nx, ny) = spots[chosen[k]].round(3).tolist(), normals[chosen[k]].tolist()
        tags.append(Tag(number, x, y, settings.z, round(math.atan2(ny, nx), 3), settings.size))
    return Placement(Layout(tuple(tags), settings.family), starts, met[: 2 * len(starts)].reshape(2, -1).min(axis=0))


@dataclass(frozen=True, eq=False)
class _Walls:
    world: GridMap
    spots: Array
    normals: Array
    size: float
    above: float
    progress: Progress

    def ranges(self, eyes: Array, headings: Array | None = None) -> sparse.coo_matrix:
        """The range from each eye to each spot whose tag it could read, by turning or along its heading."""
        reach, index = SAFE_SHARE * sight.FOCAL_LENGTH * self.size / sight.MIN_EDGE, cKDTree(self.spots)
        parts = [sparse.coo_matrix((0, len(self.spots)))]
        for first in range(0, len(eyes), 1000):
            self.progress("checking lines of sight", first, len(eyes))
            near = cKDTree(eyes[first : first + 1000]).sparse_distance_matrix(index, reach, output_type="coo_matrix")
            eye, spot, distance = near.row + first, near.col, np.maximum(near.data, 1e-9)
            toward = (self.spots[spot] - eyes[eye]) / distance[:, None]
            facing = -(toward * self.normals[spot]).sum(axis=1)
            keep = (facing > math.cos(SAFE_SHARE * sight.MAX_SLANT)) & (distance < reach * facing)
            keep &= distance > sight.min_range(self.size, self.above) + self.size / 2
            if headings is not None:
                keep &= (toward * headings[eye]).sum(axis=1) > math.cos(0.8 * sight.HALF_VIEW)
            for side in (-0.75, 0.75):
                normals = self.normals[spot[keep]]
                ends = self.spots[spot[keep]] + normals @ [[0, 1], [-1, 0]] * side * self.size
                keep[keep] = sight.unobstructed(
                    self.world, eyes[eye[keep]], ends + sight.standoff(self.world) * normals
                )
            parts.append(sparse.coo_matrix((distance[keep], (near.row[keep], spot[keep])), near.shape))
        return sparse.vstack(parts, format="coo")


def _shares(ranges: sparse.coo_matrix, values: Array | float) -> sparse.csr_matrix:
    """How much of each need each spot meets, given a value for each line of sight in `ranges`."""
    return sparse.csr_matrix((values * np.ones(ranges.nnz), (ranges.row, ranges.col)), ranges.shape)


def _room(routes: Plan, places: Array, sidestep: float = 0.0) -> Array:
    """The greatest clearance within a sidestep of each place."""
    assert routes.world is not None
    around = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]) * sidestep
    return routes.world.distances(places[:, None] + around).max(axis=1) - routes.radius


def _precision(ranges: sparse.coo_matrix, room: Array, size: float) -> Array:
    """One tag is enough if its error fits the room three times. Otherwise it takes two.

    The error is that of a tag hung to 1 cm and 1°, plus that of its measured slant, which grows with range cubed.
    """
    sigma = np.sqrt(0.012**2 + (0.017 * ranges.data) ** 2 + (0.0008 * ranges.data**3 / size) ** 2)
    return np.where(3 * sigma <= room[ranges.row], 1.0, 0.5)


def _cover(
    shares: sparse.csc_matrix, worth: Array, spots: Array, min_gain: float, most: int
) -> tuple[list[int], Array]:
    """The spots taken, and how far each need is met."""
    met = np.zeros(shares.shape[0])
    chosen: list[int] = []

    def gain(spot: int) -> float:
        part = slice(shares.indptr[spot], shares.indptr[spot + 1])
        needs = shares.indices[part]
        return float(worth[needs] @ np.minimum(shares.data[part], 1 - met[needs]))

    # Gains only fall, so an old one is an upper bound and most need no second look.
    gains = np.array([gain(spot) for spot in range(len(spots))])
    while len(chosen) < most and gains[best := int(gains.argmax())] >= min_gain:
        bound, gains[best] = gains[best], gain(best)
        if gains[best] == bound:
            chosen.append(best)
            met = np.minimum(met + shares[:, best].toarray().ravel(), 1)
            gains[np.hypot(*(spots - spots[best]).T) < TAG_SPACING] = 0
    return chosen, met


def _reachable(world: GridMap, goal: tuple[float, float], radius: float) -> Array:
    """The pixels that a disc can reach from the goal, or from the nearest place where it fits."""
    d = world.corner_distances
    roomy = (d[:-1, :-1] + d[1:, :-1] + d[:-1, 1:] + d[1:, 1:]) / 4 >= min(radius, world.distance(*goal))
    labels = cv2.connectedComponents(roomy.astype(np.uint8))[1]
    return labels == labels[roomy][np.hypot(*(world.centres(roomy) - goal).T).argmin()]


def _spread(world: GridMap, floor: Array, spacing: float) -> Array:
    """From each square of a lattice that holds any floor, the point nearest its middle."""
    points = world.centres(floor)
    points = points[np.argsort(np.hypot(*(points / spacing % 1 - 0.5).T), kind="stable")]
    return points[thin(points, spacing)]


def _route_poses(routes: Plan, starts: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Points along the edges, the edges' directions, and the floor area whose route passes each."""
    traffic = np.bincount(cKDTree(routes.nodes).query(starts)[1], minlength=len(routes.nodes)) * spacing**2
    rows = []
    for cell in sorted(routes.cells, key=lambda cell: -routes.costs[cell.node]):
        traffic[cell.parent] += traffic[cell.node]
        start, edge = routes.nodes[cell.node], routes.nodes[cell.parent] - routes.nodes[cell.node]
        length = math.hypot(*edge)
        rows += [
            (*(start + edge * s / length), *edge / length, traffic[cell.node]) for s in np.arange(0, length, spacing)
        ]
    table = np.array(rows)
    return table[:, :2], table[:, 2:4], table[:, 4]


def _tour(points: Array, start: tuple[float, float]) -> list[int]:
    """An order in which to walk round and hang them: always the nearest next."""
    left, order, here = list(range(len(points))), [], np.array(start)
    while left:
        order.append(left.pop(int(np.hypot(*(points[left] - here).T).argmin())))
        here = points[order[-1]]
    return order
