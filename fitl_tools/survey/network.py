"""The survey's unknowns, and the measurements that tie them together."""

from collections.abc import Sequence

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap
from fitl_core.robot import AXLE
from fitl_tools.survey.solver import Term
from fitl_tools.survey.tracks import Track

X, Y, Z, YAW, SIZE, ROLL, PITCH = range(7)
"""A tag's unknowns. SIZE is the logarithm of its size over the nominal one."""
STRETCH, OVERTURN, VEER, LAG, NAP_X, NAP_Y = range(6)
"""A track's unknowns, first of its odometry: the logarithms of the true distance and turn over the read ones; its veer
in rad/m; the camera's remaining lag behind it in seconds; and how far a carpet's nap carries the robot for each metre,
in the map's axes."""
MOUNT_ROLL, MOUNT_PITCH, MOUNT_YAW, FOCAL, BARREL, BLUR, BLUR_SQUARED = range(6, 13)
"""Then of its camera: the mount's error; the logarithm of the true focal length over the calibrated one; the radial
distortion k1 that the calibration missed; and a and b, where blur draws a tag's sides in by a ω + b ω² in a turn."""
TRACK_SIGMAS = (0.02, 0.08, 0.02, 0.05, 0.01, 0.01, 0.02, 0.02, 0.02, 0.015, 0.02, 0.005, 0.01)
"""How large each of those is expected to be on a cheap robot."""
OF_ODOMETRY, OF_CAMERA, OF_MOUNT = slice(MOUNT_ROLL), slice(MOUNT_ROLL, None), slice(MOUNT_ROLL, FOCAL)
SLIP = 0.012
"""Odometry's random error after one metre or one radian, in metres and in radians."""
LEAST_SLIP = 0.002
"""Its error over the shortest step, from the encoders' ticks and the jitter of stamps."""
PUSH = 0.25
"""How far a robot may slide and pivot, in metres and radians, for each metre that its wheels spin at an obstacle."""
SLIPPED = 20.0
"""Between two sightings, odometry's squared misfits add up to about 3, one for each of x, y and yaw. Above this sum the
wheels have slipped, or the robot was carried."""
CORNER_KNEE, ODOMETRY_KNEE, PRIOR_KNEE = 8.0, 6.0, 2.0
"""Lengths of a residual, in standard deviations, beyond which a measurement is taken to be wrong and lets go."""
LEAN_SIGMA, SIZE_SIGMA, PRINT_SIGMA = 0.01, 0.002, 0.003
"""A tag's pitch and roll in radians; the share by which its size differs from the others'; and all from nominal."""
MAX_LOG, MIN_DEPTH = 2.0, 0.01
"""Bounds on a scale's logarithm and on a corner's depth in metres, which keep a wild trial step finite."""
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
        self.turn_rates = abs(self.odometry[self.seen_from, 4])
        self.turn_scales = np.array([track.turn_scale for track in tracks])
        self.links = np.flatnonzero(np.diff(self.track_of) == 0)
        """The poses from which odometry leads to the next."""

        ends = np.cumsum([3 * sum(counts), 7 * len(self.ids), len(TRACK_SIGMAS) * len(tracks), 1])
        poses, tags, extras, self.scale = np.split(np.arange(ends[-1]), ends[:-1])
        self.poses, self.tags, self.tracks = poses.reshape(-1, 3), tags.reshape(-1, 7), extras.reshape(len(tracks), -1)
        self.count = int(ends[-1])

    def corner_term(
        self, pixel_noise: Array | float, rocking: Array | float = 0.0, jitter: Array | float = 0.0
    ) -> Term:
        """Where the corners should have been seen, less where they were: (x, y) for each of the four.

        A corner c of the tag appears at p = π(Rᵀ(c − lens)), and the camera's flaws move it to e^f (1 + k1 |p|²) p.
        Each noise is given for all sightings, or for each. `pixel_noise` is of one corner. The other two move all four
        together: `rocking` up and down, in pixels, and `jitter`, in seconds of the stamp, sideways in a turn.
        """
        sigmas = np.reshape(pixel_noise, (-1, 1, 1))
        weights, nominal = self.focal_lengths[:, None, None] / sigmas, self.sizes[self.seen_tag]
        # Whitening for the covariance σ²I + ρ²11ᵀ takes this share of their mean off the four residuals along an axis.
        together = np.column_stack(np.broadcast_arrays(jitter * self.turn_rates * self.focal_lengths, rocking))
        forgiven = 1 - sigmas / np.hypot(sigmas, 2 * together[:, None])
        inward = np.sign(self.points[..., 0].mean(axis=1, keepdims=True) - self.points[..., 0])
        rates = self.turn_rates[:, None]

        def residuals(v: Array) -> Array:
            pose, tag, error, (focal, barrel, a, b) = v[:, :3], v[:, 3:10], v[:, 10:13], v[:, 13:].T[..., None]
            c, s, dx, dy = np.cos(pose[:, 2]), np.sin(pose[:, 2]), tag[:, X] - pose[:, 0], tag[:, Y] - pose[:, 1]
            centre = np.c_[c * dx + s * dy, c * dy - s * dx, tag[:, Z]] - self.lenses
            axes = rotations(tag[:, ROLL], tag[:, PITCH], tag[:, YAW] - pose[:, 2]).transpose(0, 2, 1)
            corners = centre[:, None] + SQUARE @ axes * (nominal * _factor(tag[:, SIZE]))[:, None, None]
            rays = corners @ (rotations(*error.T) @ self.mountings)
            points = rays[..., :2] / np.maximum(rays[..., 2:], MIN_DEPTH)
            misses = points * (_factor(focal) * (1 + barrel * radii))[..., None] - self.points
            misses[..., 0] += inward * (a + b * rates) * rates
            misses -= forgiven * misses.mean(axis=1, keepdims=True)
            return (misses * weights).reshape(-1, 8)

        radii, flaws = (self.points**2).sum(axis=2), self.tracks[self.track_of[self.seen_from], OF_CAMERA]
        return Term(np.c_[self.poses[self.seen_from], self.tags[self.seen_tag], flaws], residuals, CORNER_KNEE)

    def odometry_term(self, slack: Array | float = 1.0) -> Term:
        """The step from each pose to the next, as odometry should have read it, less what it read.

        `slack` multiplies the standard deviations, of all steps or of each.
        """
        before, after = self.odometry[self.links], self.odometry[self.links + 1]
        steps, speeding = _steps(before, after), after[:, 3:5] - before[:, 3:5]
        distance, turn = np.hypot(steps[:, 0], steps[:, 1]), abs(steps[:, 2])
        spread = self._spreads() * np.reshape(slack, (-1, 1))
        rolled = np.maximum(distance, turn * AXLE / 2)[:, None]

        def residuals(v: Array) -> Array:
            stretch, overturn, veer, lag = v[:, 6:10].T
            ends = np.c_[v[:, 3:5] - v[:, 10:] * rolled, v[:, 5]]
            # The step is scaled to odometry's units, and not the reverse, or a smaller room would always fit better.
            moved = _steps(v[:, :3], ends) / _factor(np.c_[stretch, stretch, overturn])
            moved[:, 0] += lag * speeding[:, 0]
            moved[:, 2] += lag * speeding[:, 1] - veer * steps[:, 0]
            return (moved - steps) / spread

        errors = self.tracks[self.track_of[self.links], OF_ODOMETRY]
        return Term(np.c_[self.poses[self.links], self.poses[self.links + 1], errors], residuals, ODOMETRY_KNEE)

    def slips(self, x: Array, sightings: Array | slice = slice(None)) -> Array:
        """For each step: how many times worse than expected odometry is between the `sightings` around it, or else 1.

        As the `slack` of `odometry_term`, it keeps a slip from bending the rest of the network.
        """
        stretch = self._stretches(sightings)
        misfit = np.bincount(stretch, self.odometry_term().misfit(x) ** 2)[stretch]
        return np.sqrt(np.where(misfit > SLIPPED, misfit / 3, 1.0))

    def leaps(self, x: Array, sightings: Array | slice = slice(None)) -> Array:
        """For each step: the metres plus radians by which the wheels slipped between the `sightings` around it."""
        term, stretch = self.odometry_term(), self._stretches(sightings)
        forward, aside, turn = (term.residuals(x[term.indices]) * self._spreads()).T
        shifts = (forward + 1j * aside) * np.exp(1j * x[self.poses[self.links, 2]])
        east, north, turned = (np.bincount(stretch, part) for part in (shifts.real, shifts.imag, turn))
        return (np.hypot(east, north) + abs(turned))[stretch] * (self.slips(x, sightings) > 1)

    def _stretches(self, sightings: Array | slice) -> Array:
        return np.searchsorted(np.unique(self.seen_from[sightings]), self.links, side="right")

    def _spreads(self) -> Array:
        """The standard deviations of each step: forward, sideways and in turn."""
        before, after = self.odometry[self.links], self.odometry[self.links + 1]
        distance, turn = abs((after - before)[:, :2] @ (1, 1j)), abs(after[:, 2] - before[:, 2])
        least = np.hypot(LEAST_SLIP, PUSH * (after[:, 5:] - before[:, 5:]))
        return np.hypot(least, SLIP * np.sqrt(np.c_[distance, distance, distance + turn]))

    def track_term(self) -> Term:
        """Each track's flaws are small, unless the drive shows otherwise."""
        return Term(self.tracks, lambda v: v / TRACK_SIGMAS)

    def shape_terms(self, slack: float) -> list[Term]:
        """Tags are mostly upright, or a quarter turn from it, and of their nominal size or all off it alike."""
        sizes, lean = np.c_[self.tags[:, SIZE], self.scale.repeat(len(self.ids))], LEAN_SIGMA * slack
        return [
            Term(self.tags[:, [PITCH]], lambda v: v / lean, PRIOR_KNEE),
            Term(self.tags[:, [ROLL]], lambda v: wrap(4 * v) / (4 * lean), PRIOR_KNEE),  # type: ignore
            Term(sizes, lambda v: (v[:, :1] - v[:, 1:]) / (SIZE_SIGMA * slack), PRIOR_KNEE),
            Term(self.scale[None], lambda v: v / PRINT_SIGMA, PRIOR_KNEE),
        ]


def _factor(logarithm: Array) -> Array:
    return np.exp(logarithm.clip(-MAX_LOG, MAX_LOG))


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
