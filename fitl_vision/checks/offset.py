"""By how much are a sensor's stamps off?"""

import numpy as np

from fitl_core.arrays import Array

MAX_OFFSET, SPACING = 1.0, 0.02
OFFSETS = np.linspace(-MAX_OFFSET, MAX_OFFSET, round(2 * MAX_OFFSET / SPACING) + 1)
"""The candidates, in seconds to add to the stamps."""
GAINS = np.array([0.5, 0.65, 0.78, 0.89, 1.0, 1.12, 1.28, 1.5, 2.0])[:, None]
"""A sensor may show turns too large or too small. Each candidate is tried with each of these factors."""
GAIN_COSTS = np.minimum(np.log(GAINS) ** 2 / (2 * 0.12**2), 4.0)
"""Their prior, in log-likelihood: a tenth either way is usual, and nothing is ruled out."""
PLAUSIBLE = 7.0
"""A candidate this far behind the best, in log-likelihood, is ruled out."""
MEMORY = 25.0
"""No candidate falls further behind than this, so a few turns can overturn any amount of old evidence."""
CLOCK_SLACK = 0.06
"""Seconds by which a message may seem to come before it was made: simulated clocks tick in steps."""
SHARP = 0.1
"""Seconds. With all plausible candidates in so narrow a span, the offset is known."""


class OffsetGauge:
    """Weighs every candidate by how well it lines the sensor up with another witness of the same motion.

    Only a change of speed tells candidates apart, so at first all are plausible.
    """

    def __init__(self, tolerance: float) -> None:
        """An offset is corrected only if it differs from the one in use by more than `tolerance` seconds."""
        self.offset = 0.0
        """The one in use."""
        self._tolerance = tolerance
        self.reopen()

    def reopen(self) -> None:
        """Forget the evidence, as when the sensor's driver may have restarted."""
        self._costs = np.zeros((len(GAINS), len(OFFSETS)))
        self.low, self.high = -MAX_OFFSET, MAX_OFFSET
        """The span of the plausible candidates."""

    @property
    def known(self) -> bool:
        return self.high - self.low <= SHARP + 1e-9

    @property
    def plausible(self) -> Array:
        return np.linspace(self.low, self.high, 21)

    def weigh(self, misfit: Array, age: float) -> None:
        """Add the χ² of one message for each of GAINS and OFFSETS. It came `age` after its stamp, so was made by then.

        The cost log(1 + χ²/2) is that of a heavy-tailed error, which lets no single message decide.
        """
        costs = self._costs + np.log1p(misfit / 2)
        costs[:, max(age + CLOCK_SLACK, OFFSETS[0]) < OFFSETS] = np.inf
        self._costs = np.minimum(costs - costs.min(), MEMORY)
        by_offset = (self._costs + GAIN_COSTS).min(axis=0)
        by_offset -= by_offset.min()
        self.low, self.high = OFFSETS[by_offset < PLAUSIBLE][[0, -1]].tolist()
        weights = np.exp(-by_offset)
        best = float(weights @ OFFSETS / weights.sum())
        ruled_out = not self.low - self._tolerance <= self.offset <= self.high + self._tolerance
        if ruled_out or (self.known and abs(best - self.offset) > self._tolerance + SPACING):
            self.offset = round(best, 3)
