"""Chooses the spots whose tags lose the fewest trips."""

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_planner.tags.arrival import Views, arrivals, losses, position_sigma
from fitl_planner.tags.trips import Trips

APART = 0.4
"""The least distance between two tags' centres, m, unless their sheets are wider."""
NEIGHBOURS = 5
"""Tags that are moved together are drawn from so many nearest to each other."""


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

    def add(self, spot: int) -> None:
        self.chosen.append(spot)
        self._change(spot, 1)

    def remove(self, spot: int) -> None:
        self.chosen.remove(spot)
        self._change(spot, -1)

    def gains(self) -> Array:
        """The share of trips that a tag at each spot would save. It is -1 where another tag is too near."""
        points = np.flatnonzero(self._stale)
        first, counts = self._first_view[points], np.diff(self._first_view)[points]
        views = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        at = self.views.point[views]
        gains = self._loss[at] - self._losses(self._J[:, at] + self.views.information[:, views], at)
        self._gains += np.bincount(self.views.spot[views], gains - self._view_gains[views], len(self._gains))
        self._view_gains[views], self._stale[:] = gains, False
        return np.where(self._crowding > 0, -1.0, self._gains)

    def worth(self, spot: int) -> float:
        """The share of trips that would be lost without a chosen spot's tag."""
        at, J = self._seen_from(spot)
        return float((self._losses(self._J[:, at] - J, at) - self._loss[at]).sum())

    def improve(self, fixed: int, tries: int, rng: np.random.Generator) -> None:
        """Take down a few neighbouring tags and hang them where they gain most, and keep that if it is better.

        One tag at a time would soon be stuck: two that serve a room together can only move together. The first
        `fixed` tags stay where they are.
        """
        for _ in range(tries if len(self.chosen) > fixed else 0):
            movable, before = np.array(self.chosen[fixed:]), self._loss.sum()
            distances = np.hypot(*(self.centres[movable] - self.centres[rng.choice(movable)]).T)
            old = rng.permutation(movable[np.argsort(distances)[:NEIGHBOURS]])[: rng.integers(1, 4)].tolist()
            for spot in old:
                self.remove(spot)
            new: list[int] = []
            for left in range(len(old), 0, -1):
                # All but the last are chosen with some luck, or they would mostly go back where they were.
                gains = self.gains() * (rng.uniform(0.6, 1.0, len(self.centres)) if left > 1 else 1.0)
                if gains.max() > 0:
                    new.append(int(gains.argmax()))
                    self.add(new[-1])
            if len(new) < len(old) or self._loss.sum() > before + 1e-12:
                for spot in new:
                    self.remove(spot)
                for spot in old:
                    self.add(spot)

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
        return start + goal + passing
