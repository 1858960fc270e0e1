"""Proposes one layout of few tags for a whole home, chosen so that trips between any two places arrive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import FitlError, InputError
from fitl_core.formats.areas_file import Areas
from fitl_core.geometry import sight
from fitl_core.geometry.grid import GridMap
from fitl_core.places import Place
from fitl_core.progress import Progress, silent
from fitl_core.tag_patterns import FAMILIES
from fitl_core.tags import Layout, Tag
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.arrival import Spots, risks, views_from
from fitl_planner.tags.flat_walls import flat_spots
from fitl_planner.tags.placement import PlacementSettings
from fitl_planner.tags.selection import Selection, by_usefulness, choose
from fitl_planner.tags.trips import Trips, trips_through

FLOOR_PER_TAG = 5.0
"""Square metres of open floor for each tag of the default budget."""
ALWAYS_ALLOWED = 6
NEAR_FLOOR = 0.6
"""A tag hangs at most this far from where the robot's body can reach, m."""
FURTHER = 5
"""Tags beyond the layout whose gain is reported."""
LIKELY, POSSIBLE = 0.5, 0.1
"""The chances of a failure at which it is reported as such."""
PLACEMENT, PLANNER = PlacementSettings(), PlannerSettings()


@dataclass(frozen=True)
class Step:
    """A tag, and the predicted share of trips that arrive with it and all those before it."""

    tag: Tag
    arrivals: float


@dataclass(frozen=True, eq=False)
class HomePlacement:
    layout: Layout
    """The kept tags, and then the new ones, each the most useful after those before it."""
    kept_arrivals: float
    """The predicted share of trips that arrive with the kept tags alone."""
    new: tuple[Step, ...]
    further: tuple[Step, ...]
    """The tags that would help most if more were hung."""
    budget: int
    places: Mapping[str, Place]
    trips: Trips
    sigma: Array
    """The position's uncertainty after a look round at each of the trips' points, m."""

    @property
    def arrivals(self) -> float:
        """The predicted share of trips that arrive with the layout."""
        return self.new[-1].arrivals if self.new else self.kept_arrivals

    @property
    def kept(self) -> tuple[Tag, ...]:
        return self.layout.tags[: len(self.layout.tags) - len(self.new)]

    @property
    def start_risk(self) -> Array:
        """The chance that a robot which starts at each of the trips' points does not get away."""
        return risks(self.trips, self.sigma)[0]

    @property
    def goal_risk(self) -> Array:
        """The chance that a robot which is sent to each of them does not finish."""
        return risks(self.trips, self.sigma)[1]

    @staticmethod
    def grades(risk: Array) -> tuple[Array, Array]:
        """Where a failure is likely, and where it is only possible."""
        return risk >= LIKELY, (risk >= POSSIBLE) & (risk < LIKELY)


def place_for_home(
    world: GridMap,
    settings: PlacementSettings = PLACEMENT,
    planner: PlannerSettings = PLANNER,
    *,
    places: Mapping[str, Place] | None = None,
    keep: Layout | None = None,
    keep_out: Areas | None = None,
    progress: Progress = silent,
) -> HomePlacement:
    """The fewest tags, within the budget, with which `settings.arrival` of all trips are predicted to arrive.

    Half of the starts and goals lie at `places`, if given. The tags of `keep` stay, and none is put in `keep_out`.
    """
    world, kept = world.cropped(), keep.tags if keep else ()
    if keep and keep.family != settings.family:
        problem = f"the kept tags are {keep.family}, and new ones would be {settings.family}"
        raise InputError("settings", problem, "Use one family for the whole layout.", "family")
    trips = trips_through(world, places or {}, planner)
    budget = _budget(trips.area, len(kept), settings)
    spots = _spots(world, trips, planner.radius, settings, kept, keep_out)
    selection = Selection(trips, views_from(world, trips.points, spots, progress), spots.centres, settings.width)
    for spot in range(len(kept)):
        selection.add(spot)
    kept_arrivals, rng = selection.arrivals, np.random.default_rng(planner.seed)
    choose(selection, budget, settings.arrival, rng, progress)
    if not selection.chosen:
        raise FitlError("no tag could be read from the floor; raise --size, or bring --height nearer to the camera's")
    count, sigma = len(selection.chosen) - len(kept), selection.sigma
    ids = sorted(set(range(FAMILIES[settings.family])) - {tag.id for tag in kept})
    steps = []
    for number, (spot, arrivals) in zip(ids, by_usefulness(selection, len(kept), FURTHER)):
        (x, y), (nx, ny) = spots.centres[spot].round(3).tolist(), spots.normals[spot].tolist()
        yaw = round(math.atan2(round(ny, 6) + 0.0, nx), 3)  # Without the -0.0 that would turn π into -π.
        steps.append(Step(Tag(number, x, y, settings.z, yaw, settings.size), arrivals))
    layout = Layout((*kept, *(step.tag for step in steps[:count])), settings.family)
    new, further = tuple(steps[:count]), tuple(steps[count:])
    return HomePlacement(layout, kept_arrivals, new, further, budget, places or {}, trips, sigma)


def _budget(area: float, kept: int, settings: PlacementSettings) -> int:
    """The most tags, with the kept ones."""
    if 0 < settings.max_tags < kept:
        problem = f"{settings.max_tags} is fewer than the {kept} tags that are kept"
        raise InputError("settings", problem, "It counts the kept tags too.", "max_tags")
    wanted = settings.max_tags or max(ALWAYS_ALLOWED, int(area / FLOOR_PER_TAG), kept)
    return min(wanted, FAMILIES[settings.family])


def _spots(
    world: GridMap,
    trips: Trips,
    radius: float,
    settings: PlacementSettings,
    kept: tuple[Tag, ...],
    keep_out: Areas | None,
) -> Spots:
    """The kept tags, and then the flat places on the walls around the floor."""
    centres, normals = flat_spots(world, trips.floor, radius + NEAR_FLOOR, settings.width, trips.spacing)
    if not len(centres) and not kept:
        raise FitlError("the map has no known wall beside its floor that is flat and wide enough for a sheet")
    if keep_out and len(centres):
        depths = np.array([-0.5 * world.resolution, 0.5 * world.resolution, sight.standoff(world)])
        sheet = np.array([(out, side * settings.width) for out in depths for side in (-0.5, -0.25, 0, 0.25, 0.5)])
        axes = np.stack([normals, normals @ [[0, 1], [-1, 0]]], axis=1)
        allowed = ~keep_out(centres[:, None] + sheet @ axes).any(axis=1)
        if not allowed.any() and not kept:
            raise FitlError("every flat wall lies in a marked area; mark less")
        centres, normals = centres[allowed], normals[allowed]
    rows = [(tag.x, tag.y, *tag.rotation[:2, 0], tag.size, tag.z) for tag in kept]
    new = np.c_[centres, normals, np.tile((settings.size, settings.z), (len(centres), 1))]
    table = np.vstack([np.reshape(rows, (-1, 6)), new])
    return Spots(table[:, :2], table[:, 2:4], table[:, 4], table[:, 5] - settings.camera_height)
