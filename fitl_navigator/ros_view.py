"""What the navigator knows, as rviz markers."""

import math
from collections.abc import Mapping, Sequence

from visualization_msgs.msg import Marker

from fitl_core.errands import Disc
from fitl_core.places import Place
from fitl_core.ros.markers import layer, ring, text

PLACE_MARKERS, OBSTACLE_MARKERS = "fitl/place_markers", "fitl/obstacle_markers"
OBSTACLE_COLOUR = (0.85, 0.1, 0.1, 1.0)
PLACE_COLOUR = (0.0, 0.4, 0.45, 1.0)
PLACE_RADIUS = 0.08


def place_markers(places: Mapping[str, Place]) -> list[Marker]:
    """A ring at each place, with a stroke the way that the robot is to face, and its name."""
    lines, names = [], []
    for number, (name, place) in enumerate(places.items()):
        lines += [*ring(place.x, place.y, PLACE_RADIUS)]
        if place.yaw is not None:
            reach = 3 * PLACE_RADIUS
            lines += [
                (place.x, place.y),
                (place.x + reach * math.cos(place.yaw), place.y + reach * math.sin(place.yaw)),
            ]
        names.append(text("place names", name, PLACE_COLOUR, place.x, place.y - 2.5 * PLACE_RADIUS, number))
    return [layer("places", Marker.LINE_LIST, PLACE_COLOUR, 0.025, 0.07, lines), *names]


def obstacle_marker(discs: Sequence[Disc]) -> Marker:
    """The outlines of what is remembered. With nothing, it removes those drawn before."""
    return layer("obstacles", Marker.LINE_LIST, OBSTACLE_COLOUR, 0.03, 0.07, [end for d in discs for end in ring(*d)])
