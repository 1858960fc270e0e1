"""Sparse, robust least squares by Levenberg and Marquardt's method.

scipy's own solves each step of a sparse problem iteratively, which hardly converges on a chain of thousands of poses,
and applies its robust loss to each residual instead of to a whole sighting.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fitl_core.arrays import Array

STEP = 1e-6
LEAST_DAMPING = 1e-4
"""It also holds still what no term fixes, such as the frame of a network without known tags."""


@dataclass(frozen=True, eq=False)
class Term:
    """n measurements of one kind, each of which depends on k unknowns and gives m residuals in standard deviations."""

    indices: Array
    """(n, k)."""
    residuals: Callable[[Array], Array]
    """(n, k) → (n, m)."""
    knee: float = 1e6
    """The length of a residual at which Cauchy's loss gives it half its weight."""

    def misfit(self, x: Array) -> Array:
        return np.linalg.norm(self.residuals(x[self.indices]), axis=1)

    def costs(self, x: Array) -> Array:
        return self.knee**2 * np.log1p((self.misfit(x) / self.knee) ** 2)

    def holding_all_but(self, free: Array, x: Array) -> "Term":
        """The same term over the unknowns in `free` alone, with the others as they are in `x`."""
        columns, held = np.isin(self.indices[0], free), x[self.indices]

        def residuals(values: Array) -> Array:
            held[:, columns] = values
            return self.residuals(held)

        return Term(self.indices[:, columns], residuals, self.knee)


def minimise(x: Array, terms: Sequence[Term], rounds: int = 30) -> Array:
    cost, damping = sum(term.costs(x).sum() for term in terms), LEAST_DAMPING
    for _ in range(rounds):
        H, g = _normal_equations(x, terms)
        while True:
            trial = x - _factor(H, damping).solve(g)
            if (gain := cost - sum(term.costs(trial).sum() for term in terms)) >= 0:
                break
            if (damping := max(damping * 30, 1.0)) > 1e12:
                return x
        x, cost, damping = trial, cost - gain, max(damping / 30, LEAST_DAMPING)
        if gain < 0.05 + 1e-5 * cost:
            break
    return x


def sigmas(x: Array, terms: Sequence[Term], indices: Array) -> Array:
    """Standard deviations of some unknowns at the optimum, in the shape of `indices`."""
    factor, variances = _factor(_normal_equations(x, terms)[0], LEAST_DAMPING), []
    for batch in np.array_split(indices.ravel(), indices.size // 64 + 1):
        units = np.zeros((len(x), len(batch)))
        units[batch, np.arange(len(batch))] = 1
        variances.append(factor.solve(units)[batch, np.arange(len(batch))])
    return np.sqrt(abs(np.concatenate(variances))).reshape(indices.shape)


def _factor(H: Any, damping: float) -> Any:
    matrix = (H + damping * sparse.identity(H.shape[0])).tocsc()
    return splu(matrix, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _normal_equations(x: Array, terms: Sequence[Term]) -> tuple[Any, Array]:
    """JᵀWJ and JᵀWr. One difference quotient gives a column of J for all of a term's measurements at once."""
    blocks, rows, columns, g = [], [], [], np.zeros(len(x))
    for term in terms:
        values, k = x[term.indices], term.indices.shape[1]
        r = term.residuals(values)
        J = np.stack([term.residuals(values + step) - r for step in STEP * np.eye(k)], axis=2) / STEP
        weighted = J.transpose(0, 2, 1) / (1 + (r**2).sum(axis=1) / term.knee**2)[:, None, None]
        g += np.bincount(term.indices.ravel(), (weighted @ r[..., None]).ravel(), len(x))
        blocks.append((weighted @ J).ravel())
        rows.append(np.repeat(term.indices, k, axis=1).ravel())
        columns.append(np.tile(term.indices, k).ravel())
    entries = np.concatenate(blocks), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csc_matrix(entries, shape=(len(x), len(x))), g
