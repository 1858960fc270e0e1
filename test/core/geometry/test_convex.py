import numpy as np
import pytest
import shapely
from hypothesis import given
from planner_worlds import random_ring, seeds

from fitl_core.geometry.convex import Polygons, as_complex, as_pairs, batches, dot


def some_polygons(seed):
    rng = np.random.default_rng(seed)
    rings = [random_ring(rng, rng.normal(size=2), 2) for _ in range(5)]
    return rng, rings, Polygons.of(rings)


@given(seeds)
def test_half_planes_give_back_their_polygon_whatever_repeats_and_idle_ones_are_added(seed):
    rng, rings, polygons = some_polygons(seed)
    normals, offsets = np.ones((5, 21), complex), np.full((5, 21), np.inf)
    for row in range(5):
        n, corners = (values[polygons.owners == row] for values in (polygons.normals, polygons.corners))
        places = rng.permutation(21)[: 3 * len(n)]
        normals[row, places], offsets[row, places] = (
            np.tile(n, 3),
            np.repeat([0, 0, 1], len(n)) - np.tile(dot(n, corners), 3),
        )
    for ring, found in zip(rings, Polygons.within(normals, offsets).rings()):
        assert len(found) == len(ring)
        assert shapely.Polygon(found).exterior.is_ccw
        assert shapely.Polygon(found).hausdorff_distance(shapely.Polygon(ring)) < 1e-8


@given(seeds)
def test_depth_is_the_distance_to_the_rim_and_reach_ends_at_the_depth_asked_for(seed):
    rng, rings, polygons = some_polygons(seed)
    middles = as_complex(np.array([ring.mean(axis=0) for ring in rings]))
    depths = polygons.depth(middles)
    assert depths == pytest.approx(
        shapely.distance([shapely.LinearRing(r) for r in rings], shapely.points(as_pairs(middles)))
    )
    directions = np.exp(1j * rng.uniform(0, 7, 5))
    ends = middles + directions * polygons.reach(middles, directions, depths / 2)
    assert polygons.depth(ends) == pytest.approx(depths / 2)


@given(seeds)
def test_scan_gives_every_chord(seed):
    _, rings, polygons = some_polygons(seed)
    owners, rows, left, right = polygons.scan(0.3)
    for owner, ring in enumerate(rings):
        chords = {
            row: shapely.Polygon(ring) & shapely.LineString([(-99, row * 0.3), (99, row * 0.3)])
            for row in range(-50, 50)
        }
        chords = {row: chord.bounds[::2] for row, chord in chords.items() if chord.length}
        mine = owners == owner
        assert rows[mine].tolist() == list(chords)
        assert np.c_[left, right][mine] == pytest.approx(np.reshape(list(chords.values()), (-1, 2)))


@pytest.mark.parametrize("sizes", [[], [50], [1, 1, 30, 1, 9, 9, 0]])
def test_batches_take_each_item_once_and_none_is_empty(sizes):
    parts = [sizes[part] for part in batches(np.array(sizes), 10)]
    assert [size for part in parts for size in part] == sizes
    assert all(parts)
