"""The frames and the odometry of a bag, read once and kept in memory."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fitl_core import wire
from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_core.progress import Progress, silent
from fitl_core.signals import Frame, Image
from fitl_tools.bags.sensors import Sensors
from fitl_vision.screening import all_finite

SAME_CLOCK = 5.0
"""Seconds. If odometry's stamps are this close to the recorder's time, the two share a clock."""
MIRROR_SAMPLES = 30
"""Images that are also tried flipped. A detector reads no tag in a mirrored image."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Stamps rise within `frames` and within `odometry`; a repeated one is left out."""

    frames: list[Frame]
    arrivals: Array
    """When each frame reached the recorder, on the odometry's clock."""
    odometry: Array
    """Stamp, x, y and unwrapped yaw, (n, 4)."""
    image_size: tuple[int, int] | None
    """Width and height, if the bag holds images."""
    flipped: bool
    """Whether the images had to be flipped for tags to be found in them. The frames are then of the flipped ones."""

    @cached_property
    def stamps(self) -> Array:
        return np.array([frame.stamp for frame in self.frames])

    @cached_property
    def sightings(self) -> tuple[Array, Array, Array]:
        """For each detection: the index of its frame, its id, and its corners, (n, 4, 2)."""
        rows = [(k, found) for k, frame in enumerate(self.frames) for found in frame.detections]
        corners = np.array([found.corners for _, found in rows], float).reshape(-1, 4, 2)
        return np.array([k for k, _ in rows], int), np.array([found.id for _, found in rows], int), corners

    @property
    def family(self) -> str:
        """The one that most detections have, or nothing if there are none."""
        counts = Counter(found.family for frame in self.frames for found in frame.detections)
        return counts.most_common(1)[0][0] if counts else ""

    def poses(self, times: Array) -> tuple[Array, Array]:
        """The odometry's positions, as complex numbers, and its yaws."""
        stamps, x, y, yaw = self.odometry.T
        return np.interp(times, stamps, x + 1j * y), np.interp(times, stamps, yaw)

    def mirrored(self, width: int, order: list[int]) -> "Recording":
        """With every frame flipped from left to right, and each tag's corners put in this order."""

        def flip(frame: Frame) -> Frame:
            corners = (found.corners[order] * (-1, 1) + np.array([width - 1, 0]) for found in frame.detections)
            return replace(frame, detections=tuple(replace(d, corners=c) for d, c in zip(frame.detections, corners)))

        return replace(self, frames=[flip(frame) for frame in self.frames])


class Replay(Sensors):
    """A bag's sensors with another calibration and mount, whose frames are those of a recording."""

    def __init__(self, sensors: Sensors, recording: Recording, camera: Camera, mount: Mount) -> None:
        vars(self).update(vars(sensors), camera=camera, mount=mount, family=recording.family)
        self._frames = {frame.stamp: frame for frame in recording.frames}

    def frame(self, message: Any) -> Frame:
        stamp = wire.decode_time(message.header.stamp)
        return self._frames.get(stamp, Frame(stamp, ()))


def read_recording(sensors: Sensors, progress: Progress = silent) -> Recording:
    """Finds the tags in the images, if the bag has no detections. A bag without odometry gives none."""
    bag, name, odom = sensors.bag, sensors.topics.used[sensors.role], sensors.topics.find(wire.ODOM)
    flipped = sensors.role == wire.IMAGE and _reads_better_flipped(sensors)
    frames: dict[float, tuple[Frame, float]] = {}
    readings: dict[float, tuple[float, ...]] = {}
    size, total = None, bag.topics[name].messages
    for record in bag.records([name, odom or name]):
        if (message := bag.decode(record)) is None:
            continue
        if record[0] == odom:
            if math.isfinite(sum((reading := wire.decode_odometry(message)).pose)):
                readings.setdefault(reading.stamp, (reading.stamp, *reading.pose, record[2] / 1e9))
            continue
        progress("reading", len(frames), total)
        if sensors.role == wire.IMAGE:
            image = wire.decode_image(message, name)
            size, frame = image.pixels.shape[::-1], sensors.detect(_flipped(image) if flipped else image)
        else:
            frame = sensors.frame(message)
        frames.setdefault(frame.stamp, (frame if all_finite(frame) else Frame(frame.stamp, ()), record[2] / 1e9))
    table = np.array(sorted(readings.values())).reshape(-1, 5)
    table[:, 3] = np.unwrap(table[:, 3])
    ordered = [frames[stamp] for stamp in sorted(frames)]
    arrivals = _on_odometry_clock(np.array([logged for _, logged in ordered]), table[:, 4], table[:, 0])
    return Recording([frame for frame, _ in ordered], arrivals, table[:, :4], size, flipped)


def _on_odometry_clock(times: Array, logged: Array, stamps: Array) -> Array:
    """Times of the recorder's clock. A simulation's odometry has another, which may run at any speed."""
    if not len(stamps) or abs(np.median(logged - stamps)) < SAME_CLOCK:
        return times
    order = np.argsort(logged)
    return times + np.interp(times, logged[order], (stamps - logged)[order])


def _reads_better_flipped(sensors: Sensors) -> bool:
    bag, name, plain, flipped = sensors.bag, sensors.topics.used[wire.IMAGE], 0, 0
    stride = bag.topics[name].messages // MIRROR_SAMPLES + 1
    for count, record in enumerate(bag.records([name])):
        if count % stride == 0 and (message := bag.decode(record)) is not None:
            image = wire.decode_image(message, name)
            plain += len(sensors.detect(image).detections)
            flipped += len(sensors.detect(_flipped(image)).detections)
    return flipped > 2 * plain + 1


def _flipped(image: Image) -> Image:
    return Image(image.stamp, np.ascontiguousarray(image.pixels[:, ::-1]))
