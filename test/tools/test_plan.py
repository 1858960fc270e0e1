"""`fitl plan` and `fitl verify`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from fitl_core import lab
from fitl_tools.cli import main


def plan_words(output, *flags, goal=lab.GOAL):
    return ["plan", lab.WORLD, "--tags", lab.TAGS, "--goal", *goal, "-o", output, *flags]


def test_it_writes_a_plan_that_verifies_and_says_what_it_holds(tmp_path, capsys):
    assert main(plan_words(tmp_path / "plan.json")) == 0
    cells, said = len(json.loads((tmp_path / "plan.json").read_text())["cells"]), capsys.readouterr().out
    assert f"cells        {cells}," in said
    assert all(
        word in said for word in ("coverage     100.00%", "tightest", "unreachable  nothing", "error", "stretch")
    )
    assert main(["verify", tmp_path / "plan.json", "--map", lab.WORLD]) == 0


@pytest.mark.parametrize(("method", "kind"), [("certified", "png"), ("certified", "svg"), ("paper", "pdf")])
def test_the_same_seed_gives_the_same_bytes(tmp_path, method, kind):
    for name in "ab":
        assert (
            main(plan_words(tmp_path / f"{name}.json", "--method", method, "--plot", tmp_path / f"{name}.{kind}")) == 0
        )
    assert all((tmp_path / f"a.{end}").read_bytes() == (tmp_path / f"b.{end}").read_bytes() for end in ("json", kind))
    if kind == "png":
        assert len(Image.open(tmp_path / "a.png").getcolors(10**6)) > 100


@pytest.mark.parametrize(
    ("goal", "flags", "words"),
    [
        ((1.6, 1.5), [], "lab.yaml: --goal: (1.6, 1.5) is in a wall or in unknown space. The nearest free point"),
        (("nan", 1), [], "--goal"),
        (lab.GOAL, ["--samples", 2_000_000], "samples"),
        (lab.GOAL, ["--clearance", -1], "clearance"),
        (lab.GOAL, ["--plot", "picture.txt"], ".png"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_old_plan(tmp_path, capsys, goal, flags, words):
    (tmp_path / "plan.json").write_text("old")
    assert main(plan_words(tmp_path / "plan.json", *flags, goal=goal)) == 2
    assert words in capsys.readouterr().err
    assert (tmp_path / "plan.json").read_text() == "old"


def test_an_input_is_never_overwritten(tmp_path):
    tags = tmp_path / "tags.yaml"
    tags.write_bytes(lab.TAGS.read_bytes())
    assert main(["plan", lab.WORLD, "--tags", tags, "--goal", *lab.GOAL, "-o", tags]) == 2
    assert tags.read_bytes() == lab.TAGS.read_bytes()


def test_verify_names_cell_and_condition_on_a_map_with_a_new_obstacle(tmp_path, capsys):
    main(plan_words(tmp_path / "plan.json"))
    (tmp_path / "new.yaml").write_text(lab.WORLD.read_text() + "  - {x: 3.0, y: 2.5, radius: 0.1}\n")
    assert main(["verify", tmp_path / "plan.json", "--map", tmp_path / "new.yaml"]) == 1
    said = capsys.readouterr().out
    assert "cell of node " in said
    assert "touches an obstacle" in said


def dent(plan, cell):
    (a, b), (c, d) = cell["vertices"][:2]
    middle = [sum(axis) / len(axis) for axis in zip(*cell["vertices"])]
    cell["vertices"].insert(1, [(a + c) / 4 + middle[0] / 2, (b + d) / 4 + middle[1] / 2])


def close_a_loop(plan, cell):
    cell["parent"] = next(other["node"] for other in plan["cells"] if other["parent"] == cell["node"])


def reverse_the_gains(plan, cell):
    cell["K"] = [[-gain for gain in row] for row in cell["K"]]


@pytest.mark.parametrize(
    ("edit", "condition"),
    [(dent, "not convex"), (close_a_loop, "does not lead to the goal"), (reverse_the_gains, "can stall")],
)
def test_verify_names_the_cell_that_was_edited(tmp_path, capsys, edit, condition):
    main(plan_words(path := tmp_path / "plan.json"))
    plan = json.loads(path.read_text())
    parents = {cell["parent"] for cell in plan["cells"]}
    edit(plan, cell := next(cell for cell in plan["cells"] if cell["node"] in parents))
    path.write_text(json.dumps(plan))
    assert main(["verify", path, "--map", lab.WORLD, "--all"]) == 1
    assert f"cell of node {cell['node']}: {condition}" in capsys.readouterr().out


def set_tolerances(factor):
    return lambda plan: [cell.update(tolerance=factor * cell["tolerance"]) for cell in plan["cells"]]


@pytest.mark.parametrize(
    ("edit", "flags", "status", "words"),
    [
        (dict, [], 0, ["method   certified", "0.174 m", "speed ", "in the tightest", "within 0.1 m of the goal."]),
        (lambda plan: plan.update(radius=0), [], 1, ["for a body of 0 m, and the robot's is 0.174 m"]),
        (lambda plan: plan.update(radius=0.17), [], 1, ["radius: "]),
        (lambda plan: plan.update(radius=0.1), ["--radius", 0.1], 0, ["at most 0.1 m"]),
        (dict, ["--radius", 0.25], 1, ["the robot's is 0.25 m"]),
        (dict, ["--radius", "nan"], 2, []),
        (lambda plan: plan.update(method="paper"), [], 1, ["nothing is proved"]),
        (set_tolerances(1.5), [], 1, ["overstates its tolerance"]),
        (set_tolerances(0), [], 0, ["NOT PROVED"]),
        (lambda plan: plan.update(goal_tolerance=0.2), [], 0, ["within 0.2 m of the goal, NOT within the usual"]),
    ],
)
def test_verify_states_its_premises_and_fails_a_plan_that_breaks_one(tmp_path, capsys, edit, flags, status, words):
    main(plan_words(path := tmp_path / "plan.json"))
    edit(plan := json.loads(path.read_text()))
    path.write_text(json.dumps(plan))
    capsys.readouterr()
    assert main(["verify", path, "--map", lab.WORLD, *flags]) == status
    said = capsys.readouterr().out
    assert all(word in said for word in words)
    assert ("is proved on" in said) == (status == 0)


def test_neither_command_loads_the_solver_or_matplotlib(tmp_path):
    words = [
        [*map(str, plan_words(tmp_path / "p.json"))],
        ["verify", str(tmp_path / "p.json"), "--map", str(lab.WORLD)],
    ]
    script = f"import sys; from fitl_tools.cli import main; assert not any(map(main, {words}))"
    script += "; assert not {'cvxpy', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


def test_the_referee_accepts_the_plan_and_the_point_robots_runs(shared, tmp_path):
    world, plan = shared / "data" / "maps" / "aws_small_house" / "map.yaml", tmp_path / "plan.json"

    def referee(*words):
        done = subprocess.run([sys.executable, shared / "referee.py", *words], check=True, capture_output=True)
        return json.loads(done.stdout or "{}")

    referee("case", world, tmp_path, "--starts", "15")
    goal = (tmp_path / "goal.txt").read_text().split()
    assert main(["plan", world, "--tags", tmp_path / "tags.yaml", "--goal", *goal, "-o", plan]) == 0
    assert referee("plan", world, plan)["coverage"] >= 0.999
    starts, runs = tmp_path / "starts.csv", tmp_path / "runs"
    assert (
        main(["simulate", plan, "--map", world, "--starts", starts, "-o", runs, "--robot", "point", "--jobs", 1]) == 0
    )
    assert referee("runs", world, tmp_path, runs)["length_ratio_mean"] <= 1.1
