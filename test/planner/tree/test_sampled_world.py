import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from planner_worlds import seeds

from fitl_core.errors import InputError
from fitl_core.tags import Layout, Tag
from fitl_planner.planner import make_plan
from fitl_planner.settings import PlannerSettings
from fitl_planner.tree.sampled_world import world_from_function
from fitl_sim.point import drive_point

TAG = Layout((Tag(0, 0.0, 0.0),))


@settings(max_examples=15)
@given(seeds)
def test_cells_avoid_every_obstacle_as_thick_as_promised(seed):
    rng, radius = np.random.default_rng(seed), 0.1 / math.sqrt(2) + 1e-9
    centres = [point for point in rng.uniform(-2.1, 2.1, (12, 2)).tolist() if math.hypot(*point) > 0.8]
    world = world_from_function(lambda x, y: any(math.dist(c, (x, y)) <= radius for c in centres), (-2, -2, 2, 2), 0.1)
    plan = make_plan(world, (0, 0), TAG)
    floor = shapely.union_all([shapely.Polygon(cell.vertices) for cell in plan.cells])
    assert floor.area > 3
    assert shapely.distance(floor, shapely.points(centres)).min() >= radius + plan.radius


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_a_function_of_configuration_space_is_planned_on_with_no_radius(method):
    world = world_from_function(lambda x, y: math.hypot(x - 2, y) < 0.8, (-1, -2, 5, 2))
    plan = make_plan(world, (0, 0), TAG, PlannerSettings(method=method, radius=0.0))
    run = drive_point(plan, world, TAG, (4, 0.9))
    assert run.arrived
    assert np.hypot(run.path[:, 1] - 2, run.path[:, 2]).min() > 0.8


@pytest.mark.parametrize(
    ("bounds", "resolution"),
    [((0, 0, -1, 1), 0.05), ((0, 0, math.inf, 1), 0.05), ((0, 0, 1, 1), 0), ((0, 0, 1e4, 1e4), 0.05)],
)
def test_bad_bounds_are_refused_before_any_sample(bounds, resolution):
    with pytest.raises(InputError):
        world_from_function(lambda x, y: pytest.fail("sampled"), bounds, resolution)
