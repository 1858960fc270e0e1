"""Plans that leave out discs which the map does not show."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from planner_worlds import random_plan, reachable_centres, seeds, two_rooms

from fitl_core.errors import InputError
from fitl_core.formats.plan_file import plan_from_json, plan_to_json
from fitl_core.tags import Layout, Tag
from fitl_planner.planner import Planner
from fitl_planner.verify import verify
from fitl_sim.point import drive_point

TAG = Layout((Tag(0, 0.0, 2.0),))


@settings(max_examples=15)
@given(seeds)
def test_cells_keep_the_body_off_every_disc_and_cover_what_is_left(seed):
    clear, rng = random_plan(seed), np.random.default_rng(seed)
    places = [p for p in rng.choice(clear.world.centres(clear.world.free), 4) if math.dist(p, clear.goal) > 1.2]
    discs = [(*place + rng.uniform(-0.05, 0.05, 2), rng.choice([0, 0.1, 0.4])) for place in places]
    plan = plan_from_json(plan_to_json(Planner(clear.world, clear.layout).plan(clear.goal, obstacles=discs)))
    floor = shapely.union_all([shapely.Polygon(cell.vertices) for cell in plan.cells])
    assert all(floor.distance(shapely.Point(x, y)) >= radius + plan.radius for x, y, radius in discs)
    assert not any(plan.world.is_free(disc[:2]) for disc in discs)
    assert plan.notes.get("obstacles", []) == [list(disc) for disc in discs]
    assert verify(plan, plan.world) == []
    floor |= shapely.Point(plan.goal).buffer(plan.goal_tolerance)
    assert shapely.intersects_xy(floor, *reachable_centres(plan.world, plan.goal).T).mean() >= 0.999


def test_a_shut_door_leads_to_the_other_and_is_forgotten_by_the_next_plan():
    planner = Planner(two_rooms((1, 0.9), (3, 0.9)), TAG)
    before = plan_to_json(planner.plan((1, 1)))
    plan = planner.plan((1, 1), obstacles=[(4, 1, 0.3)])
    run = drive_point(plan, plan.world, TAG, (7, 1))
    assert run.arrived
    assert run.path[abs(run.path[:, 1] - 4).argmin(), 2] > 2.5
    assert plan_to_json(planner.plan((1, 1))) == before


def test_the_floor_behind_the_only_door_is_left_out():
    plan = Planner(two_rooms((2, 0.9)), TAG).plan((1, 1), obstacles=[(4, 2, 0.3), (1e9, 0, 1)])
    assert all(cell.vertices[:, 0].max() < 4 for cell in plan.cells)
    assert plan.notes["unreachable"]["largest"][0]["at"] == pytest.approx([6, 2], abs=0.5)


def test_a_disc_hides_no_tag():
    planner = Planner(two_rooms(), TAG)
    assert planner.plan((3, 2), obstacles=[(0.3, 2, 0.4)]).notes["blind"]["count"] == 0


@pytest.mark.parametrize("disc", [(1, 1, 0.1), (1.3, 1, 0.15), (0, 0, 1e6)])
def test_a_covered_goal_is_refused(disc):
    with pytest.raises(InputError, match="covers the goal"):
        Planner(two_rooms(), TAG).plan((1, 1), obstacles=[(3, 3, 0.1), disc])


@pytest.mark.parametrize("disc", [(1, 2), (1, 2, -0.1), (math.nan, 2, 0.1), 3.0, ("a", 1, 1)])
def test_what_is_no_disc_is_refused(disc):
    with pytest.raises(InputError, match="not a disc"):
        Planner(two_rooms(), TAG).plan((1, 1), obstacles=[disc])
