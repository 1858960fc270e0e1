"""Ties a network to the map by its known tags, some of which may be wrong."""

from itertools import combinations

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap
from fitl_tools.survey.network import SIZE, TRACK_SIGMAS, YAW, Network, X, Y, Z
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import Term

MAX_PAIRED = 40


def place_on_map(net: Network, x: Array, tags: Array, known: Array, given: Array) -> None:
    """Shift, turn and scale one connected part, in place, so that most of its known tags fall on their places.

    `tags` are the part's tags and `known` those of them whose x, y, z and yaw are the rows of `given`.
    """
    tracks = np.unique(net.track_of[net.seen_from[np.isin(net.seen_tag, tags)]])
    found, wanted = x[net.tags[known, X]] + 1j * x[net.tags[known, Y]], given[:, X] + 1j * given[:, Y]
    turns, stretch = given[:, YAW] - x[net.tags[known, YAW]], np.median(x[net.tracks[tracks, 0]])

    def cost(guess: tuple[int, complex]) -> float:
        k, factor = guess
        shifts, scale = abs(wanted[k] + factor * (found - found[k]) - wanted), np.log(abs(factor))
        misfits = np.r_[shifts / 0.05, np.angle(factor * np.exp(-1j * turns)) / 0.05, scale / 0.01]
        return float(np.log1p(misfits**2).sum() + ((scale + stretch) / TRACK_SIGMAS[0]) ** 2 / 4)

    guesses = list(enumerate(np.exp(1j * turns)))
    for a, b in combinations(range(0, len(known), len(known) // MAX_PAIRED + 1), 2):
        if min(abs(wanted[b] - wanted[a]), abs(found[b] - found[a])) > 0.5:
            factor = (wanted[b] - wanted[a]) / (found[b] - found[a])
            guesses += [(a, factor), (a, factor / abs(factor))]
    k, factor = min(guesses, key=cost)
    for indices in (net.poses[np.isin(net.track_of, tracks)], net.tags[tags][:, [X, Y, YAW]]):
        moved = wanted[k] + factor * (x[indices[:, 0]] + 1j * x[indices[:, 1]] - found[k])
        x[indices] = np.c_[moved.real, moved.imag, x[indices[:, 2]] + np.angle(factor)]
    x[net.tags[tags, SIZE]] += np.log(abs(factor))
    x[net.tracks[tracks, 0]] += np.log(abs(factor))


def known_terms(net: Network, known: Array, given: Array, settings: SurveySettings, slack: float) -> list[Term]:
    """A known tag's place, height and yaw each let go of the network by themselves when they do not fit it."""
    sigma, yaw_sigma = slack * settings.known_sigma, slack * settings.known_yaw_sigma
    return [
        Term(net.tags[known][:, [X, Y]], lambda v: (v - given[:, [X, Y]]) / sigma, 2.0),
        Term(net.tags[known][:, [Z]], lambda v: (v - given[:, [Z]]) / sigma, 2.0),
        Term(net.tags[known][:, [YAW]], lambda v: wrap(v - given[:, [YAW]]) / yaw_sigma, 2.0),  # type: ignore
    ]
