"""How well tags fix a robot that turns on the spot to look at them.

Each tag in sight adds to the Fisher information J on the pose (x, y, θ). With u the unit vector toward a tag at range
r, and v square to it, the tag's range, bearing and slant give

    J = a aᵀ / σ_range² + b bᵀ / σ_across² + c cᵀ / σ_slant²,   a = (u, 0),  b = (v, r),  c = (0, 0, 1).

The position's uncertainty σ is the long half-axis of the ellipse of J⁻¹. So a lone tag leaves σ ≈ r σ_slant, and a
second at an angle removes most of that. The errors assumed are those of a cheap camera and of tags hung by hand.
"""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry import sight

HUNG_SHIFT, HUNG_TURN = 0.02, math.radians(2.5)
"""How far a tag hangs from its place in the layout, m and rad."""
RANGE_SCALE = 0.015
"""The share by which a poor calibration or print puts every range off."""
TURN_ERROR = 0.01
"""Of the angle between two tags that are seen in one look round, rad."""
CORNER_ERROR = 0.15
"""What is left of a corner's noise after a few frames, pixels."""
BLIND = 100.0
"""The σ of a robot that sees no tag, m."""


def slants(toward: Array, normals: Array) -> Array:
    """The angle between each tag's normal and the line of sight to it, which has the unit direction `toward`."""
    return np.arccos(np.clip(-(toward * normals).sum(axis=1), -1, 1))


def information(toward: Array, ranges: Array, slant: Array, sizes: Array, drift: Array | float = 0.0) -> Array:
    """The entries of J, xx, xy, yy, xθ, yθ and θθ, for tags in the unit directions `toward`.

    A corner's error is a share ε of the tag's image, which puts the range off by r ε. The slant φ shows in the
    difference of its two edges' ranges, to r ε / size, and in its width, to ε / sin φ. `drift` is what odometry
    adds to a sighting that was made elsewhere, in metres.
    """
    share = CORNER_ERROR * ranges / (sight.FOCAL_LENGTH * sizes)
    along = 1 / (HUNG_SHIFT**2 + drift**2 + ranges**2 * (RANGE_SCALE**2 + share**2))
    across = 1 / (HUNG_SHIFT**2 + drift**2 + (ranges * TURN_ERROR) ** 2)
    turn = 1 / (HUNG_TURN**2 + share**2 / ((sizes / ranges) ** 2 + (np.sin(slant) / 4) ** 2))
    (ux, uy), lever = toward.T, across * ranges
    position = along * ux**2 + across * uy**2, (along - across) * ux * uy, along * uy**2 + across * ux**2
    return np.stack([*position, -lever * uy, lever * ux, lever * ranges + turn])


def position_sigma(J: Array) -> Array:
    """σ in metres, from summed entries of J. The heading is unknown, so it is eliminated by a Schur complement."""
    xx, xy, yy, xt, yt, tt = J
    weight = 1 / (tt + 1e-3)
    a, b, c = xx - xt * xt * weight, xy - xt * yt * weight, yy - yt * yt * weight
    least = (a + c) / 2 - np.sqrt(((a - c) / 2) ** 2 + b * b)
    return 1 / np.sqrt(np.maximum(least, BLIND**-2))
