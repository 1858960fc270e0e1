"""The tags as a witness of motion: how one tag shifts between two frames. It needs no layout and no filter."""

import cmath
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import Pose
from fitl_vision.motion import Trail
from fitl_vision.sighting import Sighting

SHORTEST, LONGEST, FAR_APART = 0.15, 0.7, 1.6
"""Seconds between the frames of a pair: the least, the most, and the most while their stamps are in doubt."""
SCALE_SLACK = 0.07
"""The share of a shift that is put down to errors of scale."""
RANGE_FLOOR, BEARING_FLOOR = 0.003, 0.004
"""What a rocking body and the sampling of odometry add to a shift: as a share of range, and in radians."""


@dataclass(frozen=True)
class Pair:
    """One tag in two frames. A *shift* is a change in log(range) + i · bearing."""

    start: float
    end: float
    """The frames' own stamps."""
    before: Sighting
    after: Sighting
    lens: complex
    noise: float
    mount_yaw: float = 0.0
    """How far the camera is turned from what its mount says."""

    @cached_property
    def shift(self) -> complex:
        return cmath.log(self.after.centre / self.before.centre)

    def expected_after(self, motion: Pose) -> complex:
        """The shift that a motion of the robot gives: the tag at z goes to (z + lens − d) exp(−iφ) − lens."""
        move = complex(motion[0], motion[1]) * cmath.rect(1, -self.mount_yaw)
        seen = (self.before.centre + self.lens - move) * cmath.rect(1, -motion[2]) - self.lens
        return cmath.log(seen / self.before.centre or 1e-9)

    def expected(self, trail: Trail, offsets: Array, start_offset: float | None = None) -> Array:
        """The same by a trail, if the frames were taken each of `offsets` after their stamps, or only the second."""
        starts = offsets if start_offset is None else np.full(len(offsets), start_offset)
        places, yaws = trail.poses_at(np.array([self.start + starts, self.end + offsets]))
        move = (places[1] - places[0]) * np.exp(-1j * (yaws[0] + self.mount_yaw))
        seen = (self.before.centre + self.lens - move) * np.exp(1j * (yaws[0] - yaws[1])) - self.lens
        return np.log(seen / self.before.centre)

    def misfit(self, expected: Array | complex, gain: Array | float = 1.0) -> Any:
        """χ² of the shift against expected ones, if the camera shows motion `gain` times as large as they are."""
        shift = self.shift
        range_variance = (self.noise * self.after.range_sigma) ** 2 + RANGE_FLOOR**2 + (SCALE_SLACK * shift.real) ** 2
        bearing_variance = (self.noise * self.after.bearing_sigma) ** 2 + BEARING_FLOOR**2
        bearing_variance += (SCALE_SLACK * abs(shift)) ** 2
        range_part = (gain * expected.real - shift.real) ** 2 / range_variance
        return range_part + (gain * expected.imag - shift.imag) ** 2 / bearing_variance


class Pairs:
    """Remembers recent frames, to pair each new one with."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, dict[int, Sighting]]] = deque(maxlen=50)
        self._long = False

    def pair(
        self, stamp: float, sightings: list[Sighting], lens: complex, noise: float, mount_yaw: float, timed: bool
    ) -> Pair | None:
        """The nearest tag of this frame that a recent one showed too.

        Short pairs show a fault soonest, and long ones a slow drift, so they take turns. Until the frames are `timed`,
        the long ones are longer still, to span a change of speed.
        """
        self._frames.appendleft((stamp, {sighting.target.tag.id: sighting for sighting in sightings}))
        if not sightings:
            return None
        self._long = not self._long
        longest = FAR_APART if self._long and not timed else LONGEST
        while stamp - self._frames[-1][0] > FAR_APART:
            self._frames.pop()
        for start, earlier in reversed(self._frames) if self._long else self._frames:
            if SHORTEST <= stamp - start <= longest and (both := [s for s in sightings if s.target.tag.id in earlier]):
                after = min(both, key=lambda sighting: abs(sighting.centre))
                return Pair(start, stamp, earlier[after.target.tag.id], after, lens, noise, mount_yaw)
        return None
