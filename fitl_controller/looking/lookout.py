"""Which tags the camera should see from where the robot stands, by the map and the camera's real mount."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from fitl_core.geometry import sight
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.plan import Plan
from fitl_core.robot import CAMERA_AHEAD
from fitl_core.signals import Fix, View
from fitl_core.tags import Tag

HOPEFUL, PLAIN = 0.85, 1.3
"""Times the least readable edge. A tag over the first is worth a look; one over the second cannot be missed."""
PLAIN_SLANT = math.radians(60)
PLAIN_SHARE = 0.8
"""Of the image's height: a tag is in plain view only this near the middle."""
IN_IMAGE = 0.9
"""The same for its width."""


def readable(plan: Plan, view: View, x: float, y: float) -> Iterator[tuple[Tag, bool]]:
    """The tags that a robot at (x, y) may read by turning toward them, each with whether it surely would."""
    layout = plan.layout
    back = (x, y) - layout.positions
    ranges = np.hypot(back[:, 0], back[:, 1])
    facing = (back * layout.normals).sum(axis=1) / np.maximum(ranges, 1e-9)
    for k in np.flatnonzero(facing > HOPEFUL * math.cos(sight.MAX_SLANT)).tolist():
        tag, distance = layout.tags[k], max(ranges.item(k) - CAMERA_AHEAD, 1e-3)
        edge = view.focal_length * tag.size * facing.item(k) / distance / sight.MIN_EDGE
        ends = (tag.z - view.height + side * tag.size / 2 for side in (-1, 1))
        share = max(abs(math.atan2(rise, distance) - view.elevation) for rise in ends) / view.half_height
        if edge > HOPEFUL and share < 1 and (_unhidden(plan, tag, x, y, (0.0,)) or _not_known_hidden(plan, tag, x, y)):
            sure = edge > PLAIN and share < PLAIN_SHARE and facing.item(k) > math.cos(PLAIN_SLANT)
            yield tag, sure and plan.world is not None and _unhidden(plan, tag, x, y, (-1.0, 1.0))


def aside(tag: Tag, pose: Pose, view: View) -> float:
    """The turn that would bring a tag to the middle of the image."""
    return wrap(math.atan2(tag.y - pose[1], tag.x - pose[0]) - pose[2] - view.yaw)


def ahead(plan: Plan, fix: Fix, pose: Pose) -> set[int]:
    """The fix's tags that lie wholly within the image's width."""
    found = set()
    for mark in fix.landmarks:
        tag, distance = plan.layout.by_id[mark.id], max(math.hypot(mark.dx, mark.dy) - CAMERA_AHEAD, 1e-3)
        # The lens is nearer to a tag than the robot's centre is, so it sees the tag further to the side.
        outer = abs(aside(tag, pose, fix.view)) * (1 + CAMERA_AHEAD / distance) + tag.size / 2 / distance
        if mark.weight and outer < IN_IMAGE * fix.view.half_width:
            found.add(tag.id)
    return found


def misses_a_tag(
    plan: Plan, fix: Fix, pose: Pose, last: Mapping[int, Pose] | None = None, hidden: Iterable[int] = ()
) -> bool:
    """Whether a tag seen before should be in plain view ahead. With none in view, the robot may have been moved.

    `last` holds the tags of the last sighting, with the pose from which it was made. Those in `hidden` do not count.
    """
    if not (expected := ahead(plan, fix, pose).difference(hidden)):
        return False
    found = ((tag, sure) for tag, sure in readable(plan, fix.view, *pose[:2]) if tag.id in expected)
    return any(sure or _has_grown(plan, tag, pose, (last or {}).get(tag.id), fix.view) for tag, sure in found)


def _has_grown(plan: Plan, tag: Tag, pose: Pose, before: Pose | None, view: View) -> bool:
    """Whether a tag that was read from `before` is no harder to read from `pose`."""
    if before is None or plan.world is None:
        return False
    (now, slant), (then, slant_before) = (_range_and_facing(tag, *place[:2]) for place in (pose, before))
    whole = now > sight.min_range(tag.size, tag.z - view.height) / PLAIN_SHARE
    easier = slant / now >= slant_before / then and slant > math.cos(sight.MAX_SLANT) / HOPEFUL
    return whole and easier and _unhidden(plan, tag, *pose[:2], (-0.6, 0.6))


def _range_and_facing(tag: Tag, x: float, y: float) -> tuple[float, float]:
    distance = max(math.hypot(x - tag.x, y - tag.y), 1e-9)
    return distance, ((x - tag.x) * math.cos(tag.yaw) + (y - tag.y) * math.sin(tag.yaw)) / distance


def _unhidden(plan: Plan, tag: Tag, x: float, y: float, sides: tuple[float, ...]) -> bool:
    """Whether the lines to points along a tag's wall, `sides` times its size from its middle, are all clear."""
    if plan.world is None:
        return True
    c, s, out = math.cos(tag.yaw), math.sin(tag.yaw), sight.standoff(plan.world)
    ends = ((tag.x + out * c - k * tag.size * s, tag.y + out * s + k * tag.size * c) for k in sides)
    return all(sight.line_of_sight(plan.world, x, y, *end) for end in ends)


def _not_known_hidden(plan: Plan, tag: Tag, x: float, y: float) -> bool:
    """Whether only unknown floor lies in the way, as it mostly does on a map that was made without a lidar."""
    world = plan.world
    if world is None or world.unknown is None:
        return False
    end = np.add((tag.x, tag.y), 2 * sight.standoff(world) * np.array([math.cos(tag.yaw), math.sin(tag.yaw)]))
    line = np.linspace((x, y), end, 2 + round(2 * math.dist((x, y), end) / world.resolution))
    columns, rows = np.floor(world.to_grid(line) / world.resolution).astype(int).T
    inside = (rows >= 0) & (rows < world.free.shape[0]) & (columns >= 0) & (columns < world.free.shape[1])
    pixels = rows[inside], columns[inside]
    return bool((world.free[pixels] | world.unknown[pixels]).all())
