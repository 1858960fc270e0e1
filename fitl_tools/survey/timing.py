"""How far a camera's stamps are off, and how far the odometry's turns are, from how tags move through the image.

Between two sightings of one tag, its bearing β changes by

    Δβ = −s · Δθ(δ) + q · p(δ)

where Δθ is the odometry's turn between the two stamps, each moved by the offset δ, and p is the parallax that the
odometry's step gives. s is the true turn for each radian of odometry, and q makes up for a tag of unknown size. For
each δ on a grid, s and q are a robust linear fit; the δ that fits best is the offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap

REACH, COARSE, FINE = 1.3, 0.04, 0.004
"""Seconds: how far the search for the offset goes to either side, and its two step sizes."""
APART = (0.35, 3.0)
"""Seconds between the two sightings of a pair: enough for the robot to turn, too few for odometry to drift."""
MAX_PAIRS = 3000
BEARING_SIGMA = 0.01
"""Radians. A pair that misfits by this much has half its weight."""
PRIOR_SIGMAS = np.array([0.1, 0.3])
"""Of s and q about 1."""
DECISIVE = 10.0
"""How much better than zero an offset must fit to be believed. A drive that never turns shows none."""


@dataclass(frozen=True, eq=False)
class Glimpses:
    """One leg's odometry, and where its tags appeared."""

    times: Array
    places: Array
    """The odometry's positions at those times, as complex numbers."""
    yaws: Array
    """Unwrapped."""
    stamps: Array
    """Of each sighting, in order."""
    ids: Array
    centres: Array
    """Roughly where each sighting puts its tag in the robot's frame, as complex numbers."""


def fit_timing(legs: Sequence[Glimpses], age: float) -> tuple[float, float]:
    """The seconds to add to the camera's stamps, and s. `age` is how old frames usually seem when they arrive."""
    pairs = [_pairs(leg) for leg in legs]
    stride = sum(map(len, pairs)) // MAX_PAIRS + 1
    pairs = [own[::stride] for own in pairs]
    if not sum(map(len, pairs)):
        return 0.0, 1.0

    def fit(offset: float) -> tuple[float, float]:
        return _fit_scales(np.concatenate([_changes(leg, own, offset) for leg, own in zip(legs, pairs)]))

    # Stamps that seem far too old or too new may be true ones of late frames, or come from another clock.
    window = np.arange(-REACH, REACH, COARSE)
    best = min(np.r_[window, age + window[abs(age + window) > REACH]], key=lambda offset: fit(offset)[0])
    best = min(best + np.arange(-COARSE, COARSE, FINE), key=lambda offset: fit(offset)[0])
    offset = float(best) if fit(best)[0] < fit(0.0)[0] - DECISIVE else 0.0
    return offset, fit(offset)[1]


def _pairs(leg: Glimpses) -> Array:
    """Indices, (n, 2), of each sighting and the first one of the same tag that is long enough after it."""
    found = [np.zeros((0, 2), np.intp)]
    for number in np.unique(leg.ids):
        own = np.flatnonzero(leg.ids == number)
        later = np.minimum(np.searchsorted(leg.stamps[own], leg.stamps[own] + APART[0]), len(own) - 1)
        gaps = leg.stamps[own[later]] - leg.stamps[own]
        found.append(np.c_[own, own[later]][(gaps >= APART[0]) & (gaps <= APART[1])])
    return np.concatenate(found)


def _changes(leg: Glimpses, pairs: Array, offset: float) -> Array:
    """−Δθ, p and Δβ for each pair."""
    times, centres = leg.stamps[pairs] + offset, leg.centres[pairs]
    places, yaws = np.interp(times, leg.times, leg.places), np.interp(times, leg.times, leg.yaws)
    step = (places[:, 1] - places[:, 0]) * np.exp(-1j * yaws[:, 0])
    return np.c_[yaws[:, 0] - yaws[:, 1], np.angle(1 - step / centres[:, 0]), np.angle(centres[:, 1] / centres[:, 0])]


def _fit_scales(changes: Array) -> tuple[float, float]:
    """The cost of the best s and q under Cauchy's loss, and s."""
    A, errors = changes[:, :2] / BEARING_SIGMA, np.zeros(2)
    misfits = wrap(changes[:, 2] - changes[:, 0] - changes[:, 1]) / BEARING_SIGMA
    for knee in (10.0, 3.0, 1.0, 1.0):
        weighted = A.T / (1 + ((misfits - A @ errors) / knee) ** 2)
        errors = np.linalg.solve(weighted @ A + np.diag(PRIOR_SIGMAS**-2), weighted @ misfits)
    cost = np.log1p((misfits - A @ errors) ** 2).sum() + ((errors / PRIOR_SIGMAS) ** 2).sum()
    return float(cost), float(np.clip(1 + errors[0], 0.5, 2.0))
