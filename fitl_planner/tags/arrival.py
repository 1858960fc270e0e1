"""How likely a trip is to fail, by the uncertainty σ that a look round at the tags leaves (see `fisher`).

The chance of a failure is a curve in σ. Its midpoints are fitted to simulated drives with the `hobbyist` camera.
A sharp camera does better: it hardly fails wherever it reads a tag.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry import sight
from fitl_core.geometry.fisher import HUNG_SHIFT, HUNG_TURN, information, slants
from fitl_core.geometry.grid import GridMap
from fitl_core.progress import Progress
from fitl_planner.tags.trips import Trips

SLANT_MARGIN = HUNG_TURN
"""A tag must be readable when it hangs this much more askew."""
EDGE_MARGIN = 0.625
"""Both lines of sight that pass this many tag sizes from its centre must be clear: the edges of its white margin."""

START_FIT, PASSING_FIT = 1.8, 1.5
"""The ratio of σ to the room at which half of the robots stop: at a start, and in a passage. A robot may start with
more σ than room, since it can edge away from a wall and look again."""
GOAL_SIGMA, GOAL_POWER = 0.8, 2
"""The σ at which half of the robots cannot be sure of a goal, or end beside it, m, and the curve's steepness. The σ is
far above the goal's tolerance, since the robot brings along what it saw on the way, and can drive aside to see more."""
CARRIED = 0.15
"""The σ that odometry brings into a passage from the tags before it, m."""
PASSAGE_LENGTH = 2.0
"""Metres of route that count as one chance to fail."""


@dataclass(frozen=True, eq=False)
class Spots:
    """Places where a tag hangs or could hang. Each array has a row for each."""

    centres: Array
    normals: Array
    """Along the floor: shorter than 1 for a tag that leans."""
    sizes: Array
    above: Array
    """The centre's height over the lens."""


@dataclass(frozen=True, eq=False)
class Views:
    """Each pair of a point and a spot that can be read from it, in the order of the points."""

    point: Array
    spot: Array
    information: Array
    """The entries xx, xy, yy, xθ, yθ and θθ of J, (6, n)."""


def views_from(world: GridMap, points: Array, spots: Spots, progress: Progress) -> Views:
    """What a robot at each point can read by turning, with a margin, since a tag at the detector's limit flickers."""
    reach, index, parts = sight.FOCAL_LENGTH * spots.sizes / sight.MIN_EDGE, cKDTree(spots.centres), []
    for first in range(0, len(points), 500):
        progress("checking lines of sight", first, len(points))
        near = cKDTree(points[first : first + 500]).sparse_distance_matrix(index, reach.max(), output_type="ndarray")
        near = near[np.argsort(near["i"] * len(reach) + near["j"])]
        point, spot, ranges = near["i"] + first, near["j"], np.maximum(near["v"], 1e-9)
        toward, sizes = (spots.centres[spot] - points[point]) / ranges[:, None], spots.sizes[spot]
        slant = slants(toward, spots.normals[spot])
        seen = (slant + SLANT_MARGIN < sight.MAX_SLANT) & (ranges < reach[spot] * np.cos(slant + SLANT_MARGIN))
        seen &= ranges > sight.min_range(sizes, spots.above[spot]) + HUNG_SHIFT
        for side in (-EDGE_MARGIN, EDGE_MARGIN):
            normals = spots.normals[spot[seen]]
            ends = spots.centres[spot[seen]] + normals @ [[0, 1], [-1, 0]] * side * sizes[seen, None]
            seen[seen] = sight.unobstructed(world, points[point[seen]], ends + sight.standoff(world) * normals)
        parts.append((point[seen], spot[seen], information(toward[seen], ranges[seen], slant[seen], sizes[seen])))
    return Views(*(np.concatenate(part, axis=-1) for part in zip(*parts)))


def chance(ratio: Array, power: int = 3) -> Array:
    """Of a failure, where σ is `ratio` times that at which half fail: ρⁿ / (1 + ρⁿ)."""
    odds = ratio * ratio ** (power - 1)
    return odds / (1 + odds)


def risks(trips: Trips, sigma: Array, at: Array | slice = np.s_[:]) -> tuple[Array, Array, Array]:
    """The chances that a robot with this σ at the points `at` fails to start, to finish, and to pass."""
    carried = sigma * CARRIED / np.sqrt(sigma**2 + CARRIED**2)
    return (
        chance(sigma / (START_FIT * trips.start_room[at])),
        chance(sigma / GOAL_SIGMA, GOAL_POWER),
        chance(carried / (PASSING_FIT * trips.passing_room[at])),
    )


def losses(trips: Trips, sigma: Array, at: Array | slice = np.s_[:]) -> tuple[Array, Array, Array]:
    """The `risks`, each as a share of all trips."""
    start, goal, passing = risks(trips, sigma, at)
    return start * trips.starts[at], goal * trips.goals[at], passing * trips.traffic[at] / PASSAGE_LENGTH


def arrivals(trips: Trips, sigma: Array) -> float:
    """The share of trips that fail neither at the start, nor at the goal, nor on the way."""
    start, goal, passing = (float(loss.sum()) for loss in losses(trips, sigma))
    return (1 - start) * (1 - goal) * math.exp(-passing)
