"""Where the certified planner samples: thinly over the open floor, and closely along the middle of narrow passages."""

import math

import numpy as np

from fitl_core.arrays import Array
from fitl_planner.floor import Floor

DENSITY = 1.5
"""Samples for each square metre of open floor."""
NARROW, NARROW_SPACING = 0.45, 0.25
"""A passage with less room than this, or than the clearance wanted, is sampled along its middle at this spacing."""
DRAWS = 40
"""Points drawn for each square of open floor, of which one is kept: enough that no square stays empty."""
SNUG = 0.1
"""A place is snug if it has no more than this beyond the clearance wanted, in metres."""
RIDGE = 0.75
"""On a passage's middle, a step gains less room than this share of its length. Elsewhere it gains all of it."""
JITTER = 0.05
"""Chance breaks the ties along a straight passage, by this share of a step."""


def best_per_square(points: Array, scores: Array, size: float, shift: complex = 0) -> Array:
    """The index of the highest-scoring point in each square of a grid."""
    if not len(points):
        return np.zeros(0, np.intp)
    columns, rows = (
        ((points.real + shift.real) / size).astype(np.intp),
        ((points.imag + shift.imag) / size).astype(np.intp),
    )
    squares = rows * (columns.max() + 1) + columns
    best = np.full(squares.max() + 1, -np.inf, scores.dtype)
    np.maximum.at(best, squares, scores)
    winners = np.flatnonzero(scores == best[squares])
    return winners[np.unique(squares[winners], return_index=True)[1]]


def draw_samples(floor: Floor, region: Array, rng: np.random.Generator) -> Array:
    """Lattice points of the goal's region: a random one in each square of open floor, and the middles of passages."""
    settings, room = floor.settings, floor.room.ravel()
    open_floor = np.flatnonzero(region & (floor.room >= settings.clearance))
    spacing = 1 / math.sqrt(DENSITY)
    if settings.samples:
        spacing = max(floor.pitch, floor.pitch * math.sqrt(len(open_floor) / settings.samples))
    drawn = rng.choice(
        open_floor, min(len(open_floor), int(DRAWS * len(open_floor) * (floor.pitch / spacing) ** 2) + 1)
    )
    # Shortest routes bend where they have just the room that they want, so such places go first.
    scores = rng.random(len(drawn)) + (room[drawn] < settings.clearance + SNUG)
    wide = drawn[best_per_square(floor.points(drawn), scores, spacing)]

    rise = floor.most_room_within(floor.pitch) - floor.room
    middles = np.flatnonzero(
        region & (floor.room < max(NARROW, settings.clearance + SNUG)) & (rise < RIDGE * floor.pitch)
    )
    scores = rng.random(len(middles)) * JITTER - rise.ravel()[middles] / floor.pitch
    narrow = middles[best_per_square(floor.points(middles), scores, NARROW_SPACING)]
    return floor.points(np.union1d(wide, narrow))
