import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import HALL, ONE_TAG

from fitl_core.geometry.grid import GridMap
from fitl_core.robot import AXLE
from fitl_core.signals import Frame, Hazard, Odometry
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator


def hold(simulator, seconds, linear=0.0, angular=0.0):
    """Each event with the time of its delivery."""
    events = []
    for _ in range(round(seconds / 0.05)):
        simulator.command(linear, angular)
        events += [(simulator.time, event) for event in simulator.step(0.05)]
    return events


def sees(pose, world=HALL):
    return bool(Simulator(world, ONE_TAG, pose).optics.detect(pose, np.random.default_rng(0)))


def test_frames_come_at_ten_a_second_late_noisy_and_one_in_twenty_lost():
    events = hold(Simulator(HALL, ONE_TAG, (2, 0, math.pi)), 100)
    frames = [(now, event) for now, event in events if isinstance(event, Frame)]
    assert 925 < len(frames) < 975
    assert all(0.1 <= now - frame.stamp <= 0.15 + 1e-9 for now, frame in frames)
    assert np.std([frame.detections[0].corners for _, frame in frames], axis=0) == pytest.approx(0.3, abs=0.03)
    assert sum(isinstance(event, Odometry) for _, event in events) == 1000


def test_a_tag_is_missed_when_small_slanted_out_of_view_or_hidden():
    assert sees((5.3, 0, math.pi))
    assert not sees((5.6, 0, math.pi))
    for degrees, seen in [(68, True), (72, False)]:
        side = math.radians(degrees)
        assert sees((math.cos(side), math.sin(side), side + math.pi)) == seen
    assert sees((2, 0, math.pi + math.radians(26)))
    assert not sees((2, 0, math.pi + math.radians(30)))
    free = HALL.free.copy()
    free[90:110, 20] = False
    assert not sees((2, 0, math.pi), GridMap(free, HALL.resolution, HALL.origin))


def test_wheels_accelerate_at_their_limit_and_the_latch_stops_them():
    simulator = Simulator(HALL, ONE_TAG, (2, 0, 0))
    hold(simulator, 0.6, linear=0.3)
    assert simulator.pose[0] == pytest.approx(2 + 0.5 * 0.5 * 0.6**2)
    simulator.step(5.0)
    assert simulator.pose[0] == pytest.approx(2.09 + 0.3 * 0.15 + 0.09)


def test_each_wheel_is_clipped_by_itself():
    simulator = Simulator(HALL, ONE_TAG, (5, 0, 0), SimSettings(distance_error=0.0, turn_error=0.0))
    odometry = [event for _, event in hold(simulator, 2, 0.5, 1.0) if isinstance(event, Odometry)][-1]
    assert (odometry.linear, odometry.angular) == pytest.approx((0.5 - AXLE / 4, 0.5))


@given(st.integers(0, 1000))
def test_odometry_starts_at_zero_and_errs_in_scale_within_its_bounds(seed):
    simulator = Simulator(HALL, ONE_TAG, (2, 1, 0.5), seed=seed)
    events = hold(simulator, 3, 0.3) + hold(simulator, 1)
    pose = [event for _, event in events if isinstance(event, Odometry)][-1].pose
    assert pose == pytest.approx((0.9 * simulator.base.distance_scale, 0, 0), abs=0.001)
    assert 0 < abs(simulator.base.distance_scale - 1) <= 0.02
    assert 0 < abs(simulator.base.turn_scale - 1) <= 0.05


def test_a_wall_stops_the_body_and_presses_the_bumper():
    simulator = Simulator(HALL, ONE_TAG, (0.6, 0, math.pi))
    bumps = [event.cause for _, event in hold(simulator, 4, 0.2) if isinstance(event, Hazard)]
    assert (bumps[0], bumps[-1], simulator.base.collided) == ("", "bump", True)
    assert simulator.pose[0] == pytest.approx(0.16, abs=0.01)
