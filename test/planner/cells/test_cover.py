"""The floor that is still bare, and the cover that leaves none."""

import numpy as np
import shapely
from hypothesis import given
from planner_worlds import random_ring, seeds, two_rooms

from fitl_core.geometry.convex import Polygons
from fitl_planner.cells.bare import Bare
from fitl_planner.cells.cells import Cells
from fitl_planner.cells.cover import ROOM, cover
from fitl_planner.floor import Floor
from fitl_planner.settings import PlannerSettings
from fitl_planner.tree.rrt_star import batch_rrt_star


def inside(rings, points):
    return np.any([shapely.intersects_xy(shapely.Polygon(ring), points.real, points.imag) for ring in rings], axis=0)


@given(seeds)
def test_what_stays_bare_is_exactly_what_no_polygon_holds(seed):
    rng = np.random.default_rng(seed)
    mask, rings = rng.random((30, 40)) < 0.8, [random_ring(rng, rng.uniform(-1, 5, 2), 1.0) for _ in range(6)]
    bare = Bare.of(mask, 0.1, 0.05 + 0.05j)
    points = bare.points(bare.numbers())
    assert np.allclose(points, (np.argwhere(mask) + 0.5) @ (0.1j, 0.1))
    left = bare.outside(Polygons.of(rings[:3])).outside(Polygons.of(rings[3:]))
    assert left.points(left.numbers()).tolist() == points[~inside(rings, points)].tolist()


def test_a_bare_root_grows_over_its_room_and_the_place_that_it_cannot_reach_is_returned():
    floor = Floor(two_rooms(), PlannerSettings())
    tree = batch_rrt_star(1 + 2j, np.zeros(0, complex), floor.edge_costs)
    cells, near = Cells(tree, floor, 0.1), np.flatnonzero(floor.region(1 + 2j) & (floor.room >= ROOM))
    beyond = np.flatnonzero(floor.region(6 + 2j))[:1]
    assert cover(cells, floor, np.append(near, beyond), np.random.default_rng(0), lambda *_: None) == beyond
    points = floor.points(near)
    assert (inside(cells.of(tree.branches()).rings(), points) | (abs(points - 1 - 2j) <= 0.1)).all()
