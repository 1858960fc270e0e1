"""Whether the robot can stand at the goal."""

import logging
import math

import numpy as np

from fitl_core.errors import InputError
from fitl_core.geometry.grid import GridMap
from fitl_planner.floor import PITCH
from fitl_planner.settings import PlannerSettings
from fitl_planner.verify import GOAL_SHARE, room_at
from fitl_planner.wall_gaps import Outline

LEAST_ROOM = 0.05
"""A goal with less room beside the body is refused: its disc would be hardly wider than the robot stops."""
PRINTED = 0.01
"""A suggested goal has this much more room than it needs, since it is printed in whole centimetres."""


def least_room(settings: PlannerSettings) -> float:
    """The metres beside the body with less of which a goal is refused."""
    return max(settings.min_clearance + PITCH / 2, LEAST_ROOM)


def arrival_radius(
    world: GridMap, goal: tuple[float, float], settings: PlannerSettings, outline: Outline | None = None
) -> float:
    """The radius of the goal's disc: the setting, or less beside a wall. Refuses a goal without room for the robot."""
    if not all(map(math.isfinite, goal)):
        raise InputError("goal", f"({goal[0]:g}, {goal[1]:g}) is not a place", "Give x and y in metres.")
    least = least_room(settings)
    wanted = max(least, (1 + GOAL_SHARE) * settings.goal_tolerance)
    x, y = world.to_grid(goal) / world.resolution
    on_map = 0 <= y < world.free.shape[0] and 0 <= x < world.free.shape[1]
    room = room_at(outline or Outline(world), goal, settings.radius, wanted + 1e-3) if on_map else -math.inf
    if room >= wanted:
        return settings.goal_tolerance
    if room >= least:
        radius = min(settings.goal_tolerance, math.floor(1000 * room / (1 + GOAL_SHARE)) / 1000)
        logging.getLogger("fitl").warning(
            f"the goal is near an obstacle, so the robot must come within {radius:g} m of it"
        )
        return radius
    if not on_map:
        problem = "is outside the map's free space"
    elif not world.is_free(goal):
        problem = "is in a wall or in unknown space"
    else:
        distance, needed = max(room + settings.radius, 0), settings.radius + least
        problem = f"is {distance:.2f} m from an obstacle, and the robot needs {needed:.2f} m"
    raise InputError(
        "goal", f"({goal[0]:g}, {goal[1]:g}) {problem}", _suggestion(world, goal, settings.radius + wanted)
    )


def _suggestion(world: GridMap, goal: tuple[float, float], distance: float) -> str:
    roomy = np.argwhere(world.corner_distances >= distance + PRINTED)[:, ::-1] * world.resolution
    if not len(roomy):
        return "No place on this map has room for the robot: check the map's resolution and the radius."
    x, y = world.to_world(roomy[abs(np.hypot(*(roomy - np.clip(world.to_grid(goal), -1e9, 1e9)).T)).argmin()])
    return f"The nearest free point with room for the robot is {x:.2f} {y:.2f}."
