"""How unsure of its position the robot will be at each place, so that routes can keep tags in sight.

Where tags can be read, a look round gives the σ_fix of `fisher`. Odometry carries a fix on, and loses some of it
with every metre d of floor:

    σ(x) = min over places y of σ_fix(y) + DRIFT · d(y, x).

It leaves out which way the robot comes, and so is the same for every goal.
"""

import cv2
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from fitl_core.arrays import Array
from fitl_core.geometry.convex import as_complex, as_pairs
from fitl_core.geometry.fisher import information, position_sigma, slants
from fitl_core.tags import Layout
from fitl_planner.floor import Floor
from fitl_planner.tags.landmarks import read_from

SQUARE = 0.4
"""σ is worked out at the roomiest point of each square of about this size, in metres."""
DRIFT = 0.08
"""Metres of σ for each metre to a good fix. Odometry loses about 0.03 m in a metre, and the robot has on average come
more than twice that far since its last fix: the nearest may lie ahead, or be had only by looking round."""
MOST_SIGMA = 0.35
"""A robot that is less sure than this has stopped to look, so more makes no difference to a route."""
GOOD_SIGMA = 0.04
"""What tags on every wall leave. `clearance` allows for that, and only what is beyond it asks for more room."""
SIGMAS = 6.0
"""Room that is wanted for each metre of σ beyond that: the controller's three, and one for a room that has changed."""
FEWEST_TAGS = 2
"""With a single tag, every route but those in front of it is blind, and there is nothing to choose."""


def room_wanted(floor: Floor, layout: Layout) -> Array | None:
    """The room that the robot's uncertainty asks for at each of the floor's lattice points, or None if that is moot."""
    if len(layout.tags) < FEWEST_TAGS or not floor.settings.sight_weight:
        return None
    step = max(1, round(SQUARE / floor.pitch))
    points, open_floor = _roomiest(floor, step)
    sigma = np.full(points.shape, MOST_SIGMA, np.float32)
    sigma[open_floor] = _carried(floor, points, open_floor, _fixes(floor, layout, points[open_floor]))
    # A square without floor takes the least σ beside it, so that blending adds none to the floor.
    sigma = np.where(open_floor, sigma, cv2.erode(sigma, np.ones((3, 3), np.uint8)))
    wanted = np.maximum(sigma - GOOD_SIGMA, 0) * SIGMAS
    height, width = floor.room.shape
    return cv2.resize(wanted, (wanted.shape[1] * step, wanted.shape[0] * step))[:height, :width].copy()


def _roomiest(floor: Floor, step: int) -> tuple[Array, Array]:
    """For each square of step × step lattice points, the one with most room, and whether the robot can pass there."""
    room = np.pad(floor.room, [(0, -side % step) for side in floor.room.shape], constant_values=-1)
    height, width = (side // step for side in room.shape)
    squares = room.reshape(height, step, width, step).swapaxes(1, 2).reshape(height, width, -1)
    (rows, columns), (up, across) = np.indices((height, width)) * step, np.divmod(squares.argmax(axis=2), step)
    points = (columns + across + 1j * (rows + up)) * floor.pitch
    return points, room[rows + up, columns + across] >= floor.settings.min_clearance


def _fixes(floor: Floor, layout: Layout, points: Array) -> Array:
    """σ_fix at grid-frame points, from the nearest two or so of the tags that can be read there."""
    eyes = as_complex(floor.world.to_world(as_pairs(points)))
    places, tags = read_from(floor.world, layout, eyes, 2, floor.settings.camera_height)
    sight = layout.positions[tags] - as_pairs(eyes[places])
    ranges, sizes = np.hypot(*sight.T), np.array([tag.size for tag in layout.tags])
    toward = sight / ranges[:, None]
    slant = slants(toward, layout.normals[tags])
    entries = information(toward, ranges, slant, sizes[tags])
    return np.minimum(position_sigma(np.array([np.bincount(places, row, len(eyes)) for row in entries])), MOST_SIGMA)


def _carried(floor: Floor, points: Array, open_floor: Array, fixes: Array) -> Array:
    """σ at the open squares: the shortest path from a node that is joined to each of them at the cost σ_fix."""
    count, places = len(fixes), points[open_floor]
    numbers = np.full((points.shape[0] + 1, points.shape[1] + 2), -1)
    numbers[:-1, 1:-1][open_floor] = np.arange(count)
    neighbours = numbers[:-1, 2:], numbers[1:, :-2], numbers[1:, 1:-1], numbers[1:, 2:]
    a, b = np.tile(np.arange(count), len(neighbours)), np.concatenate([some[open_floor] for some in neighbours])
    a, b = a[b >= 0], b[b >= 0]
    joined = floor.room_at((places[a] + places[b]) / 2) > 0
    a, b = a[joined], b[joined]
    costs = np.append(DRIFT * abs(places[a] - places[b]), fixes)
    ends = np.append(a, np.full(count, count)), np.append(b, np.arange(count))
    return dijkstra(csr_matrix((costs, ends), (count + 1, count + 1)), directed=False, indices=count)[:count]
