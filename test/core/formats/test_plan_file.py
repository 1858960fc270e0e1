import base64
import dataclasses
import json
import math
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitl_core.errors import FitlError, InputError
from fitl_core.formats.plan_file import load_plan, plan_from_json, plan_to_json, save_plan
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Cell, Plan
from fitl_core.tags import Layout, Tag

TRIANGLE = np.array([[0, -1], [2.1, 0], [0, 1 / 3]])
PLAN = Plan(
    (0.0, 1e-9),
    Layout((Tag(4, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7), Tag(2, 1, 2)), "tag25h9"),
    np.array([[0, 1e-9], [math.pi, 0], [5, 0]]),
    (
        Cell(1, 0, TRIANGLE, (4,), np.eye(2) / 3, np.array([0.1, 0]), 0.02, 0.03),
        Cell(2, 1, TRIANGLE, (2, 4), np.eye(2, 4)),
    ),
    "paper",
    0.2,
    0.07,
    GridMap(
        np.eye(3, 5, dtype=bool),
        0.05,
        (1.0, 2.0, 3.0),
        np.eye(3, 5, 1, dtype=bool),
        assumed=np.eye(3, 5) * np.arange(5) > 1,
    ),
    {"seed": 3, "blind": [1.5]},
)
TEXT = plan_to_json(PLAN)


def changed(path, value):
    part = document = json.loads(TEXT)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return json.dumps(document)


def places(part, path=()):
    for key, item in part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ():
        yield (*path, key)
        yield from places(item, (*path, key))


def test_every_field_comes_back_exactly(tmp_path):
    save_plan(PLAN, tmp_path / "plan.json")
    np.testing.assert_equal(dataclasses.asdict(load_plan(tmp_path / "plan.json")), dataclasses.asdict(PLAN))


def test_plans_share_a_map_only_if_it_is_the_same():
    first, again, moved = map(
        plan_from_json, (TEXT, changed(["radius"], 0.3), changed(["world", "origin"], [1.0, 2.0, 0.0]))
    )
    assert again.world is first.world
    assert (first.world.origin, moved.world.origin) == ((1, 2, 3), (1, 2, 0))


def test_a_plan_with_only_the_contract_s_fields_loads_and_turns_anticlockwise():
    cell = {
        "node": 1,
        "parent": 0,
        "vertices": [[0, 1], [2, 0], [0, -1], [0, 1]],
        "landmarks": [0],
        "K": [[1, 0], [0, 1]],
    }
    bare = {
        "format": 1,
        "goal": [0, 0],
        "tags": [{"id": 0, "x": 1, "y": 2}],
        "nodes": [[0, 0], [2, 1]],
        "cells": [cell],
    }
    plan = plan_from_json(json.dumps(bare))
    assert plan.cells[0].vertices.tolist() == [[0, -1], [2, 0], [0, 1]] and plan.world is None
    assert plan.affine_field(plan.cells[0])[1].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 2, "newer format 2"),
        (["goal"], [1, 1], "not at the goal"),
        (["cells", 0, "parent"], 2, "cycle"),
        (["cells", 0, "parent"], 3, r"cells\[0\].parent.*not from 0 to 2"),
        (["cells", 1, "node"], 1, "two cells"),
        (["cells", 1, "landmarks"], [2, 9], "9 is not among the plan's tags"),
        (["cells", 1, "K"], [[1, 0], [0, 1]], r"cells\[1\].K.*2 × 4"),
        (["cells", 1, "K", 0, 0], math.nan, "NaN"),
        (["cells", 1, "vertices"], [[0, 0], [2, 0], [1, 0.5], [1, 0.5], [1, 2]], r"cells\[1\].*not a convex"),
        (["cells", 1, "vertices"], [[math.cos(2.513 * k), math.sin(2.513 * k)] for k in range(5)], "not a convex"),
        (["cells", 0, "vertices"], [[0, 0]], "not a convex"),
        (["tags", 1, "id"], 4, "used twice"),
        (["world", "width"], 10**8, "over the limit"),
        (["world", "free"], base64.b64encode(zlib.compress(bytes(10**7))).decode(), "not a map of 5 × 3"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_or_newer_plan_is_refused_by_name(path, value, message):
    with pytest.raises(InputError, match=f"^fitl/plan: .*{message}"):
        plan_from_json(changed(path, value), "fitl/plan")


@given(st.integers(0, len(TEXT) - 2))
def test_a_plan_cut_off_anywhere_is_refused(length):
    with pytest.raises(InputError, match="damaged"):
        plan_from_json(TEXT[:length])


@pytest.mark.parametrize("value", [None, "1", [], [[]], [[1], [1, 2]], {}, True, -1, 1.5, 10**400, math.inf])
def test_a_wrong_value_anywhere_gives_a_plan_or_a_message(value):
    refused = 0
    for path in places(json.loads(TEXT)):
        try:
            plan_from_json(changed(path, value))
        except InputError:
            refused += 1
    assert refused >= 30


def test_a_plan_with_nan_is_not_written():
    with pytest.raises(FitlError, match="NaN or infinity in its nodes"):
        plan_to_json(dataclasses.replace(PLAN, nodes=PLAN.nodes * math.nan))
