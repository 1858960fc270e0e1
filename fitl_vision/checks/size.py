"""Are the tags the size that the layout gives? A wrong size scales every range."""

import cmath
import math
import statistics
from collections import deque
from dataclasses import dataclass

from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.geometry.planar import Pose
from fitl_vision.checks.verdict import Verdict
from fitl_vision.sighting import Sighting

PRECISION = 0.03
"""The standard error at which one comparison with odometry is complete."""
BASELINE = 0.25
"""Metres that one comparison must span, so that the timing of a start or a stop cannot spoil it."""
LIMIT = 1.15
"""Ranges off by more than this factor are reported."""
LOOSE_LIMIT = 1.2
"""The same for the weaker evidence of heights and of the gaps between tags."""
STANDSTILL = 0.4
"""Ranges that change by a smaller share of the distance rolled are a sign of slipping wheels, not of size."""
HOLD = 30.0
NEIGHBOURS = 10.0
"""Seconds within which two tags must be seen for the gap between them to be measured."""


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
    started: float = 0.0

    def add(self, place: complex, stamp: float, seen: complex) -> None:
        self.s -= ((place - self.place) * seen.conjugate()).real / abs(seen)
        self.place, self.stamp, self.count = place, stamp, self.count + 1
        gap = self.s - self.mean_s
        self.mean_s += gap / self.count
        self.mean_r += (abs(seen) - self.mean_r) / self.count
        self.ss += gap * (self.s - self.mean_s)
        self.sr += gap * (abs(seen) - self.mean_r)


class SizeCheck:
    """Compares how a tag's range changes with how far the wheels rolled, and tags' heights and gaps with the layout."""

    def __init__(self) -> None:
        self.verdict = Verdict(HOLD)
        """From odometry. The robot must stop."""
        self.warning = ""
        """From height. A tilted camera looks the same, so the robot may drive."""
        self.ratio = 1.0
        """Of measured ranges to true ones, when they were last found wrong."""
        self._approaches: dict[int, Approach] = {}
        self._by_odometry: deque[float] = deque(maxlen=3)
        self._wrong_since = math.inf
        self._by_height: list[float] = []
        self._by_gaps: deque[float] = deque(maxlen=5)
        self._last_tag: tuple[Sighting, complex, float] | None = None
        self._stamp = -math.inf

    @property
    def fault(self) -> str:
        return self.verdict.at(self._stamp).words

    @property
    def by_gaps(self) -> Finding:
        """From the gaps between tags. A stretched room looks the same, so it only explains a stop."""
        if len(self._by_gaps) < 2 or not self._last_tag:
            return NOTHING
        least, most, ratio = min(self._by_gaps), max(self._by_gaps), statistics.median(self._by_gaps)
        if most > LOOSE_LIMIT * least or 1 / LIMIT < ratio < LIMIT:
            return NOTHING
        return Finding(Cause.TAG_SIZE, f"by the gaps between them, {_advice(self._last_tag[0].target.tag.size, ratio)}")

    def observe(
        self, sighting: Sighting, stamp: float, lens_height: float, lens_pose: Pose | None, noise: float
    ) -> None:
        """`lens_pose` is the lens's place and the robot's yaw by odometry, if that can be trusted."""
        self._stamp = stamp
        self._check_height(sighting, lens_height)
        if lens_pose is None:
            self._approaches.clear()
            return
        tag, place = sighting.target.tag, complex(lens_pose[0], lens_pose[1])
        seen, fit = sighting.centre * cmath.rect(1, lens_pose[2]), self._approaches.get(tag.id)
        if fit is None or abs(stamp - fit.stamp) > 1.0:
            fit = self._approaches[tag.id] = Approach(place, stamp, started=stamp)
            self._check_gap(sighting, place + seen, stamp)
        fit.add(place, stamp, seen)
        range_noise = max(noise * sighting.range_sigma * max(abs(seen), fit.mean_r) / math.sqrt(2), 0.005)
        if fit.count >= 8 and abs(fit.s) > BASELINE and range_noise < PRECISION * math.sqrt(fit.ss):
            self._judge(fit.sr / fit.ss, tag.size, fit.started)
            self._approaches[tag.id] = Approach(place, stamp, started=stamp)

    def _check_height(self, sighting: Sighting, lens_height: float) -> None:
        tag = sighting.target.tag
        if abs(above := tag.z - lens_height) > max(0.05, 0.025 * abs(sighting.centre)):
            self._by_height.append(sighting.rise / above)
        if len(self._by_height) >= 15:
            ratio, self._by_height = statistics.median(self._by_height), []
            suspect = ratio > 0 and not 1 / LOOSE_LIMIT < ratio < LOOSE_LIMIT
            advice = f"by their height, {_advice(tag.size, ratio)}, or the camera's height or pitch is wrong"
            self.warning = (self.warning or advice) if suspect else ""

    def _check_gap(self, sighting: Sighting, place: complex, stamp: float) -> None:
        last, self._last_tag = self._last_tag, (sighting, place, stamp)
        if last and stamp - last[2] < NEIGHBOURS and (gap := abs(sighting.target.centre - last[0].target.centre)) > 0.5:
            self._by_gaps.append(abs(place - last[1]) / gap)

    def _judge(self, ratio: float, size: float, started: float) -> None:
        """Three comparisons in a row must agree, from two stretches of driving: a push or a slip spoils one."""
        self._by_odometry.append(ratio)
        self._wrong_since = math.inf if 1 / LIMIT < ratio < LIMIT else min(self._wrong_since, self._stamp)
        last = self._by_odometry
        alike = min(last) > LIMIT or STANDSTILL < min(last) <= max(last) < 1 / LIMIT
        if len(last) == 3 and alike and started >= self._wrong_since:
            self.ratio = statistics.median(last)
            self.verdict.pass_(Finding(Cause.TAG_SIZE, f"by odometry, {_advice(size, self.ratio)}"), self._stamp)
        elif 1 / LIMIT < ratio < LIMIT:
            self.verdict.clear()


def _advice(size: float, ratio: float) -> str:
    return (
        f"ranges to tags are {ratio:.2f} times the truth: the tag size is likely {size / ratio:.3f} m, "
        f"not {size:g} m (measure the black square only)"
    )
