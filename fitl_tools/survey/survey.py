"""The survey: adjust a free network of poses and tags, tie it to the known tags, and adjust again."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import FitlError
from fitl_core.formats.layout_file import usual_size
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_tools.survey.anchoring import known_terms, place_on_map
from fitl_tools.survey.findings import Finding, judge
from fitl_tools.survey.first_guess import first_guess
from fitl_tools.survey.mirrors import settle_mirrors
from fitl_tools.survey.network import SIZE, YAW, Network
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import minimise, sigmas
from fitl_tools.survey.tracks import Track

MEDIAN_MISFIT = 2.5
"""The length of a sighting's eight residuals, for one pixel of noise, after the fit has absorbed its share."""
OUTLIER = 12.0
ODOMETRY_DOUBT = 0.045
"""Odometry and tags that differ more than this on distance point to a wrong tag size."""


@dataclass(frozen=True)
class Survey:
    layout: Layout
    """The surveyed tags, and as they were given, the known ones that were not."""
    findings: dict[int, Finding]
    pixel_noise: float
    notes: list[str]


def survey(tracks: Sequence[Track], known: Layout, settings: SurveySettings, progress: Progress = silent) -> Survey:
    notes: list[str] = []
    parts = _anchored_parts(tracks, known, settings, notes)
    usual = settings.size or usual_size(known)
    sizes = {k: known.by_id[k].size if k in known.by_id else usual for part in parts for k in part}
    net = Network([track for track in tracks if sizes.keys() & set(track.ids.tolist())], sizes)
    anchors = np.flatnonzero(np.isin(net.ids, list(known.by_id)))
    given = np.array([(tag.x, tag.y, tag.z, tag.yaw) for tag in map(known.by_id.__getitem__, net.ids[anchors])])
    motion = [net.odometry_term(), net.track_term()]

    x = first_guess(net)
    for step, (noise, slack) in enumerate(((8.0, 30.0), (1.0, 5.0))):
        progress("adjusting", step, 4)
        x = minimise(x, [net.corner_term(noise), *motion, *net.shape_terms(slack)], 15)
    noise = max(float(np.median(net.corner_term(1.0).misfit(x))) / MEDIAN_MISFIT, 0.05)
    for part in parts:
        tags = np.flatnonzero(np.isin(net.ids, list(part)))
        own = np.isin(anchors, tags)
        place_on_map(net, x, tags, anchors[own], given[own])
    x[net.scale] = np.median(x[net.tags[:, SIZE]])
    for step, slack in enumerate((4.0, 1.0), 2):
        progress("adjusting", step, 4)
        terms = [net.corner_term(noise), *motion, *net.shape_terms(slack)]
        terms += known_terms(net, anchors, given, settings, slack)
        x = minimise(x, terms)
    x, doubts = settle_mirrors(net, x, terms)
    x = minimise(x, terms)

    findings, spreads, fits = {}, sigmas(x, terms, net.tags), terms[0].misfit(x) < OUTLIER
    spreads[:, YAW] = np.hypot(spreads[:, YAW], doubts / 2)
    for k, number in enumerate(net.ids.tolist()):
        seen, good = int((net.seen_tag == k).sum()), int(fits[net.seen_tag == k].sum())
        if good < 0.8 * seen:
            notes.append(f"{seen - good} of {seen} sightings of tag {number} do not fit: does it hang twice, or loose?")
        if good >= settings.min_sightings:
            listed = known.by_id.get(number)
            findings[number] = judge(number, x[net.tags[k]], spreads[k], sizes[number], listed, good, settings)
    notes += _doubts(net, x, findings, known, noise)
    merged = known.by_id | {number: finding.tag for number, finding in findings.items()}
    return Survey(Layout(tuple(merged[number] for number in sorted(merged)), known.family), findings, noise, notes)


def _anchored_parts(
    tracks: Sequence[Track], known: Layout, settings: SurveySettings, notes: list[str]
) -> list[set[int]]:
    """Sets of ids that tracks join to each other and to a known tag."""
    counts = Counter(number for track in tracks for number in track.ids.tolist())
    rare = {number for number, count in counts.items() if count < settings.min_sightings}
    parts: list[set[int]] = []
    for track in tracks:
        ids = set(track.ids.tolist()) - rare
        parts = [part for part in parts if not part & ids] + [ids.union(*(part for part in parts if part & ids))]
    anchored = [part for part in parts if part & known.by_id.keys()]
    if not anchored:
        raise FitlError(
            f"no known tag ({_list(known.by_id)}) was seen from {settings.min_sightings} poses or more. The drive "
            f"shows these of {known.family}: {_list(counts) or 'none'}. Visit a known one, or measure one of those."
        )
    if rare - known.by_id.keys():
        notes.append(f"Seen too seldom, and left out: {_list(rare - known.by_id.keys())}.")
    if loose := set(counts).difference(rare, *anchored):
        notes.append(f"No drive joins these to a known tag, so they are left out: {_list(loose)}.")
    return anchored


def _doubts(net: Network, x: Array, findings: dict[int, Finding], known: Layout, noise: float) -> list[str]:
    notes = []
    if unseen := known.by_id.keys() - findings.keys():
        notes.append(f"Not seen enough to be checked, and kept as given: {_list(unseen)}.")
    checked = [finding for number, finding in findings.items() if number in known.by_id]
    if (wrong := sum("misplaced" in finding.faults for finding in checked)) and 2 * wrong >= len(checked):
        notes.append("Too few known tags agree to tell which of them are misplaced. Measure them again, or one more.")
    stretch = float(np.average(x[net.tracks[:, 0]], weights=np.bincount(net.track_of)))
    if abs(stretch) > ODOMETRY_DOUBT:
        size = float(np.median(net.sizes * np.exp(x[net.tags[:, SIZE]]))) * math.exp(-stretch)
        notes.append(
            f"Tags and odometry differ by {abs(stretch):.0%} on distances. Are the black squares {size:.3f} m?"
        )
    if noise > 1.5:
        notes.append(f"Corners fit only to {noise:.1f} px. Check the calibration and the mount, and drive more slowly.")
    if (tilt := float(abs(x[net.tracks[:, 4:]]).max())) > math.radians(1.5):
        notes.append(f"The camera points about {math.degrees(tilt):.1f}° from where its mount says.")
    return notes


def _list(ids: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(ids)))
