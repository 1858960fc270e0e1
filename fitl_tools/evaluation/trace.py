"""What a replay leaves behind: flat tables that stay small for a bag of hours."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.signals import Status

MOVING = ("driving", "searching")


class Table:
    """Rows of numbers, read by column once the last is added. `t` counts seconds from the start of the bag."""

    def __init__(self, *columns: str) -> None:
        self.columns = columns
        self._values = array("d")

    def add(self, *row: float) -> None:
        self._values.extend(row)

    def __len__(self) -> int:
        return len(self._values) // len(self.columns)

    def __getitem__(self, names: str | tuple[str, ...]) -> Array:
        rows = np.frombuffer(self._values, float).reshape(-1, len(self.columns))
        return rows[:, self.columns.index(names) if isinstance(names, str) else [*map(self.columns.index, names)]]


@dataclass
class Timeline:
    """The controller's status each time that it changed in more than its numbers."""

    changes: list[tuple[float, Status]] = field(default_factory=list)
    _last: Status | None = None

    def add(self, t: float, status: Status) -> None:
        if status != self._last and (self._last is None or _kind(status) != _kind(self._last)):
            self.changes.append((t, status))
        self._last = status

    def spans(self, end: float) -> list[tuple[float, float, Status]]:
        ends = [t for t, _ in self.changes[1:]] + [end]
        return [(start, stop, status) for (start, status), stop in zip(self.changes, ends)]


def _kind(status: Status) -> tuple[str, str]:
    return status.state, "" if status.state in (*MOVING, "arrived") else re.sub(r"[\d.]+", "", status.reason)


def _poses() -> Table:
    return Table("t", "stamp", "x", "y", "yaw")


@dataclass
class Trace:
    plan: Plan
    """The one in force at the end."""
    plan_since: float = 0.0
    """When the first plan for its goal came."""
    duration: float = 0.0
    steps: Table = field(
        default_factory=lambda: Table(
            *("t", "stamp", "x", "y", "yaw", "sigma", "cell", "to_go", "linear", "angular", "own_linear", "own_angular")
        )
    )
    """NaN where unknown. The `own_` commands are the controller's alone, from the recorded displacements."""
    commands: Table = field(default_factory=lambda: Table("t", "step", "linear", "angular"))
    """As recorded, with the index of the last step before each."""
    sightings: Table = field(default_factory=lambda: Table("t", "id"))
    odometry: Table = field(default_factory=_poses)
    truth: Table = field(default_factory=_poses)
    states: Timeline = field(default_factory=Timeline)
    recorded_states: Timeline = field(default_factory=Timeline)
    frames: int = 0
    notes: list[str] = field(default_factory=list)
    floor: GridMap | None = None
    """The map without the obstacles that plans left out."""
    obstacles: list[tuple[float, float, float, float]] = field(default_factory=list)
    """Those: when a plan first left each out, and its disc."""

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < 50:
            self.notes.append(text)
