"""Where to drive next: what the map still lacks, and what would mend it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.places import Place
from fitl_core.tags import Layout
from fitl_planner.goal import least_room
from fitl_planner.settings import PlannerSettings
from fitl_tools.mapping.evidence import Evidence
from fitl_tools.survey.adjustment import joined_parts
from fitl_tools.survey.doubles import without_ids
from fitl_tools.survey.findings import Finding
from fitl_tools.survey.survey import id_list
from fitl_tools.survey.tracks import Track

POOR, USELESS = (0.04, math.radians(2)), (0.15, math.radians(5))
"""Standard deviations of a tag's place and yaw against the other tags. Above the first pair it is named; above the
second it would mislead the robot, and is left out."""
LEAST_PART = 0.5
"""Metres. A shorter piece of track that is cut off or uncertain is not worth a drive."""
AT_THE_PLACE = 0.3
"""A tag that was seen from within this many metres of a place is taken to be in sight from it."""


@dataclass(frozen=True)
class Advice:
    """One thing for the owner to do."""

    text: str
    place: complex | None = None


def exceeds(finding: Finding, limits: tuple[float, float]) -> bool:
    """Whether a tag's place or yaw is less certain than `POOR` or `USELESS` allows."""
    return finding.sigma > limits[0] or finding.yaw_sigma > limits[1]


def on_tags(findings: Mapping[int, Finding], kept: Iterable[int], unsolved: set[int]) -> Iterator[Advice]:
    """Tags that were seen too poorly. `unsolved` are those with too few sightings to have a place at all."""
    cure = "Drive up to 1 m from it, once from its left and once from its right."
    for number, finding in findings.items():
        place = complex(finding.tag.x, finding.tag.y)
        spread = f"±{100 * finding.sigma:.0f} cm, ±{math.degrees(finding.yaw_sigma):.0f}°"
        if number not in kept:
            yield Advice(f"Tag {number} near {_at(place)} was seen too poorly to use ({spread}). {cure}", place)
        elif exceeds(finding, POOR):
            yield Advice(f"Tag {number} at {_at(place)} was seen poorly ({spread}). {cure}", place)
    if unsolved:
        yield Advice(f"These tags were only glimpsed, and are left out: {id_list(unsolved)}. Drive up to each.")


def on_drives(left_out: Sequence[Track], loose: Iterable[set[int]]) -> Iterator[Advice]:
    """Sets of tags, and with them drives, that nothing joins to the map."""
    for ids in loose:
        bags = ", ".join(dict.fromkeys(track.source for track in left_out if ids & set(track.ids.tolist())))
        yield Advice(
            f"Not connected, and left out: the place with tags {id_list(ids)}, from {bags}. "
            "Record one drive that passes some of those tags and some that are on the map."
        )


def on_joints(tracks: Sequence[Track], layout: Layout) -> Iterator[Advice]:
    """Tags that alone join two parts of the map. An error in such a tag's yaw turns one part against the other."""
    whole = len(joined_parts(tracks, 1)[0])
    for tag in layout.tags if len(tracks) > 1 else ():
        if len(joined_parts(without_ids(tracks, {tag.id}), 1)[0]) > whole:
            place = complex(tag.x, tag.y)
            cure = "Record one drive that passes the tags on both sides of it."
            yield Advice(f"Tag {tag.id} at {_at(place)} is all that joins two parts of the map. {cure}", place)


def on_floor(world: GridMap, radius: float, evidence: Evidence, places: Mapping[str, Place]) -> Iterator[Advice]:
    """Floor and places that the robot cannot reach on this map, or where it would see no tag."""
    for path in evidence.doubtful:
        if (length := abs(np.diff(path)).sum()) >= LEAST_PART:
            middle = complex(path[len(path) // 2])
            yield Advice(
                f"For {length:.1f} m around {_at(middle)} the robot's place is uncertain, as no tag was in view for "
                "long or the wheels slipped, so no floor is drawn. Hang a tag there, and drive there again.",
                middle,
            )
    parts = _Parts(world, radius)
    track = np.concatenate(evidence.paths)
    labels = parts.at(track)
    main = int(np.bincount(labels, labels > 0).argmax())
    for label in np.setdiff1d(labels, [0, main]).tolist() if main else ():
        if np.ptp((own := track[labels == label]).real) + np.ptp(own.imag) >= LEAST_PART:
            middle, gap = complex(own[abs(own - own.mean()).argmin()]), parts.gap(label, main)
            text = f"The floor around {_at(middle)} is not connected to the rest. Drive through near {_at(gap)}."
            yield Advice(text, gap)
    eyes = evidence.sights[:, 0]
    for name, place in places.items():
        point = complex(place.x, place.y)
        if not main or parts.at(np.array([point]))[0] != main:
            yield Advice(f"{name} at {_at(point)} is not connected to the rest of the map. Drive there.", point)
        elif world.distance(place.x, place.y) < radius + least_room(PlannerSettings()):
            cure = "Name a place with more room, or drive all round this one."
            yield Advice(f"{name} at {_at(point)} has too little floor around it to be a goal. {cure}", point)
        elif not (abs(eyes - point) < AT_THE_PLACE).any():
            cure = "Turn round once there, and hang a tag if none is in sight."
            yield Advice(f"No tag was seen from {name} at {_at(point)}, and arrival needs one. {cure}", point)


class _Parts:
    """The connected parts of the floor on which the planner lets the robot's centre be, numbered from 1."""

    def __init__(self, world: GridMap, radius: float) -> None:
        self.world = world
        room = world.corner_distances - radius
        self.labels: Array = ndimage.label(room >= PlannerSettings().min_clearance, np.ones((3, 3)))[0]

    def at(self, points: Array) -> Array:
        columns, rows = (self.world.to_grid(np.c_[points.real, points.imag]) / self.world.resolution).round().T
        return self.labels[
            rows.clip(0, self.labels.shape[0] - 1).astype(int), columns.clip(0, self.labels.shape[1] - 1).astype(int)
        ]

    def gap(self, label: int, other: int) -> complex:
        """The point of one part that is nearest to another."""
        distances = np.where(self.labels == label, ndimage.distance_transform_edt(self.labels != other), np.inf)
        row, column = np.unravel_index(distances.argmin(), distances.shape)
        return complex(*self.world.to_world(np.array([column, row]) * self.world.resolution))


def _at(point: complex) -> str:
    return f"({round(point.real, 1) + 0:.1f}, {round(point.imag, 1) + 0:.1f})"
