import numpy as np
import pytest
from hypothesis import given
from planner_worlds import gaps_by_shapely, random_ring, random_world, seeds

from fitl_core.geometry.convex import Polygons
from fitl_core.geometry.grid import GridMap
from fitl_planner.wall_gaps import wall_gaps


@given(seeds)
def test_gaps_are_exact_up_to_the_reach(seed):
    world, rng = random_world(seed), np.random.default_rng(seed)
    middles = world.to_world(rng.uniform(-0.5, 6, (30, 2)))
    rings = [random_ring(rng, middle, rng.choice([0.02, 0.3, 1.0])) for middle in middles]
    found = wall_gaps(world, Polygons.of(rings), 0.3)
    assert np.maximum(found, 0) == pytest.approx(np.minimum(gaps_by_shapely(world, rings), 0.3), abs=1e-9)


def test_distances_are_the_same_to_the_last_bit_wherever_the_map_lies_in_memory():
    worlds = [random_world(3) for _ in range(12)]
    assert len({world.corner_distances.tobytes() for world in worlds}) == 1


def test_one_pixel_in_the_middle_of_a_large_cell_is_found():
    free = np.ones((200, 200), bool)
    square = Polygons.of([np.array([(1.0, 1.0), (9.0, 1.0), (9.0, 9.0), (1.0, 9.0)])])
    assert wall_gaps(GridMap(free, 0.05), square, 0.3) == 0.3
    free[97, 103] = False
    assert wall_gaps(GridMap(free, 0.05), square, 0.3) == -1
