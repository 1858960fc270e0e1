"""Odometry's gain against the commands, for a base that responds late."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitl_vision.checks.drift import GainGauge, News


@given(st.floats(0.7, 1.3), st.integers(0, 2), st.sampled_from([-0.25, 0.25]))
def test_steady_motion_shows_the_gain_however_late_the_base_follows_its_starts_and_stops(gain, lag, speed):
    told = np.tile([0.0] * 5 + [speed / 2] + [speed] * 10 + [speed / 2], 4) * 0.1
    gauge = GainGauge(least_speed=0.1, span=0.6)
    assert gauge.error is None
    for seen, wanted in zip(gain * np.roll(told, lag), told):
        gauge.add(seen, wanted, 0.1)
    assert gauge.error == pytest.approx(gain - 1, abs=0.01)


def test_an_error_that_shows_by_degrees_is_allowed_for_in_full_and_only_once():
    news = News(step=0.04)
    assert math.hypot(*map(news.of, [None, 0.01, 0.05, 0.06, 0.1, 0.2, 0.2, 0.21])) == pytest.approx(0.2)
