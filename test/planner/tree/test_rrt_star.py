"""RRT*, and the simplification of its tree."""

import numpy as np
import pytest
from hypothesis import given, settings
from planner_worlds import seeds

from fitl_core.geometry.convex import segment_distance
from fitl_planner.tree.rrt_star import batch_rrt_star, rrt_star
from fitl_planner.tree.simplify import crossings, cut_leaves, remove_crossings, rewire, simplify
from fitl_planner.tree.tree import Tree

ROOT, PILLAR = 0.5 + 2j, 2 + 2j


def collides(points):
    return abs(points - PILLAR) < 0.7


def edge_costs(a, b):
    return np.where(segment_distance(np.asarray(PILLAR), a, b) < 0.7, np.inf, abs(b - a))


def draw(seed, count):
    return np.random.default_rng(seed).random((count, 2)) @ (4, 4j)


def grown(seed, count=400):
    return rrt_star(ROOT, draw(seed, count), collides, edge_costs, 1.0, 16.0)


def by_hand(points, parents):
    points, parents = np.array(points, complex), np.array(parents)
    return Tree(points, parents, abs(points - points[parents]), np.ones(len(points), bool))


def test_every_colliding_sample_is_kept_and_the_search_goes_on():
    tree, colliding = grown(0)
    assert colliding.tolist() == [sample for sample in draw(0, 400) if collides(sample)]
    assert len(colliding) > 20
    assert len(tree.points) > 330


@pytest.mark.parametrize("batch", [False, True])
def test_routes_are_free_and_come_near_the_shortest(batch):
    samples = draw(1, 1500)
    tree = batch_rrt_star(ROOT, samples[~collides(samples)], edge_costs) if batch else grown(1, 1500)[0]
    assert tree.edges == pytest.approx(edge_costs(tree.points, tree.points[tree.parents]))
    straight = edge_costs(tree.points, np.full(len(tree.points), ROOT))
    in_view = np.isfinite(straight) & (straight > 1)
    assert np.mean(tree.costs()[in_view] / straight[in_view]) < 1.02


def test_no_edge_is_longer_than_the_step():
    tree, _ = rrt_star(ROOT, draw(2, 300), collides, edge_costs, 0.3, 16.0)
    assert tree.edges.max() == pytest.approx(0.3)


@settings(max_examples=5)
@given(seeds)
@pytest.mark.parametrize("leaves", ["middle", "outer"])
def test_simplifying_reaches_a_fixed_point_with_few_nodes_and_no_longer_route(leaves, seed):
    tree, _ = grown(seed)
    before = tree.costs()
    simplify(tree, edge_costs, leaves)
    assert rewire(tree, edge_costs) == remove_crossings(tree, edge_costs) == cut_leaves(tree, leaves) == 0
    assert len(crossings(tree)[0]) == 0
    assert tree.kept[tree.parents[tree.kept]].all()
    assert tree.kept.sum() < len(before) * (0.4 if leaves == "middle" else 0.9)
    assert (tree.lengths()[: len(before)] <= before + 1e-6).all()
    assert np.isfinite(edge_costs(tree.points, tree.points[tree.parents])).all()


@pytest.mark.parametrize("height", [1, 2])
def test_crossing_edges_meet_in_one_node_with_the_cheaper_parent_even_in_a_tie(height):
    tree = by_hand([0, -1 + 1j, 1 + height * 1j, 1 + 3j, -1 + 3j], [0, 0, 0, 1, 2])
    assert remove_crossings(tree, lambda a, b: abs(a - b)) == 1
    assert tree.parents[3] == tree.parents[4] == 5
    assert tree.parents[5] in ((1, 2) if height == 1 else (2,))


@pytest.mark.parametrize(("keep", "left"), [("middle", [1]), ("outer", [2, 4])])
def test_leaves_are_cut_by_angle_also_across_the_negative_axis(keep, left):
    tree = by_hand([0, *np.exp(1j * np.array([3.2, 2.5, 3.0, 3.9, 3.5]))], [0] * 6)
    cut_leaves(tree, keep)
    assert tree.branches().tolist() == left
