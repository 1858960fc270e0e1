"""Chooses the spots whose tags lose the fewest trips."""

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry.fisher import position_sigma
from fitl_core.progress import Progress
from fitl_planner.tags.arrival import Views, arrivals, losses
from fitl_planner.tags.trips import Trips

APART = 0.4
"""The least distance between two tags' centres, m, unless their sheets are wider."""
STRANDED = 2.0
"""A failed start counts as so many lost trips. That robot has to be carried, however good its camera, while one that
is unsure of its goal stops within centimetres of it."""
LEAST_GAIN = 0.02
"""A tag that saves the trips of fewer square metres is not worth hanging."""
HEAT = 0.1
"""The temperature at which annealing starts, as a share of the median tag's worth."""
COOLINGS = 3
"""Times that the layout is heated and cooled: one cooling can end in a poor one."""
MOVES, SWEEPS = 600, (3, 25)
"""A cooling moves tags about so many times, but each tag neither fewer nor more times than SWEEPS."""


class Selection:
    """A set of spots that hold a tag, and what one more at each other spot would gain.

    A tag changes σ only at the points that see it, so only their part of the gains is worked out again.
    """

    def __init__(self, trips: Trips, views: Views, centres: Array, width: float) -> None:
        self.trips, self.views, self.centres = trips, views, centres
        self.chosen: list[int] = []
        count = len(trips.points)
        by_spot = np.argsort(views.spot, kind="stable")
        self._views_of = np.split(by_spot, np.searchsorted(views.spot[by_spot], np.arange(1, len(centres))))
        self._first_view = np.searchsorted(views.point, np.arange(count + 1))
        self._too_near = cKDTree(centres).query_ball_point(centres, max(APART, width))
        self._crowding = np.zeros(len(centres), int)
        self._J = np.zeros((6, count))
        self._loss = self._losses(self._J, np.arange(count))
        self._view_gains, self._gains = np.zeros(len(views.point)), np.zeros(len(centres))
        self._stale = np.ones(count, bool)

    @property
    def sigma(self) -> Array:
        """At each of the trips' points."""
        return position_sigma(self._J)

    @property
    def arrivals(self) -> float:
        return arrivals(self.trips, self.sigma)

    @property
    def loss(self) -> float:
        """The share of trips that fail, with failed starts weighted. Gains and worths are parts of it."""
        return float(self._loss.sum())

    def add(self, spot: int) -> None:
        self.chosen.append(spot)
        self._change(spot, 1)

    def remove(self, spot: int) -> None:
        self.chosen.remove(spot)
        self._change(spot, -1)

    def gains(self) -> Array:
        """The loss that a tag at each spot would save. It is -∞ where another tag is too near."""
        points = np.flatnonzero(self._stale)
        first, counts = self._first_view[points], np.diff(self._first_view)[points]
        views = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        at = self.views.point[views]
        gains = self._loss[at] - self._losses(
            np.repeat(self._J[:, points], counts, axis=1) + self.views.information.take(views, axis=1), at
        )
        self._gains += np.bincount(self.views.spot[views], gains - self._view_gains[views], len(self._gains))
        self._view_gains[views], self._stale[:] = gains, False
        return np.where(self._crowding > 0, -np.inf, self._gains)

    def worth(self, spot: int) -> float:
        """The loss that a chosen spot's tag saves."""
        at, J = self._seen_from(spot)
        return float((self._losses(self._J[:, at] - J, at) - self._loss[at]).sum())

    def shake(self, spot: int, temperature: float, rng: np.random.Generator) -> None:
        """Move a tag to a spot drawn with odds exp(gain / temperature): a step of simulated annealing."""
        self.remove(spot)
        drawn = self.gains() + temperature * rng.gumbel(size=len(self._gains))
        self.add(int(drawn.argmax()) if np.isfinite(drawn.max()) else spot)

    def add_best(self) -> bool:
        """Add the tag that gains most, and give whether any was worth adding."""
        gains = self.gains()
        if worthwhile := bool(gains.max() * self.trips.area >= LEAST_GAIN):
            self.add(int(gains.argmax()))
        return worthwhile

    def _seen_from(self, spot: int) -> tuple[Array, Array]:
        views = self._views_of[spot]
        return self.views.point[views], self.views.information[:, views]

    def _change(self, spot: int, sign: int) -> None:
        at, J = self._seen_from(spot)
        self._J[:, at] += sign * J
        self._loss[at], self._stale[at] = self._losses(self._J[:, at], at), True
        self._crowding[self._too_near[spot]] += sign

    def _losses(self, J: Array, at: Array) -> Array:
        start, goal, passing = losses(self.trips, position_sigma(J), at)
        return STRANDED * start + goal + passing


def choose(selection: Selection, budget: int, enough: float, rng: np.random.Generator, progress: Progress) -> None:
    """Extend a selection to the fewest tags with which `enough` trips arrive, or else to the best within the budget.

    Adding the best tag each time is only a start, since the first ones are put where they would serve best alone.
    So the new tags are then moved by simulated annealing, and any that this leaves spare are dropped.
    """
    kept = len(selection.chosen)
    while len(selection.chosen) < budget and selection.arrivals < enough and selection.add_best():
        progress("choosing spots", len(selection.chosen), budget)

    def merit() -> tuple[bool, int, float]:
        suffices = selection.arrivals >= enough
        return suffices, -len(selection.chosen) * suffices, -selection.loss

    best = merit(), selection.chosen[kept:]
    if not best[1]:
        return
    heats = np.tile(np.linspace(HEAT, 0, int(np.clip(MOVES // len(best[1]), *SWEEPS))), COOLINGS)
    for done, heat in enumerate(heats.tolist()):
        progress("improving the layout", done, len(heats))
        typical = float(np.median([selection.worth(spot) for spot in selection.chosen[kept:]]))
        for spot in rng.permutation(selection.chosen[kept:]).tolist():
            selection.shake(spot, heat * typical, rng)
        best = max(best, (merit(), selection.chosen[kept:]))
        while len(selection.chosen) > kept + 1 and selection.arrivals >= enough:
            selection.remove(min(selection.chosen[kept:], key=selection.worth))
            best = max(best, (merit(), selection.chosen[kept:]))
    for spot in selection.chosen[kept:]:
        selection.remove(spot)
    for spot in best[1]:
        selection.add(spot)


def by_usefulness(selection: Selection, kept: int, further: int) -> list[tuple[int, float]]:
    """The spots after the first `kept`, most useful first, and some further ones, each with the arrivals up to it."""
    spots, order = selection.chosen[kept:], []
    for spot in spots:
        selection.remove(spot)
    while spots:
        selection.add(spots.pop(int(selection.gains()[spots].argmax())))
        order.append((selection.chosen[-1], selection.arrivals))
    for _ in range(further):
        if selection.add_best():
            order.append((selection.chosen[-1], selection.arrivals))
    return order
