"""A bag as tracks: stretches of unbroken odometry, with the tags that were seen along each."""

import math
from dataclasses import dataclass

import numpy as np

from fitl_core import wire
from fitl_core.arrays import Array
from fitl_core.camera import Mount
from fitl_core.errors import InputError
from fitl_core.progress import Progress, silent
from fitl_core.signals import REWIND, Frame, Odometry
from fitl_tools.bags.sensors import Sensors
from fitl_vision.screening import all_finite, plausible
from fitl_vision.settings import VisionSettings

SPACING, BLIND_SPACING = 0.02, 0.3
"""Travel, in metres plus radians, between the poses that are kept: with tags in view, and without."""
MAX_POSES = 10_000
"""With tags in view, in one track. A longer drive is sampled more thinly."""
GAP, JUMP = 1.0, 0.5
"""Odometry that is silent for so many seconds, or leaps so many metres, starts a new track."""


@dataclass(frozen=True, eq=False)
class Track:
    odometry: Array
    """x, y, unwrapped yaw, forward speed and turning speed at each pose, (n, 5)."""
    pose: Array
    """For each sighting, in order of time: the index of its pose, (m,)."""
    ids: Array
    points: Array
    """The corners on the plane z = 1 of the optical frame, (m, 4, 2)."""
    focal_length: float
    mount: Mount


def read_tracks(sensors: Sensors, progress: Progress = silent) -> list[Track]:
    bag, topics, screen = sensors.bag, sensors.topics, VisionSettings()
    if not (odom := topics.find(wire.ODOM)):
        raise topics.missing(wire.ODOM)
    if abs(sensors.mount.rotation[2, 2]) > 0.87:
        problem = f"the z axis of frame {sensors.mount.frame!a} is vertical, so tags appear overhead"
        raise InputError(bag.path, problem, "Stamp images with the camera's optical frame, or give --mount.")
    names = odom, topics.used[sensors.role]
    total = sum(bag.topics[name].messages for name in names)
    passes: list[tuple[list[Odometry], list[Frame]]] = [([], [])]
    for count, record in enumerate(bag.records(names)):
        progress("reading", count, total)
        if (message := bag.decode(record)) is None:
            continue
        if record[0] != odom:
            frame = sensors.frame(message)
            if all_finite(frame) and (found := plausible(frame, sensors.family, sensors.camera, screen)):
                passes[-1][1].append(Frame(frame.stamp, tuple(found), frame.rectified))
        elif math.isfinite(sum((odometry := wire.decode_odometry(message)).pose)):
            last = passes[-1][0][-1] if passes[-1][0] else None
            if last and _breaks(last, odometry):
                passes.append(([odometry], []))
            elif not last or odometry.stamp > last.stamp:
                passes[-1][0].append(odometry)
    tracks = [track for odometry, frames in passes if (track := _track(odometry, frames, sensors))]
    if not tracks and any(frames for _, frames in passes):
        problem = "no tag was seen at a time for which there is odometry"
        raise InputError(bag.path, problem, "Stamp camera and odometry from one clock.")
    return tracks


def _breaks(last: Odometry, new: Odometry) -> bool:
    return not -REWIND < new.stamp - last.stamp < GAP or math.dist(last.pose[:2], new.pose[:2]) > JUMP


def _track(odometry: list[Odometry], frames: list[Frame], sensors: Sensors) -> Track | None:
    frames = [frame for frame in frames if len(odometry) > 1 and odometry[0].stamp <= frame.stamp <= odometry[-1].stamp]
    if not frames:
        return None
    frames.sort(key=lambda frame: frame.stamp)
    times, seen = np.array([entry.stamp for entry in odometry]), np.array([frame.stamp for frame in frames])
    x, y, yaw = np.array([entry.pose for entry in odometry]).T
    yaw = np.unwrap(yaw)
    forward = np.r_[0, np.cumsum(np.diff(x) * np.cos(yaw[1:]) + np.diff(y) * np.sin(yaw[1:]))]
    travel = np.r_[0, np.cumsum(abs(np.diff(forward)) + abs(np.diff(yaw)))]
    along = np.interp(seen, times, travel)
    kept = np.unique(along // max(SPACING, travel[-1] / MAX_POSES), return_index=True)[1]
    blind = np.unique(travel // BLIND_SPACING, return_index=True)[1]
    blind = blind[~np.isin(travel[blind] // BLIND_SPACING, along[kept] // BLIND_SPACING)]
    stamps = np.union1d(seen[kept], times[blind])
    columns = x, y, yaw, np.gradient(forward, times), np.gradient(yaw, times)
    sightings = [(frames[k].stamp, detection) for k in kept for detection in frames[k].detections]
    camera, rectified = sensors.camera, frames[0].rectified
    rays = camera.rays(np.concatenate([detection.corners for _, detection in sightings]), rectified)
    return Track(
        np.column_stack([np.interp(stamps, times, column) for column in columns]),
        np.searchsorted(stamps, [stamp for stamp, _ in sightings]),
        np.array([detection.id for _, detection in sightings]),
        (rays[:, :2] / rays[:, 2:]).reshape(-1, 4, 2),
        float((camera.P if rectified else camera.K)[0, 0]),
        sensors.mount,
    )
