"""Notices tags that are not the size that the layout gives, which scales every range."""

import cmath
import statistics
from collections import deque

from fitl_core.planar import Pose
from fitl_vision.sighting import Sighting

BASELINE = 0.4
"""Metres driven toward or away from a tag for one comparison with odometry."""
LIMIT = 1.15
"""Ranges off by more than this factor are reported."""


class SizeCheck:
    """Compares how a tag's range changes with how far the wheels rolled, and its apparent height with the layout's."""

    def __init__(self) -> None:
        self.fault = ""
        """From odometry. The robot must stop."""
        self.warning = ""
        """From height. A tilted camera looks the same, so the robot may drive."""
        self._anchors: dict[int, tuple[complex, complex, float]] = {}
        self._by_odometry: deque[float] = deque(maxlen=5)
        self._by_height: list[float] = []

    def observe(self, sighting: Sighting, stamp: float, lens_height: float, lens_pose: Pose | None) -> None:
        """`lens_pose` is the lens's place and the robot's yaw by odometry, if there is any."""
        tag, distance = sighting.target.tag, abs(sighting.centre)
        if abs(above := tag.z - lens_height) > max(0.05, 0.04 * distance):
            self._by_height.append(sighting.rise / above)
        if len(self._by_height) >= 15:
            ratio, self._by_height = statistics.median(self._by_height), []
            suspect = ratio > 0 and not 1 / 1.2 < ratio < 1.2
            advice = f"by their height, {_advice(tag.size, ratio)}, or the camera's height or pitch is wrong"
            self.warning = (self.warning or advice) if suspect else ""
        if lens_pose is None or distance * sighting.range_sigma > 0.2:
            return
        place, seen = complex(lens_pose[0], lens_pose[1]), sighting.centre * cmath.rect(1, lens_pose[2])
        first_place, first_seen, when = self._anchors.setdefault(tag.id, (place, seen, stamp))
        line = seen / distance + first_seen / abs(first_seen)
        approach = ((place - first_place) * line.conjugate()).real / (abs(line) or 1.0)
        if abs(approach) >= BASELINE and stamp - when < 15:
            self._judge((abs(first_seen) - distance) / approach, tag.size)
        if abs(approach) >= BASELINE or stamp - when >= 15:
            del self._anchors[tag.id]

    def _judge(self, ratio: float, size: float) -> None:
        """Three comparisons in a row must agree: a push or a slipping wheel spoils one or two."""
        self._by_odometry.append(ratio)
        last = list(self._by_odometry)[-3:]
        if len(last) == 3 and (min(last) > LIMIT or 0.4 < min(last) <= max(last) < 1 / LIMIT):
            self.fault = self.fault or f"by odometry, {_advice(size, statistics.median(last))}"


def _advice(size: float, ratio: float) -> str:
    return (
        f"ranges to tags are {ratio:.2f} times the truth: the tag size is likely {size / ratio:.3f} m, "
        f"not {size:g} m (measure the black square only)"
    )
