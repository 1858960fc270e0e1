"""From the filter's state to what the controller needs: the usual case, and how far off the odd one could be.

The filter allows from the start for a room that is stretched and a camera that has been knocked. Few are. So each is
treated as a choice between two hypotheses, whose odds follow from the filter itself: they change by the ratio of its
posterior density at "no stretch" or "no knock" to its prior density there (the Savage-Dickey ratio).
"""

import math
from typing import NamedTuple

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.fusion.belief import KNOCKED, MOUNT_YAW, S0, S1, S2, USUAL_ERRORS

RIGID_ODDS = 20.0
"""That a room is as planned, before any tag is seen."""
STRAIGHT_ODDS = 30.0
"""That the camera has not been knocked, before the robot has driven."""
STRETCH_CAUTION = 100.0
"""A stretch is allowed for in full while its probability is over one in this many, and less and less after that."""
STRAIGHT_NOISE = 1 / (USUAL_ERRORS[MOUNT_YAW] ** -2 - KNOCKED**-2)
"""The variance of a measurement "the mount's yaw is zero" that turns the prior of a knocked camera into the usual."""
ODD = np.array([MOUNT_YAW, S0, S1, S2])


class Readout(NamedTuple):
    mean: Array
    """Of the whole state."""
    likely: list[list[float]]
    changed: list[list[float]]
    """Covariances of x, y and heading: over both hypotheses, and with the odd ones allowed for."""
    rigid: float
    """The probability that the room is as planned."""
    mount_sigma: float
    """Of the mount's yaw, if the camera may have been knocked."""


def read_out(
    mean: Array, covariance: Array, jacobian: Array, stretch_sigma: float, least_rigid: float = 0.0
) -> Readout:
    """`jacobian` is that of the place and the heading that are reported, (3, n). A rigid room keeps at least the share
    `least_rigid` in them, whatever its odds.

    Given a hypothesis v = 0 about some states v with covariance V and cross-covariance C, the mean loses C V⁻¹ v and
    the covariance C V⁻¹ Cᵀ. If its probability is p, the mixture loses p times that, and gains the spread between them.
    """
    rows = covariance[ODD]
    own, cross = (jacobian @ covariance @ jacobian.T).tolist(), (rows @ jacobian.T).tolist()
    (mm, *ms), *block = rows[:, ODD].tolist()
    yaw, *stretch = mean[ODD].tolist()

    variance = mm + STRAIGHT_NOISE
    straight = _chance(STRAIGHT_ODDS, math.log((KNOCKED**2 + STRAIGHT_NOISE) / variance) - yaw * yaw / variance)
    pull, share = straight * yaw / variance, straight / variance * (1 - (1 - straight) * yaw * yaw / variance)
    knock, allowance = cross[0], straight / variance + pull * pull

    rigid, weights, gap, lost = 1.0, [0.0] * 3, [0.0] * 3, [[0.0] * 3] * 3
    if stretch_sigma:
        V = [[row[1 + j] - share * ms[i] * ms[j] for j in range(3)] for i, row in enumerate(block)]
        C = [[cross[1 + j][i] - share * knock[i] * ms[j] for j in range(3)] for i in range(3)]
        stretch = [s - pull * m for s, m in zip(stretch, ms)]
        inverse, determinant = _inverse(V)
        weights = [_dot(row, stretch) for row in inverse]
        rigid = _chance(RIGID_ODDS, math.log(stretch_sigma**6 / determinant) - _dot(stretch, weights))
        gap, gains = [_dot(row, weights) for row in C], [[_dot(row, column) for column in inverse] for row in C]
        lost = [[_dot(gain, row) for row in C] for gain in gains]

    found, rigid = rigid, max(rigid, least_rigid)
    caution, likely, changed = min(1.0, STRETCH_CAUTION * (1 - rigid)), own, [[0.0] * 3 for _ in range(3)]
    for i, j in ((0, 0), (0, 1), (1, 1), (2, 2)):
        spread, knocked = gap[i] * gap[j], knock[i] * knock[j]
        likely[i][j] += rigid * ((1 - rigid) * spread - lost[i][j]) - share * knocked
        changed[i][j] = likely[i][j] + caution * rigid * ((2 * rigid - 1) * spread + lost[i][j]) + allowance * knocked
    shifts = pull - rigid * share * _dot(ms, weights), *(rigid * weight for weight in weights)
    return Readout(mean - np.dot(shifts, rows), likely, changed, found, math.sqrt(mm + (allowance - share) * mm * mm))


def _chance(prior_odds: float, twice_log_ratio: float) -> float:
    return 1 / (1 + math.exp(min(-twice_log_ratio / 2, 50.0)) / prior_odds)


def _dot(a: list[float], b: list[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _inverse(matrix: list[list[float]]) -> tuple[list[list[float]], float]:
    """Of a symmetric 3 × 3 matrix, and its determinant. At this size, cofactors are far quicker than a library."""
    (a, b, c), (_, d, e), (_, _, f) = matrix
    u, v, w, x = d * f - e * e, c * e - b * f, b * e - c * d, b * c - a * e
    determinant = max(a * u + b * v + c * w, 1e-300)
    cofactors = (u, v, w), (v, a * f - c * c, x), (w, x, a * d - b * b)
    return [[value / determinant for value in row] for row in cofactors], determinant
