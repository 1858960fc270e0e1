"""The paper's three simplifications of a tree, and the single pass of the first that the certified method needs."""

import numpy as np
import shapely

from fitl_core.arrays import Array
from fitl_core.geometry.convex import as_pairs, cross, distinct, unit
from fitl_planner.tree.tree import EdgeCosts, Tree

TIE = 1e-9
"""Costs that differ by less are equal."""
GRAIN = 0.02
"""Metres. Smaller gains and shorter pieces of edge are ignored: chasing them heaps up nodes at every corner."""
MAX_PASSES = 200
"""A guard against ties that rounding decides both ways. Real maps settle within a few dozen."""


def simplify(tree: Tree, edge_costs: EdgeCosts, leaves: str = "middle") -> None:
    """Rewire, remove crossings and cut leaves, until a pass changes nothing."""
    for _ in range(MAX_PASSES):
        if not rewire(tree, edge_costs) + remove_crossings(tree, edge_costs) + cut_leaves(tree, leaves):
            return


def rewire(tree: Tree, edge_costs: EdgeCosts) -> int:
    """From the root outward, join each node to its grandparent for as long as that is free and cheaper.

    An only child goes even for no gain, since that frees its parent to be cut.
    """
    points, parents, edges, changes = tree.points, tree.parents, tree.edges, 0
    alone = np.bincount(parents[tree.branches()], minlength=len(parents)) == 1
    for nodes in tree.levels(tree.branches()):
        while len(nodes := nodes[parents[nodes] > 0]):
            above = parents[parents[nodes]]
            direct = edge_costs(points[nodes], points[above])
            better = direct <= edges[nodes] + edges[parents[nodes]] + np.where(alone[parents[nodes]], TIE, -GRAIN)
            nodes = nodes[better]
            parents[nodes], edges[nodes] = above[better], direct[better]
            changes += len(nodes)
    return changes


def straighten(tree: Tree, edge_costs: EdgeCosts) -> None:
    """From the root outward, join each node to its grandparent if that is free and cheaper, as Theta* does.

    It is one pass of `rewire`. The parent has already been moved, so straight runs of any length become one edge.
    """
    points, parents, edges = tree.points, tree.parents, tree.edges
    for nodes in tree.levels(distinct(parents))[2:]:
        above = parents[parents[nodes]]
        direct = edge_costs(points[nodes], points[above])
        better = direct <= edges[nodes] + edges[parents[nodes]]
        parents[nodes[better]], edges[nodes[better]] = above[better], direct[better]


def crossings(tree: Tree) -> tuple[Array, Array, Array]:
    """The pairs of nodes whose edges cross away from their ends, and where."""
    nodes = tree.branches()
    a, b = tree.points[nodes], tree.points[tree.parents[nodes]]
    lines = shapely.linestrings(as_pairs(np.stack([a, b], axis=1)))
    i, p = shapely.STRtree(lines).query(lines)
    apart = (i < p) & (b[i] != b[p])
    i, p, span = i[apart], p[apart], b - a
    slant = cross(span[i], span[p])
    slant[abs(slant) < TIE] = np.inf
    s, t = cross(a[p] - a[i], span[p]) / slant, cross(a[p] - a[i], span[i]) / slant
    crossed = np.flatnonzero(
        np.minimum(np.minimum(s, 1 - s) * abs(span[i]), np.minimum(t, 1 - t) * abs(span[p])) > GRAIN
    )
    crossed = crossed[np.lexsort((p[crossed], i[crossed]))]
    return nodes[i[crossed]], nodes[p[crossed]], (a[i] + s * span[i])[crossed]


def remove_crossings(tree: Tree, edge_costs: EdgeCosts) -> int:
    """Where two edges cross, both nodes go to a new one at the crossing, and that to the cheaper of their parents.

    By length this never makes a route longer. Where cells have a price, a crossing stays unless the turn pays it.
    """
    i, p, k = crossings(tree)
    if not len(k):
        return 0
    costs, both = tree.costs(), np.stack([i, p])
    above, at = tree.parents[both], np.tile(k, 2)
    onward = edge_costs(at, tree.points[above.ravel()]).reshape(2, -1)
    inward = edge_costs(tree.points[both.ravel()], at).reshape(2, -1)
    way, pair = (onward + costs[above]).argmin(axis=0), np.arange(len(k))
    turned = inward[1 - way, pair] + (onward + costs[above])[way, pair]
    gains = np.where(np.isfinite(inward[way, pair]), costs[both[1 - way, pair]] - turned, -np.inf)
    chosen, busy = [], set[int]()
    for index in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains >= -TIE)].tolist():
        if busy.isdisjoint(nodes := both[:, index].tolist()):
            busy.update(nodes)
            chosen.append(index)
    added = tree.add(k[chosen], above[way[chosen], chosen], onward[way[chosen], chosen], kept=True)
    tree.parents[both[:, chosen]], tree.edges[both[:, chosen]] = added, inward[:, chosen]
    return len(chosen)


def cut_leaves(tree: Tree, keep: str = "middle") -> int:
    """Of each node's leaves, ordered by angle, keep the `middle` one or the `outer` two."""
    nodes = tree.branches()
    leaves = np.setdiff1d(nodes, tree.parents[nodes])
    above = tree.parents[leaves]
    directions = unit(tree.points[leaves] - tree.points[above])
    mean = np.zeros(len(tree.points), complex)
    np.add.at(mean, above, directions)
    leaves = leaves[np.lexsort((np.angle(directions * mean[above].conj()), above))]
    _, first, counts = np.unique(tree.parents[leaves], return_index=True, return_counts=True)
    spared = first + counts // 2 if keep == "middle" else np.union1d(first, first + counts - 1)
    tree.kept[np.delete(leaves, spared)] = False
    return len(leaves) - len(spared)
