"""How fast may the camera turn and still read tags?"""

import cmath
import math

import numpy as np

from fitl_vision.sighting import Sighting

EXPOSURES = np.array([0, 2, 4, 6, 8, 11, 14, 18, 22, 27, 33, 42, 55]) / 1000
"""The candidates, in seconds."""
BITS = 8
"""Across a tag's black square."""
SMEAR_LIMIT = 1.3
"""Bits of smear at which a detector loses a tag."""
STRAY_MISS, STRAY_HIT = 0.15, 0.03
"""The chances that a sharp tag is missed, as behind a passer-by, and that a smeared one is read."""
PLAUSIBLE, MEMORY = 3.0, 10.0
"""In log-likelihood: how far behind the best a candidate is ruled out, and the furthest that it can fall."""
SMALL_TAG = 0.05
"""Radians. The turn limit is that for a tag of this width: 0.16 m from about 3 m."""
SLOW = 0.08
"""rad/s. A slower turn shows nothing about the exposure."""


class BlurGauge:
    """Learns the exposure from the turns in which tags were read, and those in which they were lost.

    A turn at ω smears the image by ω · exposure radians. Until tags have been read in a turn, the exposure may be long.
    """

    def __init__(self) -> None:
        self._costs = np.zeros(len(EXPOSURES))
        self._expected: list[tuple[Sighting, float]] = []
        self._update()

    def observe(self, sightings: list[Sighting], yaw: float, turn_rate: float, half_view: float) -> None:
        """Take a frame, with the robot's yaw by its wheels."""
        if abs(turn_rate) > SLOW and (sightings or self._expected):
            seen = {sighting.target.tag.id for sighting in sightings}
            if sightings:
                self._costs -= np.log(1 - (1 - STRAY_HIT) * _lost(min(map(_width, sightings)), turn_rate))
            for sighting, then in self._expected:
                aside = abs(cmath.phase(sighting.centre / sighting.axis) - (yaw - then))
                if sighting.target.tag.id not in seen and aside + _width(sighting) < 0.9 * half_view:
                    self._costs -= np.log(STRAY_MISS + (1 - STRAY_MISS) * _lost(_width(sighting), turn_rate))
            self._update()
        self._expected = [(sighting, yaw) for sighting in sightings]

    def _update(self) -> None:
        self._costs = np.minimum(self._costs - self._costs.min(), MEMORY)
        weights = np.exp(-self._costs)
        self.exposure = float(weights @ EXPOSURES / weights.sum())
        """The likely one."""
        longest = max(float(EXPOSURES[self._costs < PLAUSIBLE][-1]), float(EXPOSURES[1]))
        self.turn_limit = SMEAR_LIMIT * SMALL_TAG / BITS / longest
        """The fastest turn that is safe at every plausible exposure, rad/s."""


def _width(sighting: Sighting) -> float:
    return abs(cmath.phase(sighting.edges[0] / sighting.edges[1]))


def _lost(width: float, turn_rate: float) -> np.ndarray:
    """The chance at each exposure that a tag of this angular width is too smeared to read."""
    smear = abs(turn_rate) * EXPOSURES * BITS / max(width, math.ulp(1.0))
    return (1 + np.tanh(4 * (smear / SMEAR_LIMIT - 1))) / 2
