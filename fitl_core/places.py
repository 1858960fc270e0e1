"""Places on the map that have a name."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from fitl_core.errors import InputError

DOCK = "dock"
"""The place from which the Create's own docking starts."""


@dataclass(frozen=True)
class Place:
    x: float
    y: float
    yaw: float | None = None
    """The way that the robot is to face there, if it matters."""

    def __str__(self) -> str:
        return f"({self.x:.2f}, {self.y:.2f})"


def spelling(name: str) -> str:
    """What two names share if they mean one place: `Living room`, `living_room` and `living-room` do."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def find_place(places: Mapping[str, Place], name: str, source: str = "places") -> Place:
    """The place of that name, in any letter case."""
    names = {spelling(known): known for known in places}
    if (wanted := spelling(name)) in names:
        return places[names[wanted]]
    if close := difflib.get_close_matches(wanted, names, 1):
        cure = f"Did you mean {names[close[0]]!r}?"
    else:
        cure = f"There are: {', '.join(places)}." if places else "No places are known: give a places file."
    raise InputError(source, f"there is no place {name!r}", cure)
