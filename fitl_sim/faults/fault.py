"""One fault with its size and moment, and what applies it to a simulator."""

import difflib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fitl_core.errors import InputError
from fitl_sim.faults import base, camera, proximity
from fitl_sim.faults.kind import Edit
from fitl_sim.simulator import Event, Simulator

KINDS = {kind.strike.__name__: kind for kind in (*camera.KINDS, *base.KINDS, *proximity.KINDS)}
LATEST = 25.0
"""Seconds into a drive by which a fault that is drawn at random has struck."""
FROM_THE_START = 0.3
"""The share of those that are there from the start."""


@dataclass(frozen=True)
class Fault:
    """It strikes `at` seconds into the drive, and stays. A kind's description says what `size` means for it."""

    kind: str
    size: float | None = None
    """By default three quarters of the way from its least to its greatest."""
    at: float = 0.0
    seed: int = 0
    """Of whatever else the fault draws, such as which tags have moved."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            close = difflib.get_close_matches(self.kind, KINDS, 1)
            cure = f"Did you mean {close[0]}?" if close else f"There are: {', '.join(KINDS)}."
            raise InputError("fault", f"{self.kind!r} is no kind of fault", cure)
        low, high = KINDS[self.kind].sizes
        if self.size is not None and not low <= self.size <= high:
            cure = f"Give one from {low:g} to {high:g}." if high else "It takes none."
            raise InputError("fault", f"{self.size:g} is no size for it", cure, self.kind)
        if not 0 <= self.at < math.inf:
            raise InputError("fault", f"it cannot strike at {self.at:g} s", "Give seconds from the start.", self.kind)

    def __str__(self) -> str:
        return self.kind + (f":{self.size:g}" if self.size else "") + f"@{self.at:g}"

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """From KIND, KIND:SIZE, KIND@SECONDS or KIND:SIZE@SECONDS."""
        number = r"-?(?:\d+\.?\d*|\.\d+)"
        if not (parts := re.fullmatch(rf"([\w-]+)(?::({number}))?(?:@({number}))?", text.strip())):
            raise InputError(
                "fault", f"{text!r} cannot be read", "Write KIND[:SIZE][@SECONDS], like stamps_early:0.6@5."
            )
        return cls(parts[1].replace("-", "_"), float(parts[2]) if parts[2] else None, float(parts[3] or 0))

    @classmethod
    def draw(cls, rng: np.random.Generator, kind: str = "") -> "Fault":
        """One of random size and moment, and of a random kind unless that is given."""
        kind = kind or str(rng.choice(list(KINDS)))
        at = 0.0 if rng.random() < FROM_THE_START else round(rng.uniform(0, LATEST), 1)
        return cls(kind, round(rng.uniform(*KINDS[kind].sizes), 3), at, int(rng.integers(2**31)))


class Injector:
    """Stands between a simulator and the robot's software."""

    def __init__(self, simulator: Simulator, faults: Iterable[Fault]) -> None:
        self._simulator, self._due = simulator, sorted(faults, key=lambda fault: fault.at)
        self._edits: list[Edit] = []

    def step(self, dt: float) -> list[Event]:
        """`Simulator.step`, with the faults that have struck so far."""
        while self._due and self._due[0].at <= self._simulator.time:
            fault = self._due.pop(0)
            kind = KINDS[fault.kind]
            size = (kind.sizes[0] + 3 * kind.sizes[1]) / 4 if fault.size is None else fault.size
            if edit := kind.strike(self._simulator, size, np.random.default_rng(fault.seed)):
                self._edits.append(edit)
        events = self._simulator.step(dt)
        for edit in self._edits:
            events = edit(events)
        return events
