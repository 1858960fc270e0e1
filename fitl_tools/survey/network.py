"""The survey's unknowns, and the measurements that tie them together."""

from collections.abc import Sequence

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap
from fitl_tools.survey.solver import Term
from fitl_tools.survey.tracks import Track

X, Y, Z, YAW, SIZE, ROLL, PITCH = range(7)
"""A tag's unknowns. SIZE is the logarithm of its size over the nominal one."""
TRACK_SIGMAS = (0.02, 0.08, 0.02, 0.05, 0.02, 0.02, 0.02)
"""What is unknown of a track, and by how much: odometry's error in distance and in turn, as shares; its veer in rad/m;
the camera's lag behind it in seconds; and the mount's error in roll, pitch and yaw."""
SLIP = 0.012
"""Odometry's random error after one metre or one radian, in metres and in radians."""
SQUARE = np.array([[0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]]) / 2


class Network:
    """`poses`, `tags`, `tracks` and `scale` hold indices into the vector of unknowns."""

    def __init__(self, tracks: Sequence[Track], sizes: dict[int, float]) -> None:
        """Only the tags in `sizes` take part."""
        self.ids = np.array(sorted(sizes))
        self.sizes = np.array([sizes[number] for number in self.ids])
        counts = [len(track.odometry) for track in tracks]
        self.odometry = np.concatenate([track.odometry for track in tracks])
        self.track_of = np.repeat(np.arange(len(tracks)), counts)
        ids = np.concatenate([track.ids for track in tracks])
        used = np.isin(ids, self.ids)
        self.seen_tag = np.searchsorted(self.ids, ids[used])
        self.seen_from = np.concatenate([t.pose + first for t, first in zip(tracks, np.cumsum([0, *counts]))])[used]
        self.points = np.concatenate([track.points for track in tracks])[used]
        owners = self.track_of[self.seen_from]
        self.focal_lengths = np.array([track.focal_length for track in tracks])[owners]
        self.lenses = np.array([track.mount.position for track in tracks])[owners]
        self.mountings = np.array([track.mount.rotation for track in tracks])[owners]
        self.links = np.flatnonzero(np.diff(self.track_of) == 0)
        """The poses from which odometry leads to the next."""

        ends = np.cumsum([3 * sum(counts), 7 * len(self.ids), 7 * len(tracks), 1])
        poses, tags, extras, self.scale = np.split(np.arange(ends[-1]), ends[:-1])
        self.poses, self.tags, self.tracks = poses.reshape(-1, 3), tags.reshape(-1, 7), extras.reshape(-1, 7)
        self.count = int(ends[-1])

    def corner_term(self, pixel_noise: float) -> Term:
        """Where the corners should have been seen, less where they were."""
        mount_errors = self.tracks[self.track_of[self.seen_from], 4:]
        nominal, weights = self.sizes[self.seen_tag], self.focal_lengths[:, None] / pixel_noise

        def residuals(v: Array) -> Array:
            pose, tag, error = v[:, :3], v[:, 3:10], v[:, 10:]
            c, s, dx, dy = np.cos(pose[:, 2]), np.sin(pose[:, 2]), tag[:, X] - pose[:, 0], tag[:, Y] - pose[:, 1]
            centre = np.c_[c * dx + s * dy, c * dy - s * dx, tag[:, Z]] - self.lenses
            axes = rotations(tag[:, ROLL], tag[:, PITCH], tag[:, YAW] - pose[:, 2]).transpose(0, 2, 1)
            corners = centre[:, None] + SQUARE @ axes * (nominal * np.exp(tag[:, SIZE].clip(-2, 2)))[:, None, None]
            rays = corners @ (rotations(*error.T) @ self.mountings)
            return (rays[..., :2] / np.maximum(rays[..., 2:], 0.01) - self.points).reshape(-1, 8) * weights

        return Term(np.c_[self.poses[self.seen_from], self.tags[self.seen_tag], mount_errors], residuals, 8.0)

    def odometry_term(self) -> Term:
        """The step from each pose to the next, as odometry should have read it, less what it read."""
        before, after = self.odometry[self.links], self.odometry[self.links + 1]
        steps, speeding = _steps(before, after), after[:, 3:] - before[:, 3:]
        distance, turn = np.hypot(steps[:, 0], steps[:, 1]), abs(steps[:, 2])
        spread = np.hypot(0.002, SLIP * np.sqrt(np.c_[distance, distance, distance + turn]))

        def residuals(v: Array) -> Array:
            stretch, overturn, veer, lag = v[:, 6:].T
            # The step is scaled to odometry's units, and not the reverse, or a smaller room would always fit better.
            moved = _steps(v[:, :3], v[:, 3:6]) * np.exp(-np.c_[stretch, stretch, overturn].clip(-2, 2))
            moved[:, 0] += lag * speeding[:, 0]
            moved[:, 2] += lag * speeding[:, 1] - veer * steps[:, 0]
            return (moved - steps) / spread

        errors = self.tracks[self.track_of[self.links], :4]
        return Term(np.c_[self.poses[self.links], self.poses[self.links + 1], errors], residuals, 6.0)

    def track_term(self) -> Term:
        return Term(self.tracks, lambda v: v / TRACK_SIGMAS)

    def shape_terms(self, slack: float) -> list[Term]:
        """Tags are mostly upright, or a quarter turn from it, and of their nominal size or all off it alike."""
        sizes = np.c_[self.tags[:, SIZE], self.scale.repeat(len(self.ids))]
        return [
            Term(self.tags[:, [PITCH]], lambda v: v / (0.01 * slack), 2.0),
            Term(self.tags[:, [ROLL]], lambda v: wrap(4 * v) / (0.04 * slack), 2.0),  # type: ignore
            Term(sizes, lambda v: (v[:, :1] - v[:, 1:]) / (0.002 * slack), 2.0),
            Term(self.scale[None], lambda v: v / 0.003, 2.0),
        ]


def _steps(before: Array, after: Array) -> Array:
    """Forward, sideways and turn, along the axes of the heading halfway."""
    change = after[:, :3] - before[:, :3]
    chord = (change[:, 0] + 1j * change[:, 1]) * np.exp(-1j * (before[:, 2] + change[:, 2] / 2))
    return np.c_[chord.real, chord.imag, change[:, 2]]


def rotations(roll: Array, pitch: Array, yaw: Array) -> Array:
    """(n, 3, 3), as in REP 103."""
    cr, sr, cp, sp, cy, sy = (f(angle) for angle in (roll, pitch, yaw) for f in (np.cos, np.sin))
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.ascontiguousarray(np.array(rows).transpose(2, 0, 1))
