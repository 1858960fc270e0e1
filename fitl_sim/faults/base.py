"""Faults of the base: its odometry, its wheels and its bumper."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from numpy.random import Generator

from fitl_core.causes import Cause
from fitl_core.geometry.planar import Pose, between, compose, wrap
from fitl_core.robot import AXLE
from fitl_core.signals import Hazard, Odometry
from fitl_sim.faults.kind import Edit, Kind, delayed, each, gappy
from fitl_sim.simulator import Simulator

ANOTHER_CLOCK = 1.8e9
"""Seconds between wall time and a simulator's."""
JUMP_ARM = 0.107
"""Metres that a jump moves the pose for each radian, as when one encoder miscounts."""


def odometry_frozen(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The driver repeats its last pose and speed under new stamps."""
    kept: dict[None, Odometry] = {}
    return each(Odometry, lambda sample: replace(kept.setdefault(None, sample), stamp=sample.stamp))


def odometry_silent(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry ceases."""
    return each(Odometry, lambda sample: None)


def odometry_late(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry comes so many seconds later, with true stamps."""
    return delayed(Odometry, simulator, size)


def odometry_stamped_late(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry comes so many seconds later, and is stamped as if it had not."""
    return delayed(Odometry, simulator, size, restamp=True)


def odometry_gaps(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry is lost for so many seconds in every five."""
    return gappy(Odometry, simulator, size)


def odometry_other_clock(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry is stamped by another clock."""
    return each(Odometry, lambda sample: replace(sample, stamp=sample.stamp + ANOTHER_CLOCK))


def odometry_restarted(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The driver restarts, and counts from zero again."""
    return _recounted(lambda pose: (0.0, 0.0, 0.0))


def odometry_jump(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """One encoder miscounts once, and the pose jumps by so many radians."""
    return _recounted(lambda pose: compose(pose, (JUMP_ARM * abs(size), 0.0, size)))


def odometry_distance_scale(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry gives so many times each distance."""
    return _recounted(distance=size)


def odometry_turn_scale(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry gives so many times each turn."""
    return _recounted(turn=size)


def odometry_veer(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry turns by so many radians in each metre that the robot goes straight."""
    return _recounted(veer=size)


def odometry_wheels_swapped(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Odometry takes the left wheel for the right."""
    return _recounted(turn=-1.0)


def wheels_spin(simulator: Simulator, size: float, rng: Generator) -> None:
    """The robot is stuck on a rug, and its wheels spin."""
    base, pose, roll = simulator.base, simulator.base.pose, simulator.base.roll

    def spin(dt: float) -> None:
        roll(dt)
        base.place(pose)

    base.roll = spin  # type: ignore[method-assign]


def base_weak_wheel(simulator: Simulator, size: float, rng: Generator) -> None:
    """The left wheel turns at this share of the speed that it is told."""
    command = simulator.base.command

    def weakened(linear: float, angular: float) -> None:
        left, right = size * (linear - angular * AXLE / 2), linear + angular * AXLE / 2
        command((left + right) / 2, (right - left) / AXLE)

    simulator.base.command = weakened  # type: ignore[method-assign]


def base_deaf(simulator: Simulator, size: float, rng: Generator) -> None:
    """The base takes commands and does not move."""
    command = simulator.base.command
    simulator.base.command = lambda linear, angular: command(0.0, 0.0)  # type: ignore[method-assign]


def base_late(simulator: Simulator, size: float, rng: Generator) -> None:
    """The base obeys so many seconds late."""
    command, queue = simulator.base.command, deque[tuple[float, float, float]]()

    def later(linear: float, angular: float) -> None:
        queue.append((simulator.time + size, linear, angular))
        while queue and queue[0][0] <= simulator.time:
            command(*queue.popleft()[1:])

    simulator.base.command = later  # type: ignore[method-assign]


def bumper_silent(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The bumper's topic ceases."""
    return each(Hazard, lambda hazard: None)


def bumper_stuck(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The bumper stays pressed."""
    return each(Hazard, lambda hazard: replace(hazard, cause="bump in front"))


def _recounted(
    first: Callable[[Pose], Pose] = lambda pose: pose, distance: float = 1.0, turn: float = 1.0, veer: float = 0.0
) -> Edit:
    """Sum the true steps of odometry anew, scaled, from the pose that `first` makes of the present one."""
    poses: list[Pose] = []

    def change(sample: Odometry) -> Odometry:
        if poses:
            dx, dy, turned = between(poses[0], sample.pose)
            told = wrap(turned) * turn + veer * dx
            step = math.copysign(math.hypot(dx, dy), dx) * distance
            poses[:] = sample.pose, compose(poses[1], (step * math.cos(told / 2), step * math.sin(told / 2), told))
        else:
            poses[:] = sample.pose, first(sample.pose)
        x, y, yaw = poses[1]
        angular = sample.angular * turn + veer * sample.linear
        return Odometry(sample.stamp, (x, y, wrap(yaw)), sample.linear * distance, angular)

    return each(Odometry, change)


_ODOMETRY = (Cause.ODOMETRY,)
KINDS = (
    Kind(odometry_frozen, (0, 0), _ODOMETRY),
    Kind(odometry_silent, (0, 0), _ODOMETRY),
    Kind(odometry_late, (0.1, 2.0), _ODOMETRY),
    Kind(odometry_stamped_late, (0.1, 0.8), _ODOMETRY),
    Kind(odometry_gaps, (0.3, 3.0), _ODOMETRY),
    Kind(odometry_other_clock, (0, 0), (Cause.CLOCK,)),
    Kind(odometry_restarted, (0, 0), _ODOMETRY),
    Kind(odometry_jump, (-2.0, 2.0), _ODOMETRY),
    Kind(odometry_distance_scale, (0.5, 1.5), _ODOMETRY),
    Kind(odometry_turn_scale, (0.5, 1.5), _ODOMETRY),
    Kind(odometry_veer, (-0.4, 0.4), _ODOMETRY),
    Kind(odometry_wheels_swapped, (0, 0), _ODOMETRY),
    Kind(wheels_spin, (0, 0), (Cause.BASE,)),
    Kind(base_weak_wheel, (0.5, 0.9), (Cause.BASE,)),
    Kind(base_deaf, (0, 0), (Cause.BASE,)),
    Kind(base_late, (0.1, 0.5), (Cause.BASE, Cause.ODOMETRY)),
    Kind(bumper_silent, (0, 0), (Cause.HAZARDS_UNHEARD,)),
    Kind(bumper_stuck, (0, 0), (Cause.HAZARD,)),
)
