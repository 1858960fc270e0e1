"""The CLF-CBF program of a cell, and its optimum in closed form."""

from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_pairs, dot

MAX_INPUT = 1.0
"""The bound on each component of u. The robot follows only u's direction, so this sets no speed."""


@dataclass(frozen=True, eq=False)
class Fields:
    """u = b − M x, for each of n cells."""

    M: Array
    """(n, 2, 2)."""
    b: Array
    """(n, 2)."""

    def at(self, cells: Array, points: Array) -> Array:
        """u in these cells at these points, all complex."""
        u = self.b[cells] - np.einsum("nij,nj->ni", self.M[cells], as_pairs(points))
        return u[:, 0] + 1j * u[:, 1]


@dataclass(frozen=True, eq=False)
class Barriers:
    """The barriers h = normal · (x − point) of many cells."""

    owners: Array
    points: Array
    normals: Array

    def with_facets(self, polygons: Polygons, forward: Array) -> "Barriers":
        """These, and one for every facet of the cells but their gates."""
        sides = dot(polygons.normals, forward[polygons.owners]) > -1 + 1e-9
        return Barriers(
            np.append(self.owners, polygons.owners[sides]),
            np.append(self.points, polygons.corners[sides]),
            np.append(self.normals, polygons.normals[sides]),
        )


def toward(aims: Array, rates: Array) -> Fields:
    """u = c (p − x)."""
    return Fields(rates[:, None, None] * np.eye(2), rates[:, None] * as_pairs(aims))


def rates_within_bounds(polygons: Polygons, aims: Array) -> Array:
    """The rate c = c_h = c_v of each cell: the highest at which driving straight at its aim keeps the input bounds."""
    return MAX_INPUT / polygons.most(abs(as_pairs(aims[polygons.owners] - polygons.corners)).max(axis=1))


def best_aims(cones: Barriers, exits: Array, forward: Array) -> Array:
    """The centre p of the circle inscribed in the triangle that each cell's two `cones` make beyond the gate.

    Let its radius be ε. The inward normals a_k of the triangle have weights λ_k > 0 with Σλ_k = 1 and Σλ_k a_k = 0.
    So for any u at any x, the margins a_k · u + c h_k(x) of the two barriers and of the CLF have the weighted mean cε,
    and the least margin cannot be greater. u = c (p − x) gives each barrier the margin c h(p) everywhere. It is
    therefore optimal if no other barrier cuts the circle, and the cells are built so that none does.
    """
    normals = np.c_[cones.normals.reshape(-1, 2), forward]
    offsets = dot(normals, np.c_[cones.points.reshape(-1, 2), exits] - exits[:, None])
    system = np.concatenate([as_pairs(normals), np.full((len(exits), 3, 1), -1.0)], axis=2)
    x, y, _ = np.linalg.solve(system, offsets[..., None])[..., 0].T
    return exits + x + 1j * y
