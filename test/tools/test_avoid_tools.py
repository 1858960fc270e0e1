"""`fitl simulate --avoid`, and the report of its bag."""

import json

import pytest
from scenes import lab_plan

from fitl_core import lab
from fitl_core.formats.plan_file import save_plan
from fitl_tools.cli import main


@pytest.fixture
def simulate(tmp_path):
    save_plan(lab_plan(), tmp_path / "plan.json")
    (tmp_path / "starts.csv").write_text("x,y,yaw\n2.2,2.5,0\n")
    words = ["simulate", tmp_path / "plan.json", "--starts", tmp_path / "starts.csv", "-o", tmp_path / "runs"]
    return lambda *flags, world=lab.WORLD: main([*words, "--map", world, *flags])


def test_a_drive_round_a_box_is_drawn_recorded_and_replayed(simulate, tmp_path, capsys):
    assert simulate("--avoid", "--box", 3.1, 2.5, "dark", "--bag", "--plot", tmp_path / "runs.png") == 0
    assert "1 of 1 arrived, 0 collided" in capsys.readouterr().out and (tmp_path / "runs.png").is_file()
    assert main(["evaluate", tmp_path / "runs/bag_0000", "--plan", tmp_path / "plan.json", "-o", tmp_path / "out"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["reached_goal"] and summary["commands"]["from_sensors"]["agree"] and summary["least_clearance"] > 0
    assert (summary["obstacles"][0]["x"], summary["obstacles"][0]["y"]) == pytest.approx((3.1, 2.5), abs=0.15)
    assert "<h2>Obstacles</h2>" in (tmp_path / "out/report.html").read_text()


def test_what_only_the_true_map_has_is_an_obstacle_too(simulate, tmp_path):
    (tmp_path / "true.yaml").write_text(lab.WORLD.read_text() + "  - {x: 3.1, y: 2.5, radius: 0.15}\n")
    assert [simulate(*flags, world=tmp_path / "true.yaml") for flags in ((), ("--avoid",))] == [1, 0]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--box", 1), "Write X Y"),
        (("--box", 1, 2, 0), "size above 0"),
        (("--box", 1, "two"), "'two' is not a number"),
        (("--box", -5, 2), "not on the free floor"),
        (("--avoid", "--robot", "point"), "Use --robot create2"),
    ],
)
def test_bad_flags_are_named(simulate, capsys, flags, words):
    assert simulate(*flags) == 2 and words in capsys.readouterr().err
