"""Keep just the leaves that put every reachable place in a cell, and in one whose route is not much too long."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_pairs
from fitl_planner.cells.bare import Bare
from fitl_planner.cells.cells import Cells
from fitl_planner.floor import Floor
from fitl_planner.point_index import PointIndex
from fitl_planner.tree.samples import best_per_square
from fitl_planner.tree.tree import Tree, sums_to_root

ROOM = 0.078
"""Places with this much room beside the body are covered. Most of those with less are, too.

It is 0.10 m less what a map's pixels can hide, so every pixel is covered to which a costmap gives 0.10 m."""
DETOUR, DETOUR_SLACK = 1.02, 0.08
"""A sample is badly served if its cells' routes are longer than its own by this factor and then these metres."""
NEAR, NEAR_KEPT = 6, 3
"""A new leaf chooses its parent among this many nearest nodes, this many nearest kept ones, and the parents of all."""
REVIVAL = 0.2
"""The price of each cut node that a leaf's route brings back, in metres of route."""
CRAMPED, CRAMPED_PRICE = 0.25, 4.0
"""A parent with less room gives its children a small tolerance, and costs this much route for each metre it lacks."""
FIRST_SPACING, SHRINK, LAST_SPACING = 5.0, 0.5, 0.3
"""Each round makes one leaf in each square of a grid, which shrinks. Early cells then spare many later ones."""
EARLY_ROUNDS = 2
"""These rounds make leaves only at samples, which have the room for large cells."""
SAMPLE_SPACING = 1.0
"""The squares for samples shrink no further than this, in metres."""
ROOM_WORTH = 4.0
"""Among samples, a metre of room counts as much as this many metres further from the goal."""
ROW = 0.2
"""Whether a cell holds a sample or a leaf is judged to within half of this, in metres."""
MAX_ROUNDS = 60
"""A guard against floor that no edge can reach. Real maps are covered within ten."""
DISC = np.exp(2j * np.pi * np.arange(16) / 16)
"""A polygon just inside the unit circle."""

Tick = Callable[[int, int], None]


def cover(cells: Cells, floor: Floor, targets: Array, rng: np.random.Generator, tick: Tick) -> Array:
    """Cover the lattice points `targets`, given by flat index. Returns those that no cell could be made for."""
    mask = np.zeros(floor.room.shape, bool)
    mask.ravel()[targets] = True
    missed = cover_bare(cells, floor, Bare.of(mask, floor.pitch), rng, tick)
    return np.ravel_multi_index(np.divmod(missed.numbers(), missed.width), mask.shape)


def cover_bare(cells: Cells, floor: Floor, bare: Bare, rng: np.random.Generator, tick: Tick) -> Bare:
    """Add leaves, round by round, at samples that are badly served and on floor that is bare. Returns what stays so."""
    tree, total, spacing = cells.tree, len(bare), FIRST_SPACING
    at_goal = Polygons(tree.points[0] + cells.goal_tolerance * DISC, np.array([len(DISC)]))
    bare = trying = bare.outside(at_goal)
    samples, fresh = _Samples(tree, floor), tree.branches()
    for done in range(MAX_ROUNDS):
        if len(fresh):
            polygons = cells.of(fresh)
            left = bare.outside(polygons)
            trying, bare = left if trying is bare else trying.outside(polygons), left
            samples.serve(fresh, polygons)
        tick(total - len(bare), total)
        numbers = trying.middles()
        if not len(numbers) and not samples.held():
            break
        if early := done < EARLY_ROUNDS:
            numbers = numbers[:0]
        places = trying.points(numbers)
        numbers = numbers[_spread_out(places, floor.room_at(places), spacing, rng)]
        chosen = samples.next(max(spacing, SAMPLE_SPACING), rng, early)
        points = np.append(tree.points[chosen], trying.points(numbers))
        joined, fresh = _grow(cells, floor, points, 0 if early else len(chosen))
        if len(hopeless := numbers[~joined[len(chosen) :]]):
            trying = trying.without(hopeless, hopeless + 1)
        spacing = max(SHRINK * spacing, LAST_SPACING)
    return bare


class _Samples:
    """The cut nodes that lie in no cell yet, or only in cells that lead the long way round."""

    def __init__(self, tree: Tree, floor: Floor) -> None:
        self._tree, self.waiting, lengths = tree, np.flatnonzero(~tree.kept), tree.lengths()
        self._longest = DETOUR * lengths + DETOUR_SLACK
        self._scores = lengths
        """The furthest sample goes first, since its cell then serves those on its way."""
        if floor.settings.leaves == "middle":
            self._scores = lengths + ROOM_WORTH * np.minimum(floor.room_at(tree.points), floor.settings.clearance)
        self._held = np.zeros(len(lengths), bool)

    def serve(self, nodes: Array, polygons: Polygons) -> None:
        """Take note of these nodes' new cells."""
        if not len(self.waiting):
            return
        tree = self._tree
        owners, held = PointIndex(tree.points[self.waiting], ROW).pairs(polygons)
        exits, samples = tree.parents[nodes[owners]], self.waiting[held]
        routes = abs(tree.points[samples] - tree.points[exits]) + tree.lengths()[exits]
        short, served = routes <= self._longest[samples], tree.kept.copy()
        served[samples[short][polygons.depths_of(owners[short], tree.points[samples[short]]) >= 0]] = True
        self._held[samples] = True
        self.waiting = self.waiting[~served[self.waiting]]

    def held(self) -> bool:
        """Whether any of them lies in a cell, so that covering the bare floor will not serve it."""
        return bool(self._held[self.waiting].any())

    def next(self, spacing: float, rng: np.random.Generator, early: bool) -> Array:
        """The next samples to make leaves of. Later rounds leave those that lie in no cell to the bare floor."""
        due = self.waiting if early else self.waiting[self._held[self.waiting]]
        chosen = due[_spread_out(self._tree.points[due], self._scores[due], spacing, rng)]
        self.waiting = np.setdiff1d(self.waiting, chosen, assume_unique=True)
        return chosen


def _grow(cells: Cells, floor: Floor, points: Array, sure: int) -> tuple[Array, Array]:
    """Make leaves at these points: at the first `sure` in any case, and at the others unless one before holds them.

    Gives which points could be joined, and the newly kept nodes.
    """
    if not len(points):
        return np.zeros(0, bool), np.zeros(0, np.intp)
    parents, edges = _best_parents(cells.tree, floor, points)
    joined = np.isfinite(edges)
    leaves = cells.tree.add(points[joined], parents[joined], edges[joined], kept=False)
    return joined, _keep_needed(cells, leaves, int(joined[:sure].sum()))


def _spread_out(points: Array, scores: Array, spacing: float, rng: np.random.Generator) -> Array:
    """The index of the best point in each square of a randomly shifted grid, the best first."""
    best = best_per_square(points, scores, spacing, complex(*rng.random(2) * spacing))
    return best[np.argsort(-scores[best], kind="stable")]


def _best_parents(tree: Tree, floor: Floor, points: Array) -> tuple[Array, Array]:
    """Among the nodes near each point and their parents, the one with the cheapest route; and the edge's cost."""
    kept = np.flatnonzero(tree.kept)
    near = np.c_[_nearest(tree.points, points, NEAR), kept[_nearest(tree.points[kept], points, NEAR_KEPT)]]
    options = np.sort(np.c_[near, tree.parents[near]], axis=1)
    rows, columns = np.nonzero(np.diff(options, axis=1, prepend=-1))
    edges = np.full(options.shape, np.inf)
    edges[rows, columns] = floor.edge_costs(points[rows], tree.points[options[rows, columns]])
    prices = sums_to_root(tree.parents, tree.edges + REVIVAL * ~tree.kept)
    prices += CRAMPED_PRICE * np.maximum(CRAMPED - floor.room_at(tree.points), 0)
    best = (edges + prices[options]).argmin(axis=1)
    return options[np.arange(len(points)), best], edges[np.arange(len(points)), best]


def _nearest(among: Array, points: Array, count: int) -> Array:
    """A row of indices for each point."""
    index = cKDTree(as_pairs(among), balanced_tree=False, compact_nodes=False)
    return index.query(as_pairs(points), min(count, len(among)))[1].reshape(len(points), -1)


def _keep_needed(cells: Cells, leaves: Array, sure: int) -> Array:
    """Keep the first `sure` leaves, and each other in turn unless one kept before holds it. Gives the new nodes."""
    if not len(leaves):
        return leaves
    tree = cells.tree
    owners, held = PointIndex(tree.points[leaves], ROW).pairs(cells.of(leaves))
    needed = [True] * len(leaves)
    later = (owners < held) & (held >= sure)
    for owner, other in zip(owners[later].tolist(), held[later].tolist()):
        if needed[owner]:
            needed[other] = False
    fresh = tree.lineage(leaves[needed], tree.kept)
    tree.kept[fresh] = True
    return fresh
