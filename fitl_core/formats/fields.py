"""Typed values from a mapping that a person wrote, with errors that name the file, the field and the cure."""

import difflib
import logging
import math
import re
import reprlib
import unicodedata
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath
from fitl_core.limits import MAX_COORDINATE

log = logging.getLogger("fitl")

LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 100.0, "mm": 1000.0}
DEGREES = 180 / math.pi
ANGLES = {"rad": 1.0, "radians": 1.0, "deg": DEGREES, "degrees": DEGREES, "°": DEGREES}
"""Each unit's count in one metre or radian."""
REMARKS = ("name", "note", "notes", "comment", "comments", "description")
"""Keys for people, which may stand anywhere and are ignored without a warning."""
ALIKE = 0.66
"""Similarity from which an unknown key counts as a misspelt one: two letters of three."""
ROUNDING = 0.02
"""Radians, so that a full turn written as 6.3 passes."""
QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z°]*)")
BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def brief(value: Any) -> str:
    """A value for a message, short however large the value is."""
    short = reprlib.Repr()
    short.maxlevel = 1
    return short.repr(value)


@lru_cache(maxsize=256)
def split_key(key: str) -> tuple[str, str]:
    """A key or column title as name and unit: " Yaw (deg)" gives ("yaw", "deg"), "freeThresh" ("free_thresh", "")."""
    words = re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", key).lower())
    unit = words.pop() if len(words) > 1 and (words[-1] in LENGTHS or words[-1] in ANGLES) else ""
    return "_".join(words), unit


def has_key(document: Any, *names: str) -> bool:
    """Whether the document is a mapping with one of these keys, however it is spelt."""
    return isinstance(document, dict) and any(split_key(key)[0] in names for key in document)


class Fields:
    """A mapping whose keys are among `known`, in any letter case. An empty value counts as absent.

    A key that resembles a missing one is refused as misspelt. Any other unknown key is ignored, with a warning unless
    it is in `warned`, which the entries of one list share.
    """

    def __init__(
        self,
        mapping: Any,
        source: FilePath,
        known: Collection[str],
        where: str = "",
        aliases: Mapping[str, str] | None = None,
        warned: set[str] | None = None,
    ) -> None:
        self.source, self.where = source, where
        if not isinstance(mapping, dict):
            cure = f"Write `key: value` pairs, with a space after each colon. The keys are {', '.join(known)}."
            raise InputError(source, f"{brief(mapping)} is not a mapping", cure, where)
        self.values: dict[str, Any] = {}
        self.units: dict[str, str] = {}
        strangers = []
        for key, value in mapping.items():
            name, unit = split_key(key)
            name = (aliases or {}).get(name, name)
            if name not in known:
                strangers.append(key)
            elif value is not None and value != "":
                if name in self.values:
                    raise self.error(key, f"{name} is given twice", "Keep one.")
                self.values[name], self.units[name] = value, unit
        warned = set() if warned is None else warned
        for key in strangers:
            self._judge_stranger(key, [name for name in known if name not in self.units], warned)

    def _judge_stranger(self, key: str, missing: list[str], warned: set[str]) -> None:
        name = split_key(key)[0]
        if name in REMARKS:
            return
        if ":" in key:
            raise self.error(key, "no space follows the colon", f"Write `{key.replace(':', ': ', 1)}`.")
        swapped = [other for other in missing if sorted(other) == sorted(name)]
        if close := swapped or difflib.get_close_matches(name, missing, 1, ALIKE):
            raise self.error(key, "unknown key", f"Did you mean {close[0]!r}?")
        if key not in warned:
            warned.add(key)
            log.warning("%s", self.error(key, "unknown key, ignored"))

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, problem: str, cure: str = "") -> InputError:
        """An error about one key of this mapping, for the caller to raise."""
        return InputError(self.source, problem, cure, ", ".join(part for part in (self.where, key) if part))

    def get(self, key: str, default: Any = None) -> Any:
        """The raw value. Without a default, the key is required."""
        if key not in self.values and default is None:
            raise self.error(key, "is missing", "Add it.")
        return self.values.get(key, default)

    def text(self, key: str, default: str | None = None) -> str:
        """One word or name, without the spaces around it."""
        value = self.get(key, default)
        if not isinstance(value, str):
            raise self.error(key, f"{brief(value)} is not text", "Write one word or name.")
        return value.strip()

    def items(self, key: str, default: list[Any] | None = None) -> list[Any]:
        """A list, with its entries as they were written."""
        value = self.get(key, default)
        if not isinstance(value, list):
            raise self.error(key, f"{brief(value)} is not a list", "Write [a, b], or one `- item` a line.")
        return value

    def flag(self, key: str, default: bool) -> bool:
        """True or false, written as a word or as a number."""
        value = self.get(key, default)
        if isinstance(value, str) and value.strip().lower() in BOOLEANS:
            return BOOLEANS[value.strip().lower()]
        return value if isinstance(value, bool) else self.number(key) != 0

    def number(self, key: str, default: float | None = None, units: Mapping[str, float] | None = None) -> float:
        """`units` are those that may be given, each with its count in the unit that is returned."""
        return self.convert(key, self.get(key, default), units)

    def whole(self, key: str, default: int | None = None) -> int:
        """A whole number from 0 up."""
        value = self.number(key, default)
        if value < 0 or not value.is_integer():
            raise self.error(key, f"{value:g} is not a whole number from 0 up", "Correct it.")
        return int(value)

    def length(self, key: str, default: float | None = None) -> float:
        """In metres, whichever unit of length it was written in."""
        return self.number(key, default, LENGTHS)

    def angle(self, key: str, default: float | None = None) -> float:
        """In radians, whichever unit it was written in."""
        return self.convert_angle(key, self.get(key, default))

    def numbers(self, key: str, count: int | None = None, value: Any = None) -> list[float]:
        """The list under `key`, or the list `value` that lies somewhere below it."""
        value = self.items(key) if value is None else value
        if not isinstance(value, list) or count not in (None, len(value)):
            cure = "Write them in brackets, with commas between them and points for decimals."
            raise self.error(key, f"{brief(value)} is not a list of {count or 'some'} numbers", cure)
        return [self.convert(key, item, LENGTHS) for item in value]

    def convert_angle(self, key: str, value: Any) -> float:
        """In radians. More than a full turn without a unit is refused, since it was probably meant as degrees."""
        angle = self.convert(key, value, ANGLES)
        stated = self.units.get(key) or (isinstance(value, str) and value.strip().lower().endswith(tuple(ANGLES)))
        if abs(angle) > math.tau + ROUNDING and not stated:
            cure = f"Angles are radians: write {math.radians(angle):.4f}, or {angle:g} deg."
            raise self.error(key, f"{angle:g} looks like degrees", cure)
        return angle

    def convert(self, key: str, value: Any, units: Mapping[str, float] | None = None) -> float:
        """A finite number in metres or radians. A unit may follow the number or end the key."""
        unit = self.units.get(key, "")
        if isinstance(value, str):
            text = unicodedata.normalize("NFKC", value).strip().lower().replace("−", "-").replace("–", "-")
            if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
                raise self.error(key, f"the comma in {value!r} may mark decimals or thousands", "Write a point.")
            if match := QUANTITY.fullmatch(text.replace(",", ".")):
                value, unit = float(match[1]), match[2] or unit
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(key, f"{brief(value)} is not a number", "Write one such as 1.25.")
        if unit and unit not in (units or {}):
            raise self.error(key, f"the unit {unit!r} does not fit", f"Use {', '.join(units or ['none'])}.")
        if not abs(value) <= MAX_COORDINATE:
            raise self.error(key, f"{brief(value)} is not a number within ±{MAX_COORDINATE:g}", "Correct it.")
        return value / units[unit] if unit and units else float(value)
