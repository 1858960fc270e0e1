"""From a tag's corners to where its two upright edges stand on the floor plan, seen from the lens.

Points on the floor are complex numbers. An edge's bearing comes from the mean of its two corners, and its range
from their difference in elevation. Neither depends on the tag's height, and a camera that pitches or rolls a
little, as one on a moving robot does, hardly changes them.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from fitl_core.arrays import Array
from fitl_core.tags import Tag

MAX_TILT = math.radians(60)
"""A tag that leans further than this, as on a floor or a ceiling, has no upright edges."""
MAX_ROLL = 0.5
"""Tangent of the angle from the vertical beyond which an edge is not upright: the tag or the camera is on its side."""
RANGE_FLOOR, BEARING_FLOOR, SHAPE_FLOOR = 0.003, 0.001, 0.006
"""What a lens's flaws add to a frame's errors: as a share of range, in radians, and as a share of the tag's width."""
LENS_PLACE = 0.002
"""Metres that an error in the lens's place on the robot adds."""
JITTER = 0.006
"""Seconds by which the moment of one frame is unknown."""
NARROWING = 0.7
"""The share of a smear by which a detector may find the black square too narrow."""


class Target:
    """A tag of the layout, as its left and right edge."""

    def __init__(self, tag: Tag) -> None:
        self.tag = tag
        self.centre = complex(tag.x, tag.y)
        corners = tag.corners.tolist()
        first = min(range(4), key=lambda k: corners[k][2] + corners[(k + 1) % 4][2])
        self.edges = ((first, (first + 3) % 4), ((first + 1) % 4, (first + 2) % 4))
        """Bottom and top corner of each edge, however the tag is turned in its plane."""
        floor = [complex(x, y) for x, y, _ in corners]
        self.offsets = tuple((floor[bottom] + floor[top]) / 2 - self.centre for bottom, top in self.edges)
        bottom, top = self.edges[0]
        self.height = corners[top][2] - corners[bottom][2]
        self.lean = floor[top] - floor[bottom]
        self.normal = cmath.rect(1, tag.yaw)
        self.twice = -(self.normal.conjugate() ** 2)
        """A stretch z → a z + b z̄ turns the tag's wall by the angle of a + b · twice."""


class Slack(NamedTuple):
    """What a frame's uncertain moment leaves open."""

    place: float = 0.0
    yaw: float = 0.0
    """Standard deviations of the lens's pose, in metres and radians."""
    turn_rate: float = 0.0
    """The fastest that it may have turned."""


NO_SLACK = Slack()


@dataclass(frozen=True)
class Sighting:
    """One tag in one frame."""

    target: Target
    edges: tuple[complex, complex]
    """From the lens, in the robot's axes."""
    range_sigma: float
    """Of an edge's range, as a share of it, for one pixel of corner noise."""
    bearing_sigma: float
    """Of an edge's bearing, for one pixel of corner noise."""
    rise: float
    """The height of the tag's centre above the lens."""
    skew: float
    """How far the two edges are from parallel, in pixels. On a true tag it is pure corner noise."""
    axis: complex = 1
    """Where the camera looks, in the robot's axes."""
    smear: float = 0.0
    """How far the image may have moved during the exposure, rad."""
    slack: Slack = NO_SLACK

    def sigmas(self, noise: float, turn_rate: float) -> list[float]:
        """Of the edges' mean log-range and its difference, and of their mean bearing and its difference.

        Corner noise, of `noise` pixels, is not all. What the calibration and the mount leave out moves both edges
        alike, the more the nearer the tag is; the moment of a frame is not exact; and a smear narrows the black square.
        """
        range_noise, bearing_noise = noise * self.range_sigma, noise * self.bearing_sigma
        offside, width = LENS_PLACE / abs(self.centre), abs(self.edges[0] - self.edges[1]) / abs(self.centre)
        parallax, yaw = self.slack.place / abs(self.centre), math.hypot(JITTER * turn_rate, self.slack.yaw)
        shape = math.hypot(SHAPE_FLOOR * width, parallax * self.target.tag.size / abs(self.centre))
        return [
            math.hypot(range_noise / math.sqrt(2), RANGE_FLOOR, offside, parallax),
            math.hypot(range_noise * math.sqrt(2), shape),
            math.hypot(bearing_noise / math.sqrt(2), BEARING_FLOOR, offside, parallax, yaw),
            math.hypot(bearing_noise * math.sqrt(2), shape, NARROWING * self.smear),
        ]

    @property
    def centre(self) -> complex:
        return (self.edges[0] + self.edges[1]) / 2


def sight(target: Target, rays: Array, focal_length: float, axis: complex) -> Sighting | None:
    """From a tag's corner rays in the robot's axes, (4, 3). `axis` is where the camera looks on the floor plan.

    Gives None for a shape that no tag on a wall can have, such as one upside down.
    """
    flat, slopes = [], []
    for x, y, z in rays.tolist():
        length = math.hypot(x, y) or 1e-9
        flat.append(complex(x, y) / length)
        slopes.append(z / length)
    edges, spans, leans, rise = [], [], [], 0.0
    for bottom, top in target.edges:
        span, slope = slopes[top] - slopes[bottom], (slopes[top] + slopes[bottom]) / 2
        direction = flat[top] + flat[bottom]
        if span * focal_length < 2 or abs(direction) < 1:
            return None
        direction /= abs(direction)
        # A tag is seen roughly against its normal, which is close enough for the small effect of its lean.
        distance = (target.height + slope * (target.lean / target.normal).real) / span
        edges.append(direction * distance)
        spans.append(span)
        leans.append((flat[top] / flat[bottom]).imag)
        rise += slope * distance / 2
    if (edges[0] / edges[1]).imag <= 0 or abs(sum(leans)) > MAX_ROLL * sum(spans) + 2 * abs(target.lean) / abs(
        edges[0]
    ):
        return None
    middle = edges[0] + edges[1]
    pixel = max((middle / axis).real / abs(middle), 0.3) / focal_length
    return Sighting(
        target,
        (edges[0], edges[1]),
        range_sigma=pixel * math.sqrt(2) / (sum(spans) / 2),
        bearing_sigma=pixel**2 * focal_length / math.sqrt(2),
        rise=rise,
        skew=(leans[0] - leans[1]) / (2 * pixel**2 * focal_length),
        axis=axis,
    )
