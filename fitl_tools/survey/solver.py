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
"""Of the difference quotients."""
NO_KNEE = 1e6
"""A knee that no residual reaches, which gives plain least squares."""
DAMPING_FACTOR, MOST_DAMPING = 30.0, 1e12
"""Damping grows by this factor after a step that fails, and falls by it after one that works."""
SETTLED, SETTLED_SHARE = 0.05, 1e-5
"""A step that gains less than this cost, plus this share of the whole, is the last."""
BATCH = 64
"""Columns of the covariance that are solved for at once."""
LEAST_DAMPING = 1e-4
"""It also holds still what no term fixes, such as the frame of a network without known tags."""


@dataclass(frozen=True, eq=False)
class Term:
    """n measurements of one kind, each of which depends on k unknowns and gives m residuals in standard deviations."""

    indices: Array
    """(n, k)."""
    residuals: Callable[[Array], Array]
    """(n, k) → (n, m)."""
    knee: float = NO_KNEE
    """The length of a residual at which Cauchy's loss gives it half its weight."""

    def misfit(self, x: Array) -> Array:
        """The length |r| of each measurement's residual."""
        return np.linalg.norm(self.residuals(x[self.indices]), axis=1)

    def costs(self, x: Array) -> Array:
        """Cauchy's loss of each measurement: k² log(1 + |r|² / k²) for the knee k."""
        return self.knee**2 * np.log1p((self.misfit(x) / self.knee) ** 2)

    def holding_all_but(self, free: Array, x: Array) -> "Term":
        """The same term over the unknowns in `free` alone, with the others as they are in `x`."""
        columns, held = np.isin(self.indices[0], free), x[self.indices]

        def residuals(values: Array) -> Array:
            held[:, columns] = values
            return self.residuals(held)

        return Term(self.indices[:, columns], residuals, self.knee)


def minimise(x: Array, terms: Sequence[Term], rounds: int = 30) -> Array:
    """The unknowns that make the summed costs least, from the start `x`. Each step solves (JᵀWJ + λI) Δ = −JᵀWr."""
    cost, damping = sum(term.costs(x).sum() for term in terms), LEAST_DAMPING
    for _ in range(rounds):
        H, g = _normal_equations(x, terms)
        while True:
            trial = x - _factor(H, damping).solve(g)
            if (gain := cost - sum(term.costs(trial).sum() for term in terms)) >= 0:
                break
            if (damping := max(damping * DAMPING_FACTOR, 1.0)) > MOST_DAMPING:
                return x
        x, cost, damping = trial, cost - gain, max(damping / DAMPING_FACTOR, LEAST_DAMPING)
        if gain < SETTLED + SETTLED_SHARE * cost:
            break
    return x


def sigmas(x: Array, terms: Sequence[Term], indices: Array) -> Array:
    """Standard deviations of some unknowns at the optimum, in the shape of `indices`."""
    return _deviations(_factor(_normal_equations(x, terms)[0], LEAST_DAMPING), indices)


def local_sigmas(x: Array, terms: Sequence[Term], groups: Array, others: Array) -> tuple[Array, Array]:
    """Standard deviations that do not depend on the choice of a frame, in the shapes of `groups` and `others`.

    Those of each row of `groups` hold if all other rows are known: with H split into the groups' unknowns g and the
    rest r, they come from that row's block of H_gg − H_gr H_rr⁻¹ H_rg. Those of `others` hold if all rows are known.
    """
    H, rest = _normal_equations(x, terms)[0], np.setdiff1d(np.arange(len(x)), groups)
    factor, variances = _factor(H[rest][:, rest], LEAST_DAMPING), []
    for group in groups:
        columns = H[:, group].toarray()
        information = columns[group] - columns[rest].T @ factor.solve(columns[rest])
        variances.append(np.linalg.inv(information + LEAST_DAMPING * np.eye(len(group))).diagonal())
    return np.sqrt(np.abs(variances)), _deviations(factor, np.searchsorted(rest, others))


def _deviations(factor: Any, indices: Array) -> Array:
    variances = [np.zeros(0)]
    for first in range(0, indices.size, BATCH):
        batch = indices.ravel()[first : first + BATCH]
        units = np.zeros((factor.shape[0], len(batch)))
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
