"""What either method makes of a map and a goal, before tags come into it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons
from fitl_core.geometry.grid import GridMap
from fitl_planner.cells.gains import Barriers, Fields


@dataclass(frozen=True, eq=False)
class Routes:
    """Node 0 is the goal, and cell k belongs to node k + 1. Points are complex numbers in the map frame."""

    nodes: Array
    parents: Array
    """Of each cell's node."""
    polygons: Polygons
    aims: Array
    """Where each cell's field points."""
    fields: Fields
    handovers: Array
    notes: dict[str, Any]


def in_map_frame(
    world: GridMap, goal: tuple[float, float], nodes: Array, polygons: Polygons, barriers: Barriers
) -> tuple[Array, Polygons, Barriers]:
    """From the world's grid frame. The root comes out exactly at the goal."""
    origin, turn = complex(*world.origin[:2]), np.exp(1j * world.origin[2])
    return (
        np.append(complex(*goal), origin + turn * nodes[1:]),
        Polygons(origin + turn * polygons.corners, polygons.counts),
        Barriers(barriers.owners, origin + turn * barriers.points, turn * barriers.normals),
    )
