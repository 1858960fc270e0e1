"""A short straight drive to where another tag shows, for a goal whose own tags leave the robot unsure of it."""

import math

import numpy as np

from fitl_controller.bias_form import Vector
from fitl_controller.caution import LOOK_AHEAD
from fitl_core.arrays import Array
from fitl_core.geometry import fisher, sight
from fitl_core.plan import Plan
from fitl_core.signals import Fix, View

MOST_TRIPS = 2
DIRECTIONS, STRIDE, REACH = 24, 0.08, 2.4
"""Straight lines are tried in so many directions, checked every STRIDE metres, and are at most REACH long."""
STRIDES_APART = 4
"""Between the places on a line from which the view is tried."""
DRIFT = 0.025
"""What each metre of the way back adds to the uncertainty, in metres."""
MARGIN = 0.9
"""The share of its size that a tag is taken to have, since one at the detector's limit is not worth a trip."""
WORTHWHILE = 0.85
"""The greatest share of the goal's uncertainty that a trip may be expected to leave."""
PRICE = 0.1
"""The share of the uncertainty that a longer trip must save for each further metre."""
OTHER_ERROR = 0.1
"""Where no trip was worth it, the robot asks again once it has moved a STRIDE, or its error changes by this share."""


class SideTrips:
    """The trip under way, if there is one, and the tags that earlier ones went to see."""

    def __init__(self, plan: Plan) -> None:
        self.target: Vector | None = None
        self.legs = 0
        """Counts each setting out, and each turning back."""
        self._plan = plan
        self._tried = np.zeros(len(plan.layout.tags), bool)
        self._asked: tuple[Vector, float] | None = None
        """The place and the error for which no trip was found."""

    def begin(self, fix: Fix, x: float, y: float, error: float, sigmas: float) -> bool:
        """Choose a target, if any is worth it. The way there has room for `error`, and for `sigmas` of its growth."""
        if self._plan.world is None or self.legs >= 2 * MOST_TRIPS:
            return False
        if (
            self._asked
            and math.dist(self._asked[0], (x, y)) < STRIDE
            and math.isclose(error, self._asked[1], rel_tol=OTHER_ERROR)
        ):
            return False
        places = np.vstack([(x, y), self._reachable(x, y, error, sigmas * math.hypot(fix.heading_sigma, DRIFT))])
        lengths = np.hypot(*(places - (x, y)).T)
        visible, J = self._views(fix.view, places, lengths, error)
        new = visible & ~visible[0] & ~self._tried
        sigma = fisher.position_sigma((J[:, :1] * visible[0] + J * new).sum(axis=2))
        costs = np.where(sigma < WORTHWHILE * sigma[0], sigma * (1 + PRICE * lengths), np.inf)
        if not math.isfinite(costs.min()):
            self._asked = (x, y), error
            return False
        self.target, self.legs = tuple(places[costs.argmin()].tolist()), self.legs + 1
        self._tried |= new[costs.argmin()]
        return True

    def turn_back(self) -> None:
        self.target, self.legs = None, self.legs + 1

    def _reachable(self, x: float, y: float, error: float, growth: float) -> Array:
        """Places at the end of a straight line whose clearance exceeds an error that grows by `growth` a metre."""
        plan, angles = self._plan, np.arange(DIRECTIONS) * math.tau / DIRECTIONS
        assert plan.world
        steps = np.arange(LOOK_AHEAD, REACH, STRIDE)
        points = (x, y) + steps[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        fits = plan.world.distances(points) - plan.radius > np.hypot(error, growth * steps)[:, None]
        ends = np.s_[STRIDES_APART - 1 :: STRIDES_APART]
        return points[ends][np.logical_and.accumulate(fits)[ends]]

    def _views(self, view: View, places: Array, lengths: Array, error: float) -> tuple[Array, Array]:
        """Which tags can be read from each place, (places, tags), and what each tells of the pose at the first.

        A line of sight must be clear from `error` to either side too, or a gap between a chair's legs would pass.
        """
        layout, world = self._plan.layout, self._plan.world
        assert world
        sizes = np.array([tag.size for tag in layout.tags]) * view.focal_length / sight.FOCAL_LENGTH
        above = np.array([tag.z for tag in layout.tags]) - view.height
        sights = layout.positions - places[:, None]
        ranges = np.maximum(np.linalg.norm(sights, axis=2), 1e-9)
        visible = ranges * sight.MIN_EDGE < sight.FOCAL_LENGTH * sizes
        at, tag = np.nonzero(visible)
        centres, normals = layout.positions[tag], layout.normals[tag]
        across = sights[at, tag] @ [[0, 1], [-1, 0]] / ranges[at, tag, None] * error * (at > 0)[:, None]
        for side in (-1, 0, 1):
            eyes = places[at] + side * across
            visible[at, tag] &= sight.readable(world, eyes, centres, normals, MARGIN * sizes[tag], above[tag])
        # Odometry joins the two places, so a tag read at the far one counts as if read at the first, but less exactly.
        toward = sights[0, tag] / ranges[0, tag, None]
        slant = fisher.slants(sights[at, tag] / ranges[at, tag, None], normals)
        J = np.zeros((6, *visible.shape))
        J[:, at, tag] = fisher.information(toward, ranges[0, tag], slant, sizes[tag], DRIFT * lengths[at])
        return visible, J
