"""Named places, as YAML or as a table of name, x, y and yaw."""

import json
import logging
from collections.abc import Iterator, Mapping
from typing import Any

from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields, brief, split_key
from fitl_core.formats.files import FilePath
from fitl_core.formats.table import find_header, parse_table
from fitl_core.formats.text import parse_yaml, read_text
from fitl_core.limits import check_limit
from fitl_core.places import Place, spelling

__all__ = ["Place", "load_places", "places_from_text", "places_to_json"]

log = logging.getLogger("fitl")

MAX_PLACES = 10_000
POSE_KEYS = ("x", "y", "yaw")
KEYS = ("name", *POSE_KEYS)
ALIASES = {"theta": "yaw", "heading": "yaw", "place": "name"}
EXAMPLE = "Write one place a line, such as `kitchen: {x: 1.5, y: 2.0, yaw: 1.57}`."


def load_places(path: FilePath) -> dict[str, Place]:
    """The places of a file by name, in the file's order."""
    guesses: list[bool] = []
    places = places_from_text(read_text(path, guessed=lambda: guesses.append(True)), path)
    if guesses and (names := [name for name in places if not name.isascii()]):
        words = "%s is not UTF-8, so its names were read as Western European: %s. If that is wrong, save it as UTF-8."
        log.warning(words, path, brief(names))
    return places


def places_from_text(text: str, source: FilePath) -> dict[str, Place]:
    """From the text of a places file, or from what `places_to_json` gives."""
    places: dict[str, Place] = {}
    taken: set[str] = set()
    for name, entry in _entries(text, source):
        if not spelling(name):
            raise entry.error("name", "is empty", "Name the place.")
        if spelling(name) in taken:
            raise InputError(source, f"the place {name!r} is given twice", "Keep one, or rename one.", entry.where)
        taken.add(spelling(name))
        places[name] = Place(entry.length("x"), entry.length("y"), entry.angle("yaw") if "yaw" in entry else None)
        check_limit(source, len(places), MAX_PLACES, "places", "Split the file.")
    if not places:
        raise InputError(source, "has no places", EXAMPLE)
    return places


def places_to_json(places: Mapping[str, Place]) -> str:
    return json.dumps({"places": [{"name": name, **vars(place)} for name, place in places.items()]}, ensure_ascii=False)


def _entries(text: str, source: FilePath) -> Iterator[tuple[str, Fields]]:
    if _is_table(text):
        yield from ((row.text("name"), row) for row in parse_table(text, source, KEYS, ALIASES))
        return
    document, warned = parse_yaml(text, source), set[str]()
    if isinstance(document, dict):
        document = next((value or [] for key, value in document.items() if split_key(key)[0] == "places"), document)
    if isinstance(document, list):
        for number, item in enumerate(document, 1):
            entry = Fields(item, source, KEYS, f"place {number}", ALIASES, warned)
            yield entry.text("name"), entry
    elif isinstance(document, dict):
        for name, value in document.items():
            yield name.strip(), Fields(_as_mapping(value, source, name), source, POSE_KEYS, name, ALIASES, warned)
    else:
        raise InputError(source, f"{brief(document)} is not a list of places", EXAMPLE)


def _is_table(text: str) -> bool:
    """A comment in YAML may name the columns too, but a table's rows hold no `key: value`."""
    header = find_header(text, KEYS, ALIASES)
    if header is None:
        return False
    rows = [line for line in text.split("\n")[header[0] :] if line.strip() and not line.lstrip().startswith("#")]
    return not any(":" in row for row in rows[:1])


def _as_mapping(value: Any, source: FilePath, name: str) -> dict[str, Any]:
    """A place may also be written `[x, y]` or `[x, y, yaw]`."""
    if isinstance(value, list) and len(value) in (2, 3):
        return dict(zip(POSE_KEYS, value))
    if not isinstance(value, dict):
        raise InputError(source, f"{brief(value)} is not a place", EXAMPLE, name)
    return value
