"""The way into a cell for a robot that is in none, such as one parked against a wall."""

import math

from fitl_controller.bias_form import Vector
from fitl_controller.regions import Region, Regions
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan

REACH = 1.0
"""The longest move outside the cells, in metres."""
DIRECTIONS = 24
STRIDE = 0.02
WANTED_DEPTH = 0.04


def find_entry(plan: Plan, regions: Regions, x: float, y: float, allowance: float) -> Vector | str:
    """A point inside a cell that a straight move reaches safely, or the reason why there is none.

    A move is safe if it never brings the body nearer to an obstacle than it is at the start, or than 5 cm. The body
    may seem to overlap an obstacle by `allowance`, the error of the measurement.
    """
    if plan.world is None:
        return "outside every cell, and the plan holds no map to find a safe way in"
    start = plan.world.distance(x, y)
    if start < plan.radius - allowance:
        return "the robot seems to stand in an obstacle; check the map and the tag layout"
    least, near = min(start, plan.radius + 0.05), regions.around(x, y)
    found = []
    for k in range(DIRECTIONS):
        angle = math.tau * k / DIRECTIONS
        if target := _first_inside(plan.world, near, x, y, angle, least):
            found.append(target)
    if not found:
        return f"outside every cell, with no safe straight way into one within {REACH:g} m"
    return min(found, key=lambda point: math.dist(point, (x, y)) - plan.world.distance(*point))  # type: ignore[union-attr]


def _first_inside(world: GridMap, near: list[Region], x: float, y: float, angle: float, least: float) -> Vector | None:
    c, s = math.cos(angle), math.sin(angle)
    travelled = 0.0
    while (travelled := travelled + STRIDE) <= REACH:
        point = x + travelled * c, y + travelled * s
        if world.distance(*point) < least:
            return None
        if any(region.depth(*point) >= WANTED_DEPTH for region in near):
            return point
    return None
