"""How much the room may change, with its tags, before the proof of an unchanged plan fails. See docs/method.md."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_pairs, batches
from fitl_core.plan import Plan
from fitl_planner.point_index import PointIndex
from fitl_planner.verify import Proof

PITCH = 0.4
"""Of the lattice on which the distance to the nearest tag is bounded."""
SEARCH = 1e-7, 0.25
"""The range in which the distortion η is sought."""


@dataclass(frozen=True)
class Change:
    """Either change may come with any rigid motion of the whole room."""

    stretch: float
    """The room may be mapped by x → (I + S) x with the spectral norm |S| up to this."""
    shift: float
    """Obstacles may each move by this many metres, with the tags that hang on them."""


def route_changes(plan: Plan, tag_range: float | None = None) -> dict[int, Change]:
    """For each node, the change that is proved harmless on the whole route from its cell to the goal.

    The robot is taken to measure its nearest tag, or with `tag_range` any tag that is no further away than that.
    """
    if plan.world is None or plan.method != "certified":
        raise ValueError("only a certified plan that holds its map tolerates a proved change")
    proof = Proof(plan, plan.world)
    bounds = changes(proof, np.array([cell.tolerance for cell in plan.cells]), tag_range)
    return {cell.node: Change(*row) for cell, row in zip(plan.cells, bounds.tolist())}


def changes(proof: Proof, tolerances: Array, tag_range: float | None = None) -> Array:
    """Stretch and shift for the route from each cell, (n, 2)."""
    ranges = np.full(len(tolerances), tag_range) if tag_range else _ranges(proof)
    # Around the goal, the room that is left must take the error and the change alike.
    at_goal = proof.above < 0
    gaps = np.where(at_goal, np.minimum(proof.gaps, proof.goal_gap / 2), proof.gaps)
    errors = np.where(at_goal, np.minimum(tolerances, proof.goal_gap / 2), tolerances)
    # A stretch σ turns a tag by asin σ at most, so lengths and directions read from it are off by η = σ + asin σ.
    low, high = (np.full(len(errors), end) for end in SEARCH)
    for _ in range(11):
        eta = np.sqrt(low * high)
        error = eta * ranges * (1 + eta / 2) / (1 - eta / 2)
        holds = error <= np.minimum(errors, proof.tolerances(eta / (1 - eta)))
        low, high = np.where(holds, eta, low), np.where(holds, high, eta)
    stretches = np.minimum(np.sin(low / 2) * (low > SEARCH[0]), gaps / np.maximum(proof.plan.radius + gaps, 1e-9))
    bounds, above = np.maximum(np.c_[stretches, np.minimum(errors, gaps)], 0), proof.above
    while (inner := above >= 0).any():
        bounds[inner] = np.minimum(bounds[inner], bounds[above[inner]])
        above = np.where(inner, above[above], -1)
    return bounds


def _ranges(proof: Proof) -> Array:
    """For each cell, a bound on the distance from any point in it to the nearest tag."""
    polygons, forward, rim = proof.polygons, proof.forward, PITCH / np.sqrt(2)
    local = polygons.corners * forward[polygons.owners].conj()
    left, right = polygons.most(local.imag), polygons.least(local.imag)
    a, b = (forward * (x + 0.5j * (left + right)) for x in (polygons.least(local.real), polygons.most(local.real)))
    boxes = Polygons.around(a, b, (left - right) / 2 + rim, rim, rim)
    corners = as_pairs(boxes.corners) / PITCH
    x, y = (np.arange(np.floor(axis.min()), axis.max() + 1) * PITCH for axis in corners.T)
    lattice = (x + 1j * y[:, None]).ravel()
    distances = cKDTree(proof.plan.layout.positions).query(as_pairs(lattice))[0]
    index, ranges = PointIndex(lattice, PITCH), np.zeros(len(boxes))
    for part in batches(abs(b - a) * (left - right), 50_000):
        owners, held = index.pairs(boxes[part])
        np.maximum.at(ranges[part], owners, distances[held])
    # Near the goal the robot may be anywhere in a disc twice its tolerance wide.
    return ranges + rim + 2 * proof.plan.goal_tolerance * (proof.above < 0)
