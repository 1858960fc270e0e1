"""rviz markers in the map frame, one for each layer however many lines or points it has."""

from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from fitl_core.arrays import Array
from fitl_core.tags import Tag

Colour = tuple[float, float, float, float]
UNIT_RING = np.array([(np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False)])


def layer(name: str, kind: int, colour: Colour, size: float, z: float, points: ArrayLike | None = None) -> Marker:
    """A marker at height `z`, which only orders the layers. With an empty list of points it removes the layer.

    Its stamp is zero, so rviz draws it whatever the time, also long after it was latched.
    """
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=colour[3]))
    marker.header.frame_id = "map"
    marker.pose.position.z = z
    marker.scale.x = size
    if kind not in (Marker.LINE_LIST, Marker.LINE_STRIP):
        marker.scale.y = marker.scale.z = size
    if points is not None:
        marker.points = [Point(x=x, y=y) for x, y in np.asarray(points, float).reshape(-1, 2).tolist()]
        if len(marker.points) < 2:
            marker.action = Marker.DELETE
    return marker


def placed(marker: Marker, x: float, y: float) -> Marker:
    """The marker, moved to a place on the map."""
    marker.pose.position.x, marker.pose.position.y = float(x), float(y)
    return marker


def text(name: str, words: str, colour: Colour, x: float, y: float, number: int = 0) -> Marker:
    """Words at a place. Several in one layer need a `number` each."""
    marker = placed(layer(name, Marker.TEXT_VIEW_FACING, colour, 0.0, 0.5), x, y)
    marker.id, marker.text, marker.scale.z = number, words, 0.15
    return marker


def sides(polygon: Array) -> Array:
    """The ends of each side in turn, for a line list."""
    return np.roll(np.repeat(polygon, 2, axis=0), -1, axis=0)


def ring(x: float, y: float, radius: float) -> Array:
    """A circle, for a line list."""
    return sides(np.add(radius * UNIT_RING, (x, y)))


def tag_strokes(tags: Iterable[Tag]) -> list[Array]:
    """For a line list: each tag's face from above, and a short stroke the way it looks."""
    strokes = []
    for tag in tags:
        centre, (out, right) = np.array([tag.x, tag.y]), tag.rotation[:2, :2].T * tag.size / 2
        strokes += [centre - right, centre + right, centre, centre + out]
    return strokes
