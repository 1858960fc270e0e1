"""Several beliefs at once, for as long as the tags seen leave the heading open.

One far tag gives its range and bearing well, but not from which side it is seen: the robot lies somewhere on an arc
around it, often on either of two stretches. Beliefs are spread along that arc, and evidence weighs them.
"""

import cmath
import math

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.fusion.belief import (
    FIRST_TAG,
    HEADING,
    MOUNT_YAW,
    S1,
    S2,
    SIZE,
    STRETCH,
    Belief,
    X,
    Y,
    merged,
)
from fitl_vision.fusion.readout import RIGID_ODDS as RIGID_ODDS
from fitl_vision.fusion.readout import read_out
from fitl_vision.sighting import Sighting

SPACING = math.radians(6)
WIDEST_VIEW = 14
"""Spacings to either side of a tag's normal."""
MOST_BELIEFS = 17
"""Sides that are tried at once, which bounds the time that a frame takes."""
UNLIKELY = 11.0
"""A belief this far behind the best, in log-likelihood, is dropped."""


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
    for heading, cost in sorted(costs.items(), key=lambda side: side[1])[:MOST_BELIEFS]:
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


def mostly_rigid(mean: Array, covariance: Array, stretch_sigma: float) -> tuple[Array, Array]:
    """Mean and covariance of the whole state if most rooms are exactly as planned, and only the odd one is stretched.

    Vision needs only three numbers of it, which `read_out` gives far sooner.
    """
    if not stretch_sigma:
        return mean, covariance
    rigid, C = read_out(mean, covariance, np.eye(3, SIZE), stretch_sigma).rigid, covariance[:, STRETCH]
    G = C @ np.linalg.inv(C[STRETCH])
    gap = G @ mean[STRETCH]
    return mean - rigid * gap, covariance - (rigid * G) @ C.T + (rigid * (1 - rigid) * gap)[:, None] * gap


def blend_jacobian(weights: dict[int, float], position: complex) -> Array:
    """How the state moves S⁻¹(p − Σ w_k e_k), the place that the blended displacements give, and the heading."""
    x, y = position.real, position.imag
    A = [[0.0] * SIZE for _ in range(3)]
    A[X][X] = A[Y][Y] = A[HEADING][HEADING] = 1.0
    A[X][STRETCH], A[Y][STRETCH], A[HEADING][MOUNT_YAW] = (-x, -x, -y), (-y, y, -x), -1.0
    for slot, weight in weights.items():
        A[X][FIRST_TAG + 3 * slot] = A[Y][FIRST_TAG + 3 * slot + 1] = -weight
    return np.array(A)
