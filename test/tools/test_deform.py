import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import lab_plan

from fitl_core import lab
from fitl_core.formats.plan_file import save_plan
from fitl_core.geometry.grid import GridMap
from fitl_sim.changes import Room, deformed, obstacles, shifted
from fitl_tools.changes import sweep
from fitl_tools.cli import main

shares = st.floats(-0.3, 0.3)


@settings(max_examples=15)
@given(st.floats(-3, 3), shares, shares, shares, st.floats(-3, 3))
def test_a_deformed_room_carries_its_floor_and_tags_along(turn, x, y, shear, origin_yaw):
    plan = lab_plan()
    world = GridMap(plan.world.free, plan.world.resolution, (1.0, -2.0, origin_yaw))
    room = deformed(world, plan.layout, turn, (x, y), shear)
    for mask, free in ((world.free, True), (~world.free, False)):
        assert (room.world.is_free(room.point(world.centres(mask))) == free).all()
    assert room.layout.positions == pytest.approx(room.point(plan.layout.positions))
    walls = plan.layout.normals @ [[0, 1], [-1, 0]] @ room.A.T
    assert (walls * room.layout.normals).sum(axis=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("distance", [0.015, 0.3])
def test_an_obstacle_moves_with_its_tags_and_nothing_else_does(distance):
    plan = lab_plan()
    pixels, ids = obstacles(plan.world, plan.layout)[0]
    room = shifted(Room(plan.world, plan.layout), (pixels, ids), (distance, 0.0))
    moves = room.layout.positions - plan.layout.positions
    assert {tag.id for tag, move in zip(plan.layout.tags, moves) if move.any()} == ids
    assert 0.75 * distance <= moves.max() <= distance + 1e-9
    before, after = plan.world.distances(plan.layout.positions), room.world.distances(room.layout.positions)
    assert after == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("kind", ["stretch", "shrink", "shear", "obstacle"])
def test_no_run_fails_inside_the_proved_change(kind):
    plan = lab_plan()
    size, starts = sweep.proved_size(plan, kind), sweep.random_starts(plan, 8, 0)
    assert size > 0
    for make in sweep.rooms(plan, kind, size)[:6]:
        room = make()
        assert all(sweep.reached(plan, room, sweep.run_in(plan, room, "point", start, (0,))) for start in starts)


def test_a_stretch_that_defeats_a_global_pose_does_not_defeat_the_plan():
    plan = lab_plan()
    same, room = Room(plan.world, plan.layout), deformed(plan.world, plan.layout, math.radians(30), (0.25, 0.25))

    def arrivals(room, robot):
        return sum(sweep.reached(plan, room, sweep.run_in(plan, room, robot, np.array(s), (0,))) for s in lab.STARTS)

    assert arrivals(same, "baseline") == arrivals(room, "create2") == 4
    assert arrivals(room, "baseline") < 2


def test_the_command_reproduces_the_experiment_and_leaves_a_room_to_simulate_in(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sweep, "SIZES", {"shear": (10,)})
    assert main(["deform", "-o", tmp_path, "--sweep", "--runs", 2, "--jobs", 1]) == 0
    assert capsys.readouterr().out.count("4 of 4 arrived, 0 collided") == 2
    scores = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert {(s["proved"], s["robot"]) for s in scores} == {(p, r) for p in ("True", "False") for r in sweep.ROBOTS}
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("rooms.png", "sweep.png"))
    save_plan(lab_plan(), tmp_path / "plan.json")
    truth = "--map", tmp_path / "map.yaml", "--tags", tmp_path / "tags.yaml", "--starts", tmp_path / "starts.csv"
    assert main(["simulate", tmp_path / "plan.json", *truth, "-o", tmp_path / "runs", "--robot", "point"]) == 0
