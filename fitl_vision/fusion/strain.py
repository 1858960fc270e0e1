"""Notices a sensor that has changed by too little for any one frame to contradict the fix."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.fusion.belief import HEADING, S0

STRAIN, STRAIN_MEMORY = 4.0, 30
"""Corrections that add up to so many standard deviations, over about so many frames, all pull one way."""
JOLT, JOLT_SIGMAS = 0.12, 2.3
"""One correction of the heading by so many radians and standard deviations may be a knock to the camera."""


class Strain:
    """The corrections of a sound filter are white noise, each with the variance that it takes off the state."""

    def __init__(self) -> None:
        self._sum, self._variance = np.zeros(S0), np.zeros(S0)

    def gives_way(self, change: Array, variances: Array) -> bool:
        """Take one correction to the robot's and the sensors' states. Gives whether they have now been too much."""
        fade = 1 - 1 / STRAIN_MEMORY
        self._sum, self._variance = fade * self._sum + change, fade * fade * self._variance + np.abs(variances)
        jolted = abs(change[HEADING]) > max(JOLT, JOLT_SIGMAS * math.sqrt(abs(variances[HEADING])))
        if strained := bool(jolted or (self._sum**2 > STRAIN**2 * self._variance + 1e-6).any()):
            self._sum *= 0.0
        return strained
