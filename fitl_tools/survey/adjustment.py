"""The adjustment: solve a free network of poses and tags, lay it on the known tags if any, and solve again."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.formats.layout_file import usual_size
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_tools.survey.anchoring import known_terms, place_on_map
from fitl_tools.survey.first_guess import first_guess
from fitl_tools.survey.mirrors import settle_mirrors
from fitl_tools.survey.network import SIZE, CornerNoise, Network
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import Term, minimise
from fitl_tools.survey.tracks import Track

FREE_STAGES, FREE_ROUNDS = ((8.0, 30.0), (1.0, 5.0)), 15
"""Corner noise in pixels, and slack on the tags' shape. They start loose, so that a poor first guess can unfold."""
ROUGH_ROCKING = 2.0
"""Pixels by which the image is taken to rock until that has been measured."""
TIED_STAGES = (4.0, 1.0)
"""Slack on the tags' shape and on the known tags, once the noise has been measured."""
MEDIAN_MISFIT = 2.25
"""The length of a sighting's residuals about their mean, for one pixel of noise, after the fit has taken its share."""
MEDIAN_TO_SIGMA = 1.48
"""A normal distribution's standard deviation over its median absolute value."""
LEAST_NOISE = 0.05
TURNING, ENOUGH = 0.3, 20
"""Sightings count as taken in a turn above this rate in rad/s. It takes so many of each kind to measure their noise."""
OUTLIER = 12.0
"""A sighting that misfits by more standard deviations is not of the tag where it was found."""
SLIPPED, SLIP_ROUNDS = 20.0, 3
"""Between two sightings, odometry's squared misfits add up to about 3, one for each of x, y and yaw. Above this sum the
wheels have slipped. That stretch is then trusted less and the network solved again, up to so many times."""


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A solved network."""

    tracks: list[Track]
    net: Network
    x: Array
    """The unknowns, which `net` indexes."""
    terms: list[Term]
    """The corners' first, and the odometry's second."""
    noise: CornerNoise
    yaw_doubts: Array
    """For each tag, how far its yaw is from a mirror image that fits nearly as well; zero where there is none."""
    fits: Array
    """For each sighting, whether it agrees with the rest."""
    slipped: Array
    """For each pose, whether the wheels slipped on the way from the last sighting to the next."""


def joined_parts(tracks: Sequence[Track], min_sightings: int) -> tuple[list[set[int]], set[int]]:
    """The sets of ids that tracks join to each other, and the ids that were seen too seldom to take part."""
    counts = Counter(number for track in tracks for number in track.ids.tolist())
    rare = {number for number, count in counts.items() if count < min_sightings}
    parts: list[set[int]] = []
    for track in tracks:
        if ids := set(track.ids.tolist()) - rare:
            parts = [part for part in parts if not part & ids] + [ids.union(*(part for part in parts if part & ids))]
    return parts, rare


def adjust(
    tracks: Sequence[Track],
    parts: Sequence[set[int]],
    known: Layout,
    settings: SurveySettings,
    progress: Progress = silent,
) -> Adjustment:
    """Solve for the tags in `parts` and the tracks that saw them. A part without a known tag has a frame of its own."""
    usual, stages = settings.size or usual_size(known), len(FREE_STAGES) + len(TIED_STAGES)
    sizes = {k: known.by_id[k].size if k in known.by_id else usual for part in parts for k in part}
    used = [track for track in tracks if sizes.keys() & set(track.ids.tolist())]
    net = Network(used, sizes)
    anchors = np.flatnonzero(np.isin(net.ids, list(known.by_id)))
    given = np.array([(tag.x, tag.y, tag.z, tag.yaw) for tag in map(known.by_id.__getitem__, net.ids[anchors])])
    motion = [net.odometry_term(), net.track_term()]

    x = first_guess(net)
    for step, (pixels, slack) in enumerate(FREE_STAGES):
        progress("adjusting", step, stages)
        rough = CornerNoise(pixels, rocking=ROUGH_ROCKING)
        x = minimise(x, [net.corner_term(rough), *motion, *net.shape_terms(slack)], FREE_ROUNDS)
    noise = _measured_noise(net, x)
    for part in parts:
        tags = np.flatnonzero(np.isin(net.ids, list(part)))
        if (own := np.isin(anchors, tags)).any():
            place_on_map(net, x, tags, anchors[own], given[own])
    x[net.scale] = np.median(x[net.tags[:, SIZE]])
    for step, slack in enumerate(TIED_STAGES, len(FREE_STAGES)):
        progress("adjusting", step, stages)
        terms = [net.corner_term(noise), *motion, *net.shape_terms(slack)]
        terms += known_terms(net, anchors, given, settings, slack) if len(anchors) else []
        x = minimise(x, terms)
    x, doubts = settle_mirrors(net, x, terms)
    x, slipped = minimise(x, terms), np.zeros(len(net.poses), bool)
    for _ in range(SLIP_ROUNDS):
        if (slips := _slips(net, x, motion[0], terms[0].misfit(x) < OUTLIER)).max(initial=1.0) == 1:
            break
        terms[1], slipped[net.links] = net.odometry_term(slips), slips > 1
        x = minimise(x, terms)
    return Adjustment(used, net, x, terms, noise, doubts, terms[0].misfit(x) < OUTLIER, slipped)


def _slips(net: Network, x: Array, odometry: Term, fits: Array) -> Array:
    """For each step: how many times worse than expected odometry was between the sightings around it, or else 1."""
    stretch = np.searchsorted(np.unique(net.seen_from[fits]), net.links, side="right")
    misfit = np.bincount(stretch, odometry.misfit(x) ** 2)[stretch]
    return np.sqrt(np.where(misfit > SLIPPED, misfit / 3, 1.0))


def _measured_noise(net: Network, x: Array) -> CornerNoise:
    """From the residuals' medians, which misread tags do not move."""
    term = net.corner_term(1.0)
    misses = term.residuals(x[term.indices]).reshape(-1, 4, 2)
    means = misses.mean(axis=1, keepdims=True)
    noises = np.linalg.norm(misses - means, axis=(1, 2)) / MEDIAN_MISFIT
    fast = net.turn_rates > TURNING
    if min(fast.sum(), (~fast).sum()) < ENOUGH:
        still, turning = float(np.median(noises)), 0.0
    else:
        still = float(np.median(noises[~fast]))
        turning = _excess(float(np.median(noises[fast])), still) / float(np.median(net.turn_rates[fast]))
    rocking = _excess(MEDIAN_TO_SIGMA * float(np.median(abs(means[..., 1]))), still / 2)
    return CornerNoise(max(still, LEAST_NOISE), turning, rocking)


def _excess(whole: float, part: float) -> float:
    """What must be added to `part` in quadrature to give `whole`."""
    return math.sqrt(max(whole**2 - part**2, 0.0))
