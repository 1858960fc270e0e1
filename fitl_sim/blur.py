"""What motion blur does to a detection, without drawing the image.

The constants are fitted to AprilTag's own detector on rendered frames; benchmarks/blur.py compares the two.
"""

import numpy as np

from fitl_core.arrays import Array

LOST_AT, LOST_WITHIN = 1.21, 0.07
"""The smear, in the tag's bits, at which half the tags are lost, and the scale of the logistic curve about it."""
INSET_SHARE, INSET_KNEE = 0.52, 8.0
"""An edge that is smeared by s pixels is found INSET_SHARE s² / (s + INSET_KNEE) inside the black square."""
SCATTER = 0.04
"""Standard deviation of where a smeared edge is found, as a share of the smear."""
BITS = {"tag16h5": 6, "tag25h9": 7}
"""Bits across the black square of the families that have fewer than eight."""


def blurred_corners(corners: Array, smear: Array, family: str, rng: np.random.Generator) -> Array | None:
    """Where a detector finds a tag that moves by `smear` pixels during the exposure, or None if it loses the tag."""
    sides = corners[[1, 2, 3, 0]] - corners
    outward = sides[:, ::-1] * (-1, 1) / np.hypot(sides[:, :1], sides[:, 1:])
    across = np.abs(outward @ smear)
    widths = 2 * np.abs(((corners - corners.mean(axis=0)) * outward).sum(axis=1))
    if (across / widths).max() * BITS.get(family, 8) > rng.logistic(LOST_AT, LOST_WITHIN):
        return None
    shifts = -INSET_SHARE * across**2 / (across + INSET_KNEE) + rng.normal(0.0, SCATTER, 4) * across
    # Corner k lies on sides k − 1 and k, and moves by each side's shift along that side's normal.
    pairs = [[3, 0], [0, 1], [1, 2], [2, 3]]
    return corners + np.linalg.solve(outward[pairs], shifts[pairs][:, :, None])[:, :, 0]
