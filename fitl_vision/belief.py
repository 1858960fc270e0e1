"""One Gaussian belief about the robot, its odometry and the tags near it: an extended Kalman filter.

Points on the floor are complex numbers. The robot is at p on the plan, and the room is the plan under a stretch
S z = (1 + s₀) z + s₂ z̄. Tag k hangs e_k from where the layout says, turned by ψ_k. Its edge at offset o is seen at

    q = S (l_k + e_k − p) + o · exp(i ψ_k) − lens · exp(i θ),

and the measurement is log q − i θ: the logarithm of its range, and its bearing.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.motion import Step
from fitl_vision.sighting import Sighting

X, Y, HEADING, DISTANCE_SCALE, TURN_SCALE, LAG, S0, S1, S2, FIRST_TAG = range(10)
"""The state. The scales are odometry's relative errors, and the lag that of the images' stamps."""
SLOTS = 10
"""Tags held at once, each as e and ψ."""
SIZE = FIRST_TAG + 3 * SLOTS
STRETCH = slice(S0, FIRST_TAG)
REJECTION = 30.0
"""What rejecting a tag costs a belief, in log-likelihood."""

Slotted = tuple[int, Sighting]


def gate(tags: int) -> float:
    """The χ² that the four numbers of each of so many true tags exceed about once in 100 000 frames."""
    return 21.0 + 8.0 * tags


class Belief:
    def __init__(self, mean: Array, covariance: Array, log_weight: float = 0.0) -> None:
        self.mean, self.covariance, self.log_weight = mean, covariance, log_weight
        self._corrected = 0j

    @classmethod
    def ignorant(cls, stretch_sigma: float) -> "Belief":
        """What is known before any tag is seen."""
        sigmas = np.zeros(SIZE)
        sigmas[[DISTANCE_SCALE, TURN_SCALE, LAG]] = 0.02, 0.07, 0.02
        sigmas[STRETCH] = stretch_sigma
        return cls(np.zeros(SIZE), np.diag(sigmas**2))

    def reset(self, first: int, values: Sequence[float], sigmas: Sequence[float]) -> None:
        """Forget some consecutive states, and give them a new prior."""
        part = slice(first, first + len(values))
        self.mean[part] = values
        self.covariance[part] = self.covariance[:, part] = 0.0
        self.covariance[part, part] = np.diag(np.square(sigmas))

    def unstretch(self, z: complex) -> complex:
        """A vector in the room, as a vector on the plan."""
        s0, s1, s2 = self.mean[STRETCH].tolist()
        return ((1 + s0) * z - complex(s1, s2) * z.conjugate()) / ((1 + s0) ** 2 - s1**2 - s2**2)

    def predict(self, step: Step, jerk: float) -> None:
        """Move by one step. `jerk` is how much the turn rate changed, which odometry samples too coarsely."""
        x, P = self.mean, self.covariance
        heading, distance_scale, turn_scale = x[HEADING:LAG].tolist()
        turn = step.delta[2]
        raw = complex(step.delta[0], step.delta[1]) * cmath.rect(1, heading + turn_scale * turn / 2)
        one, i = self.unstretch(1 + 0j), self.unstretch(1j)

        def on_plan(z: complex) -> complex:
            return z.real * one + z.imag * i

        move = on_plan(raw * (1 + distance_scale))
        # The last correction counts as motion here. That keeps what no tag can tell, such as a turn about the only
        # tag in view, from seeming to be known just because the point of linearisation moved.
        m = move + self._corrected
        self._corrected = 0j
        columns = [on_plan(1j * raw * (1 + distance_scale)) + 1j * (m - move), on_plan(raw), 0.5j * turn * move, 0j]
        columns += [-on_plan(m), -on_plan(m.conjugate()), -on_plan(1j * m.conjugate())]
        F = np.array([[c.real for c in columns], [c.imag for c in columns], [0, 0, turn, 0, 0, 0, 0]])
        P[:3] += F @ P[HEADING:FIRST_TAG]
        P[:, :3] += P[:, HEADING:FIRST_TAG] @ F.T
        x[:3] += move.real, move.imag, turn * (1 + turn_scale)
        distance, dt = abs(raw), step.duration
        if step.measured:
            slip = 0.006**2 * distance + 0.002**2 * abs(turn) + 0.0003**2 * dt
            twist = 0.009**2 * distance + 0.008**2 * abs(turn) + 0.001**2 * dt + (0.012 * jerk) ** 2
        else:
            slip = 0.025**2 * distance + 0.005**2 * abs(turn) + 0.003**2 * dt
            twist = 0.03**2 * distance + 0.03**2 * abs(turn) + 0.006**2 * dt + (0.04 * jerk) ** 2
        self.loosen(slip, twist)

    def loosen(self, position_variance: float, heading_variance: float) -> None:
        self.covariance[X, X] += position_variance
        self.covariance[Y, Y] += position_variance
        self.covariance[HEADING, HEADING] += heading_variance

    def update(self, sightings: Sequence[Slotted], lens: complex, turn_rate: float, noise: float) -> list[int]:
        """Take in the largest set of sightings that agree with the belief and each other, and give their indices."""
        H, r = self._linearise(sightings, lens, turn_rate, noise)
        PH = self.covariance @ H.T
        S = H @ PH
        S.flat[:: len(r) + 1] += 1.0
        used = list(range(len(sightings)))
        inverse = np.linalg.inv(S)
        if r @ inverse @ r > gate(len(used)):
            used = _consistent(S, r)
            self.log_weight -= REJECTION * (len(sightings) - len(used))
            if not used:
                return used
            rows = _rows(used)
            S, r, PH = S[np.ix_(rows, rows)], r[rows], PH[:, rows]
            inverse = np.linalg.inv(S)
        self.log_weight -= (r @ inverse @ r + np.linalg.slogdet(S)[1]) / 2
        K = PH @ inverse
        change = K @ r
        P = self.covariance - K @ PH.T
        self.covariance = (P + P.T) / 2
        # Position and heading change together along an arc, not along its tangent.
        arc = complex(change[X], change[Y]) * cmath.rect(1, change[HEADING] / 2)
        change[X], change[Y] = arc.real, arc.imag
        self.mean += change
        self._corrected += arc
        return used

    def _linearise(
        self, sightings: Sequence[Slotted], lens: complex, turn_rate: float, noise: float
    ) -> tuple[Array, Array]:
        """The Jacobian and the residuals, four rows a tag, in units of their own noise."""
        x = self.mean.tolist()
        p, facing = complex(x[X], x[Y]), cmath.rect(1, x[HEADING] - turn_rate * x[LAG])
        a, b = 1 + x[S0], complex(x[S1], x[S2])
        rows = np.zeros((2 * len(sightings), SIZE + 1), complex)
        scales = []
        for k, (slot, sighting) in enumerate(sightings):
            at, target = FIRST_TAG + 3 * slot, sighting.target
            d = target.centre + complex(x[at], x[at + 1]) - p
            # A stretch also turns the wall that the tag hangs on.
            twice = -(target.normal.conjugate() ** 2)
            spin = cmath.rect(1, x[at + 2] + cmath.phase(a + b * twice))
            body = a * d + b * d.conjugate() - lens * facing
            for row, offset, seen in zip(rows[2 * k : 2 * k + 2], target.offsets, sighting.edges):
                q = body + offset * spin
                along, across, swing = (a + b) / q, 1j * (a - b) / q, 1j * offset * spin / q
                turn, mirrored = -1j * (lens * facing / q + 1), d.conjugate() / q
                stretch = d / q, mirrored + swing * twice.imag, 1j * mirrored + swing * twice.real
                row[:FIRST_TAG] = -along, -across, turn, 0, 0, -turn_rate * turn, *stretch
                row[at : at + 3] = along, across, swing
                row[SIZE] = cmath.log(seen * facing / q)
                scales.append((1 / (noise * sighting.range_sigma), 1 / (noise * sighting.bearing_sigma)))
        scale = np.array(scales)
        both = np.stack([rows.real * scale[:, :1], rows.imag * scale[:, 1:]], axis=1).reshape(-1, SIZE + 1)
        return both[:, :SIZE], both[:, SIZE]


def _rows(tags: Sequence[int]) -> list[int]:
    return [4 * tag + k for tag in tags for k in range(4)]


def _consistent(S: Array, r: Array) -> list[int]:
    """Starting from the least surprising tag, those that keep the joint χ² inside the gate."""

    def surprise(tags: list[int]) -> float:
        rows = _rows(tags)
        return float(r[rows] @ np.linalg.solve(S[np.ix_(rows, rows)], r[rows]))

    used: list[int] = []
    for alone, tag in sorted((surprise([tag]), tag) for tag in range(len(r) // 4)):
        if alone <= gate(1) and (not used or surprise([*used, tag]) <= gate(len(used) + 1)):
            used.append(tag)
    return used


def merged(a: Belief, b: Belief) -> Belief:
    """The one Gaussian with the mean and covariance of the two."""
    total = float(np.logaddexp(a.log_weight, b.log_weight))
    share, gap = math.exp(b.log_weight - total), b.mean - a.mean
    spread = share * (1 - share) * np.outer(gap, gap)
    return Belief(a.mean + share * gap, (1 - share) * a.covariance + share * b.covariance + spread, total)
