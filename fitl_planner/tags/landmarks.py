"""Which tags each cell's law is written over, and where the camera sees none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from fitl_core.arrays import Array
from fitl_core.geometry import sight
from fitl_core.geometry.convex import as_complex, as_pairs, cross, distinct, dot, ranges, starts_of
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout
from fitl_planner.cells.gains import Fields

STRIDE = 0.5
"""Between the places on an edge from which the view is checked, in metres."""
SKIP = 3
"""Where tags are plenty, only one of so many places is checked."""
NEAR = 16
"""Tags tried from each place."""
RANKS = [1, 2, 3], [4, 5, 6, 7], [*range(8, NEAR + 1)]
"""They are tried in these groups, the nearest first, until enough have been read."""
MAX_WEIGHT = 4.0
"""Three tags are badly placed for a cell if its aim is a sum of theirs with a greater weight than this."""
APART = 0.3
"""Two tags nearer to each other than this count as one."""
SAME_STRETCH = 2.0
"""Blind stretches that end this near to each other are reported once."""


@dataclass(frozen=True, eq=False)
class Views:
    """Places along every edge, in order from the parent to the node, and the tags that can be read from them."""

    edges: Array
    points: Array
    lengths: Array
    """The length of edge that each place stands for."""
    places: Array
    tags: Array
    """Tag `tags[k]`, an index into the layout, can be read from place `places[k]`."""


def look_along(world: GridMap, layout: Layout, nodes: Array, exits: Array, camera_height: float) -> Views:
    """What a robot that turns to look can read along each edge.

    It looks from the middle and from every third place. A place between two that see a tag is taken to see it too.
    """
    lengths = abs(nodes - exits)
    counts = np.ceil(lengths / STRIDE).astype(np.intp)
    edges, steps = np.repeat(np.arange(len(nodes)), counts), ranges(0 * counts, counts)
    points = exits[edges] + (nodes - exits)[edges] * (steps + 0.5) / counts[edges]
    from_middle = steps - (counts // 2)[edges]
    past = from_middle % SKIP
    probes, others = np.flatnonzero(past == 0), np.flatnonzero(past)
    # The middle of an edge looks for three tags; for the other places, one is enough.
    wanted = np.where(from_middle[probes] == 0, 3, 1)
    places, tags = read_from(world, layout, points[probes], wanted, camera_height)
    seen = np.full(len(points), -1)
    seen[probes[places]] = tags

    before, after = others - past[others], others - past[others] + SKIP
    first, last = others - steps[others], others - steps[others] + counts[edges[others]] - 1
    before, after = np.where(before < first, after, before), np.where(after > last, before, after)
    lit = (seen[before] >= 0) & (seen[after] >= 0)
    more, more_tags = read_from(world, layout, points[others[~lit]], 1, camera_height)
    places = np.concatenate([probes[places], others[lit], others[~lit][more]])
    return Views(edges, points, (lengths / counts)[edges], places, np.concatenate([tags, seen[before[lit]], more_tags]))


def read_from(
    world: GridMap, layout: Layout, points: Array, wanted: Array | int, camera_height: float
) -> tuple[Array, Array]:
    """Pairs of a point and a tag that can be read from it, as indices. Each point stops looking at `wanted` tags."""
    eyes, sizes = as_pairs(points), np.array([tag.size for tag in layout.tags])
    above = np.array([tag.z for tag in layout.tags]) - camera_height
    furthest = sight.FOCAL_LENGTH * sizes.max() / sight.MIN_EDGE
    index, found, seen = cKDTree(layout.positions), [np.zeros((2, 0), np.intp)], np.zeros(len(eyes), np.intp)
    for ranks in RANKS:
        if not len(looking := np.flatnonzero(seen < wanted)):
            break
        near = index.query(eyes[looking], ranks, distance_upper_bound=furthest)[1]
        rows, columns = np.nonzero(near < len(sizes))
        places, tags = looking[rows], near[rows, columns]
        clear = sight.readable(
            world, eyes[places], layout.positions[tags], layout.normals[tags], sizes[tags], above[tags]
        )
        found.append(np.stack([places[clear], tags[clear]]))
        seen += np.bincount(places[clear], minlength=len(eyes))
    places, tags = np.concatenate(found, axis=1)
    return places, tags


def choose_landmarks(views: Views, layout: Layout, aims: Array) -> Array:
    """For each cell, up to three tags as indices into the layout, padded with −1.

    They are the visible tag nearest to the aim, the visible one furthest from that, and the visible one that makes
    the largest triangle with those. A cell that sees none gets the nearest tag.
    """
    places = as_complex(layout.positions)
    chosen = np.full((len(aims), 3), -1)
    chosen[:, 0] = cKDTree(layout.positions).query(as_pairs(aims))[1]
    cells, tags = np.divmod(distinct(views.edges[views.places] * len(places) + views.tags), len(places))
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    counts = np.diff(starts, append=len(cells))

    def pick(column: int, scores: Array, least: float) -> None:
        ties = np.flatnonzero(scores == np.maximum.reduceat(scores, starts).repeat(counts))
        best = ties[ties.searchsorted(starts)]
        best = best[scores[best] > least]
        chosen[cells[best], column] = tags[best]

    pick(0, -abs(places[tags] - aims[cells]), -np.inf)
    first = places[chosen[cells, 0]]
    pick(1, abs(places[tags] - first), APART)
    pick(2, abs(cross(places[tags] - first, places[chosen[cells, 1]] - first)) * (chosen[cells, 1] >= 0), APART**2)
    return chosen


def spread(fields: Fields, aims: Array, chosen: Array, layout: Layout) -> tuple[Array, Array]:
    """K, (n, 2, 6), and the bias, (n, 2), with ΣK_k = M and ΣK_k l_k + bias = b.

    Each field must vanish at its aim. Over three well-placed tags K_k = w_k M, where the aim is Σw_k l_k with Σw_k = 1:
    the aim then follows any affine change of the tags. Otherwise K has the least norm. One tag needs the bias.
    """
    used = chosen >= 0
    counts, l = used.sum(axis=1), as_complex(layout.positions)[chosen]
    middle = (l * used).sum(axis=1) / counts
    offsets, at_middle = (l - middle[:, None]) * used, as_pairs(fields.at(np.arange(len(l)), middle))
    scatter = np.where(counts > 1, dot(offsets, offsets).sum(axis=1), np.inf)
    blocks = (used / counts[:, None])[..., None, None] * fields.M[:, None]
    blocks += at_middle[:, None, :, None] * as_pairs(offsets / scatter[:, None])[:, :, None, :]

    areas = cross(np.roll(l, -1, axis=1) - aims[:, None], np.roll(l, -2, axis=1) - aims[:, None])
    affine = (counts == 3) & (abs(areas).max(axis=1) < MAX_WEIGHT * abs(areas.sum(axis=1)))
    weights = areas[affine] / areas[affine].sum(axis=1, keepdims=True)
    blocks[affine] = weights[..., None, None] * fields.M[affine, None]
    return blocks.transpose(0, 2, 1, 3).reshape(-1, 2, 6), at_middle * (counts == 1)[:, None]


def blind_stretches(views: Views, above: Array, order: Array, longest: float) -> list[dict[str, Any]]:
    """Stretches of route, longer than `longest`, from which no tag can be read: the longest first.

    `above` gives each edge's parent edge, or −1, and `order` has parents before their children.
    """
    blind = np.bincount(views.places, minlength=len(views.edges)) == 0
    counts = np.bincount(views.edges)
    starts, lengths, dark, parents = starts_of(counts).tolist(), views.lengths.tolist(), blind.tolist(), above.tolist()
    open_at: dict[int, tuple[float, int]] = {}
    worst: dict[int, tuple[float, int]] = {}
    for edge in order[np.bincount(views.edges, blind)[order] > 0].tolist():
        run, end = open_at.get(parents[edge], (0.0, -1))
        for place in range(starts[edge], starts[edge] + counts[edge]):
            run, end = (run + lengths[place], place if run == 0 else end) if dark[place] else (0.0, -1)
            if run > longest:
                worst[end] = max(worst.get(end, (0.0, 0)), (run, place))
        open_at[edge] = run, end
    stretches = sorted(((run, start, end) for end, (run, start) in worst.items()), reverse=True)
    ends = as_pairs(views.points[[end for _, _, end in stretches]])
    listed, said = [], set[int]()
    for index, fellows in enumerate(cKDTree(ends).query_ball_point(ends, SAME_STRETCH) if stretches else ()):
        if index not in said:
            said.update(fellows)
            run, *places = stretches[index]
            start, end = as_pairs(views.points[places]).round(2).tolist()
            listed.append({"length": round(run, 1), "from": start, "to": end})
    return listed
