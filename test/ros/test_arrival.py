"""When a message is taken to have come, on rclpy's own clock."""

from types import SimpleNamespace

import pytest
from rclpy.clock import ROSClock
from rclpy.time import Time

from fitl_core.ros.arrival import Arrivals


@pytest.mark.parametrize(
    ("steps", "came"), [([], 10.0), ([10.05], 10.0), ([10.02], 10.02), ([10.04, 10.05], 10.04), ([20.0], 19.95)]
)
def test_only_a_step_of_the_clock_that_the_timer_has_yet_to_follow_is_taken_back(steps, came):
    clock = ROSClock()
    clock._set_ros_time_is_active(True)
    arrivals = Arrivals(
        SimpleNamespace(simulated=True, get_clock=lambda: clock, now=lambda: clock.now().nanoseconds / 1e9)
    )
    clock.set_ros_time_override(Time(nanoseconds=10**10))
    arrivals.tick()
    for seconds in steps:
        clock.set_ros_time_override(Time(nanoseconds=round(seconds * 1e9)))
    assert arrivals.came() == pytest.approx(came)
    assert arrivals.tick() == arrivals.came()
