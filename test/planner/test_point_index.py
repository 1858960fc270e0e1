import numpy as np
import shapely
from hypothesis import given
from planner_worlds import random_ring, seeds

from fitl_core.geometry.convex import Polygons, segment_distance
from fitl_planner.point_index import Buckets, PointIndex


@given(seeds)
def test_lattice_points_are_matched_with_exactly_the_polygons_that_hold_them(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(-30, 30, (400, 2)) @ (0.1, 0.1j)
    rings = [random_ring(rng, rng.normal(size=2) * 2, 1.5) for _ in range(6)]
    inside = np.array([shapely.contains_xy(shapely.Polygon(ring), points.real, points.imag) for ring in rings])
    index, polygons = PointIndex(points, 0.1), Polygons.of(rings)
    assert sorted(zip(*index.pairs(polygons))) == sorted(zip(*np.nonzero(inside)))
    assert (index.held(polygons) == inside.any(axis=0)).all()


@given(seeds)
def test_buckets_miss_no_point_near_a_segment_and_give_none_that_is_far(seed):
    rng = np.random.default_rng(seed)
    points, a = rng.uniform(-3, 3, (500, 2)) @ (1, 1j), rng.uniform(-2.5, 2.5, (4, 2)) @ (1, 1j)
    b = a + np.array([0, 1, -1j, rng.normal() + 1j * rng.normal()])
    counts, found = Buckets(points, 0.2).near_segments(a, b, 0.3)
    for k, given_back in enumerate(np.split(found, counts.cumsum()[:-1])):
        assert set(points[segment_distance(points, a[k], b[k]) <= 0.3]) <= set(given_back)
        assert (segment_distance(given_back, a[k], b[k]) < 0.8).all()
