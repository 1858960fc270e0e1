"""A bag as tracks: the poses along each leg that are worth solving for, with the tags that were seen from them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.camera import Mount
from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath
from fitl_core.progress import Progress, silent
from fitl_core.tags import DEFAULT_SIZE
from fitl_tools.bags.reader import Bag
from fitl_tools.bags.sensors import BagOptions, Sensors
from fitl_tools.bags.topics import Topics
from fitl_tools.survey.legs import GAP, JUMP, Contact, Leg, read_legs
from fitl_tools.survey.timing import Glimpses, fit_timing

__all__ = ["GAP", "JUMP", "Track", "read_bags", "read_tracks"]

SPACING, BLIND_SPACING = 0.02, 0.3
"""Travel, in metres plus radians, between the poses that are kept: with tags in view, and without."""
MAX_POSES = 10_000
"""With tags in view, in one track. A longer drive is sampled more thinly."""
STILL_PERIOD, STILL_FRAMES = 0.25, 8
"""A robot that stands still gives its sharpest frames. One is kept every so many seconds, up to so many."""
CREEP = 0.02
"""Metres plus radians a second, below which the robot stands still."""
LEAST_STOP = 1.0
"""Seconds. Shorter stops are not listed."""
OVERHEAD = 0.87
"""The sine of 60°. An optical axis that is steeper than that belongs to a frame that is not optical."""


@dataclass(frozen=True, eq=False)
class Track:
    """One leg of a drive, ready for the adjustment."""

    odometry: Array
    """At each pose, (n, 6): x, y, unwrapped yaw, forward speed, turning speed, and the distance that the wheels have
    so far spun against an obstacle, which x and y leave out."""
    pose: Array
    """For each sighting, in order of time: the index of its pose, (m,)."""
    ids: Array
    points: Array
    """The corners on the plane z = 1 of the optical frame, (m, 4, 2)."""
    focal_length: float
    mount: Mount
    source: str = ""
    """The bag."""
    stamp_offset: float = 0.0
    """The seconds that were added to the frames' stamps."""
    turn_scale: float = 1.0
    """A first guess at the true turn for each radian of odometry."""
    stops: tuple[tuple[int, float], ...] = ()
    """Where the robot stood still: the index of the pose, and for how many seconds."""
    contacts: tuple[tuple[int, Contact], ...] = ()
    """Each with the index of its pose."""


def read_bags(
    paths: Iterable[FilePath], options: BagOptions, family: str, progress: Progress = silent
) -> tuple[list[Track], list[str]]:
    """The tracks of several bags, and notes on what was wrong with any. A bag that is named twice is read once."""
    tracks, notes = list[Track](), list[str]()
    for path in {os.path.realpath(path): path for path in paths}.values():
        with Bag(path) as bag:
            own = read_tracks(Sensors(Topics(bag, options.namespace, options.topics), options, family), progress)
            tracks += own
            notes += [f"{path}: {note}" for note in bag.notes]
            notes += [] if own else [f"{path} shows no tag of the family {family}, and is left out."]
    return tracks, notes


def read_tracks(sensors: Sensors, progress: Progress = silent) -> list[Track]:
    """The legs of a bag along which a tag was seen, with the camera's stamps put on the odometry's clock."""
    if abs(sensors.mount.rotation[2, 2]) > OVERHEAD:
        problem = f"the z axis of frame {sensors.mount.frame!a} is vertical, so tags appear overhead"
        raise InputError(sensors.bag.path, problem, "Stamp images with the camera's optical frame, or give --mount.")
    readings = [_Readings(leg, sensors) for leg in read_legs(sensors, progress) if leg.frames]
    if not readings:
        return []
    age = float(np.median(np.concatenate([own.leg.ages for own in readings])))
    offset, turn_scale = fit_timing([own.glimpses() for own in readings], age)
    if not (tracks := [track for own in readings if (track := own.track(offset, turn_scale))]):
        problem = "no tag was seen at a time for which there is odometry"
        raise InputError(sensors.bag.path, problem, "Stamp camera and odometry from one clock.")
    return tracks


class _Readings:
    """One leg as arrays."""

    def __init__(self, leg: Leg, sensors: Sensors) -> None:
        self.leg, self.sensors = leg, sensors
        self.times = np.array([entry.stamp for entry in leg.odometry])
        x, y, yaws = np.array([entry.pose for entry in leg.odometry]).T
        self.yaws, steps = np.unwrap(yaws), np.diff(x + 1j * y)
        forward = (steps * np.exp(-1j * self.yaws[1:])).real
        self.still = abs(forward) + abs(np.diff(self.yaws)) < CREEP * np.diff(self.times)
        # Wheels that push the bumper against something turn without moving the robot.
        pressed = [index for index, contact in leg.contacts if not contact.cliff]
        spinning = np.isin(np.arange(len(steps)), pressed) & (forward > 0)
        self.places = complex(x[0], y[0]) + _summed(steps * ~spinning)
        self.forward, self.spun = _summed(forward * ~spinning), _summed(forward * spinning)

        frames = sorted(leg.frames, key=lambda frame: frame.stamp)
        camera, rectified = sensors.camera, frames[0].rectified
        self.focal_length = float((camera.P if rectified else camera.K)[0, 0])
        self.stamps = np.array([frame.stamp for frame in frames for _ in frame.detections])
        self.ids = np.array([found.id for frame in frames for found in frame.detections])
        rays = camera.rays(np.concatenate([found.corners for frame in frames for found in frame.detections]), rectified)
        self.rays = (rays / rays[:, 2:]).reshape(-1, 4, 3)

    def glimpses(self) -> Glimpses:
        mount = self.sensors.mount
        edges = np.linalg.norm(self.rays - np.roll(self.rays, 1, axis=1), axis=2).max(axis=1, keepdims=True)
        centres = self.rays.mean(axis=1) * DEFAULT_SIZE / np.maximum(edges, 1e-3) @ mount.rotation.T + mount.position
        return Glimpses(self.times, self.places, self.yaws, self.stamps, self.ids, centres[:, :2] @ (1, 1j))

    def track(self, offset: float, turn_scale: float) -> Track | None:
        """None if no frame falls within the leg."""
        times, seen = self.times, self.stamps + offset
        if not len(frames := np.unique(seen[(seen >= times[0]) & (seen <= times[-1])])):
            return None
        travel = _summed(abs(np.diff(self.forward)) + abs(np.diff(self.yaws)))
        frames = _thinned(frames, np.interp(frames, times, travel) // max(SPACING, travel[-1] / MAX_POSES))
        stretches, blind = np.unique(travel // BLIND_SPACING, return_index=True)
        blind = blind[~np.isin(stretches, np.interp(frames, times, travel) // BLIND_SPACING)]
        stops, contacts = self._stops(), self._contacts(travel)
        marked = [0, -1, *(index for index, _ in (*stops, *contacts))]
        stamps = np.unique(np.r_[frames, times[blind], times[marked]])
        speeds = np.gradient(self.forward, times), np.gradient(self.yaws, times)
        columns = self.places.real, self.places.imag, self.yaws, *speeds, self.spun
        kept, pose_at = np.isin(seen, frames), np.searchsorted(stamps, times).tolist()
        return Track(
            np.column_stack([np.interp(stamps, times, column) for column in columns]),
            np.searchsorted(stamps, seen[kept]),
            self.ids[kept],
            self.rays[kept, :, :2],
            self.focal_length,
            self.sensors.mount,
            str(self.sensors.bag.path),
            offset,
            turn_scale,
            tuple((pose_at[index], seconds) for index, seconds in stops),
            tuple((pose_at[index], contact) for index, contact in contacts),
        )

    def _stops(self) -> list[tuple[int, float]]:
        """The reading in the middle of each stop, and the stop's length in seconds."""
        begins, ends = np.flatnonzero(np.diff(np.r_[False, self.still, False])).reshape(-1, 2).T
        lengths = self.times[ends] - self.times[begins]
        return [stop for stop in zip(((begins + ends) // 2).tolist(), lengths.tolist()) if stop[1] >= LEAST_STOP]

    def _contacts(self, travel: Array) -> list[tuple[int, Contact]]:
        """One of each kind for every step of travel."""
        firsts = {(travel[index] // SPACING, contact): index for index, contact in reversed(self.leg.contacts)}
        return [(index, contact) for (_, contact), index in firsts.items()]


def _summed(steps: Array) -> Array:
    return np.r_[0, np.cumsum(steps)]


def _thinned(stamps: Array, spots: Array) -> Array:
    """Of frames in order, the first on each spot, and a few more where the robot lingers on it."""
    _, firsts, spot = np.unique(spots, return_index=True, return_inverse=True)
    slots = np.minimum((stamps - stamps[firsts][spot]) // STILL_PERIOD, STILL_FRAMES - 1)
    return stamps[np.unique(spot * STILL_FRAMES + slots, return_index=True)[1]]
