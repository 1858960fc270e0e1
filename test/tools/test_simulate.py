import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from scenes import lab_plan

from fitl_core import lab
from fitl_core.formats.plan_file import save_plan
from fitl_tools.cli import main


@pytest.fixture
def simulate(tmp_path):
    save_plan(lab_plan(), tmp_path / "plan.json")

    def run(starts, *flags, output="runs"):
        np.savetxt(tmp_path / "starts.csv", starts, delimiter=",", header="x,y,yaw", comments="")
        files = tmp_path / "plan.json", "--map", lab.WORLD, "--starts", tmp_path / "starts.csv"
        return main(["simulate", *files, "-o", tmp_path / output, *flags])

    return run


@pytest.mark.parametrize("robot", ["point", "create2"])
def test_each_start_gives_a_run_from_there_to_the_goal(simulate, tmp_path, robot):
    assert simulate(lab.STARTS[:2], "--robot", robot, "--plot", tmp_path / "runs.png") == 0
    for k, start in enumerate(lab.STARTS[:2]):
        table = np.genfromtxt(tmp_path / f"runs/run_{k:04d}.csv", delimiter=",", names=True)
        assert tuple(table[0]) == pytest.approx((0, *start))
        assert np.hypot(np.diff(table["x"]), np.diff(table["y"])).max() < 0.25
        assert np.hypot(table["x"][-1] - lab.GOAL[0], table["y"][-1] - lab.GOAL[1]) <= 0.1
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")


def test_the_same_seed_gives_the_same_bytes_on_any_number_of_cores(simulate, tmp_path):
    starts, results = [(4.6, 2.4, 0.1 * k) for k in range(8)], []
    for name, flags in {"a": ("--jobs", 1), "b": ("--jobs", 2), "c": ("--jobs", 1, "--seed", 1)}.items():
        assert simulate(starts, *flags, output=name) == 0
        results.append([file.read_bytes() for file in sorted((tmp_path / name).iterdir())])
    assert results[0] == results[1] != results[2]


def test_a_run_that_does_not_arrive_gives_status_one_and_its_reason(simulate, tmp_path, capsys):
    assert simulate(lab.STARTS[:1], "--frame-loss", 1) == 1
    assert "no frames" in capsys.readouterr().out
    (only,) = csv.DictReader((tmp_path / "runs/summary.csv").read_text().splitlines())
    assert "no frames" in only["outcome"]


def test_a_second_batch_leaves_no_runs_of_the_first(simulate, tmp_path):
    simulate(lab.STARTS, "--robot", "point")
    simulate(lab.STARTS[:1], "--robot", "point")
    assert len(list((tmp_path / "runs").glob("run_*.csv"))) == 1


@pytest.mark.parametrize("flags", [("--max-speed", 9), ("--robot", "point", "--bag"), ("--tags", "absent.yaml")])
def test_bad_input_gives_status_two_and_no_output(simulate, tmp_path, capsys, flags):
    assert simulate(lab.STARTS, *flags) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "runs").exists()


def test_the_referee_accepts_the_create_in_the_house_with_placed_tags(shared, tmp_path):
    house = shared / "data/maps/aws_small_house/map.yaml"

    def referee(*words):
        return subprocess.run([sys.executable, shared / "referee.py", *words], capture_output=True, text=True).stdout

    referee("case", house, tmp_path, "--starts", "6")
    goal, tags, plan = (tmp_path / "goal.txt").read_text().split(), tmp_path / "placed.yaml", tmp_path / "plan.json"
    assert main(["tags", "place", house, "--goal", *goal, "-o", tags]) == 0
    assert main(["plan", house, "--tags", tags, "--goal", *goal, "-o", plan]) == 0
    assert main(["simulate", plan, "--map", house, "--starts", tmp_path / "starts.csv", "-o", tmp_path / "runs"]) == 0
    verdict = json.loads(referee("runs", house, tmp_path, tmp_path / "runs"))
    assert verdict["faults"] == {}
    assert verdict["length_ratio_mean"] <= 1.2
