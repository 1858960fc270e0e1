"""The paper's robust linear program, through cvxpy: in its dual form for any system, and stacked for the integrator."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_matrix

from fitl_core.arrays import Array
from fitl_core.errors import FitlError, InputError
from fitl_core.geometry.convex import Polygons, as_pairs, dot, ranges
from fitl_planner.cells.gains import MAX_INPUT, Barriers, Fields

STACK = 100
"""Cells in one problem."""


@dataclass(frozen=True, eq=False)
class System:
    """ẋ = A x + B u, with A_u u ≤ b_u. The default is the integrator in the plane, with |u|∞ ≤ 1."""

    A: Array = field(default_factory=lambda: np.zeros((2, 2)))
    B: Array = field(default_factory=lambda: np.eye(2))
    A_u: Array = field(default_factory=lambda: np.vstack([np.eye(2), -np.eye(2)]))
    b_u: Array = field(default_factory=lambda: np.full(4, MAX_INPUT))


@dataclass(frozen=True, eq=False)
class Program:
    """The cell A_x x ≤ b_x, its barriers h = A_h x + b_h, its Lyapunov function V = z · (x − exit), and their rates."""

    A_x: Array
    b_x: Array
    A_h: Array
    b_h: Array
    z: Array
    exit: Array
    c_h: float
    c_v: float


def solve_dual(
    program: Program, landmarks: Array, system: System | None = None, weights: Array | None = None
) -> tuple[Array, Array]:
    """K for u = K · stack(l_k − x) over `landmarks`, (count, n); and the margins −S, of each barrier and then the CLF.

    It maximises the weighted sum of the margins, as the paper does, or without `weights` the least of them.
    Each "for all x in the cell, G x ≤ g" is written as its dual: Λ ≥ 0 with Λ A_x = G and Λ b_x ≤ g.
    """
    p, system = program, system or System()
    (n, m), count = system.B.shape, len(landmarks)
    # Each condition reads a · ẋ + c (a · x + offset) ≥ margin. The CLF is the one with a · x + offset = −V.
    a, offsets = np.vstack([p.A_h, -p.z]), np.append(p.b_h, p.z @ p.exit)
    rates = np.append(np.full(len(p.b_h), p.c_h), p.c_v)
    if (np.linalg.norm(a @ system.B, axis=1) < 1e-12).any():
        problem = "the input does not act on a barrier or on the Lyapunov function directly"
        raise InputError(
            "system", problem, "Each must have relative degree one: no row of A_h B, nor zᵀB, may be zero."
        )
    K, margins = cp.Variable((m, n * count)), cp.Variable(len(a), nonneg=True)
    M, b = K @ np.tile(np.eye(n), (count, 1)), K @ np.ravel(landmarks)

    def throughout(G: cp.Expression, g: cp.Expression) -> list[cp.Constraint]:
        multipliers = cp.Variable((G.shape[0], len(p.b_x)), nonneg=True)
        return [multipliers @ p.A_x == G, multipliers @ p.b_x <= g]

    steered = a @ system.B
    constraints = throughout(steered @ M - a @ system.A - rates[:, None] * a, steered @ b + rates * offsets - margins)
    constraints += throughout(-system.A_u @ M, system.b_u - system.A_u @ b)
    _solve(cp.min(margins) if weights is None else weights @ margins, constraints)
    return np.asarray(K.value), np.asarray(margins.value)


def solve_stacked(
    polygons: Polygons, barriers: Barriers, exits: Array, forward: Array, rates: Array
) -> tuple[Fields, Array]:
    """The integrator's field with the greatest least margin in each cell, and that margin, for c_h = c_v = `rates`.

    An affine condition holds throughout a convex cell if it holds at the corners, which is what the dual says too.
    The unknowns are the six numbers M and b, with x measured from the exit, and the margin.
    """
    solution = np.zeros((len(polygons), 7))
    for first in range(0, len(polygons), STACK):
        cells = np.arange(first, min(first + STACK, len(polygons)))
        mine = np.flatnonzero((barriers.owners >= first) & (barriers.owners <= cells[-1]))
        owners = np.append(barriers.owners[mine], cells)
        a, through = np.append(barriers.normals[mine], forward[cells]), np.append(barriers.points[mine], exits[cells])
        held, x = _at_corners(polygons, owners)
        slack = rates[owners[held]] * dot(a[held], x - through[held])
        conditions = _rows(owners[held] - first, a[held], x - exits[owners[held]], -1.0)
        owners, axes = np.repeat(cells, 4), np.tile([1, 1j, -1, -1j], len(cells))
        held, x = _at_corners(polygons, owners)
        inputs = _rows(owners[held] - first, axes[held], x - exits[owners[held]], 0.0)
        unknowns = cp.Variable(7 * len(cells))
        _solve(cp.sum(unknowns[6::7]), [conditions @ unknowns + slack >= 0, inputs @ unknowns <= MAX_INPUT])
        solution[cells] = np.reshape(np.asarray(unknowns.value), (-1, 7))
    M = solution[:, :4].reshape(-1, 2, 2)
    return Fields(M, solution[:, 4:6] + np.einsum("nij,nj->ni", M, as_pairs(exits))), solution[:, 6]


def _at_corners(polygons: Polygons, owners: Array) -> tuple[Array, Array]:
    """Each of several conditions, by index, with each corner of its cell."""
    counts = polygons.counts[owners]
    return np.repeat(np.arange(len(owners)), counts), polygons.corners[ranges(polygons.starts[owners], counts)]


def _rows(cells: Array, a: Array, x: Array, margin: float) -> csr_matrix:
    """The coefficients of a · (b − M x) + margin · S."""
    a, x = as_pairs(a), as_pairs(x)
    values = np.c_[-(a[:, :, None] * x[:, None, :]).reshape(-1, 4), a, np.full(len(a), margin)]
    columns = 7 * cells[:, None] + np.arange(7)
    return csr_matrix((values.ravel(), columns.ravel(), 7 * np.arange(len(a) + 1)))


def _solve(objective: cp.Expression, constraints: list[cp.Constraint]) -> None:
    problem = cp.Problem(cp.Maximize(objective), constraints)
    try:
        problem.solve(solver=cp.HIGHS)
    except cp.SolverError as error:
        raise FitlError(f"the solver failed on the gains: {error}") from error
    if problem.status != cp.OPTIMAL:
        raise FitlError(f"no gains meet the CLF, CBF and input constraints: the program is {problem.status}")
