"""What either method makes of a map and a goal, before tags come into it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from fitl_core.arrays import Array
from fitl_core.convex import Polygons
from fitl_planner.gains import Fields

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called now and then with the stage, the work done and its total. It may raise to cancel."""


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
