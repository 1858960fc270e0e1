"""A tag that was only seen from afar fits almost as well with its yaw mirrored about the line of sight."""

from collections.abc import Sequence

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap
from fitl_tools.survey.network import YAW, Network, X, Y
from fitl_tools.survey.solver import Term, minimise

DECISIVE = 30.0
"""The difference in cost that settles which of the two is right."""


def settle_mirrors(net: Network, x: Array, terms: Sequence[Term]) -> tuple[Array, Array]:
    """Turn each tag the way that fits better. Gives the unknowns, and how far off each yaw may still be."""
    seen, eyes = x[net.tags[net.seen_tag]], x[net.poses[net.seen_from]]
    sight = np.zeros(len(net.ids), complex)
    np.add.at(sight, net.seen_tag, 1 / np.conj(eyes[:, 0] - seen[:, X] + 1j * (eyes[:, 1] - seen[:, Y]) + 1e-9))
    own = [term.holding_all_but(net.tags, x) for term in terms if np.isin(term.indices, net.tags).any()]
    mirrored = x.copy()
    mirrored[net.tags[:, YAW]] = 2 * np.angle(sight) - x[net.tags[:, YAW]]
    mirrored = minimise(mirrored, own, 10)

    gain = np.zeros(len(net.ids))
    for term in own:
        np.add.at(
            gain, (term.indices[:, 0] - net.tags[0, 0]) // net.tags.shape[1], term.costs(x) - term.costs(mirrored)
        )
    doubt = abs(wrap(mirrored[net.tags[:, YAW]] - x[net.tags[:, YAW]])) * (abs(gain) < DECISIVE)
    settled = x.copy()
    settled[net.tags[gain > 0]] = mirrored[net.tags[gain > 0]]
    return settled, doubt
