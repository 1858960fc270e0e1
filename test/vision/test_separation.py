"""The closed forms of solution separation, against a plain linear filter that has the wider prior from the start."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitl_vision.fusion import separation
from fitl_vision.fusion.belief import FIRST_TAG, MOUNT_YAW, SIZE, USUAL_ERRORS, VEER, Belief, X, Y
from fitl_vision.fusion.separation import MOVED_ODDS, MOVED_SIGMA
from fitl_vision.settings import VisionSettings

SETTINGS = VisionSettings(stretch_sigma=0.0)
SLOTS = (0, 1, 2)


def place_of(slot):
    return [FIRST_TAG + 3 * slot, FIRST_TAG + 3 * slot + 1]


def filtered(seed, wider=(), by=MOVED_SIGMA):
    """The belief after random measurements, and their log-likelihood, if the prior of some states is wider."""
    rng, prior = np.random.default_rng(seed), Belief.ignorant(0j, 0.0).covariance
    tags = [state for slot in SLOTS for state in place_of(slot)]
    prior[[X, Y], [X, Y]], prior[tags, tags] = 1.0, SETTINGS.tag_position_sigma**2
    prior[list(wider), list(wider)] += by**2
    H = np.zeros((12, SIZE))
    H[:, [X, Y, VEER, *tags]] = rng.normal(size=(12, 9)) * 20
    H[-1] = 100 * np.eye(SIZE)[MOUNT_YAW]
    z = H[:, tags] @ rng.normal(size=6) * 0.05
    S = H @ prior @ H.T + np.eye(12)
    gain = prior @ H.T @ np.linalg.inv(S)
    return Belief(0j, gain @ z, prior - gain @ H @ prior), -(z @ np.linalg.solve(S, z) + np.linalg.slogdet(S)[1]) / 2


def assert_same(belief, other):
    np.testing.assert_allclose(belief.mean, other.mean, atol=1e-6)
    np.testing.assert_allclose(belief.covariance, other.covariance, atol=1e-6)


@given(st.integers(0, 10**6))
def test_each_account_has_the_place_and_the_odds_of_a_filter_that_expected_that_tag_to_have_moved(seed):
    belief, usual = filtered(seed)
    found = separation.accounts(belief, SLOTS, [], SETTINGS)
    truths = [filtered(seed, place_of(slot)) for slot in SLOTS]
    odds = [MOVED_ODDS * math.exp(likelihood - usual) for _, likelihood in truths]
    for account, (truth, _), own in zip(found, truths, odds):
        assert account.position == pytest.approx(complex(*truth.mean[[X, Y]]), abs=1e-6)
        assert account.chance == pytest.approx(own / (1 + sum(odds)), rel=0.01)


@given(st.integers(0, 10**6), st.booleans())
def test_an_account_that_is_adopted_gives_that_filter_s_belief(seed, clears):
    blamed = [2] * clears
    belief = filtered(seed, place_of(2) * clears, math.sqrt(MOVED_SIGMA**2 - SETTINGS.tag_position_sigma**2))[0]
    account = next(each for each in separation.accounts(belief, [0, 1], blamed, SETTINGS) if each.clears == clears)
    separation.adopt(belief, account, blamed, SETTINGS)
    truth = filtered(seed, place_of(account.slot))[0]
    np.testing.assert_allclose(belief.mean, truth.mean, atol=1e-3 if clears else 1e-6)
    np.testing.assert_allclose(belief.covariance, truth.covariance, atol=1e-5)


@given(st.integers(0, 10**6))
def test_a_prior_can_be_widened_after_the_event(seed):
    belief = filtered(seed)[0]
    separation.widen(belief, VEER, USUAL_ERRORS[VEER], 0.2)
    assert_same(belief, filtered(seed, [VEER], 0.2)[0])
