"""Notices tags that are not the size that the layout gives, which scales every range."""

import cmath
import math
import statistics
from collections import deque
from dataclasses import dataclass

from fitl_core.geometry.planar import Pose
from fitl_vision.sighting import Sighting

PRECISION = 0.03
"""The standard error at which one comparison with odometry is complete."""
LIMIT = 1.15
"""Ranges off by more than this factor are reported."""


@dataclass
class Approach:
    """A running fit of one tag's measured range r against s, the distance rolled away from it."""

    place: complex
    stamp: float
    s: float = 0.0
    count: int = 0
    mean_s: float = 0.0
    mean_r: float = 0.0
    ss: float = 0.0
    sr: float = 0.0

    def add(self, place: complex, stamp: float, seen: complex) -> None:
        self.s -= ((place - self.place) * seen.conjugate()).real / abs(seen)
        self.place, self.stamp, self.count = place, stamp, self.count + 1
        gap = self.s - self.mean_s
        self.mean_s += gap / self.count
        self.mean_r += (abs(seen) - self.mean_r) / self.count
        self.ss += gap * (self.s - self.mean_s)
        self.sr += gap * (abs(seen) - self.mean_r)


class SizeCheck:
    """Compares how a tag's range changes with how far the wheels rolled, and its apparent height with the layout's."""

    def __init__(self) -> None:
        self.fault = ""
        """From odometry. The robot must stop."""
        self.warning = ""
        """From height. A tilted camera looks the same, so the robot may drive."""
        self._approaches: dict[int, Approach] = {}
        self._by_odometry: deque[float] = deque(maxlen=3)
        self._by_height: list[float] = []

    def observe(
        self, sighting: Sighting, stamp: float, lens_height: float, lens_pose: Pose | None, noise: float
    ) -> None:
        """`lens_pose` is the lens's place and the robot's yaw by odometry, if there is any."""
        tag, distance = sighting.target.tag, abs(sighting.centre)
        if abs(above := tag.z - lens_height) > max(0.05, 0.025 * distance):
            self._by_height.append(sighting.rise / above)
        if len(self._by_height) >= 15:
            ratio, self._by_height = statistics.median(self._by_height), []
            suspect = ratio > 0 and not 1 / 1.2 < ratio < 1.2
            advice = f"by their height, {_advice(tag.size, ratio)}, or the camera's height or pitch is wrong"
            self.warning = (self.warning or advice) if suspect else ""
        if lens_pose is None:
            return
        place, fit = complex(lens_pose[0], lens_pose[1]), self._approaches.get(tag.id)
        if fit is None or stamp - fit.stamp > 1.0:
            fit = self._approaches[tag.id] = Approach(place, stamp)
        fit.add(place, stamp, sighting.centre * cmath.rect(1, lens_pose[2]))
        range_noise = max(noise * sighting.range_sigma * max(distance, fit.mean_r) / math.sqrt(2), 0.005)
        if fit.count >= 8 and range_noise < PRECISION * math.sqrt(fit.ss):
            self._judge(fit.sr / fit.ss, tag.size)
            del self._approaches[tag.id]

    def _judge(self, ratio: float, size: float) -> None:
        """Three comparisons in a row must agree: a push or a slipping wheel spoils one or two."""
        self._by_odometry.append(ratio)
        last = self._by_odometry
        if len(last) == 3 and (min(last) > LIMIT or 0.4 < min(last) <= max(last) < 1 / LIMIT):
            self.fault = self.fault or f"by odometry, {_advice(size, statistics.median(last))}"


def _advice(size: float, ratio: float) -> str:
    return (
        f"ranges to tags are {ratio:.2f} times the truth: the tag size is likely {size / ratio:.3f} m, "
        f"not {size:g} m (measure the black square only)"
    )
