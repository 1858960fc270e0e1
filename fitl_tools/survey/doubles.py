"""An id that hangs twice can pass for a robot that leaps from one of its places to the other, and back."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from fitl_core.arrays import Array
from fitl_tools.survey.adjustment import Adjustment
from fitl_tools.survey.first_guess import first_guess
from fitl_tools.survey.network import Network
from fitl_tools.survey.tracks import Track

LEAPING = 0.5
"""Metres plus radians. Odometry that is wrong by more has not just slipped on a threshold."""
SUSPECTS = 3
"""Tags that are tried."""


def doubled_id(fit: Adjustment) -> int | None:
    """A tag without which two or more of the robot's leaps vanish, if there is one."""
    net = fit.net
    if len(leaps := _leaps(net, fit.x)) < 2 or len(net.ids) < 2:
        return None
    after = np.searchsorted(net.seen_from, leaps, side="right")
    beside = net.seen_tag[np.r_[after - 1, after].clip(0, len(net.seen_tag) - 1)]
    sizes, left = dict(zip(net.ids.tolist(), net.sizes.tolist())), {}
    for number in net.ids[np.argsort(-np.bincount(beside), kind="stable")[:SUSPECTS]].tolist():
        rest = {k: size for k, size in sizes.items() if k != number}
        others = Network([track for track in fit.tracks if rest.keys() & set(track.ids.tolist())], rest)
        left[number] = len(_leaps(others, first_guess(others)))
    best = min(left, key=left.__getitem__)
    return best if left[best] <= len(leaps) - 2 else None


def doubled_note(number: int) -> str:
    """What to tell the owner of a tag that was left out for this reason."""
    return f"The sightings of tag {number} do not fit: does it hang twice, or was it moved? They are left out."


def without_ids(tracks: Sequence[Track], ids: Collection[int]) -> list[Track]:
    """The tracks without their sightings of some tags. One that saw no other is dropped."""
    masks = [(track, ~np.isin(track.ids, list(ids))) for track in tracks]
    return [
        dataclasses.replace(track, pose=track.pose[kept], ids=track.ids[kept], points=track.points[kept])
        for track, kept in masks
        if kept.any()
    ]


def _leaps(net: Network, x: Array) -> Array:
    """The first pose of each stretch between sightings in which the robot seems to leap."""
    leaps = net.leaps(x)
    return net.links[(leaps > LEAPING) & (np.diff(leaps, prepend=0.0) != 0)]
