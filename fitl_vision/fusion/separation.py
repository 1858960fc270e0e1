"""Where would the robot be if one of its tags had moved, and how likely is that?

After a blind stretch the filter takes in a moved tag little by little, as drift of the wheels or a stretch of the room,
and no single frame contradicts it. But the tag's own state then keeps pulling at its prior. Satellite navigation calls
the test of that pull solution separation. It needs no second filter.

Let tag k hang at e with prior variance s, and let the filter give e the mean μ, the covariance V, and the covariance C
with the rest. Let w = μ / s and N = (1 − V / s) / s. That the tag has moved, with variance τ², has the log-likelihood

    ½ wᵀ b − ½ log det(1 + τ² N),   where b = (N + 1 / τ²)⁻¹ w is how far it has moved,

and the state then shifts by C b / s.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.fusion.belief import FIRST_TAG, KNOCKED, MOUNT_YAW, S0, S1, S2, Belief, X, Y
from fitl_vision.fusion.readout import RIGID_ODDS, STRAIGHT_NOISE, STRAIGHT_ODDS
from fitl_vision.settings import VisionSettings

MOVED_SIGMA = 0.25
"""Metres by which a tag that has moved is off, along each axis."""
MOVED_ODDS = 0.01
"""That a given tag has moved, before it is seen."""
EXACT = 1e-8
"""The variance that stands for none."""


class Account(NamedTuple):
    """The room is as planned, and one tag has moved."""

    slot: int
    chance: float
    position: complex
    """The robot's, from the anchor."""
    offset: float
    """Metres by which the tag has moved."""
    clears: bool
    """Whether the tags that were blamed before hang in their places after all."""


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array
    log_weight: float = 0.0

    def given_zero(self, states: Sequence[int], variance: float, noise: float, odds: float) -> "Gaussian":
        """Under the hypothesis that some states are zero, give or take a variance of `noise`.

        Their prior has the `variance`, and the hypothesis the prior `odds`. Its weight is the Savage-Dickey ratio.
        """
        C, value = self.covariance[:, states], self.mean[states]
        S = C[states] + noise * np.eye(len(states))
        gain = np.linalg.solve(S, np.column_stack([value, C.T]))
        evidence = len(states) * math.log(variance + noise) - np.linalg.slogdet(S)[1] - value @ gain[:, 0]
        weight = self.log_weight + evidence / 2 + math.log(odds)
        return Gaussian(self.mean - C @ gain[:, 0], self.covariance - C @ gain[:, 1:], weight)


def accounts(belief: Belief, trusted: Sequence[int], blamed: Sequence[int], settings: VisionSettings) -> list[Account]:
    """One for each of the `trusted` slots, and another with the `blamed` ones cleared, if there are any.

    They compete with each other, and with a stretched room, a knocked camera, and nothing amiss at all.
    """
    stretched = knocked = Gaussian(belief.mean, belief.covariance)
    if settings.stretch_sigma:
        knocked = stretched.given_zero([S0, S1, S2], settings.stretch_sigma**2, EXACT, RIGID_ODDS)
    straight = knocked.given_zero([MOUNT_YAW], KNOCKED**2, STRAIGHT_NOISE, STRAIGHT_ODDS)
    weights, hung = [knocked.log_weight, straight.log_weight], settings.tag_position_sigma**2
    if settings.stretch_sigma:
        weights += [0.0, stretched.given_zero([MOUNT_YAW], KNOCKED**2, STRAIGHT_NOISE, STRAIGHT_ODDS).log_weight]
    rigid = max(knocked, straight, key=lambda each: each.log_weight)
    found = []
    for clears, state in [(False, rigid)] + ([(True, _cleared(rigid, blamed, hung))] if blamed else []):
        b, gains, evidence = _if_moved(state, trusted, hung)[:3]
        places = state.mean[[X, Y]] + (gains[:, [X, Y]] @ b[..., None])[..., 0]
        weights += (state.log_weight + math.log(MOVED_ODDS) + evidence).tolist()
        for slot, place, by in zip(trusted, places, b):
            found.append(Account(slot, 0.0, complex(*place), math.hypot(*by), clears))
    chances = np.exp(weights - np.logaddexp.reduce(weights))[-len(found) :].tolist()
    return [account._replace(chance=chance) for account, chance in zip(found, chances)]


def adopt(belief: Belief, account: Account, blamed: Sequence[int], settings: VisionSettings) -> None:
    """Make a belief what it would be if it had known the account from the start."""
    state, hung = Gaussian(belief.mean, belief.covariance), settings.tag_position_sigma**2
    if account.clears:
        state = _cleared(state, blamed, hung)
    b, gain, _, spread = (each[0] for each in _if_moved(state, [account.slot], hung))
    belief.mean, belief.covariance = state.mean + gain @ b, state.covariance + (gain * spread) @ gain.T


def _places(slots: Sequence[int]) -> Array:
    """The indices of each slot's x and y."""
    return FIRST_TAG + 3 * np.array(slots)[:, None] + (0, 1)


def _cleared(state: Gaussian, blamed: Sequence[int], hung: float) -> Gaussian:
    return state.given_zero(_places(blamed).ravel().tolist(), MOVED_SIGMA**2, hung, MOVED_ODDS ** -len(blamed))


def _if_moved(state: Gaussian, slots: Sequence[int], hung: float) -> tuple[Array, Array, Array, Array]:
    """For each slot, along the axes of its N: b, C / s, the log-likelihood gained, and the variances of b."""
    at = _places(slots)
    explained, axes = np.linalg.eigh(np.eye(2) - state.covariance[at[:, :, None], at[:, None]] / hung)
    variances = 1 / (np.maximum(explained, 0.0) / hung + MOVED_SIGMA**-2)
    w = (state.mean[at][:, None] @ axes)[:, 0] / hung
    evidence = (w * w * variances + np.log(variances / MOVED_SIGMA**2)).sum(axis=1) / 2
    return w * variances, state.covariance[at].transpose(0, 2, 1) @ axes / hung, evidence, variances


def widen(belief: Belief, state: int, sigma: float, by: float) -> None:
    """Make a belief what it would be if the prior `sigma` of one state had been wider `by` so much from the start."""
    gain, s = belief.covariance[state] / sigma**2, sigma**2
    variance = 1 / (max(1 - gain[state], 0.0) / s + by**-2)
    belief.mean = belief.mean + gain * variance * belief.mean[state] / s
    belief.covariance = belief.covariance + variance * np.outer(gain, gain)
