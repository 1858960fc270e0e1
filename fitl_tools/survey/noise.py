"""How noisy the corners are, measured from a rough fit. Light and floor differ, so each track has its own figures."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_tools.survey.network import Network

MEDIAN_MISFIT = 2.25
"""The length of a sighting's residuals about their mean, for one pixel of noise, after the fit has taken its share."""
HIGH_QUANTILE, HIGH_SIGMAS = 0.85, 1.44
"""Rocking and jitter come and go, so a high quantile measures them. That of a normal distribution is so many σ."""
ROUGH_ROCKING, ROUGH_JITTER = 2.0, 0.02
"""Pixels by which the image is taken to rock, and seconds by which stamps to jitter, until they have been measured."""
LEAST_NOISE = 0.05
"""Pixels. Exact corners, as a simulator can give, must not get an endless weight."""
TURNING = 0.3
"""Radians a second, above which a sighting counts as taken in a turn."""
UNMEASURED_BLUR = 2.0
"""b, in pixels for each rad/s, where too few tags were seen in turns to measure it. Blur is the usual reason."""
ENOUGH = 20
"""Sightings that it takes to measure a noise."""


def measure_noise(net: Network, x: Array) -> tuple[float, tuple[Array, Array, Array]]:
    """The usual noise of a corner in pixels; and for each sighting, the three noises of `Network.corner_term`.

    Blur and a rolling shutter grow with the turning speed ω, so a corner's noise is taken as √(a² + b²ω²).
    """
    term = net.corner_term(1.0)
    misses = term.residuals(x[term.indices]).reshape(-1, 4, 2)
    means = misses.mean(axis=1, keepdims=True)
    noises = np.linalg.norm(misses - means, axis=(1, 2)) / MEDIAN_MISFIT
    samples = np.c_[noises, abs(means[:, 0, 1]), abs(means[:, 0, 0]) / net.focal_lengths, net.turn_rates]
    pooled, owners = _figures(samples), net.track_of[net.seen_from]
    by_track = [samples[owners == track] for track in range(len(net.tracks))]
    figures = np.array([_figures(own) if len(own) >= ENOUGH else pooled for own in by_track])
    still, turning, rocking, jitter = figures[owners].T
    return pooled[0], (np.hypot(still, turning * net.turn_rates), rocking, jitter)


def _figures(samples: Array) -> tuple[float, float, float, float]:
    """a, b, the rocking and the jitter, from quantiles, which a few misread tags do not move."""
    noises, lifts, swings, rates = samples.T
    fast = rates > TURNING
    still, turning, jitter = float(np.median(noises)), UNMEASURED_BLUR, ROUGH_JITTER
    if min(fast.sum(), (~fast).sum()) >= ENOUGH:
        still = float(np.median(noises[~fast]))
        turning = _excess(float(np.median(noises[fast])), still) / float(np.median(rates[fast]))
        jitter = float(np.quantile(swings[fast] / rates[fast], HIGH_QUANTILE)) / HIGH_SIGMAS
    rocking = _excess(float(np.quantile(lifts, HIGH_QUANTILE)) / HIGH_SIGMAS, still / 2)
    return max(still, LEAST_NOISE), turning, rocking, jitter


def _excess(whole: float, part: float) -> float:
    """What must be added to `part` in quadrature to give `whole`."""
    return math.sqrt(max(whole**2 - part**2, 0.0))
