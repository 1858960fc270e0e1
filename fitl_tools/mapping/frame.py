"""The map's frame where no known tag sets it: that of an earlier map, or else one that starts where the robot did."""

import cmath
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import rotation, wrap
from fitl_core.tags import Layout
from fitl_tools.survey.adjustment import Adjustment
from fitl_tools.survey.network import NAP_X, NAP_Y, YAW, X, Y

SQUARE_ENOUGH = 0.5
"""Walls count as being at right angles if the mean of e^(4i·yaw) over their tags is at least this long."""
SAME_PLACE, SAME_YAW = 0.5, 0.25
"""Metres and radians within which a tag hangs where it did on the earlier map."""
LEVER = 1.0
"""Metres: in the fit of two frames, a radian of a tag's yaw weighs as much as this much of its place."""
UNMOVED = 0.002
"""A change of frame that moves no tag by more metres is the rounding in the earlier map's file."""


@dataclass(frozen=True)
class Move:
    """The change of frame z → turn · z + shift, with |turn| = 1."""

    turn: complex
    shift: complex

    def __call__(self, points: Array) -> Array:
        return self.turn * points + self.shift

    def apply(self, fit: Adjustment) -> None:
        """Move a solved network, in place."""
        net, x, angle = fit.net, fit.x, cmath.phase(self.turn)
        for indices in (net.poses, net.tags[:, [X, Y, YAW]]):
            moved = self(x[indices[:, :2]] @ (1, 1j))
            x[indices] = np.c_[moved.real, moved.imag, x[indices[:, 2]] + angle]
        naps = net.tracks[:, [NAP_X, NAP_Y]]
        x[naps] = x[naps] @ rotation(angle).T


def from_start(fit: Adjustment) -> Move:
    """To the frame with its origin where the first drive began, and x along the wall nearest to its first heading."""
    net, (x, y, yaw) = fit.net, fit.x[fit.net.poses[0]].tolist()
    first_tags = np.unique(net.seen_tag[net.track_of[net.seen_from] == 0])
    walls = np.exp(4j * (fit.x[net.tags[first_tags, YAW]] - yaw))
    if abs(walls.mean()) >= SQUARE_ENOUGH:
        yaw += float(np.angle(walls.mean()) + np.median(np.angle(walls / walls.mean()))) / 4
    turn = cmath.rect(1, -yaw)
    return Move(turn, -turn * complex(x, y))


def onto_earlier(fit: Adjustment, earlier: Layout) -> Move | None:
    """To the frame of an earlier map, by the tags that have not moved. None unless most of the shared ones agree."""
    shared = np.isin(fit.net.ids, list(earlier.by_id))
    if not shared.any():
        return None
    new = fit.x[fit.net.tags[shared]]
    old = np.array([(tag.x, tag.y, tag.yaw) for tag in map(earlier.by_id.__getitem__, fit.net.ids[shared])])
    found, wanted, turns = new[:, [X, Y]] @ (1, 1j), old[:, :2] @ (1, 1j), old[:, 2] - new[:, YAW]
    # Row k: which tags agree with the move that tag k alone asks for.
    gaps = found - found[:, None]
    misses = abs(np.exp(1j * turns)[:, None] * gaps - (wanted - wanted[:, None]))
    agree = (misses < SAME_PLACE) & (abs(wrap(turns - turns[:, None])) < SAME_YAW)
    kept = agree[agree.sum(axis=1).argmax()]
    if 2 * kept.sum() <= len(kept):
        return None
    found, wanted, turns = found[kept], wanted[kept], turns[kept]
    turn = np.vdot(found - found.mean(), wanted - wanted.mean()) + LEVER**2 * np.exp(1j * turns).sum()
    move = Move(complex(turn / abs(turn)), complex(wanted.mean() - turn / abs(turn) * found.mean()))
    return move if abs(move(found) - found).max() > UNMOVED else Move(1, 0)
