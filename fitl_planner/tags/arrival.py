"""How well tags fix a robot that turns on the spot to look, and how likely that is to end its trip.

Each tag in sight adds to the Fisher information J on the pose (x, y, θ). With u the unit vector toward a tag at range
r, and v square to it, the tag's range, bearing and slant give

    J = a aᵀ / σ_range² + b bᵀ / σ_across² + c cᵀ / σ_slant²,   a = (u, 0),  b = (v, r),  c = (0, 0, 1).

The position's uncertainty σ is the long half-axis of the ellipse of J⁻¹. So a lone tag leaves σ ≈ r σ_slant, and a
second at an angle removes most of that. The errors assumed are those of a cheap camera and of tags hung by hand.

The chance of a failure is a curve in σ. Its midpoints are fitted to simulated drives with the `hobbyist` camera.
A sharp camera does better: it hardly fails wherever it reads a tag.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry import sight
from fitl_core.geometry.grid import GridMap
from fitl_core.progress import Progress
from fitl_planner.tags.trips import Trips

HUNG_SHIFT, HUNG_TURN = 0.02, math.radians(2.5)
"""How far a tag hangs from its place in the layout, m and rad."""
RANGE_SCALE = 0.015
"""The share by which a poor calibration or print puts every range off."""
TURN_ERROR = 0.01
"""Of the angle between two tags that are seen in one look round, rad."""
CORNER_ERROR = 0.15
"""What is left of a corner's noise after a few frames, pixels."""
SLANT_MARGIN = HUNG_TURN
"""A tag must be readable when it hangs this much more askew."""
EDGE_MARGIN = 0.625
"""Both lines of sight that pass this many tag sizes from its centre must be clear: the edges of its white margin."""

START_FIT, PASSING_FIT = 1.8, 1.5
"""The ratio of σ to the room at which half of the robots stop: at a start, and in a passage. A robot may start with
more σ than room, since it can edge away from a wall and look again."""
GOAL_SIGMA = 0.25
"""The σ at which half of the robots cannot be sure of a goal, or end beside it, m. It is far above the goal's
tolerance, since the robot brings along what it saw on the way."""
CARRIED = 0.15
"""The σ that odometry brings into a passage from the tags before it, m."""
PASSAGE_LENGTH = 2.0
"""Metres of route that count as one chance to fail."""
BLIND = 100.0
"""The σ of a robot that sees no tag, m."""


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
        slant = np.arccos(np.clip(-(toward * spots.normals[spot]).sum(axis=1), -1, 1))
        seen = (slant + SLANT_MARGIN < sight.MAX_SLANT) & (ranges < reach[spot] * np.cos(slant + SLANT_MARGIN))
        seen &= ranges > sight.min_range(sizes, spots.above[spot]) + HUNG_SHIFT
        for side in (-EDGE_MARGIN, EDGE_MARGIN):
            normals = spots.normals[spot[seen]]
            ends = spots.centres[spot[seen]] + normals @ [[0, 1], [-1, 0]] * side * sizes[seen, None]
            seen[seen] = sight.unobstructed(world, points[point[seen]], ends + sight.standoff(world) * normals)
        parts.append((point[seen], spot[seen], information(toward[seen], ranges[seen], slant[seen], sizes[seen])))
    return Views(*(np.concatenate(part, axis=-1) for part in zip(*parts)))


def information(toward: Array, ranges: Array, slant: Array, sizes: Array) -> Array:
    """The entries of J, as in `Views`, for tags in the unit directions `toward`.

    A corner's error is a share ε of the tag's image, which puts the range off by r ε. The slant φ shows in the
    difference of its two edges' ranges, to r ε / size, and in its width, to ε / sin φ.
    """
    share = CORNER_ERROR * ranges / (sight.FOCAL_LENGTH * sizes)
    along = 1 / (HUNG_SHIFT**2 + ranges**2 * (RANGE_SCALE**2 + share**2))
    across = 1 / (HUNG_SHIFT**2 + (ranges * TURN_ERROR) ** 2)
    turn = 1 / (HUNG_TURN**2 + share**2 / ((sizes / ranges) ** 2 + (np.sin(slant) / 4) ** 2))
    (ux, uy), lever = toward.T, across * ranges
    position = along * ux**2 + across * uy**2, (along - across) * ux * uy, along * uy**2 + across * ux**2
    return np.stack([*position, -lever * uy, lever * ux, lever * ranges + turn])


def position_sigma(J: Array) -> Array:
    """σ in metres, from summed entries of J. The heading is unknown, so it is eliminated by a Schur complement."""
    xx, xy, yy, xt, yt, tt = J
    weight = 1 / (tt + 1e-3)
    a, b, c = xx - xt * xt * weight, xy - xt * yt * weight, yy - yt * yt * weight
    least = (a + c) / 2 - np.sqrt(((a - c) / 2) ** 2 + b * b)
    return 1 / np.sqrt(np.maximum(least, BLIND**-2))


def chance(ratio: Array) -> Array:
    """Of a failure, where σ is `ratio` times that at which half fail: ρ³ / (1 + ρ³)."""
    odds = ratio * ratio * ratio
    return odds / (1 + odds)


def risks(trips: Trips, sigma: Array, at: Array | slice = np.s_[:]) -> tuple[Array, Array, Array]:
    """The chances that a robot with this σ at the points `at` fails to start, to finish, and to pass."""
    carried = sigma * CARRIED / np.sqrt(sigma**2 + CARRIED**2)
    return (
        chance(sigma / (START_FIT * trips.start_room[at])),
        chance(sigma / GOAL_SIGMA),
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
