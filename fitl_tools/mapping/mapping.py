"""From drives to a map: solve for tags and track, choose the frame, draw the floor, and say what is missing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fitl_core.errors import FitlError
from fitl_core.formats.layout_file import OFF_MAP_WARNING
from fitl_core.geometry.planar import wrap
from fitl_core.places import Place
from fitl_core.progress import Progress, silent
from fitl_core.tags import Layout
from fitl_tools.mapping.advice import USELESS, Advice, exceeds, on_drives, on_floor, on_joints, on_tags
from fitl_tools.mapping.evidence import SAME_STOP, Evidence, gather, uncertainties
from fitl_tools.mapping.floor import Floor, draw_floor
from fitl_tools.mapping.frame import from_start, onto_earlier
from fitl_tools.mapping.settings import MapSettings
from fitl_tools.survey.adjustment import Adjustment, adjust, joined_parts
from fitl_tools.survey.doubles import doubled_id, doubled_note, without_ids
from fitl_tools.survey.findings import Finding
from fitl_tools.survey.settings import SurveySettings
from fitl_tools.survey.survey import anchored_parts, findings_of, id_list, misfitting, remarks
from fitl_tools.survey.tracks import Track

NO_TAGS = Layout(())
ELSEWHERE = 50.0
"""Standard deviations. A sheet that curls misfits by far less; a sighting that misfits by more is of another sheet."""
SAME_FRAME = 0.1
"""Known tags set the same frame as an earlier map's if the two put no tag more than so many metres apart."""


@dataclass(frozen=True)
class Earlier:
    """What is to survive of the map that a new one replaces."""

    layout: Layout = NO_TAGS
    places: Mapping[str, Place] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class HomeMap:
    """A map and its tags in one frame, with what they rest on."""

    floor: Floor
    layout: Layout
    findings: dict[int, Finding]
    """Also of the tags that were left out. Their standard deviations are against the other tags."""
    evidence: Evidence
    stops: dict[str, Place]
    """Where the robot stood still, in the order of the drives."""
    places: Mapping[str, Place]
    """The earlier map's, if its frame was kept."""
    keeps_frame: bool
    advice: list[Advice]
    notes: list[str]

    @property
    def unnamed_stops(self) -> dict[str, Place]:
        """The stops that are not at a named place."""
        return _apart(self.stops, self.places)


def make_map(
    tracks: Sequence[Track],
    known: Layout | None = None,
    earlier: Earlier | None = None,
    settings: MapSettings | None = None,
    survey: SurveySettings | None = None,
    progress: Progress = silent,
) -> HomeMap:
    """The frame is that of the `known` tags, or else that of the `earlier` map, or else the first drive's start.

    Raises FitlError if the tracks show too little for any map.
    """
    settings, survey, earlier = settings or MapSettings(), survey or SurveySettings(), earlier or Earlier()
    known = known or Layout((), settings.family)
    parts, rare = joined_parts(tracks, survey.min_sightings)
    used = anchored_parts(parts, rare, known, survey) if known.tags else [_main_part(parts, tracks, earlier, known)]
    fit = adjust(tracks, used, known, survey, progress)
    if (twice := _unreliable(fit)) is not None:
        still_known = Layout(tuple(tag for tag in known.tags if tag.id != twice) or known.tags, known.family)
        again = make_map(without_ids(tracks, {twice}), still_known, earlier, settings, survey, progress)
        return replace(again, notes=[doubled_note(twice), *again.notes])
    keeps_frame = _set_frame(fit, known, earlier.layout)

    progress("drawing", 0, 1)
    spreads, drift = uncertainties(fit)
    findings = findings_of(fit, spreads, known, survey)
    # Uncertainty is against the other tags, so the best seen of all is not to blame for it.
    best = min(findings, key=lambda k: findings[k].yaw_sigma, default=None)
    kept = [k for k, finding in findings.items() if k == best or k in known.by_id or not exceeds(finding, USELESS)]
    others = {k: finding for k, finding in findings.items() if k != best}
    evidence = gather(fit, drift, kept, settings)
    if not kept or not evidence.paths:
        raise FitlError("no tag was seen well enough for a map. Drive up to 1 m from each, from its left and right.")
    layout = Layout(tuple(findings[k].tag for k in kept), known.family)
    floor = draw_floor(evidence, layout, settings)
    layout, unchecked = _with_unseen(layout, known, floor)

    stops = {
        f"stop_{k}": Place(round(stop.place.real, 2) + 0, round(stop.place.imag, 2) + 0, round(wrap(stop.yaw), 2) + 0)
        for k, stop in enumerate(evidence.stops, 1)
    }
    places = earlier.places if keeps_frame else {}
    advice = [
        *on_drives(tracks, (part for part in parts if part not in used)),
        *on_joints(fit.tracks, layout),
        *on_floor(floor.world, settings.radius, evidence, _apart(stops, places) | dict(places)),
        *on_tags(others, kept, rare.union(*used) - findings.keys() - known.by_id.keys()),
    ]
    notes = remarks(fit, findings, known) + unchecked
    notes += [
        f"Known tag {k} is {kind}: {text}."
        for k in known.by_id.keys() & kept
        for kind, text in findings[k].faults.items()
    ]
    return HomeMap(floor, layout, findings, evidence, stops, places, keeps_frame, advice, notes)


def _unreliable(fit: Adjustment) -> int | None:
    """The tag that most looks as if it hangs in two places, if any does. It would mislead the robot."""
    shares = {number: bad / seen for number, (bad, seen) in misfitting(fit, ELSEWHERE).items()}
    return max(shares, key=shares.__getitem__) if shares else doubled_id(fit)


def _apart(stops: Mapping[str, Place], places: Mapping[str, Place]) -> dict[str, Place]:
    named = [(place.x, place.y) for place in places.values()]
    return {k: stop for k, stop in stops.items() if all(math.dist((stop.x, stop.y), at) > SAME_STOP for at in named)}


def _main_part(parts: list[set[int]], tracks: Sequence[Track], earlier: Earlier, known: Layout) -> set[int]:
    """The set of joined tags that has the most of the earlier map's; failing that, the most tags, then sightings."""
    if not parts:
        raise FitlError(
            f"the drives show no tag of the family {known.family} for long enough. Check with `fitl doctor` that the "
            "camera sees the sheets, or give their --family."
        )
    seen = np.concatenate([track.ids for track in tracks])
    return max(
        parts, key=lambda ids: (len(ids & earlier.layout.by_id.keys()), len(ids), np.isin(seen, list(ids)).sum())
    )


def _set_frame(fit: Adjustment, known: Layout, earlier: Layout) -> bool:
    """Move the network unless known tags hold it. Tells whether it ends in the earlier map's frame."""
    if not known.tags:
        from_start(fit).apply(fit)
    if (move := onto_earlier(fit, earlier)) is None:
        return False
    if known.tags:
        tags = fit.x[fit.net.tags[:, :2]] @ (1, 1j)
        return bool(abs(move(tags) - tags).max() < SAME_FRAME)
    move.apply(fit)
    return True


def _with_unseen(layout: Layout, known: Layout, floor: Floor) -> tuple[Layout, list[str]]:
    """The layout with those known tags that the drives did not check, if they lie on the map; and notes on them."""
    free = floor.world.centres(floor.world.free)
    unseen = [tag for tag in known.tags if tag.id not in layout.by_id]
    low, high = free.min(axis=0), free.max(axis=0)
    near = [tag for tag in unseen if math.dist(np.clip((tag.x, tag.y), low, high), (tag.x, tag.y)) < OFF_MAP_WARNING]
    fates = {"kept as given": near, "left out, since they lie off this map": [tag for tag in unseen if tag not in near]}
    notes = [f"Known tags not seen, and {fate}: {id_list(t.id for t in tags)}." for fate, tags in fates.items() if tags]
    return Layout(tuple(sorted((*layout.tags, *near), key=lambda tag: tag.id)), layout.family), notes
