"""Several beliefs at once, for as long as the tags seen leave the heading open.

One far tag gives its range and bearing well, but not from which side it is seen: the robot lies somewhere on an arc
around it, often on either of two stretches. Beliefs are spread along that arc, and evidence weighs them.
"""

import cmath
import math

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.belief import (
    FIRST_TAG,
    HEADING,
    KNOCKED,
    MOUNT_YAW,
    S1,
    S2,
    SIZE,
    STRETCH,
    USUAL_ERRORS,
    Belief,
    X,
    Y,
    merged,
)
from fitl_vision.sighting import Sighting

SPACING = math.radians(6)
WIDEST_VIEW = 14
"""Spacings to either side of a tag's normal."""
UNLIKELY = 11.0
"""A belief this far behind the best, in log-likelihood, is dropped."""
RIGID_ODDS = 20.0
"""That a room is as planned, before any tag is seen."""
STRAIGHT_ODDS = 30.0
"""That the camera has not been knocked, before the robot has driven."""


def spread(prior: Belief, slot: int, sighting: Sighting, lens: complex, noise: float) -> list[Belief]:
    """A belief for each side from which the tag in `slot` may be seen, starting from a prior with no pose."""
    target, (left, right) = sighting.target, sighting.edges
    centre, half = sighting.centre, (target.offsets[1] - target.offsets[0]) / 2
    head_on = cmath.phase(-target.normal / centre)
    width_sigma = math.hypot(sighting.bearing_sigma * math.sqrt(2), sighting.range_sigma * abs(2 * half / centre))
    # Only the tag's apparent width rules sides out here. It is the same from left and right, so both always start.
    costs = {}
    for k in range(-WIDEST_VIEW, WIDEST_VIEW + 1):
        heading = head_on + k * SPACING
        edge = half * cmath.rect(1, -heading)
        miss = cmath.phase(right / left * (centre - edge) / (centre + edge))
        slack = abs(half / centre) * SPACING * math.sin(k * SPACING)
        costs[heading] = miss**2 / ((noise * width_sigma) ** 2 + slack**2)
    # Each belief fixes the angle of view. The heading is that plus however far the tag itself is turned.
    covariance, turned = prior.covariance.copy(), np.zeros(len(prior.mean))
    turned[[S1, S2, FIRST_TAG + 3 * slot + 2]] = target.twice.imag, target.twice.real, 1.0
    covariance[HEADING] = covariance[:, HEADING] = prior.covariance @ turned
    covariance[[X, Y, HEADING], [X, Y, HEADING]] = 4.0, 4.0, turned @ prior.covariance @ turned + (0.6 * SPACING) ** 2
    beliefs, least = [], min(costs.values())
    for heading, cost in costs.items():
        if cost < least + 2 * UNLIKELY:
            mean, position = prior.mean.copy(), target.centre - prior.anchor - (lens + centre) * cmath.rect(1, heading)
            mean[[X, Y, HEADING]] = position.real, position.imag, heading
            beliefs.append(Belief(prior.anchor, mean, covariance.copy()))
    return beliefs


def thinned(beliefs: list[Belief]) -> list[Belief]:
    """Without the unlikely ones, with those that have met made one, and the best first."""
    best = max(belief.log_weight for belief in beliefs)
    kept: list[Belief] = []
    for belief in sorted(beliefs, key=lambda belief: belief.mean[HEADING]):
        belief.log_weight -= best
        if belief.log_weight < -UNLIKELY:
            continue
        if kept and (belief.mean[HEADING] - kept[-1].mean[HEADING]) ** 2 < belief.covariance[HEADING, HEADING]:
            belief = merged(kept.pop(), belief)
        kept.append(belief)
    return sorted(kept, key=lambda belief: -belief.log_weight)


def moments(beliefs: list[Belief]) -> tuple[Array, Array]:
    """The mean and covariance of the whole mixture."""
    if len(beliefs) == 1:
        return beliefs[0].mean, beliefs[0].covariance
    weights = np.exp([belief.log_weight for belief in beliefs])
    weights /= weights.sum()
    means = np.array([belief.mean for belief in beliefs])
    mean = weights @ means
    gaps = means - mean
    return mean, sum(w * belief.covariance for w, belief in zip(weights, beliefs)) + (gaps.T * weights) @ gaps


def mostly_straight(mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Mean and covariance if most cameras look the way that their mount says, and only the odd one has been knocked.

    The usual camera is the filter's own after one more measurement, of a mount's yaw of zero. The third array is the
    standard deviation that a knock adds to each state, for as long as one cannot be ruled out.
    """
    noise = 1 / (USUAL_ERRORS[MOUNT_YAW] ** -2 - KNOCKED**-2)
    yaw, column = mean.item(MOUNT_YAW), covariance[MOUNT_YAW]
    variance = column.item(MOUNT_YAW) + noise
    evidence = math.log((KNOCKED**2 + noise) / variance) / 2 - yaw * yaw / variance / 2
    usual = 1 / (1 + math.exp(min(-evidence, 50.0)) / STRAIGHT_ODDS)
    share = usual / variance * (1 - (1 - usual) * yaw * yaw / variance)
    knock = column * math.sqrt((usual + (usual * yaw) ** 2 / variance) / variance)
    return mean - usual * yaw / variance * column, covariance - (share * column)[:, None] * column, knock


def mostly_rigid(mean: Array, covariance: Array, stretch_sigma: float) -> tuple[Array, Array]:
    """Mean and covariance if most rooms are exactly as planned, and only the odd one is stretched."""
    rigid, gap, G = if_rigid(mean, covariance, stretch_sigma)
    return mean - rigid * gap, covariance - (rigid * G) @ covariance[STRETCH] + rigid * (1 - rigid) * np.outer(gap, gap)


def if_rigid(mean: Array, covariance: Array, stretch_sigma: float) -> tuple[float, Array, Array]:
    """The probability that the room is exactly as planned; and if it is, what to take off the mean, and the gain G.

    Conditioning on a stretch s = 0 takes G s off the mean and G C off the covariance, where C is its rows for s. The
    odds for it grow by the ratio of the stretch's posterior density at zero to its prior one (Savage and Dickey).
    """
    if not stretch_sigma:
        return 1.0, np.zeros(SIZE), np.zeros((SIZE, 3))
    # A 3 × 3 inverse by its cofactors is several times quicker than a library's.
    (a, b, c), (_, d, e), (_, _, f) = covariance[STRETCH, STRETCH].tolist()
    u, v, w = d * f - e * e, c * e - b * f, b * e - c * d
    determinant = max(a * u + b * v + c * w, 1e-300)
    inverse = np.array([[u, v, w], [v, a * f - c * c, b * c - a * e], [w, b * c - a * e, a * d - b * b]]) / determinant
    stretch, G = mean[STRETCH], covariance[:, STRETCH] @ inverse
    evidence = math.log(stretch_sigma**6 / determinant) / 2 - float(stretch @ inverse @ stretch) / 2
    return 1 / (1 + math.exp(min(-evidence, 50.0)) / RIGID_ODDS), G @ stretch, G


def blend_jacobian(weights: dict[int, float], position: complex) -> Array:
    """How the state moves S⁻¹(p − Σ w_k e_k), the place that the blended displacements give, and the heading."""
    A, x, y = np.eye(3, SIZE), position.real, position.imag
    A[HEADING, MOUNT_YAW] = -1.0
    A[:2, STRETCH] = [[-x, -x, -y], [-y, y, -x]]
    for slot, weight in weights.items():
        A[0, FIRST_TAG + 3 * slot] = A[1, FIRST_TAG + 3 * slot + 1] = -weight
    return A
