"""The plan as JSON, on disk and on the topic. Numbers come back exactly as they were written."""

import base64
import json
import math
import zlib
from collections.abc import Collection
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import FitlError, InputError
from fitl_core.formats.fields import brief
from fitl_core.formats.files import FilePath, write_atomic
from fitl_core.formats.layout_file import TAG_KEYS, tag_values
from fitl_core.formats.text import parse_json, read_text
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import wrap
from fitl_core.limits import MAX_CELLS, MAX_PIXELS, MAX_PLAN_BYTES, MAX_TAGS, RESOLUTIONS, TAG_SIZES, check_limit
from fitl_core.plan import Cell, Plan
from fitl_core.robot import GOAL_TOLERANCE, RADIUS
from fitl_core.tags import DEFAULT_FAMILY, Layout, Tag

FORMAT = 1
METHODS = ("certified", "paper")
REPLAN = "Copy the plan again, or make it anew with `fitl plan`."
TICKETED = '{"ticket": '
BATCH = 500
HUGE = 1e15
"""No number of a plan is this large, and products of smaller ones stay finite."""
_WORLDS: WeakValueDictionary[str, GridMap] = WeakValueDictionary()
"""The maps in use, by their text. A plan for a new goal shares the old plan's map, and so its distance field."""


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write the plan as one JSON file. An older file stays whole unless the new one is complete."""
    write_atomic(path, plan_to_json(plan))


def load_plan(path: FilePath, drivable: bool = True) -> Plan:
    """Read a plan that this or an earlier release saved. With `drivable`, refuse cells that no robot could use."""
    return plan_from_json(read_text(path, MAX_PLAN_BYTES), path, drivable)


def plan_to_json(plan: Plan, ticket: str = "") -> str:
    """One line for each tag and each cell. A plan that the navigator asked for starts with its request's `ticket`."""
    document: dict[str, Any] = {
        **({"ticket": ticket} if ticket else {}),
        "format": FORMAT,
        "method": plan.method,
        "goal": [float(value) for value in plan.goal],
        **({} if plan.goal_yaw is None else {"goal_yaw": float(plan.goal_yaw)}),
        "radius": float(plan.radius),
        "goal_tolerance": float(plan.goal_tolerance),
        "notes": plan.notes,
        "family": plan.layout.family,
        "tags": [tag_values(tag) for tag in plan.layout.tags],
        "nodes": plan.nodes,
        "cells": [_cell_values(cell) for cell in plan.cells],
        "world": None if plan.world is None else _world_values(plan.world),
    }
    dump = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=lambda value: value.tolist()).encode
    parts = []
    for key, value in document.items():
        try:
            text = "[\n" + ",\n".join(map(dump, value)) + "]" if key in ("tags", "cells") else dump(value)
        except ValueError:
            raise FitlError(f"the plan cannot be written: there is NaN or infinity in its {key}") from None
        parts.append(f'"{key}": {text}')
    return "{" + ",\n".join(parts) + "}\n"


def ticket_of(text: str) -> str:
    """The ticket that `plan_to_json` was given, if any. It belongs to the message and is no part of the plan."""
    return str(json.JSONDecoder().raw_decode(text, len(TICKETED))[0]) if text.startswith(TICKETED) else ""


def plan_from_json(text: str, source: FilePath = "plan", drivable: bool = True) -> Plan:
    """Read a plan and check its structure. Whether its gains are safe is for `fitl verify` to say.

    Unless it must be `drivable`, a cell may be concave or lead elsewhere than the goal, which `verify` then names.
    """
    check_limit(source, len(text), MAX_PLAN_BYTES, "bytes", "Plan on a smaller map.")
    document = parse_json(text.lstrip("\ufeff"), source, REPLAN, _packed)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(source, "is not a plan: it has no format number", "Give the file that `fitl plan` wrote.")
    top = _Part(document, source, "")
    if (version := top.whole("format", 1)) > FORMAT:
        problem = f"the plan has the newer format {version}, and this fitl reads format {FORMAT}"
        raise InputError(source, problem, "Upgrade fitl, or make the plan anew with this version.", "format")
    layout, nodes = _read_layout(top), top.array("nodes", (-1, 2))
    cells = _read_cells(top, len(nodes), layout.by_id, convex=drivable)
    if (method := top.typed("method", str, METHODS[0])) not in METHODS:
        raise top.error("method", f"{brief(method)} is not one of {', '.join(METHODS)}")
    x, y = top.array("goal", (2,)).tolist()
    radius, tolerance = top.number("radius", RADIUS, 0), top.number("goal_tolerance", GOAL_TOLERANCE, 0)
    world = None if document.get("world") is None else _read_world(_Part(document["world"], source, "world"))
    yaw = None if document.get("goal_yaw") is None else top.number("goal_yaw")
    plan = Plan((x, y), layout, nodes, cells, method, radius, tolerance, world, top.typed("notes", dict, {}), yaw)
    _check_tree(plan, source, rooted=drivable)
    return plan


def _packed(values: dict[str, Any]) -> dict[str, Any]:
    """Turns a cell's lists into arrays as soon as it is parsed: as lists, a large plan takes thrice the memory."""
    for key in ("vertices", "K") if "landmarks" in values and "parent" in values else ():
        if isinstance(values.get(key), list):
            with suppress(ValueError):
                values[key] = np.array(values[key])
    return values


class _Part:
    """One JSON object of the plan. A program wrote it, so nothing is forgiven."""

    def __init__(self, values: Any, source: FilePath, where: str) -> None:
        self.values, self.source, self.where = values, source, where
        if not isinstance(values, dict):
            raise self.error("", "not an object")

    def error(self, key: str, problem: str) -> InputError:
        return InputError(self.source, f"damaged plan: {problem}", REPLAN, f"{self.where}.{key}".strip("."))

    def typed(self, key: str, kind: Any, default: Any = None) -> Any:
        value = self.values.get(key, default)
        if value is None:
            raise self.error(key, "the field is missing")
        if isinstance(value, bool) or not isinstance(value, kind):
            raise self.error(key, f"{brief(value)} has the wrong type")
        return value

    def number(self, key: str, default: float | None = None, low: float = -HUGE, high: float = HUGE) -> float:
        value = self.typed(key, (int, float), default)
        if not low <= value <= high:
            raise self.error(key, f"{brief(value)} is not from {low:g} to {high:g}")
        return float(value)

    def whole(self, key: str, low: float = 0, high: float = 2**31 - 1) -> int:
        value = self.number(key, None, low, high)
        if not value.is_integer():
            raise self.error(key, f"{value} is not a whole number")
        return int(value)

    def array(self, key: str, shape: tuple[int, ...]) -> Array:
        """Finite numbers in a shape whose first length may be -1, for any."""
        rows = self.typed(key, (list, np.ndarray))
        wanted = (len(rows), *shape[1:]) if shape[0] < 0 else shape
        try:
            array = np.asarray(rows)
        except ValueError:
            array = np.array(None)
        if array.shape != wanted or array.dtype.kind not in "if":
            raise self.error(key, "not " + " × ".join(map(str, shape)).replace("-1", "n") + " numbers")
        if array.size and not abs(array).max() <= HUGE:
            raise self.error(key, "a number is NaN, infinite or absurdly large")
        return array.astype(float, copy=False)


def _cell_values(cell: Cell) -> dict[str, Any]:
    values = {"node": cell.node, "parent": cell.parent, "vertices": cell.vertices, "landmarks": cell.landmarks}
    values |= {"K": cell.K, "bias": cell.bias} if np.any(cell.bias) else {"K": cell.K}
    return values | {"tolerance": float(cell.tolerance), "handover": float(cell.handover)}


def _read_cells(top: _Part, node_count: int, ids: Collection[int], convex: bool) -> tuple[Cell, ...]:
    """In batches that let go of what they have read, since the robot holds its old plan meanwhile."""
    entries, cells = top.typed("cells", list), list[Cell]()
    check_limit(top.source, len(entries), MAX_CELLS, "cells", "Plan on a smaller map.")
    if not entries:
        raise top.error("cells", "there are none")
    while batch := entries[:BATCH]:
        del entries[:BATCH]
        parts = [_Part(entry, top.source, f"cells[{index}]") for index, entry in enumerate(batch, len(cells))]
        cells += [_read_cell(part, ring, node_count, ids) for part, ring in zip(parts, _outlines(parts, convex))]
    return tuple(cells)


def _read_cell(part: _Part, vertices: Array, node_count: int, ids: Collection[int]) -> Cell:
    node, parent = part.whole("node", 0, node_count - 1), part.whole("parent", 0, node_count - 1)
    landmarks = part.typed("landmarks", list)
    for landmark in landmarks:
        if type(landmark) not in (int, float) or landmark not in ids:
            raise part.error("landmarks", f"{brief(landmark)} is not among the plan's tags")
    if not landmarks:
        raise part.error("landmarks", "there are none")
    K = part.array("K", (2, 2 * len(landmarks)))
    bias = part.array("bias", (2,)) if "bias" in part.values else np.zeros(2)
    return Cell(
        node,
        parent,
        vertices,
        tuple(map(int, landmarks)),
        K,
        bias,
        part.number("tolerance", 0),
        part.number("handover", 0),
    )


def _outlines(parts: list[_Part], convex: bool) -> list[Array]:
    """Each cell's vertices, anticlockwise. A polygon is convex if its turns, all taken as positive, make one circle."""
    outlines = [part.array("vertices", (-1, 2)) for part in parts]
    outlines = [ring[:-1] if len(ring) > 1 and ring[0].tolist() == ring[-1].tolist() else ring for ring in outlines]
    points = np.concatenate(outlines)
    owners = np.repeat(np.arange(len(parts)), [len(ring) for ring in outlines])
    edges = points[_successors(owners)] - points
    real = np.hypot(edges[:, 0], edges[:, 1]) > 1e-7
    owners, headings = owners[real], np.arctan2(edges[real, 1], edges[real, 0])
    turns = wrap(headings[_successors(owners)] - headings)
    signed, total = np.bincount(owners, turns, len(parts)), np.bincount(owners, abs(turns), len(parts))
    bad = np.bincount(owners, minlength=len(parts)) < 3
    if convex:
        bad |= abs(total - math.tau) > 1e-3
    if bad.any():
        raise parts[int(bad.argmax())].error("vertices", "the cell is not a convex polygon")
    return [ring if turn > 0 else ring[::-1].copy() for ring, turn in zip(outlines, signed)]


def _successors(owners: Array) -> Array:
    """For rings laid end to end, the index of the next element in each one's own ring."""
    following = np.arange(1, len(owners) + 1)
    following[np.diff(owners, append=-1) != 0] = np.flatnonzero(np.diff(owners, prepend=-1))
    return following


def _check_tree(plan: Plan, source: FilePath, rooted: bool) -> None:
    points = plan.nodes.tolist()
    for index, cell in enumerate(plan.cells):
        part = _Part({}, source, f"cells[{index}]")
        if plan.cell_of[cell.node] is not cell:
            raise part.error("node", f"node {cell.node} has two cells")
        if rooted and cell.node not in plan.costs:
            raise part.error("parent", "the chain of parents runs in a cycle")
        if points[cell.node] == points[cell.parent]:
            raise part.error("parent", "the node and its parent are in one place")
        if rooted and cell.parent not in plan.cell_of and math.dist(points[cell.parent], plan.goal) > 1e-3:
            raise part.error("parent", f"node {cell.parent} has no cell, and is not at the goal")


def _read_layout(top: _Part) -> Layout:
    entries = top.typed("tags", list)
    check_limit(top.source, len(entries), MAX_TAGS, "tags", "Split the layout.")
    tags: dict[int, Tag] = {}
    for index, entry in enumerate(entries):
        part = _Part(entry, top.source, f"tags[{index}]")
        values = {key: part.number(key) for key in TAG_KEYS[1:] if key in entry or key in ("x", "y")}
        tag = Tag(part.whole("id"), **values)
        part.number("size", tag.size, *TAG_SIZES)
        if tags.setdefault(tag.id, tag) is not tag:
            raise part.error("id", f"id {tag.id} is used twice")
    return Layout(tuple(tags.values()), top.typed("family", str, DEFAULT_FAMILY))


def _world_values(world: GridMap) -> dict[str, Any]:
    height, width = world.free.shape
    values = {"width": width, "height": height, "resolution": world.resolution, "origin": world.origin}
    for key, mask in (("free", world.free), ("unknown", world.unknown), ("assumed", world.assumed)):
        if mask is not None:
            values[key] = base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()
    return values


def _read_world(part: _Part) -> GridMap:
    if (world := _WORLDS.get(key := repr(part.values))) is None:
        world = _WORLDS[key] = _unpack_world(part)
    return world


def _unpack_world(part: _Part) -> GridMap:
    shape = part.whole("height", 1), part.whole("width", 1)
    check_limit(part.source, shape[0] * shape[1], MAX_PIXELS, "pixels", REPLAN, "world")
    x, y, yaw = part.array("origin", (3,)).tolist()
    unknown, assumed = (_read_mask(part, key, shape) if key in part.values else None for key in ("unknown", "assumed"))
    free, resolution = _read_mask(part, "free", shape), part.number("resolution", None, *RESOLUTIONS)
    return GridMap(free, resolution, (x, y, yaw), unknown, assumed=assumed)


def _read_mask(part: _Part, key: str, shape: tuple[int, int]) -> Array:
    """Inflates no more than the stated shape needs."""
    count = shape[0] * shape[1]
    size, inflater = (count + 7) // 8, zlib.decompressobj()
    try:
        packed = inflater.decompress(base64.b64decode(part.typed(key, str), validate=True), size + 1)
    except (ValueError, zlib.error):
        packed = b""
    if len(packed) != size or not inflater.eof:
        raise part.error(key, f"the data is not a map of {shape[1]} × {shape[0]} pixels")
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count).view(bool).reshape(shape)
