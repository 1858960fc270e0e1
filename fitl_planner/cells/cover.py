"""Add leaves until every reachable place lies in a cell, and in one whose route is not much longer than it need be."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry.convex import as_pairs
from fitl_planner.cells.cells import Cells
from fitl_planner.floor import Floor
from fitl_planner.point_index import PointIndex
from fitl_planner.tree.samples import best_per_square
from fitl_planner.tree.tree import Tree

ROOM = 0.074
"""Places with this much room beside the body are covered. Most of those with less are, too."""
DETOUR, DETOUR_SLACK = 1.12, 0.3
"""A sample is badly served if its cells' routes are longer than its own by this factor and then these metres."""
NEAR = 10
REVIVAL = 0.5
"""The price of making a cut node a parent, in metres of route."""
MAX_ROUNDS = 60


def cover(
    cells: Cells, floor: Floor, targets: Array, rng: np.random.Generator, tick: Callable[[int, int], None]
) -> Array:
    """Cover the lattice points `targets`, given by flat index. Returns those that no cell could be made for."""
    tree, total = cells.tree, len(targets)
    points, rooms = floor.points(targets), floor.room.ravel()[targets]
    _shorten(cells, floor, rng)
    fresh, spacing = tree.branches(), 3.0
    hopeless = np.zeros(total, bool)
    left = np.flatnonzero(abs(points - tree.points[0]) > cells.goal_tolerance)
    for _ in range(MAX_ROUNDS):
        if len(fresh):
            left = left[~PointIndex(points[left], floor.pitch).held(cells.of(fresh))]
        tick(total - len(left), total)
        trying = left[~hopeless[left]]
        if not len(trying):
            break
        seeds = trying[best_per_square(points[trying], rooms[trying], spacing, complex(*rng.random(2) * spacing))]
        parents, edges = _best_parents(tree, floor, points[seeds])
        joined = np.isfinite(edges)
        hopeless[seeds[~joined]] = True
        leaves = tree.add(points[seeds[joined]], parents[joined], edges[joined], kept=False)
        fresh = _keep_needed(cells, floor, leaves[np.argsort(-rooms[seeds[joined]], kind="stable")])
        spacing = max(0.75 * spacing, 0.3)
    return targets[left]


def _shorten(cells: Cells, floor: Floor, rng: np.random.Generator) -> None:
    """Bring back the cut samples that lie in no cell, or only in cells that lead the long way round."""
    tree = cells.tree
    lengths, fresh, spacing = tree.lengths(), tree.branches(), 4.0
    waiting = np.flatnonzero(~tree.kept)
    while len(waiting) and len(fresh):
        owners, held = PointIndex(tree.points[waiting], floor.pitch).pairs(cells.of(fresh))
        exits, nodes = tree.parents[fresh[owners]], waiting[held]
        routes = abs(tree.points[nodes] - tree.points[exits]) + lengths[exits]
        waiting = np.setdiff1d(waiting[~tree.kept[waiting]], nodes[routes <= DETOUR * lengths[nodes] + DETOUR_SLACK])
        points = tree.points[waiting]
        rooms = floor.least_room(points, points)
        seeds = best_per_square(points, rooms, spacing, complex(*rng.random(2) * spacing))
        fresh = _keep_needed(cells, floor, waiting[seeds[np.argsort(-rooms[seeds], kind="stable")]])
        spacing = max(0.75 * spacing, 1.0)


def _best_parents(tree: Tree, floor: Floor, points: Array) -> tuple[Array, Array]:
    """Among the nodes near each point and their parents, the one with the cheapest route; and the edge's cost."""
    near = cKDTree(as_pairs(tree.points), balanced_tree=False).query(as_pairs(points), min(NEAR, len(tree.points)))[1]
    near = near.reshape(len(points), -1)
    options = np.sort(np.c_[near, tree.parents[near]], axis=1)
    rows, columns = np.nonzero(np.diff(options, axis=1, prepend=-1))
    edges = np.full(options.shape, np.inf)
    edges[rows, columns] = floor.edge_costs(points[rows], tree.points[options[rows, columns]])
    best = (edges + (tree.costs() + REVIVAL * ~tree.kept)[options]).argmin(axis=1)
    return options[np.arange(len(points)), best], edges[np.arange(len(points)), best]


def _keep_needed(cells: Cells, floor: Floor, leaves: Array) -> Array:
    """Keep each leaf, in turn, unless the cell of one kept before holds it. Returns the newly kept nodes."""
    if not len(leaves):
        return leaves
    tree = cells.tree
    owners, held = PointIndex(tree.points[leaves], floor.pitch).pairs(cells.of(leaves))
    needed = [True] * len(leaves)
    for owner, other in zip(owners[owners < held].tolist(), held[owners < held].tolist()):
        if needed[owner]:
            needed[other] = False
    fresh = tree.lineage(leaves[needed], tree.kept)
    tree.kept[fresh] = True
    return fresh
