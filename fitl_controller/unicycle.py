"""From the direction u to a unicycle's forward and turning speed."""

import math
from collections.abc import Iterable

from fitl_controller.bias_form import Vector
from fitl_controller.regions import Facet
from fitl_controller.settings import ControllerSettings
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.robot import AXLE

ALIGNED = 0.7
"""Radians between heading and u beyond which the robot turns on the spot."""
STRAIGHT = 0.15
"""Radians between heading and u within which the robot counts as going straight."""
DEAD_BAND_MARGIN, LEAST_RISE = 1.3, 0.012
"""A wheel is driven at this many times the greatest speed that it has ignored, and this many m/s more."""


def paper_mapping(u: Vector, heading: float, alpha: float, beta: float) -> Vector:
    """As printed: v = α cos e and ω = β sin e, where e is the angle from the heading to u."""
    e = math.atan2(u[1], u[0]) - heading
    return alpha * math.cos(e), beta * math.sin(e)


def forward_mapping(u: Vector, heading: float, speed: float, settings: ControllerSettings) -> Vector:
    """The paper's mapping made safe: it never reverses, and turns on the spot when u points aside or behind."""
    e = wrap(math.atan2(u[1], u[0]) - heading)
    turn = max(-settings.max_turn_rate, min(settings.max_turn_rate, settings.turn_gain * e))
    return speed * max(0.0, 1 - (e / ALIGNED) ** 2), turn


def barrier_cap(barriers: Iterable[Facet], pose: Pose, rate: float) -> float:
    """The greatest v with dh/dt ≥ −rate · h at every facet: v ≤ rate · h / (−a · heading) for each one ahead."""
    x, y, heading = pose
    c, s = math.cos(heading), math.sin(heading)
    cap = math.inf
    for ax, ay, offset in barriers:
        if (approach := -(ax * c + ay * s)) > 0:
            cap = min(cap, rate * max(0.0, ax * x + ay * y + offset) / approach)
    return cap


def within_limits(linear: float, angular: float, settings: ControllerSettings) -> Vector:
    """Scale both speeds by one factor until body and wheels are within their limits, which keeps the curvature."""
    excess = max(
        1.0,
        abs(linear) / settings.max_speed,
        abs(angular) / settings.max_turn_rate,
        (abs(linear) + abs(angular) * AXLE / 2) / settings.max_wheel_speed,
    )
    return linear / excess, angular / excess


def only_straight(linear: float, angular: float, settings: ControllerSettings) -> float:
    """The forward speed, or none until the turn is over. Off the cells' flow only a straight line is safe."""
    return linear if abs(angular) <= min(STRAIGHT * settings.turn_gain, settings.max_turn_rate / 2) else 0.0


def above_dead_band(linear: float, angular: float, dead_band: float) -> Vector:
    """The nearest command in which each wheel either stands, or turns fast enough for the base to heed it."""
    wheels = linear - angular * AXLE / 2, linear + angular * AXLE / 2
    floor, fastest = DEAD_BAND_MARGIN * dead_band + LEAST_RISE, max(map(abs, wheels))
    if not dead_band or not fastest or min(map(abs, wheels)) >= floor:
        return linear, angular
    scaled = (speed * max(1.0, floor / fastest) for speed in wheels)
    left, right = (math.copysign(max(abs(speed), floor), speed) * (abs(speed) > floor / 2) for speed in scaled)
    return (left + right) / 2, (right - left) / AXLE
