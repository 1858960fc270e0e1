"""How much the room may change, with its tags, before the proof of an unchanged plan fails. See docs/method.md."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_complex, as_pairs, ranges, starts_of
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.tags import Layout
from fitl_planner.verify import Proof

PITCH = 0.4
"""Of the lattice on which the distance to the nearest tag is bounded."""
SEARCH = 1e-7, 0.25
"""The range in which the distortion η is sought."""
HALVINGS = 11
"""Of that range, on a logarithmic scale. They find η to within one per cent."""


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


def changes(
    proof: Proof, tolerances: Array, tag_range: float | None = None, to_tags: "TagDistances | None" = None
) -> Array:
    """Stretch and shift for the route from each cell, (n, 2): the least of any cell on it.

    A distortion η puts the position off by η ρ (1 + η/2) / (1 − η/2) for a tag at range ρ, and the motion off by the
    share η / (1 − η) of u. The stretch is sin(η/2) for the greatest η under which the cell's conditions still hold.
    """
    furthest = tag_range or (to_tags or TagDistances(proof.world, proof.plan.layout)).most(proof)
    # Around the goal, the room that is left must take the error and the change alike.
    at_goal = proof.above < 0
    gaps = np.where(at_goal, np.minimum(proof.gaps, proof.goal_gap / 2), proof.gaps)
    errors = np.where(at_goal, np.minimum(tolerances, proof.goal_gap / 2), tolerances)
    # A stretch σ turns a tag by asin σ at most, so lengths and directions read from it are off by η = σ + asin σ.
    low, high = (np.full(len(errors), end) for end in SEARCH)
    for _ in range(HALVINGS):
        eta = np.sqrt(low * high)
        error = eta * furthest * (1 + eta / 2) / (1 - eta / 2)
        holds = error <= np.minimum(errors, proof.tolerances(eta / (1 - eta)))
        low, high = np.where(holds, eta, low), np.where(holds, high, eta)
    stretches = np.minimum(np.sin(low / 2) * (low > SEARCH[0]), gaps / np.maximum(proof.plan.radius + gaps, 1e-9))
    bounds, above = np.maximum(np.c_[stretches, np.minimum(errors, gaps)], 0), proof.above
    while (inner := above >= 0).any():
        bounds[inner] = np.minimum(bounds[inner], bounds[above[inner]])
        above = np.where(inner, above[above], -1)
    return bounds


class TagDistances:
    """The distance to the nearest tag, on a lattice over a map."""

    def __init__(self, world: GridMap, layout: Layout) -> None:
        self._world = world
        y, x = np.indices([math.ceil(side * world.resolution / PITCH) + 1 for side in world.free.shape]) * PITCH
        self._distances = cKDTree(world.to_grid(layout.positions)).query(np.stack([x, y], axis=-1))[0]

    def most(self, proof: Proof) -> Array:
        """For each cell, a bound on the distance from any point in it to the nearest tag.

        Every point is within PITCH / √2 of a lattice point, which then lies in the cell's box widened by that much.
        """
        polygons, rim, (height, width) = proof.polygons, PITCH / np.sqrt(2), self._distances.shape
        corners = as_complex(self._world.to_grid(as_pairs(polygons.corners)))
        forward = proof.forward * np.exp(-1j * self._world.origin[2])
        local = corners * forward[polygons.owners].conj()
        left, right = polygons.most(local.imag), polygons.least(local.imag)
        a, b = (forward * (x + 0.5j * (left + right)) for x in (polygons.least(local.real), polygons.most(local.real)))
        owners, rows, first, last = Polygons.around(a, b, (left - right) / 2 + rim, rim, rim).scan(PITCH)
        rows = np.clip(rows, 0, height - 1) * width
        first = np.clip(np.ceil(first / PITCH), 0, width - 1).astype(np.intp)
        counts = np.clip(np.floor(last / PITCH) + 1, first + 1, width).astype(np.intp) - first
        in_rows = np.maximum.reduceat(self._distances.ravel()[ranges(rows + first, counts)], starts_of(counts))
        most = np.maximum.reduceat(in_rows, starts_of(np.bincount(owners)))
        # Near the goal the robot may be anywhere in a disc twice its tolerance wide.
        return most + rim + 2 * proof.plan.goal_tolerance * (proof.above < 0)
