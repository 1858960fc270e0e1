"""Routes that keep tags in sight."""

import math

import numpy as np

from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout, Tag
from fitl_planner.floor import Floor
from fitl_planner.planner import make_plan, make_routes
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.uncertainty import room_wanted
from fitl_sim.point import drive_point

y, x = (np.mgrid[:70, :280] + 0.5) * 0.05
WORLD = GridMap((abs(x - 7) > 5) | (y < 1) | (y > 2.5), 0.05)
"""Two rooms, joined by a corridor along y = 0.5 and another along y = 3. Both are 1 m wide and 10 m long."""
ROOMS = (Tag(0, 0, 1.5), Tag(1, 0, 2.2), Tag(2, 14, 1.5, yaw=math.pi), Tag(3, 14, 2.2, yaw=math.pi))
START, GOAL = (13, 1), (1, 1)


def along(wall, yaw, first):
    return tuple(Tag(first + k, 2.5 + 0.75 * k, wall, 0.15, yaw) for k in range(13))


UPPER, LOWER = along(3.5, -math.pi / 2, 10), along(0, math.pi / 2, 30)


def corridor_taken(tags, **settings):
    layout = Layout(tags)
    run = drive_point(make_plan(WORLD, GOAL, layout, PlannerSettings(**settings)), WORLD, layout, START)
    assert run.arrived
    return "upper" if run.path[:, 2].max() > 2.5 else "lower"


def test_a_longer_corridor_with_tags_is_preferred_to_a_blind_one():
    assert corridor_taken(ROOMS + UPPER) == "upper"
    assert corridor_taken(ROOMS + UPPER, sight_weight=0.0) == "lower"


def test_a_blind_corridor_is_taken_when_the_other_is_no_better():
    assert corridor_taken(ROOMS) == "lower"


def test_with_tags_everywhere_the_route_is_that_without_any():
    assert corridor_taken(ROOMS + UPPER + LOWER) == "lower"
    routes, plan = make_routes(WORLD, GOAL), make_plan(WORLD, GOAL, Layout(ROOMS + UPPER + LOWER))
    assert abs(max(plan.costs.values()) / max(routes.costs.values()) - 1) < 0.02


def test_the_room_wanted_grows_along_a_blind_corridor_and_does_not_come_through_its_wall():
    floor = Floor(WORLD, PlannerSettings())
    wanted = room_wanted(floor, Layout(ROOMS + UPPER))
    assert wanted[60, 140] < 0.15
    assert wanted[10, 50] + 0.5 < wanted[10, 140]
