"""Settings classes whose fields carry a description and a range, for flags, ROS parameters and docs alike."""

import dataclasses
import math
from typing import Any, TypeVar

from fitl_core.errors import InputError

T = TypeVar("T")


def setting(
    default: T,
    description: str,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> T:
    """Declare a field of a `Settings` class. Numbers must lie in [low, high], and text among `choices`.

    A `live` setting can be changed while its node runs.
    """
    metadata = {"description": description, "low": low, "high": high, "choices": choices, "live": live}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Settings:
    """Base of every settings class: refuses a value of the wrong type or outside its range."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if wanted := _unmet(field, getattr(self, field.name)):
                problem = f"{getattr(self, field.name)!r} is not {wanted}"
                raise InputError("settings", problem, f"It sets: {field.metadata['description']}", field.name)


def _unmet(field: "dataclasses.Field[Any]", value: object) -> str:
    """What the value should have been, or nothing if it is right."""
    low, high, choices = (field.metadata[key] for key in ("low", "high", "choices"))
    if isinstance(field.default, bool):
        return "" if isinstance(value, bool) else "true or false"
    if isinstance(field.default, str):
        if choices and value not in choices:
            return "one of " + ", ".join(choices)
        return "" if isinstance(value, str) else "text"
    whole = isinstance(field.default, int)
    noun = "a whole number" if whole else "a number"
    if isinstance(value, bool) or not isinstance(value, int | float) or (whole and not isinstance(value, int)):
        return noun
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    return "" if math.isfinite(value) and low <= value <= high else f"{noun} from {low:g} to {high:g}"
