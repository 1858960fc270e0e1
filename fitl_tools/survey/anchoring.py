"""Ties a network to the map by its known tags, some of which may be wrong."""

from itertools import combinations

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import rotation, wrap
from fitl_tools.survey.network import NAP_X, NAP_Y, PRIOR_KNEE, SIZE, STRETCH, TRACK_SIGMAS, YAW, Network, X, Y, Z
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import Term

MAX_PAIRED = 40
"""Known tags of which every pair gives a guess. Of more, a sample is taken."""
LEAST_BASELINE = 0.5
"""Metres between the two tags of a pair, for it to give a direction and a scale."""
AGREE_SHIFT, AGREE_TURN, AGREE_SCALE = 0.05, 0.05, 0.01
"""Metres, radians and a share: within these, a guess counts as agreeing with a known tag and with the tags' size."""
ODOMETRY_WEIGHT = 0.25
"""Of the odometry's scale in the choice of a guess. It only breaks ties."""


def place_on_map(net: Network, x: Array, tags: Array, known: Array, given: Array) -> None:
    """Shift, turn and scale one connected part, in place, so that most of its known tags fall on their places.

    `tags` are the part's tags and `known` those of them whose x, y, z and yaw are the rows of `given`.
    """
    tracks = np.unique(net.track_of[net.seen_from[np.isin(net.seen_tag, tags)]])
    found, wanted = x[net.tags[known, X]] + 1j * x[net.tags[known, Y]], given[:, X] + 1j * given[:, Y]
    turns, stretch = given[:, YAW] - x[net.tags[known, YAW]], np.median(x[net.tracks[tracks, STRETCH]])

    def cost(guess: tuple[int, complex]) -> float:
        k, factor = guess
        shifts, scale = abs(wanted[k] + factor * (found - found[k]) - wanted), np.log(abs(factor))
        misfits = np.r_[shifts / AGREE_SHIFT, np.angle(factor * np.exp(-1j * turns)) / AGREE_TURN, scale / AGREE_SCALE]
        return float(np.log1p(misfits**2).sum() + ODOMETRY_WEIGHT * ((scale + stretch) / TRACK_SIGMAS[STRETCH]) ** 2)

    guesses = list(enumerate(np.exp(1j * turns)))
    for a, b in combinations(range(0, len(known), len(known) // MAX_PAIRED + 1), 2):
        if min(abs(wanted[b] - wanted[a]), abs(found[b] - found[a])) > LEAST_BASELINE:
            factor = (wanted[b] - wanted[a]) / (found[b] - found[a])
            guesses += [(a, factor), (a, factor / abs(factor))]
    k, factor = min(guesses, key=cost)
    for indices in (net.poses[np.isin(net.track_of, tracks)], net.tags[tags][:, [X, Y, YAW]]):
        moved = wanted[k] + factor * (x[indices[:, 0]] + 1j * x[indices[:, 1]] - found[k])
        x[indices] = np.c_[moved.real, moved.imag, x[indices[:, 2]] + np.angle(factor)]
    x[net.tags[tags, SIZE]] += np.log(abs(factor))
    x[net.tracks[tracks, STRETCH]] += np.log(abs(factor))
    naps = net.tracks[tracks][:, [NAP_X, NAP_Y]]
    x[naps] = x[naps] @ rotation(float(np.angle(factor))).T


def known_terms(net: Network, known: Array, given: Array, settings: SurveySettings, slack: float) -> list[Term]:
    """A known tag's place, height and yaw each let go of the network by themselves when they do not fit it."""
    sigma, yaw_sigma = slack * settings.known_sigma, slack * settings.known_yaw_sigma
    return [
        Term(net.tags[known][:, [X, Y]], lambda v: (v - given[:, [X, Y]]) / sigma, PRIOR_KNEE),
        Term(net.tags[known][:, [Z]], lambda v: (v - given[:, [Z]]) / sigma, PRIOR_KNEE),
        Term(net.tags[known][:, [YAW]], lambda v: wrap(v - given[:, [YAW]]) / yaw_sigma, PRIOR_KNEE),  # type: ignore
    ]
