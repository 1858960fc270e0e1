"""The adjustment: solve a free network of poses and tags, lay it on the known tags if any, and solve again."""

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
from fitl_tools.survey.network import SIZE, Network
from fitl_tools.survey.noise import ROUGH_JITTER, ROUGH_ROCKING, measure_noise
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import Term, minimise
from fitl_tools.survey.tracks import Track

FREE_STAGES, FREE_ROUNDS = ((8.0, 30.0), (1.0, 5.0)), 15
"""Corner noise in pixels, and slack on the tags' shape. They start loose, so that a poor first guess can unfold."""
TIED_STAGES = (4.0, 1.0)
"""Slack on the tags' shape and on the known tags, once the noise has been measured."""
OUTLIER = 12.0
"""A sighting that misfits by more standard deviations is not of the tag where it was found."""
REAL_SLIP = 0.2
"""Metres plus radians. A smaller slip is only allowed for, and not reported."""
SLIP_ROUNDS = 3
"""How often, at the end, the slips are judged anew and the network solved again while there are any."""


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A solved network."""

    tracks: list[Track]
    net: Network
    x: Array
    """The unknowns, which `net` indexes."""
    terms: list[Term]
    """The corners' first, and the odometry's second."""
    pixel_noise: float
    """Of a corner that is seen from a robot that does not turn."""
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

    def terms_at(x: Array, corners: Term, slack: float) -> list[Term]:
        return [corners, net.odometry_term(net.slips(x)), net.track_term(), *net.shape_terms(slack)]

    x = first_guess(net)
    for step, (pixels, slack) in enumerate(FREE_STAGES):
        progress("adjusting", step, stages)
        x = minimise(x, terms_at(x, net.corner_term(pixels, ROUGH_ROCKING, ROUGH_JITTER), slack), FREE_ROUNDS)
    noise, noises = measure_noise(net, x)
    for part in parts:
        tags = np.flatnonzero(np.isin(net.ids, list(part)))
        if (own := np.isin(anchors, tags)).any():
            place_on_map(net, x, tags, anchors[own], given[own])
    x[net.scale] = np.median(x[net.tags[:, SIZE]])
    for step, slack in enumerate(TIED_STAGES, len(FREE_STAGES)):
        progress("adjusting", step, stages)
        terms = terms_at(x, net.corner_term(*noises), slack)
        terms += known_terms(net, anchors, given, settings, slack) if len(anchors) else []
        x = minimise(x, terms)
    x, doubts = settle_mirrors(net, x, terms)
    for _ in range(SLIP_ROUNDS):
        terms[1] = net.odometry_term(slips := net.slips(x, terms[0].misfit(x) < OUTLIER))
        x = minimise(x, terms)
        if slips.max(initial=1.0) == 1:
            break
    fits, slipped = terms[0].misfit(x) < OUTLIER, np.zeros(len(net.poses), bool)
    slipped[net.links] = net.leaps(x, fits) > REAL_SLIP
    return Adjustment(used, net, x, terms, noise, doubts, fits, slipped)
