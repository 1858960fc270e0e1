"""The survey: where the tags hang, in the frame of those that are known, and what is wrong with the known ones."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import FitlError
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_tools.survey.adjustment import OUTLIER, Adjustment, adjust, joined_parts
from fitl_tools.survey.doubles import doubled_id, doubled_note, without_ids
from fitl_tools.survey.findings import Finding, judge
from fitl_tools.survey.network import FOCAL, LAG, OF_MOUNT, SIZE, STRETCH, YAW
from fitl_tools.survey.noise import MEDIAN_MISFIT
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.solver import sigmas
from fitl_tools.survey.tracks import Track

__all__ = [
    "MEDIAN_MISFIT",
    "OUTLIER",
    "Survey",
    "anchored_parts",
    "findings_of",
    "id_list",
    "misfitting",
    "remarks",
    "survey",
]

ODOMETRY_DOUBT = 0.045
"""Odometry and tags that differ more than this on distance point to a wrong tag size."""
FITTING_SHARE = 0.8
"""A tag with a smaller share of sightings that fit is named."""
NOISY, CROOKED, UNFOCUSED, MISTIMED = 1.5, math.radians(1.5), 0.03, 0.1
"""Corner noise in pixels, and errors of the mount, the focal length and the stamps, from which each is worth a note."""


@dataclass(frozen=True)
class Survey:
    """What a survey found."""

    layout: Layout
    """The surveyed tags, and as they were given, the known ones that were not."""
    findings: dict[int, Finding]
    pixel_noise: float
    notes: list[str]


def survey(tracks: Sequence[Track], known: Layout, settings: SurveySettings, progress: Progress = silent) -> Survey:
    """Find every tag that the tracks join to a known one. Raises FitlError if they show no known tag."""
    parts, rare = joined_parts(tracks, settings.min_sightings)
    anchored, notes = anchored_parts(parts, rare, known, settings), []
    if rare - known.by_id.keys():
        notes.append(f"Seen too seldom, and left out: {id_list(rare - known.by_id.keys())}.")
    if loose := set().union(*parts).difference(*anchored):
        notes.append(f"No drive joins these to a known tag, so they are left out: {id_list(loose)}.")
    fit = adjust(tracks, anchored, known, settings, progress)
    if (twice := doubled_id(fit)) is not None:
        again = survey(without_ids(tracks, {twice}), known, settings, progress)
        return replace(again, notes=[doubled_note(twice), *again.notes])
    findings = findings_of(fit, sigmas(fit.x, fit.terms, fit.net.tags), known, settings)
    if unseen := known.by_id.keys() - findings.keys():
        notes.append(f"Not seen enough to be checked, and kept as given: {id_list(unseen)}.")
    merged = known.by_id | {number: finding.tag for number, finding in findings.items()}
    layout = Layout(tuple(merged[number] for number in sorted(merged)), known.family)
    return Survey(layout, findings, fit.pixel_noise, notes + remarks(fit, findings, known))


def anchored_parts(parts: list[set[int]], rare: set[int], known: Layout, settings: SurveySettings) -> list[set[int]]:
    """Those of `joined_parts` that hold a known tag. Raises FitlError if none does."""
    if anchored := [part for part in parts if part & known.by_id.keys()]:
        return anchored
    raise FitlError(
        f"no known tag ({id_list(known.by_id)}) was seen from {settings.min_sightings} poses or more. The drive shows "
        f"these of {known.family}: {id_list(rare.union(*parts)) or 'none'}. Visit a known one, or measure one of those."
    )


def findings_of(fit: Adjustment, spreads: Array, known: Layout, settings: SurveySettings) -> dict[int, Finding]:
    """For each tag with enough sightings that fit. `spreads` are the standard deviations of the tags' unknowns."""
    net, findings, spreads = fit.net, {}, spreads.copy()
    spreads[:, YAW] = np.hypot(spreads[:, YAW], fit.yaw_doubts / 2)
    for k, number in enumerate(net.ids.tolist()):
        if (good := int(fit.fits[net.seen_tag == k].sum())) >= settings.min_sightings:
            values, size, listed = fit.x[net.tags[k]], float(net.sizes[k]), known.by_id.get(number)
            findings[number] = judge(number, values, spreads[k], size, listed, good, settings)
    return findings


def misfitting(fit: Adjustment, limit: float = OUTLIER) -> dict[int, tuple[int, int]]:
    """The tags of which too many sightings misfit by more than `limit`: how many, and out of how many."""
    bad, seen = np.bincount(fit.net.seen_tag, fit.terms[0].misfit(fit.x) >= limit), np.bincount(fit.net.seen_tag)
    return {int(fit.net.ids[k]): (int(bad[k]), int(seen[k])) for k in np.flatnonzero(bad > (1 - FITTING_SHARE) * seen)}


def remarks(fit: Adjustment, findings: dict[int, Finding], known: Layout) -> list[str]:
    """What the owner should hear about the tags, the camera and the odometry."""
    net, x, notes = fit.net, fit.x, []
    for number, (bad, seen) in misfitting(fit).items():
        notes.append(f"{bad} of {seen} sightings of tag {number} do not fit: does it hang twice, or loose?")
    if fit.slipped.any():
        x_y = ", ".join(f"{value:.1f}" for value in x[net.poses[net.links[net.leaps(x, fit.fits).argmax()], :2]])
        notes.append(f"Odometry and tags disagree, most near ({x_y}): did the wheels slip, or was the robot moved?")
    checked = [finding for number, finding in findings.items() if number in known.by_id]
    if (wrong := sum("misplaced" in finding.faults for finding in checked)) and 2 * wrong >= len(checked):
        notes.append("Too few known tags agree to tell which of them are misplaced. Measure them again, or one more.")
    flaws, lengths = x[net.tracks], np.bincount(net.track_of)
    usual = np.average(flaws, axis=0, weights=lengths)
    if abs(stretch := float(usual[STRETCH])) > ODOMETRY_DOUBT:
        size = float(np.median(net.sizes * np.exp(x[net.tags[:, SIZE]]))) * math.exp(-stretch)
        notes.append(
            f"Tags and odometry differ by {abs(stretch):.0%} on distances. Are the black squares {size:.3f} m?"
        )
    if (noise := fit.pixel_noise) > NOISY:
        notes.append(f"Corners fit only to {noise:.1f} px. Check the calibration and the mount, and drive more slowly.")
    offsets = [track.stamp_offset + lag for track, lag in zip(fit.tracks, flaws[:, LAG].tolist())]
    if abs(offset := offsets[lengths.argmax()]) > MISTIMED:
        way = "early" if offset > 0 else "late"
        notes.append(f"The camera's stamps are {abs(offset):.2f} s {way}. That was allowed for; see `fitl doctor`.")
    if abs(usual[FOCAL]) > UNFOCUSED:
        notes.append(f"The focal length is {math.expm1(usual[FOCAL]):+.0%} from its calibration. Calibrate again.")
    if (tilt := float(abs(flaws[:, OF_MOUNT]).max())) > CROOKED:
        notes.append(f"The camera points about {math.degrees(tilt):.1f}° from where its mount says.")
    return notes


def id_list(ids: Iterable[int]) -> str:
    """Tag ids for a message."""
    return ", ".join(map(str, sorted(ids)))
