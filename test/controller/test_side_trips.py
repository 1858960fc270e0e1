"""A goal that shows only one far tag, with another round a corner."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planner_worlds import random_world, seeds

import fitl
from fitl_controller.looking.side_trips import MOST_TRIPS, SideTrips
from fitl_core.causes import Cause
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.signals import Fix
from fitl_core.tags import Layout, Tag

GOAL, START = (3.6, 1.0), (3.4, 0.7, 2.0)
FAR, ROUND_THE_CORNER = Tag(0, 0.01, 1.6, 0.15, 0.0), Tag(1, 4.6, 3.99, 0.15, -math.pi / 2)


@cache
def plan_with(*tags):
    """6 m by 4 m, with a screen that hides the upper right corner from the goal."""
    y, x = (np.mgrid[:80, :120] + 0.5) * 0.05
    return fitl.Planner(GridMap(~((abs(y - 1.9) < 0.05) & (abs(x - 3.7) < 0.7)), 0.05), Layout(tags)).plan(GOAL)


def drive(plan, layout, seed=0):
    return fitl.drive(plan, plan.world, layout, START, seed)


@pytest.mark.parametrize("seed", range(3))
def test_it_goes_to_see_the_second_tag_and_comes_back(seed):
    plan = plan_with(FAR, ROUND_THE_CORNER)
    run = drive(plan, plan.layout, seed)
    assert run.arrived and not run.collided and run.miss(GOAL) < 0.1
    assert np.hypot(*(run.path[:, 1:3] - GOAL).T).max() > 0.7


@pytest.mark.parametrize("planned", [(FAR,), (FAR, ROUND_THE_CORNER)])
def test_without_the_second_tag_it_stops_near_the_goal_and_says_why(planned):
    run = drive(plan_with(*planned), Layout((FAR,)))
    assert (run.status.state, run.status.cause, run.collided) == ("stopped", Cause.UNCERTAIN, False)
    assert "hang a tag nearer" in run.status.reason and run.miss(GOAL) < 0.5


@settings(max_examples=20)
@given(seeds, st.floats(0.05, 0.3))
def test_trips_are_few_and_their_lines_have_room_for_the_error(seed, error):
    world, rng = random_world(seed), np.random.default_rng(seed)
    floor = world.centres(world.free)
    tags = [Tag(k, *rng.choice(floor).tolist(), 0.15, rng.uniform(-3, 3)) for k in range(12)]
    here = floor[world.distances(floor).argmax()]
    plan = Plan(tuple(here), Layout(tuple(tags)), here[None], (), world=world)
    trips, count = SideTrips(plan), 0
    while trips.begin(Fix(0.0, heading_sigma=0.02), *here, error, 2.0):
        line = np.linspace(here, trips.target, 100)
        assert world.distances(line[np.hypot(*(line - here).T) > 0.12]).min() - plan.radius > error - 0.01
        trips.turn_back()
        count += 1
    assert count <= MOST_TRIPS


def test_a_robot_that_stands_at_a_vague_goal_does_not_search_the_map_at_every_step(monkeypatch):
    trips, asked, views = SideTrips(plan_with(FAR)), [], SideTrips._views
    monkeypatch.setattr(SideTrips, "_views", lambda *arguments: asked.append(1) or views(*arguments))
    for error in (0.2, 0.2, 0.205, 0.3):
        assert not trips.begin(Fix(0.0, heading_sigma=0.02), *GOAL, error, 2.0)
    assert len(asked) == 2
