"""How much does the error of the images' stamps differ from frame to frame?"""

import numpy as np

from fitl_vision.checks.pairs import Pair
from fitl_vision.motion import Trail

SLIPS = np.linspace(-0.25, 0.25, 26)
"""The seconds by which one frame may be out of step with the others."""
UNEXPLAINED, EXPLAINED = 16.0, 4.0
"""A stamp has slipped if the χ² of a tag's shift is over the first as stamped, and under the second at some slip."""
EXTREME = 2.5
"""The greatest slip that has been seen is taken for so many standard deviations."""
ON_ARRIVAL = 0.12
"""A stamp that is late was made on arrival, and varies as the frame's journey does: by this share of it."""
FADE = 0.998
"""For each pair that fits, so that one hiccup is forgotten after some minutes among tags."""


class JitterGauge:
    """Notices single frames that fit the wheels only at another moment than their stamp gives."""

    def __init__(self) -> None:
        self._seen = 0.0

    def observe(self, pair: Pair, misfit: float, trail: Trail, offset: float) -> None:
        """Take a pair, and its χ² by the trail at the stamps' steady `offset`."""
        if misfit < UNEXPLAINED:
            self._seen *= FADE
        elif len(slips := SLIPS[pair.misfit(pair.expected(trail, offset + SLIPS, offset)) < EXPLAINED]):
            self._seen = max(self._seen, float(np.abs(slips).min()) / EXTREME)

    def sigma(self, lateness: float) -> float:
        """In seconds, for stamps that are known to be at least `lateness` after the moment of their frames."""
        return max(self._seen, ON_ARRIVAL * lateness)
