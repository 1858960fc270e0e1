"""The benchmarks' own judge, which a clone without ../shared relies on."""

import importlib.util
import json
from pathlib import Path

import pytest

from fitl_core import lab
from fitl_tools.cli import main

spec = importlib.util.spec_from_file_location("judge", Path(__file__).parents[2] / "benchmarks" / "judge.py")
judge = importlib.util.module_from_spec(spec)
spec.loader.exec_module(judge)


@pytest.fixture
def case(tmp_path):
    """A user's own map, with the judge's goal, starts and tags, and a plan."""
    (tmp_path / "own.yaml").write_text(lab.WORLD.read_text())
    judge.answer("case", tmp_path / "own.yaml", tmp_path, "--starts", 4, "--seed", 1)
    goal = (tmp_path / "goal.txt").read_text().split()
    assert main(["plan", lab.WORLD, "--tags", tmp_path / "tags.yaml", "--goal", *goal, "-o", tmp_path / "p.json"]) == 0
    return tmp_path


def test_it_passes_a_sound_plan_and_finds_bare_floor_and_faults(case):
    verdict = judge.answer("plan", lab.WORLD, case / "p.json")
    assert (verdict["coverage"], verdict["faults"]) == (1, {})
    plan = json.loads((case / "p.json").read_text())
    plan["cells"] = plan["cells"][-2:]
    (case / "p.json").write_text(json.dumps(plan))
    verdict = judge.answer("plan", lab.WORLD, case / "p.json")
    assert verdict["coverage"] < 0.9
    assert "does not lead to the goal" in verdict["faults"]


def test_it_passes_sound_runs_and_names_what_is_wrong_with_another(case):
    flags = "--starts", case / "starts.csv", "-o", case / "runs", "--robot", "point", "--jobs", 1
    assert main(["simulate", case / "p.json", "--map", lab.WORLD, *flags]) == 0
    verdict = judge.answer("runs", lab.WORLD, case, case / "runs")
    assert verdict["faults"] == {}
    assert 0.95 < verdict["length_ratio_mean"] < 1.2
    (case / "runs" / "run_0000.csv").write_text("t,x,y,yaw\n0,0.6,1.5,0\n1,2.6,1.5,0\n")
    faults = judge.answer("runs", lab.WORLD, case, case / "runs")["faults"]
    assert faults == {"wrong start": 1, "jumped": 1, "collided": 1, "did not arrive": 1}
