"""One Gaussian belief about the robot, its sensors' errors and the tags near it: an extended Kalman filter.

Points on the floor are complex numbers, measured from the *anchor*: the first tag seen. The robot is at p, and the
room is the plan under a stretch S z = (1 + s₀) z + (s₁ + i s₂) z̄. Tag k hangs e_k from where that puts it, turned by
ψ_k. Its edge at offset o is seen at

    q = S l_k + e_k + o · exp(i ψ_k) − p − lens · exp(i θ),

and the measurement is log q − i θ: the logarithm of its range, and its bearing. θ is the heading that the camera
implies. A camera that is turned by m on its mount makes that differ from the way the wheels roll, θ − m. A focal
length that is too long by a share k makes all depths along the camera's axis too long by the same share.
"""

import cmath
import math
from collections.abc import Collection, Sequence

import numpy as np

from fitl_core.arrays import Array
from fitl_core.robot import AXLE, CAMERA_AHEAD
from fitl_vision.motion import Step
from fitl_vision.sighting import Sighting

X, Y, HEADING, DISTANCE_SCALE, TURN_SCALE, VEER, NAP_X, NAP_Y, MOUNT_YAW, LAG, FOCAL, S0, S1, S2, FIRST_TAG = range(15)
"""The state. The scales are odometry's relative errors. For each metre rolled, unequal wheels turn the robot by the
veer, and a carpet's nap shifts it. The lag is what is left of the offset of the images' stamps."""
USUAL_ERRORS = {
    DISTANCE_SCALE: 0.02,
    TURN_SCALE: 0.09,
    VEER: 0.008,
    NAP_X: 0.01,
    NAP_Y: 0.01,
    MOUNT_YAW: 0.03,
    LAG: 0.03,
    FOCAL: 0.015,
}
"""Standard deviations for a Create 2 on a home's floors, with a cheap camera mounted and calibrated by hand."""
KNOCKED = 0.25
"""The standard deviation of the yaw of a camera that has been knocked. The filter allows for that from the start."""
SUSPECTED_ERRORS = {DISTANCE_SCALE: 0.06, TURN_SCALE: 0.12, VEER: 0.05, MOUNT_YAW: KNOCKED, LAG: 0.04, FOCAL: 0.03}
"""The same once the tags have contradicted the belief, when any of these may just have changed."""
WANDER = {DISTANCE_SCALE: 0.002, TURN_SCALE: 0.01, NAP_X: 0.002, NAP_Y: 0.002, MOUNT_YAW: 0.002}
"""How much these change in a metre, as a random walk: floors change from room to room, and mounts work loose."""
SLOTS = 10
"""Tags held at once, each as e and ψ."""
SIZE = FIRST_TAG + 3 * SLOTS
STRETCH = slice(S0, FIRST_TAG)
REJECTION = 30.0
"""What rejecting a tag costs a belief, in log-likelihood."""
TEMPER = 0.6
"""The share of its log-likelihood that a frame counts for. The noise is only estimated, and the wrong side of an
ambiguous tag must not win by luck."""
SURPRISE = 100.0
"""Mean squared residual, in units of the noise alone, beyond which an update is iterated."""
NARROW_GATE = 11.0
"""The χ² under which a doubted tag is believed. One at the edge of the usual gate would get in by luck in the end."""
BENT = 0.1
"""A tag that is seen further than this share of its range from its place is beyond the reach of the Jacobian there."""

MIDDLE_AND_SPAN = np.array([[0.5, 0.5], [1.0, -1.0]])
"""Turns a tag's two edges into their mean and their difference, whose errors are independent."""

Slotted = tuple[int, Sighting]


def gate(tags: int) -> float:
    """The χ² that the four numbers of each of so many true tags exceed about once in 100 000 frames."""
    return 21.0 + 8.0 * tags


class Belief:
    def __init__(self, anchor: complex, mean: Array, covariance: Array, log_weight: float = 0.0) -> None:
        self.anchor, self.mean, self.covariance, self.log_weight = anchor, mean, covariance, log_weight
        self.speed = 0.0

    @classmethod
    def ignorant(cls, anchor: complex, stretch_sigma: float) -> "Belief":
        """What is known before any tag is seen."""
        sigmas = np.zeros(SIZE)
        sigmas[list(USUAL_ERRORS)] = list(USUAL_ERRORS.values())
        sigmas[STRETCH], sigmas[MOUNT_YAW] = stretch_sigma, KNOCKED
        return cls(anchor, np.zeros(SIZE), np.diag(sigmas**2))

    def reset(self, first: int, values: Sequence[float], sigmas: Sequence[float]) -> None:
        """Forget some consecutive states, and give them a new prior."""
        part = slice(first, first + len(values))
        self.mean[part] = values
        self.covariance[part] = self.covariance[:, part] = 0.0
        self.covariance[part, part] = np.diag(np.square(sigmas))

    def suspect_sensors(self) -> None:
        """Unlearn the sensors' errors, so that they can be learned anew."""
        for state, sigma in SUSPECTED_ERRORS.items():
            self.covariance[state, state] = max(self.covariance[state, state], sigma**2)

    def predict(self, step: Step, jerk: float) -> None:
        """Move by one step. `jerk` is how much the turn rate changed, which odometry samples too coarsely."""
        x, P = self.mean, self.covariance
        heading, distance_scale, turn_scale, veer, nap_x, nap_y, mount_yaw = x[HEADING:LAG].tolist()
        ahead, aside, turn = step.delta
        raw = complex(ahead, aside) * cmath.rect(1, heading - mount_yaw + (turn_scale * turn + veer * ahead) / 2)
        rolled, distance = raw * (1 + distance_scale), max(abs(raw), abs(turn) * AXLE / 2)
        columns = 1j * rolled, raw, 0.5j * turn * rolled, 0.5j * ahead * rolled, distance, 1j * distance, -1j * rolled
        F = np.array([[c.real for c in columns], [c.imag for c in columns], [0, 0, turn, ahead, 0, 0, 0]])
        P[:3] += F @ P[HEADING:LAG]
        P[:, :3] += P[:, HEADING:LAG] @ F.T
        x[:3] += rolled.real + nap_x * distance, rolled.imag + nap_y * distance, turn * (1 + turn_scale) + veer * ahead
        self.loosen(*step.variances(jerk))
        # A turn swings the lens round the wrong point if the mount's yaw is wrong, which must not confirm that yaw.
        self.loosen(CAMERA_AHEAD**2 * min(mount_yaw**2, P.item(MOUNT_YAW, MOUNT_YAW)) * abs(turn), 0.0)
        for state, walk in WANDER.items():
            P[state, state] += walk**2 * distance
        self.speed = ahead / step.duration if step.duration > 0 else 0.0

    def loosen(self, position_variance: float, heading_variance: float) -> None:
        self.covariance[X, X] += position_variance
        self.covariance[Y, Y] += position_variance
        self.covariance[HEADING, HEADING] += heading_variance

    def update(
        self, sightings: Sequence[Slotted], lens: complex, turn_rate: float, noise: float, doubted: Collection[int] = ()
    ) -> list[int]:
        """Take in the largest set of sightings that agree with the belief and each other, and give their indices.

        The tags in the `doubted` slots must agree well.
        """
        H, r = self._linearise(sightings, lens, turn_rate, noise)
        PH, S = self._project(H)
        if r @ r > SURPRISE * len(r) and self._straighten(H, r, S, sightings, lens, turn_rate, noise):
            PH, S = self._project(H)
        used = list(range(len(sightings)))
        inverse = np.linalg.inv(S)
        if doubted or r @ inverse @ r > gate(len(used)):
            used = _consistent(S, r, {k for k, (slot, _) in enumerate(sightings) if slot in doubted})
            self.log_weight -= TEMPER * REJECTION * (len(sightings) - len(used))
            if not used:
                return used
            rows = _rows(used)
            S, r, PH = S[np.ix_(rows, rows)], r[rows], PH[:, rows]
            inverse = np.linalg.inv(S)
        self.log_weight -= (r @ inverse @ r + np.linalg.slogdet(S)[1]) / 2 * TEMPER
        K = PH @ inverse
        change, taken = K @ r, [sightings[k] for k in used]
        if r @ r > SURPRISE * len(r):
            # A long correction leaves the range where the Jacobian holds, so take it again from where that ends.
            self._shift(change, taken, lens)
            H, r = self._linearise(taken, lens, turn_rate, noise)
            PH, S = self._project(H)
            K = PH @ np.linalg.inv(S)
            change = K @ (r + H @ change) - change
        self.covariance = self.covariance - K @ PH.T
        self._shift(change, taken, lens)
        return used

    def _project(self, H: Array) -> tuple[Array, Array]:
        """The residuals' covariance with the state, P Hᵀ, and their own, S."""
        PH = self.covariance @ H.T
        S = H @ PH
        S.flat[:: len(S) + 1] += 1.0
        return PH, S

    def _straighten(
        self, H: Array, r: Array, S: Array, sightings: Sequence[Slotted], lens: complex, turn_rate: float, noise: float
    ) -> bool:
        """Linearise each tag that is far from its place anew. Changes H and r, and gives whether it did.

        The Jacobian holds only nearby. After far tags alone the position may be off by much of a near tag's range, and
        after a blind turn the heading by a radian. Both are tried as the cause, and the better fit is kept.
        """
        changed = False
        for k, (slot, sighting) in enumerate(sightings):
            rows, (along, _, across, _) = slice(4 * k, 4 * k + 4), sighting.sigmas(noise, turn_rate)
            range_miss, bearing_miss = r[4 * k] * along, r[4 * k + 2] * across
            if math.hypot(range_miss, bearing_miss) < BENT:
                continue
            if S[4 * k, 4 * k] * along**2 + S[4 * k + 2, 4 * k + 2] * across**2 < (BENT / 4) ** 2:
                continue  # Too sure to be that far off, whatever the cause.
            tries = [
                self._linearise([(slot, sighting)], lens, turn_rate, noise, where_seen=True),
                self._linearise([(slot, sighting)], lens, turn_rate, noise, turned=-bearing_miss),
            ]
            H[rows], r[rows] = min(tries, key=lambda tried: _surprise(self._project(tried[0])[1], tried[1]))
            changed = True
        return changed

    def _shift(self, change: Array, sightings: Sequence[Slotted], lens: complex) -> None:
        """Add a correction to the mean, and carry the covariance along as an invariant filter does.

        No sighting can tell whether the robot has swung round a tag that has turned with it. That direction depends on
        where the robot stands, so left as it was it would seem to become known, merely because the point of
        linearisation moved. The tags' own states are left alone, since `separation` reads them to the millimetre.
        """
        c, (slot, sighting) = change.tolist(), sightings[0]
        at, l = FIRST_TAG + 3 * slot, sighting.target.centre - self.anchor
        pivot = c[S0] * l + complex(c[S1], c[S2]) * l.conjugate() + complex(c[at], c[at + 1])
        arc = (complex(c[X], c[Y]) - pivot) * cmath.rect(1, c[HEADING] / 2)
        lever = np.zeros(SIZE)
        change[X], change[Y], lever[X], lever[Y] = (pivot + arc).real, (pivot + arc).imag, -arc.imag, arc.real
        self.mean += change
        # The tags place the lens. A new mount yaw swings the arm, so the body gives way, and the lens stays put.
        swing = lens * cmath.rect(1, self.mean[HEADING] - self.mean[MOUNT_YAW]) * (cmath.rect(1, c[MOUNT_YAW]) - 1)
        self.mean[[X, Y]] += swing.real, swing.imag
        P = self.covariance
        P += lever[:, None] * (2 * P[HEADING] + P[HEADING, HEADING] * lever)
        self.covariance = (P + P.T) / 2

    def _linearise(
        self,
        sightings: Sequence[Slotted],
        lens: complex,
        turn_rate: float,
        noise: float,
        where_seen: bool = False,
        turned: float = 0.0,
    ) -> tuple[Array, Array]:
        """The Jacobian and the residuals, four rows a tag, in units of their own noise.

        They are taken at the mean; or with each tag `where_seen`, or the robot `turned`, and carried back to the mean.
        """
        x = self.mean.tolist()
        p, facing = complex(x[X], x[Y]), cmath.rect(1, x[HEADING] + turned - turn_rate * x[LAG])
        # The mount's yaw turns the arm too, but is not learned from that: a lens 1 cm out of place would pass for 6°.
        velocity, arm = self.speed * facing, lens * facing * cmath.rect(1, -x[MOUNT_YAW])
        a, b = 1 + x[S0], complex(x[S1], x[S2])
        rows = np.zeros((len(sightings), 2, SIZE + 1), complex)
        sigmas = []
        for k, (slot, sighting) in enumerate(sightings):
            at, target = FIRST_TAG + 3 * slot, sighting.target
            l, twice = target.centre - self.anchor, target.twice
            spin = cmath.rect(1, x[at + 2] + cmath.phase(a + b * twice))
            body = a * l + b * l.conjugate() + complex(x[at], x[at + 1]) - p + velocity * x[LAG] - arm
            axis, moved = sighting.axis * facing, where_seen * (sighting.centre * facing - body)
            for row, offset, seen in zip(rows[k], target.offsets, sighting.edges):
                q = body + moved + offset * spin
                along, across, swing = 1 / q, 1j / q, 1j * offset * spin / q
                turn, mirrored, depth = -1j * (arm / q + 1), l.conjugate() / q, axis * (q / axis).real
                stretch = l / q, mirrored + swing * twice.imag, 1j * mirrored + swing * twice.real
                row[:DISTANCE_SCALE] = -along, -across, turn
                row[LAG:FIRST_TAG] = velocity / q - turn_rate * turn, depth / q, *stretch
                row[at : at + 3] = along, across, swing
                row[SIZE] = cmath.log(seen * facing / (q + x[FOCAL] * depth)) + moved / q + turn * turned
            sigmas += sighting.sigmas(noise, turn_rate)
        rows = MIDDLE_AND_SPAN @ rows
        both = np.concatenate([rows.real, rows.imag], axis=1).reshape(-1, SIZE + 1) / np.array(sigmas)[:, None]
        return both[:, :SIZE], both[:, SIZE]


def _rows(tags: Sequence[int]) -> list[int]:
    return [4 * tag + k for tag in tags for k in range(4)]


def _surprise(S: Array, r: Array) -> float:
    """χ² of residuals with the covariance S."""
    return float(r @ np.linalg.solve(S, r))


def _consistent(S: Array, r: Array, doubted: Collection[int] = ()) -> list[int]:
    """Starting from the least surprising tag, those that keep the joint χ² inside the gate."""

    def surprise(tags: list[int]) -> float:
        rows = _rows(tags)
        return _surprise(S[np.ix_(rows, rows)], r[rows])

    used: list[int] = []
    for alone, tag in sorted((surprise([tag]), tag) for tag in range(len(r) // 4)):
        fits = alone <= (NARROW_GATE if tag in doubted else gate(1))
        if fits and (not used or surprise([*used, tag]) <= gate(len(used) + 1)):
            used.append(tag)
    return used


def merged(a: Belief, b: Belief) -> Belief:
    """The one Gaussian with the mean and covariance of the two."""
    total = float(np.logaddexp(a.log_weight, b.log_weight))
    share, gap = math.exp(b.log_weight - total), b.mean - a.mean
    spread = share * (1 - share) * np.outer(gap, gap)
    return Belief(a.anchor, a.mean + share * gap, (1 - share) * a.covariance + share * b.covariance + spread, total)
