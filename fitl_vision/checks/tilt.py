"""Does the camera look higher or lower than its mount says, or are the layout's heights wrong?"""

import cmath
import math
import statistics
from collections import deque

import numpy as np

from fitl_core.causes import NOTHING, Cause, Finding
from fitl_vision.sighting import Sighting

NOTABLE, SETTLED = math.radians(5), math.radians(3)
"""An angle over the first is acted on, until it is under the second."""
LATEST, MEMORY = 7, 200
"""Sightings that show the present angle, and that are fitted."""
TILT_SIGMA, HEIGHT_SIGMA = 0.15, 0.3
"""The priors of a knocked camera, in radians, and of a wrong height, in metres."""
SCATTER = math.radians(0.35)
"""Of the sightings' mean angle about the fit. They share too many errors for their number to count."""
SURE = math.radians(2)
"""The tilt's standard deviation under which it is made up for."""


class TiltGauge:
    """A camera that is tilted by τ shows a tag at the bearing β too high by τ cos β. A tag that hangs h too high seems
    so by h / range. So the two are told apart once tags have been seen from near and from far.

    Until then ranges may be off by the share τ², which `doubt` gives.
    """

    def __init__(self) -> None:
        self.correction = 0.0
        """How much lower than its mount says the camera is taken to look, rad."""
        self.doubt = 0.0
        self._angle = 0.0
        self._rows: deque[tuple[float, float, float]] = deque(maxlen=MEMORY)
        self._fit = 0.0, 0.0

    @property
    def finding(self) -> Finding:
        if not (angle := self.correction + self._angle):
            return NOTHING
        way = "lower" if angle > 0 else "higher"
        words = f"the camera looks {math.degrees(abs(angle)):.0f}° {way} than its mount says"
        return Finding(Cause.CAMERA_MOVED, words + (", or the layout's heights are wrong" if self._angle else ""))

    def observe(self, sighting: Sighting, lens_height: float) -> bool:
        """Take a sighting that was made with the present correction. Gives whether that has changed."""
        distance, facing = abs(sighting.centre), math.cos(cmath.phase(sighting.centre / sighting.axis))
        angle = math.atan2(sighting.rise, distance) - math.atan2(sighting.target.tag.z - lens_height, distance)
        self._rows.appendleft((facing, 1 / distance, angle))
        if (not self._angle and abs(angle) < NOTABLE) or len(self._rows) < LATEST:
            return False
        latest = [self._rows[k] for k in range(LATEST)]
        present = statistics.median(row[2] for row in latest)
        if abs(present) < (SETTLED if self._angle else NOTABLE):
            self._angle, self.doubt, self._fit = 0.0, 0.0, (0.0, 0.0)
            return False
        self._angle, (tilt, height) = present, self._fit
        if abs(statistics.median(seen - tilt * c - height * nearness for c, nearness, seen in latest)) > SETTLED:
            self._rows = deque(latest[: LATEST // 2 + 1], MEMORY)  # A knock, or a tag of another height.
        return self._judge()

    def _judge(self) -> bool:
        rows = np.array(self._rows) / (SCATTER * math.sqrt(len(self._rows)))
        A, b = rows[:, :2], rows[:, 2]
        covariance = np.linalg.inv(A.T @ A + np.diag([TILT_SIGMA**-2, HEIGHT_SIGMA**-2]))
        tilt, _ = self._fit = tuple((covariance @ A.T @ b).tolist())
        if changed := bool(covariance[0, 0] < SURE**2 and abs(tilt) > SETTLED):
            self.correction += tilt
            self._rows.clear()
            self._angle, self._fit = 0.0, (0.0, 0.0)
        self.doubt = 0.0 if changed else min(tilt * tilt + covariance.item(0, 0), self._angle**2)
        return changed
