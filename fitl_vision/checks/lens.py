"""Does the calibration fit the camera?"""

import cmath
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from itertools import accumulate

from fitl_core.camera import Camera
from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.signals import Detection
from fitl_vision.checks.pairs import Pair
from fitl_vision.checks.verdict import Verdict

LIMIT = 1.12
"""A focal length that is off by more than this factor stops the robot. The filter learns a smaller error."""
TURN_DOUBT = 0.08
"""How far wheels on carpet may misjudge a turn, as a standard deviation of the share."""
NEAREST = 0.8
"""Metres. From nearer tags, a small error in the lens's place on the robot looks like one of focal length."""
SHAPE_DOUBT = 0.035
"""What distortion that is left over may add to the estimate from a tag's size."""
MIN_SWEEP, MIN_PAIRS = 0.5, 9
"""Radians across the image that tags must have swept, in so many pairs, before anything is concluded."""
LEAST_SWEEP = 0.1
"""A pair that turns by less does not count toward that. At a turn's end, a stamp 20 ms off can halve it."""
SWEEP_MEMORY = 6.0
"""Radians of sweep over which evidence fades."""
SIGMAS = 2.5
HOLD = 30.0
GROSS = 1.45
"""A factor beyond which the calibration was more likely made at another resolution than made badly."""
OVERHANG = 1.1
"""Times the calibration's width, beyond which no corner of a tag can lie."""
CURE = "Calibrate the camera at the size that it sends"


class LensCheck:
    """Estimates k, the calibrated focal length over the true one, in two ways from the tags that a turn sweeps past.

    Their bearings change 1/k times as fast as the wheels turn, though wheels err too. And whatever the wheels say, a
    tag at the angle β from the axis seems nearer than it is by the share (k² − 1) sin²β / 2.
    """

    def __init__(self) -> None:
        self.verdict = Verdict(HOLD)
        self.factor, self.sigma = 1.0, math.inf
        """k, and the standard deviation of its logarithm."""
        self._sweep = self._xx = self._xy = 0.0
        self._ratios: deque[tuple[float, float]] = deque(maxlen=60)
        """Of the wheels' turn to the tags', each with its weight. Pairs that span a push do not sway the median."""
        self._reach = self._outside = 0.0

    def note_extent(self, detections: tuple[Detection, ...], camera: Camera, now: float) -> None:
        """Keep how far to the right tags are seen. Several beyond the calibration's width show larger images."""
        for found in detections:
            right = found.corners[:, 0].max()
            self._reach = max(self._reach, right)
            self._outside = self._outside + 1 if right > OVERHANG * camera.width else max(self._outside - 0.2, 0.0)
        if self._outside > 3:
            self._outside = 0.0
            words = f"tags are seen beyond the calibration's {camera.width} × {camera.height} pixels: it was made at a"
            self.verdict.pass_(
                Finding(Cause.CALIBRATION, f"{words} lower resolution than the images have. {CURE}"), now
            )

    def observe(self, pair: Pair, expected: complex, camera: Camera, uneasy: bool, now: float) -> None:
        """Take a pair, with the shift that the wheels expect.

        Carpet and noise can mimic a moderate error, so that counts only while the filter is `uneasy` too.
        """
        shift, axis = pair.shift, pair.after.axis
        if abs(expected.imag) < max(0.02, 2 * abs(expected.real)) or not 0.25 < shift.imag / expected.imag < 4:
            return
        fade = math.exp(-abs(expected.imag) / SWEEP_MEMORY)
        before, after = (math.sin(cmath.phase(s.centre / axis)) ** 2 for s in (pair.before, pair.after))
        x, weight = (
            (before - after) / 2,
            (pair.noise * pair.after.range_sigma) ** -2 * (abs(pair.after.centre) > NEAREST),
        )
        self._sweep += abs(expected.imag) * (abs(expected.imag) > LEAST_SWEEP)
        self._ratios.append((expected.imag / shift.imag, min(abs(expected.imag), 2 * LEAST_SWEEP) ** 2))
        self._xx = fade * self._xx + weight * x * x
        most = abs(x) + 3 * pair.noise * pair.after.range_sigma
        self._xy = fade * self._xy + weight * x * max(-most, min(most, shift.real - expected.real))
        if self._sweep > MIN_SWEEP and len(self._ratios) >= MIN_PAIRS:
            self._judge(camera, uneasy, now)

    def _judge(self, camera: Camera, uneasy: bool, now: float) -> None:
        by_turn = math.log(_weighted_median(self._ratios))
        by_shape = math.log(max(1 + self._xy / (self._xx + 1e-9), 0.05)) / 2
        turn_weight, shape_weight = TURN_DOUBT**-2, 1 / (SHAPE_DOUBT**2 + 1 / (4 * self._xx + 1e-9))
        gross = abs(by_turn) > math.log(GROSS)
        shape_weight *= 1e-9 if gross else 1.0  # The image's centre is then wrong too, which spoils that estimate.
        error = (turn_weight * by_turn + shape_weight * by_shape) / (turn_weight + shape_weight)
        self.factor, self.sigma = math.exp(error), (turn_weight + shape_weight) ** -0.5
        both_agree = (
            by_turn * by_shape > 0 and min(abs(by_turn), abs(by_shape) - shape_weight**-0.5) > math.log(LIMIT) / 2
        )
        if abs(error) > max(math.log(LIMIT), SIGMAS * self.sigma) and (gross or (both_agree and uneasy)):
            self.verdict.pass_(self.finding(camera), now)
        elif abs(error) < math.log(LIMIT) / 2:
            self.verdict.clear()

    def hunch(self, camera: Camera) -> Finding:
        """Evidence that is too weak to stop the robot by itself, but can explain a stop."""
        return self.finding(camera) if abs(math.log(self.factor)) > max(math.log(LIMIT), self.sigma) else NOTHING

    def finding(self, camera: Camera) -> Finding:
        """The words for a focal length that is off by `factor`."""
        words = f"the calibration's focal length is about {self.factor:.2f} times the true one"
        if self.factor > GROSS and self._reach < camera.width / GROSS:
            words += f", and tags keep to one corner of its {camera.width} × {camera.height} pixels: it was likely made"
            words += " at a higher resolution than the images have"
        elif self.factor < 1 / GROSS:
            words += (
                f": it was likely made at a lower resolution, {camera.width} × {camera.height}, than the images have"
            )
        return Finding(Cause.CALIBRATION, f"{words}. {CURE}")


def _weighted_median(weighted: Iterable[tuple[float, float]]) -> float:
    values, weights = zip(*sorted(weighted))
    totals = list(accumulate(weights))
    return float(values[bisect_left(totals, totals[-1] / 2)])
