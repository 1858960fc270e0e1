"""Tag layout files: fitl's own YAML, and the tables and foreign formats that mean the same."""

import dataclasses
import difflib
import json
import logging
import math
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fitl_core.errors import InputError
from fitl_core.formats import foreign_layouts
from fitl_core.formats.fields import Fields, has_key
from fitl_core.formats.files import FilePath, write_atomic
from fitl_core.formats.starts_file import YAW_ALIASES
from fitl_core.formats.table import find_header, parse_table
from fitl_core.formats.text import parse_json, parse_yaml, read_text
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_TAGS, TAG_SIZES, check_limit
from fitl_core.tags import DEFAULT_FAMILY, DEFAULT_HEIGHT, DEFAULT_SIZE, Layout, Tag

log = logging.getLogger("fitl")

TAG_KEYS = tuple(field.name for field in dataclasses.fields(Tag))
COLUMNS = (*TAG_KEYS, "family")
ALIASES = YAW_ALIASES | {"tag": "id", "tag_id": "id", "height": "z", "tag_size": "size"}
ID_COUNTS = {
    "tag16h5": 30,
    "tag25h9": 35,
    "tag36h10": 2320,
    "tag36h11": 587,
    "tagCircle21h7": 38,
    "tagCircle49h12": 65698,
    "tagCustom48h12": 42211,
    "tagStandard41h12": 2115,
    "tagStandard52h13": 48714,
}
"""The AprilTag families. Not all of them can be printed, or found by the built-in detector."""
OFF_MAP_WARNING, OFF_MAP_ERROR = 1.0, 5.0
"""Metres beyond the box around the map's free space."""
MAX_HEIGHT = 10.0


def load_layout(path: FilePath, world: GridMap | None = None) -> Layout:
    """Read a layout in any known form. With a `world`, refuse tags that lie far off it."""
    text, suffix = read_text(path), Path(path).suffix.lower()
    foreign_layouts.refuse_aruco_map(text, path)
    structured = suffix in (".yaml", ".yml", ".json") or ":" in text
    if suffix in (".csv", ".tsv") or (not structured and find_header(text, COLUMNS, ALIASES)):
        layout = _from_rows(parse_table(text, path, COLUMNS, ALIASES), path, None, None)
    elif suffix == ".json":
        layout = layout_from_document(parse_json(text, path, "Check the brackets, commas and quotes there."), path)
    else:
        layout = layout_from_document(parse_yaml(text, path), path)
    if tipped := [tag.id for tag in layout.tags if abs(tag.rotation[2, 0]) > 0.95]:
        problem = f"{len(tipped)} of {len(layout.tags)} tags (first: {tipped[0]}) face straight up or down"
        log.warning("%s: %s, so a level camera cannot read them. The map's z axis points up.", path, problem)
    if world is not None:
        _check_on_map(layout, world, path)
    return layout


def layout_from_document(document: Any, source: FilePath) -> Layout:
    """The layout in a parsed YAML or JSON file."""
    document = foreign_layouts.translate({"tags": document} if isinstance(document, list) else document, source)
    if has_key(document, "cells") and has_key(document, "tags"):  # a plan carries its layout
        document = {key: document[key] for key in ("family", "tags") if key in document}
    if has_key(document, "image", "bounds"):
        raise InputError(source, "is a map, not a tag layout", "Give the file that lists the tags.")
    top = Fields(document, source, ("family", "size", "tags"), aliases={"tag_size": "size", "tag_family": "family"})
    entries = top.items("tags")
    check_limit(source, len(entries), MAX_TAGS, "tags", "Split the layout.", "tags")
    if entries and not any(isinstance(entry, dict) for entry in entries):
        raise foreign_layouts.no_positions(source)
    warned: set[str] = set()
    rows = (Fields(entry, source, COLUMNS, f"tags[{k}]", ALIASES, warned) for k, entry in enumerate(entries))
    return _from_rows(rows, source, _family(top) if "family" in top else None, _size(top) if "size" in top else None)


def save_layout(layout: Layout, path: FilePath) -> None:
    """Write a layout so that it loads back exactly: as CSV or JSON if the name ends so, otherwise as YAML."""
    writer = {".csv": layout_to_csv, ".json": layout_to_json}.get(Path(path).suffix.lower(), layout_to_yaml)
    write_atomic(path, writer(layout))


def layout_to_yaml(layout: Layout) -> str:
    size = usual_size(layout)
    lines = [
        "# Metres and radians in the map frame. x, y, z: the tag's centre. yaw: where its printed face looks.",
        f"family: {layout.family}",
        f"size: {_decimal(size)}  # edge of the black square",
        "tags:" if layout.tags else "tags: []",
    ]
    usual = {"size": size, "roll": 0.0, "pitch": 0.0}
    for tag in layout.tags:
        pairs = [f"{key}: {_decimal(value)}" for key, value in tag_values(tag).items() if value != usual.get(key)]
        lines.append("  - {" + ", ".join(pairs) + "}")
    return "\n".join(lines) + "\n"


def layout_to_csv(layout: Layout) -> str:
    rows = [(*map(_decimal, tag_values(tag).values()), layout.family) for tag in layout.tags]
    return "".join(",".join(row) + "\n" for row in (COLUMNS, *rows))


def layout_to_json(layout: Layout) -> str:
    return json.dumps({"family": layout.family, "tags": [tag_values(tag) for tag in layout.tags]}, indent=1) + "\n"


def tag_values(tag: Tag) -> dict[str, float]:
    """A tag's fields as plain Python numbers."""
    return {key: int(tag.id) if key == "id" else float(getattr(tag, key)) for key in TAG_KEYS}


def usual_size(layout: Layout) -> float:
    """The size that most tags have."""
    return float(statistics.mode(tag.size for tag in layout.tags)) if layout.tags else DEFAULT_SIZE


def _decimal(value: float) -> str:
    """Exact, and without the exponent that other YAML readers take for text."""
    return str(value) if isinstance(value, int) else np.format_float_positional(value, trim="0")


def _from_rows(rows: Iterable[Fields], source: FilePath, family: str | None, size: float | None) -> Layout:
    tags: dict[int, Tag] = {}
    places: dict[int, str] = {}
    unsized = 0
    for row in rows:
        if not tags and "id" in row and "x" not in row and "y" not in row:
            raise foreign_layouts.no_positions(source)
        if "family" in row:
            family = family or _family(row)
            if _family(row) != family:
                raise row.error("family", f"differs from {family}", "Use one family for the whole layout.")
        number, place = row.whole("id"), row.where
        if number in tags:
            raise row.error("id", f"id {number} is used twice, also at {places[number]}", "Give each tag its own.")
        row.where = f"{place} (id {number})"
        tags[number], places[number] = _tag(row, size or DEFAULT_SIZE), place
        unsized += size is None and "size" not in row
        check_limit(source, len(tags), MAX_TAGS, "tags", "Split the layout.")
    if not tags:
        raise InputError(source, "has no tags", "List at least one, or let `fitl tags place` propose some.")
    family = family or DEFAULT_FAMILY
    if (last := max(tags)) >= ID_COUNTS[family]:
        problem = f"{family} has no id {last}"
        raise InputError(source, problem, f"Its ids run from 0 to {ID_COUNTS[family] - 1}.", places[last])
    if unsized:
        log.warning("%s: no size is given for %d tags; %g m is assumed.", source, unsized, DEFAULT_SIZE)
    return Layout(tuple(tags.values()), family)


def _tag(row: Fields, size: float) -> Tag:
    z = row.length("z", DEFAULT_HEIGHT)
    if abs(z) > MAX_HEIGHT:
        raise row.error("z", f"{z:g} m is no height for a tag", "Give metres above the floor.")
    size = _size(row) if "size" in row else size
    roll, pitch = row.angle("roll", 0.0), row.angle("pitch", 0.0)
    return Tag(row.whole("id"), row.length("x"), row.length("y"), z, row.angle("yaw"), size, roll, pitch)


def _size(fields: Fields) -> float:
    size, (low, high) = fields.length("size"), TAG_SIZES
    if low <= size <= high:
        return size
    cure = "Give the edge of the black square in metres."
    if high < size <= 1000:
        unit, metres = ("millimetres", size / 1000) if size > 40 else ("centimetres", size / 100)
        cure += f" If this is {unit}, write {metres:g}."
    raise fields.error("size", f"{size:g} m is not from {low:g} to {high:g}", cure)


def _family(fields: Fields) -> str:
    names = {name.lower().removeprefix("tag"): name for name in ID_COUNTS}
    given = fields.text("family")
    short = given.lower().removeprefix("tag").strip("_ ")
    if short not in names:
        close = difflib.get_close_matches(short, names, 1)
        cure = f"Did you mean {names[close[0]]}?" if close else "Use one of " + ", ".join(ID_COUNTS) + "."
        raise fields.error("family", f"{given!r} is not an AprilTag family", cure)
    return names[short]


def _check_on_map(layout: Layout, world: GridMap, source: FilePath) -> None:
    box = world.cropped()
    at, extent = box.to_grid(layout.positions), np.array(box.free.shape[::-1]) * box.resolution
    gaps = [math.hypot(*beyond) for beyond in np.maximum(np.maximum(-at, at - extent), 0)]
    tag, gap = layout.tags[int(np.argmax(gaps))], max(gaps)
    problem = f"tag {tag.id} at ({tag.x:g}, {tag.y:g}) lies {gap:.1f} m off the map"
    error = InputError(source, problem, "Give x and y in metres, in this map's frame.")
    if gap > OFF_MAP_ERROR:
        raise error
    if gap > OFF_MAP_WARNING:
        log.warning("%s", error)
