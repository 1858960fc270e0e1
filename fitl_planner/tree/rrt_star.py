"""RRT* from the goal outward: sample by sample as in the paper, and for a whole batch of samples at once."""

import math
from collections.abc import Callable

import numpy as np

from fitl_core.arrays import Array
from fitl_planner.tree.roadmap import Roadmap
from fitl_planner.tree.tree import EdgeCosts, Tree


def rrt_star(
    root: complex,
    samples: Array,
    collides: Callable[[Array], Array],
    edge_costs: EdgeCosts,
    step: float,
    area: float,
    tick: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[Tree, Array]:
    """The paper's Algorithm 1, for samples drawn evenly over this area: the tree, and the samples that collide."""
    hit = collides(samples)
    free = samples[~hit]
    gamma = 2 * math.sqrt(1.5 * area * (1 - hit.mean()) / math.pi)
    points, parents = np.full(len(free) + 1, root), np.zeros(len(free) + 1, np.intp)
    edges, costs = np.zeros(len(points)), np.zeros(len(points))
    children: list[set[int]] = [set()]
    for done, sample in enumerate(free):
        tick(done, len(free))
        new = len(children)
        nearest = int(abs(points[:new] - sample).argmin())
        if (distance := abs(sample - points[nearest])) < 1e-6:
            continue
        points[new] = points[nearest] + (sample - points[nearest]) * min(1, step / distance)
        within = abs(points[:new] - points[new]) <= min(gamma * (math.log(new) / new) ** (1 / 3), step)
        within[nearest] = True
        near = np.flatnonzero(within)
        links = edge_costs(points[near], np.full(len(near), points[new]))
        if math.isinf(links[np.searchsorted(near, nearest)]):
            continue
        best = (costs[near] + links).argmin()
        parents[new], edges[new], costs[new] = near[best], links[best], costs[near[best]] + links[best]
        children[near[best]].add(new)
        children.append(set())
        for node, link in zip(near.tolist(), links.tolist()):
            if (gain := costs[node] - costs[new] - link) > 1e-12:
                children[parents[node]].remove(node)
                children[new].add(node)
                parents[node], edges[node], family = new, link, [node]
                for member in family:
                    family.extend(children[member])
                costs[family] -= gain
    count = len(children)
    return Tree(points[:count], parents[:count], edges[:count], np.ones(count, bool)), samples[hit]


def batch_rrt_star(root: complex, samples: Array, edge_costs: EdgeCosts) -> Tree:
    """RRT* with all free samples in hand: those that can be joined to the root, each by its cheapest route.

    No sample needs steering, since each waits until the tree is near. The edges to every Near set are checked
    together. Choosing parents and rewiring until nothing changes then gives the tree of cheapest routes over those
    edges, whatever the order, and Dijkstra's algorithm finds it in one pass.
    """
    return Roadmap(samples, edge_costs).tree(root)
