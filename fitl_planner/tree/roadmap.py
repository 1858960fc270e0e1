"""Samples of the floor and the edges between them. Neither depends on the goal, so each goal's tree is one search."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry.convex import as_pairs, distinct
from fitl_planner.tree.tree import EdgeCosts, Tree

NEAR = 24
"""The size of a sample's Near set."""
ROOT_NEAR = 4 * NEAR
"""The goal's Near set is larger, since every route ends in one of its edges."""


class Roadmap:
    """Each sample with the free edges to its Near set."""

    def __init__(self, samples: Array, edge_costs: EdgeCosts) -> None:
        self.samples, self._edge_costs = samples, edge_costs
        count, places = len(samples), as_pairs(samples)
        self._index = cKDTree(places)
        near = self._nearest(samples, NEAR + 1)
        own = np.arange(count)[:, None]
        pairs = distinct((np.minimum(own, near) * count + np.maximum(own, near))[own != near])
        a, b = np.divmod(pairs, max(count, 1))
        links = edge_costs(samples[a], samples[b])
        free = np.isfinite(links)
        # Node 0 is left for the goal.
        one_way = csr_matrix((links[free], (a[free] + 1, b[free] + 1)), (count + 1, count + 1))
        self._graph = one_way + one_way.T

    def _nearest(self, points: Array, count: int) -> Array:
        if not (count := min(count, len(self.samples))):
            return np.zeros((len(points), 0), np.intp)
        return self._index.query(as_pairs(points), count)[1].reshape(len(points), count)

    def tree(self, root: complex) -> Tree:
        """The samples that can be joined to the root, each by its cheapest route."""
        points, near = np.append(root, self.samples), np.sort(self._nearest(np.array([root]), ROOT_NEAR)[0]) + 1
        links = self._edge_costs(np.full(len(near), root), points[near])
        free, graph = np.isfinite(links), self._graph
        rows = np.append(0, graph.indptr[1:] + np.count_nonzero(free))
        graph = csr_matrix(
            (np.append(links[free], graph.data), np.append(near[free], graph.indices), rows), graph.shape
        )
        costs, parents = dijkstra(graph, indices=0, return_predecessors=True)
        reached = np.isfinite(costs)
        parents = np.maximum(parents[reached], 0)
        edges = costs[reached] - costs[parents]
        return Tree(points[reached], (np.cumsum(reached) - 1)[parents], edges, np.ones(len(edges), bool))
