"""A tree toward the goal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fitl_core.arrays import Array

EdgeCosts: TypeAlias = Callable[[Array, Array], Array]
"""The cost of each straight edge from a to b; infinite where it collides."""


def sums_to_root(parents: Array, values: Array) -> Array:
    """For each node, the sum of `values` over it and its ancestors. The root is node 0, its own parent, of value 0."""
    while parents.any():
        values, parents = values + values[parents], parents[parents]
    return values


@dataclass
class Tree:
    """Node 0 is the root, and its own parent. Points are complex numbers."""

    points: Array
    parents: Array
    edges: Array
    """The cost of each node's edge to its parent."""
    kept: Array
    """A node that has been cut stays in reserve, with its edge, in case the cover needs it."""

    def costs(self) -> Array:
        """Of the route from each node to the root: the sum of its edges' costs."""
        return sums_to_root(self.parents, self.edges)

    def lengths(self) -> Array:
        """Of the route from each node to the root."""
        return sums_to_root(self.parents, abs(self.points - self.points[self.parents]))

    def levels(self, nodes: Array) -> list[Array]:
        """Nodes in breadth-first order, one array for each depth."""
        depths = sums_to_root(self.parents, np.minimum(np.arange(len(self.parents)), 1))[nodes]
        order = np.argsort(depths, kind="stable")
        return np.split(nodes[order], np.flatnonzero(np.diff(depths[order])) + 1) if len(nodes) else []

    def branches(self) -> Array:
        """The kept nodes but for the root: each stands for its edge."""
        return np.flatnonzero(self.kept)[1:]

    def compact(self) -> tuple[Array, Array]:
        """The kept points, and for each but the root the index of its parent among them."""
        return self.points[self.kept], (np.cumsum(self.kept) - 1)[self.parents[self.branches()]]

    def add(self, points: Array, parents: Array, edges: Array, kept: bool) -> Array:
        """Append nodes, and give their indices."""
        added = np.arange(len(points)) + len(self.points)
        self.points, self.parents = np.append(self.points, points), np.append(self.parents, parents)
        self.edges, self.kept = np.append(self.edges, edges), np.append(self.kept, np.full(len(points), kept))
        return added

    def lineage(self, nodes: Array, known: Array) -> Array:
        """These nodes and their ancestors, as far as they are not yet `known`, which the root must be."""
        found = known.copy()
        while len(nodes := nodes[~found[nodes]]):
            found[nodes] = True
            nodes = self.parents[nodes]
        return np.flatnonzero(found & ~known)
