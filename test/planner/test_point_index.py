import numpy as np
import shapely
from hypothesis import given
from planner_worlds import random_ring, seeds

from fitl_core.geometry.convex import Polygons
from fitl_planner.point_index import PointIndex


@given(seeds)
def test_lattice_points_are_matched_with_exactly_the_polygons_that_hold_them(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(-30, 30, (400, 2)) @ (0.1, 0.1j)
    rings = [random_ring(rng, rng.normal(size=2) * 2, 1.5) for _ in range(6)]
    inside = np.array([shapely.contains_xy(shapely.Polygon(ring), points.real, points.imag) for ring in rings])
    index, polygons = PointIndex(points, 0.1), Polygons.of(rings)
    assert sorted(zip(*index.pairs(polygons))) == sorted(zip(*np.nonzero(inside)))
    assert (index.held(polygons) == inside.any(axis=0)).all()
