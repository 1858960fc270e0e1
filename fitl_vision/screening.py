"""Drops the detections that cannot be trusted, before any estimate sees them."""

import cmath
import math
from collections import Counter

import numpy as np

from fitl_core.camera import Camera
from fitl_core.geometry.planar import Pose
from fitl_core.signals import Detection, Frame
from fitl_vision.settings import VisionSettings
from fitl_vision.sighting import Sighting

MEMORY = 1.5
"""Seconds within which a second sighting confirms the first."""


def plausible(frame: Frame, family: str, camera: Camera, settings: VisionSettings) -> list[Detection]:
    """Those of the right family, read firmly, whole in the image, and with an id that appears once."""
    margin, suffix = settings.edge_margin, family.removeprefix("tag")
    firm = [
        found
        for found in frame.detections
        if found.family.removeprefix("tag") == suffix
        and found.margin >= settings.min_margin
        and found.hamming <= settings.max_hamming
    ]
    counts = Counter(found.id for found in firm)
    right, bottom = camera.width - 1 - margin, camera.height - 1 - margin
    return [
        found
        for found in firm
        if counts[found.id] == 1
        and all(margin <= u <= right and margin <= v <= bottom for u, v in found.corners.tolist())
    ]


def all_finite(frame: Frame) -> bool:
    return math.isfinite(frame.stamp) and all(np.isfinite(found.corners).all() for found in frame.detections)


class NoiseGauge:
    """A running measure of the detector's corner noise. Until it has seen some tags it errs on the high side."""

    def __init__(self, least: float) -> None:
        self._least, self._variance, self._count = least, (1.5 * least) ** 2, 2

    def measure(self, sightings: list[Sighting]) -> float:
        """In pixels."""
        for sighting in sightings:
            self._count = min(self._count + 1, 60)
            self._variance += (min(sighting.skew**2, 12 * self._variance) - self._variance) / self._count
        self._variance = max(self._variance, self._least**2 / 2)
        return max(self._least, math.sqrt(self._variance * (0.9 + 6 / self._count)))


class Debounce:
    """Passes a tag only if a recent frame showed it in about the same place, so that one bad frame changes nothing."""

    def __init__(self) -> None:
        self._last: dict[int, tuple[float, complex]] = {}

    def confirmed(self, sightings: list[Sighting], stamp: float, odometry: Pose) -> list[Sighting]:
        passed, turn = [], cmath.rect(1, odometry[2])
        for sighting in sightings:
            centre, tag_id = sighting.centre, sighting.target.tag.id
            place = complex(odometry[0], odometry[1]) + turn * centre
            when, before = self._last.get(tag_id, (-math.inf, 0j))
            self._last[tag_id] = stamp, place
            if stamp - when < MEMORY and abs(place - before) < 0.1 + 0.2 * abs(centre):
                passed.append(sighting)
        return passed
