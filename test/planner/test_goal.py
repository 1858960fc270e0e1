import math
import re

import numpy as np
import pytest
from planner_worlds import two_rooms

from fitl_core.errors import InputError
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout, Tag
from fitl_planner.planner import make_plan
from fitl_sim.point import drive_point

TAG, WORLD = Layout((Tag(0, 0.0, 2.0),)), two_rooms((3, 1))


@pytest.mark.parametrize(
    ("goal", "cause", "nearest"),
    [
        ((3.95, 1), "in a wall", (3.59, 1)),
        ((4.2, 1), "0.10 m from an obstacle", (4.41, 1)),
        ((-3, 2), "outside", (0.31, 2)),
    ],
)
def test_a_goal_without_room_is_refused_with_the_nearest_one_that_works(goal, cause, nearest, caplog):
    with pytest.raises(InputError, match=cause) as refusal:
        make_plan(WORLD, goal, TAG)
    suggested = tuple(map(float, re.search(r"is (\S+) (\S+)\.$", str(refusal.value)).groups()))
    assert suggested == pytest.approx(nearest, abs=0.03)
    assert make_plan(WORLD, suggested, TAG).goal_tolerance == 0.1


@pytest.mark.parametrize("goal", [(math.nan, 1), (1, math.inf), (1e300, 1e300)])
def test_a_goal_that_is_no_place_is_refused(goal):
    with pytest.raises(InputError, match="goal"):
        make_plan(WORLD, goal, TAG)


def test_a_map_without_room_says_so():
    with pytest.raises(InputError, match="No place on this map"):
        make_plan(GridMap(np.zeros((50, 50), bool), 0.05), (1, 1), TAG)


def test_beside_a_wall_the_goals_disc_shrinks(caplog):
    plan = make_plan(WORLD, (0.26, 2), TAG)
    assert 0.04 <= plan.goal_tolerance < 0.26 - plan.radius
    assert "near an obstacle" in caplog.text
    assert drive_point(plan, WORLD, TAG, (7, 1)).arrived
