"""Move the bends that many routes share to where those routes are cheapest. Samples are too few to lie there."""

import numpy as np

from fitl_core.arrays import Array
from fitl_planner.floor import Floor
from fitl_planner.tree.tree import Tree

STEPS = 0.4, 0.15
"""How far a bend moves in each pass, in metres."""
DIRECTIONS = np.exp(2j * np.pi * np.arange(6) / 6)
BUSY = 0.02
"""A node is worth moving if the routes of this share of all nodes lead through it."""
HEARD = 3
"""Its busiest few children decide where it goes."""
GAIN = 0.003
"""The least that a move must save, in metres of each route through the node."""
SPARE = 0.05
"""A bend does not move to less room than it has, unless that is still this much more than `clearance`, in metres."""


def ease_bends(tree: Tree, floor: Floor) -> None:
    """Give each busy node a twin at a better place nearby, and hand it the children that gain by that.

    With w_k the number of routes through child k, the twin's place x minimises Σ w_k (cost(x_k, x) + cost(x, parent)).
    """
    for turn, step in enumerate(STEPS):
        traffic = _traffic(tree.parents)
        children = np.flatnonzero((traffic >= BUSY * len(traffic))[tree.parents] & (tree.parents > 0))
        if not len(children):
            return
        children = children[np.lexsort((-traffic[children], tree.parents[children]))]
        moves = step * DIRECTIONS * 1j**turn
        bends, places, edges = _better_places(tree, floor, children, traffic, moves)
        twins = np.zeros(len(traffic) + len(bends), np.intp)
        twins[bends] = tree.add(places, tree.parents[bends], edges, kept=False)
        nodes = np.flatnonzero(twins[tree.parents])
        old, new = tree.parents[nodes], twins[tree.parents[nodes]]
        direct = floor.edge_costs(tree.points[nodes], tree.points[new])
        better = direct + tree.edges[new] < tree.edges[nodes] + tree.edges[old]
        tree.parents[nodes[better]], tree.edges[nodes[better]] = new[better], direct[better]


def _traffic(parents: Array) -> Array:
    """For each node but the root, how many routes lead through it, its own included."""
    counts = np.ones(len(parents))
    while parents.any():
        counts, parents = counts + np.bincount(parents, counts, len(counts)), parents[parents]
    return counts


def _better_places(
    tree: Tree, floor: Floor, children: Array, traffic: Array, moves: Array
) -> tuple[Array, Array, Array]:
    """The parents of `children` that one of the moves improves, their new places, and the cost of the edge onward.

    `children` are sorted by parent, and then with the busiest first.
    """
    bends, firsts, rows = np.unique(tree.parents[children], return_index=True, return_inverse=True)
    heard = np.arange(len(children)) - firsts[rows] < HEARD
    children, rows = children[heard], rows[heard]
    places = tree.points[bends, None] + moves
    ends = tree.points[np.append(tree.parents[bends], children)].repeat(len(moves))
    costs = floor.edge_costs(np.vstack([places, places[rows]]).ravel(), ends).reshape(-1, len(moves))
    onward, inward = costs[: len(bends)], costs[len(bends) :]
    # A child that would lose stays with the old node.
    saved = np.maximum((tree.edges[children] + tree.edges[bends[rows]])[:, None] - inward - onward[rows], 0)
    gains = np.add.reduceat(saved * traffic[children, None], np.flatnonzero(np.diff(rows, prepend=-1)))
    needed = np.minimum(floor.room_at(tree.points[bends]), floor.clearance_at(tree.points[bends]) + SPARE)
    gains[floor.room_at(places.ravel()).reshape(places.shape) < needed[:, None]] = 0
    moved = np.flatnonzero(gains.max(axis=1) > GAIN * traffic[bends])
    best = gains[moved].argmax(axis=1)
    return bends[moved], places[moved, best], onward[moved, best]
