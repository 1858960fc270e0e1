"""The record of one simulated drive."""

import math
from dataclasses import dataclass

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errands import Disc
from fitl_core.signals import Status


@dataclass(frozen=True, eq=False)
class Run:
    path: Array
    """The true pose over time, (n, 4): t, x, y, yaw."""
    status: Status
    """The controller's last word."""
    collided: bool
    """Whether the body touched anything. With `avoid`, only what is on the plan's map counts."""
    contacts: tuple[tuple[float, float], ...] = ()
    """Where it began to touch something, each time."""
    obstacles: tuple[Disc, ...] = ()
    """What it remembered at the end."""
    recoveries: int = 0

    @property
    def arrived(self) -> bool:
        """Whether the controller says so. `miss` tells whether it is right."""
        return self.status.state == "arrived"

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.path[:, 1:3], axis=0), axis=1).sum())

    def miss(self, goal: tuple[float, float]) -> float:
        """How far from a goal the robot truly ended."""
        return math.dist(self.path[-1, 1:3], goal)
