"""Files as a release wrote them. They are never edited: a new format adds a folder beside them."""

import json
from pathlib import Path

import pytest

from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.plan_file import FORMAT, load_plan, plan_to_json
from fitl_core.tags import Tag
from fitl_planner.verify import verify
from fitl_sim.closed_loop import drive

SAVED = Path(__file__).parent / "saved"
FIRST = SAVED / "format_1"


def holds(whole, part):
    """Whether all of `part` stands in `whole`, which may have gained fields."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    return len(whole) == len(part) and all(map(holds, whole, part)) if isinstance(part, list) else whole == part


def test_every_format_so_far_has_its_samples():
    assert all((SAVED / f"format_{number}/certified.json").is_file() for number in range(1, FORMAT + 1))


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_a_plan_of_format_1_opens_whole(method):
    saved, plan = json.loads((FIRST / f"{method}.json").read_text()), load_plan(FIRST / f"{method}.json")
    del saved["format"], saved["world"]["free"]  # Another zlib may pack the same pixels otherwise.
    assert holds(json.loads(plan_to_json(plan)), saved)
    assert (plan.world.free == load_map(FIRST / "room.yaml").free).all()


def test_a_plan_of_format_1_is_still_proved_and_driven():
    plan = load_plan(FIRST / "certified.json")
    assert verify(plan, plan.world) == []
    run = drive(plan, plan.world, plan.layout, (0.5, 0.5, 3.0))
    assert run.arrived and not run.collided and run.miss(plan.goal) <= plan.goal_tolerance


@pytest.mark.parametrize("name", ["tags.yaml", "tags.csv", "tags.json", "certified.json"])
def test_a_layout_of_format_1_opens_whole(name):
    layout = load_layout(FIRST / name)
    assert (layout.family, len(layout.tags)) == ("tag36h11", 5)
    assert layout.by_id[2] == Tag(2, x=1.025, y=1.595, z=0.25, yaw=-1.571, size=0.16)
    assert layout == load_plan(FIRST / "paper.json").layout
