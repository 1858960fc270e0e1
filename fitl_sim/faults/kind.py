"""What a kind of fault is, and the pieces that many kinds are made of."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitl_core.causes import Cause
from fitl_sim.simulator import Event, Simulator

Edit = Callable[[list[Event]], list[Event]]
"""Turns the messages of one control period into those that are delivered."""
Strike = Callable[[Simulator, float, np.random.Generator], Edit | None]
"""Starts a fault of a given size. It changes the simulator, or gives an edit of its messages."""
GAP_PERIOD = 5.0
"""Seconds after which a gap comes again."""


@dataclass(frozen=True)
class Kind:
    strike: Strike
    sizes: tuple[float, float]
    """The least and the greatest. Where both are zero it has no size."""
    causes: tuple[Cause, ...]
    """What a robot that names it rightly says. Empty if there is nothing to name."""

    @property
    def description(self) -> str:
        return self.strike.__doc__ or ""


def each(kind: Any, change: Callable[[Any], Event | None]) -> Edit:
    """Change every message of a type, or drop it."""

    def edit(events: list[Event]) -> list[Event]:
        changed = (change(event) if isinstance(event, kind) else event for event in events)
        return [event for event in changed if event is not None]

    return edit


def delayed(kind: Any, simulator: Simulator, seconds: float, restamp: bool = False) -> Edit:
    """Hold back every message of a type. With `restamp`, its stamp is later by as much."""
    queue: deque[tuple[float, Any]] = deque()

    def edit(events: list[Event]) -> list[Event]:
        queue.extend((simulator.time + seconds, event) for event in events if isinstance(event, kind))
        passed = [event for event in events if not isinstance(event, kind)]
        while queue and queue[0][0] <= simulator.time + 1e-9:
            event = queue.popleft()[1]
            passed.append(replace(event, stamp=event.stamp + seconds * restamp))
        return passed

    return edit


def gappy(kind: Any, simulator: Simulator, seconds: float) -> Edit:
    """Drop every message of a type for so many seconds in each GAP_PERIOD."""
    start = simulator.time
    return each(kind, lambda event: None if (simulator.time - start) % GAP_PERIOD < seconds else event)
