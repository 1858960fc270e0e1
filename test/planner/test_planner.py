"""What a certified plan promises, on random floors."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from planner_worlds import (
    gaps_by_shapely,
    random_plan,
    random_starts,
    random_world,
    reachable_centres,
    room_at_centres,
    seeds,
    two_rooms,
)

from fitl_core.errors import FitlError, InputError
from fitl_core.formats.map_file import load_map, save_map
from fitl_core.formats.plan_file import plan_from_json, plan_to_json
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout, Tag
from fitl_planner import planner
from fitl_planner.planner import Planner, make_plan, make_routes
from fitl_planner.settings import PlannerSettings
from fitl_planner.verify import verify
from fitl_sim.point import drive_point

TAG = Layout((Tag(0, 0.0, 2.0),))


def coverage(plan):
    points = reachable_centres(plan.world, plan.goal)
    shapes = [shapely.Point(plan.goal).buffer(plan.goal_tolerance), *(shapely.Polygon(c.vertices) for c in plan.cells)]
    return len(np.unique(shapely.STRtree(shapely.points(points)).query(shapes, "intersects")[1])) / len(points)


def drive(plan, start):
    return drive_point(plan, plan.world, plan.layout, start)


@given(seeds)
def test_cells_keep_the_body_off_every_obstacle(seed):
    plan = random_plan(seed)
    assert gaps_by_shapely(plan.world, [cell.vertices for cell in plan.cells]).min() >= plan.radius


@given(seeds)
def test_cells_cover_the_reachable_floor(seed):
    assert coverage(random_plan(seed)) >= 0.999


@settings(max_examples=25)
@given(seeds)
def test_every_start_arrives_untouched(seed):
    plan = random_plan(seed)
    assert all(drive(plan, start).arrived for start in random_starts(plan, 8))


@settings(max_examples=25)
@given(seeds)
def test_the_plan_verifies_as_written_with_a_tolerance_in_every_cell(seed):
    plan = plan_from_json(plan_to_json(random_plan(seed)))
    assert verify(plan, plan.world) == []
    assert min(cell.tolerance for cell in plan.cells) >= 0.001


@settings(max_examples=4)
@given(seeds)
@pytest.mark.parametrize(
    "chosen",
    [
        {"radius": 0.0},
        {"radius": 0.05, "min_clearance": 0.01},
        {"clearance": 0.05},
        {"clearance": 2.0, "leaves": "outer"},
        {"samples": 1},
        {"samples": 1000},
        {"goal_tolerance": 0.04},
    ],
    ids=str,
)
def test_extreme_settings_keep_the_promises(chosen, seed):
    plan = random_plan(seed, **chosen)
    assert gaps_by_shapely(plan.world, [cell.vertices for cell in plan.cells]).min() >= plan.radius
    assert coverage(plan) >= 0.999


def test_a_large_least_clearance_leaves_nothing_reported_as_missed():
    plan = make_plan(two_rooms((2, 1.2), size=0.05), (1, 1), TAG, PlannerSettings(min_clearance=0.2))
    assert (plan.notes["coverage"], plan.notes["unreachable"]["parts"]) == (1, 0)


def test_a_narrow_door_is_passed_when_it_is_the_only_way():
    plan = make_plan(two_rooms((2, 0.45)), (1, 1), TAG)
    assert drive(plan, (7, 3)).arrived
    assert plan.notes["tightest"]["clearance"] == pytest.approx(0.05, abs=0.012)
    assert plan.notes["tightest"]["at"] == pytest.approx([4, 2], abs=0.2)


def test_a_narrow_door_is_shunned_when_a_roomy_one_is_near():
    path = drive(make_plan(two_rooms((0.8, 0.45), (3, 1.0)), (1, 0.8), TAG), (7, 0.8)).path
    assert path[abs(path[:, 1] - 4).argmin(), 2] > 2.5


@pytest.mark.parametrize("assumed_door", [1.4, 2.6])
def test_of_two_doors_that_with_measured_floor_is_preferred(tmp_path, assumed_door):
    world = two_rooms((1.4, 0.9), (2.6, 0.9))
    y, x = (np.indices(world.free.shape) + 0.5) * world.resolution
    save_map(world, tmp_path / "map.yaml", (abs(x - 4) < 0.6) & (abs(y - assumed_door) < 0.6))
    path = drive(make_plan(load_map(tmp_path / "map.yaml"), (1, 2), TAG), (7, 2)).path
    assert abs(path[abs(path[:, 1] - 4).argmin(), 2] - assumed_door) > 0.7


def test_a_room_behind_too_narrow_a_door_is_reported():
    plan = make_plan(two_rooms((2, 0.35)), (1, 1), TAG)
    (part,) = plan.notes["unreachable"]["largest"]
    assert part["area"] == pytest.approx(3.4 * 3.5, rel=0.05)
    assert part["at"] == pytest.approx([6, 2], abs=0.2)
    assert all(cell.vertices[:, 0].max() < 4 for cell in plan.cells)


def test_clearance_trades_length_for_margin():
    world = two_rooms((3, 2.0))
    tight, wide = (drive(make_plan(world, (3, 0.5), TAG, PlannerSettings(clearance=c)), (5, 0.6)) for c in (0.05, 0.5))
    assert wide.length > tight.length + 0.2
    assert world.distances(wide.path[:, 1:3]).min() > world.distances(tight.path[:, 1:3]).min() + 0.08


def test_a_small_room_on_a_huge_canvas_far_from_the_origin():
    free = np.zeros((3000, 3000), bool)
    free[1400:1460, 900:980] = True
    world = GridMap(free, 0.05, (500_000.0, 5_400_000.0, 0.7))
    x, y = world.to_world((45.5, 71))
    plan = make_plan(world, world.to_world((47, 71)), Layout((Tag(0, x, y),)))
    assert plan.world.free.shape == (62, 82)
    assert verify(plan, world) == []
    assert coverage(plan) == 1


@pytest.mark.parametrize("size", [0.005, 0.25, 0.5])
def test_very_fine_and_very_coarse_maps(size):
    y, x = (np.mgrid[: round(3 / size), : round(4 / size)] + 0.5) * size
    plan = make_plan(GridMap((abs(x - 2.5) > 0.5) | (y > 2), size), (0.5, 0.5), TAG)
    assert drive(plan, (3.5, 0.5)).arrived


def test_the_seed_alone_decides_the_plan():
    texts = [plan_to_json(make_plan(two_rooms((2, 1)), (1, 1), TAG, PlannerSettings(seed=seed))) for seed in (5, 5, 6)]
    assert texts[0] == texts[1]
    assert plan_from_json(texts[0]).nodes.tolist() != plan_from_json(texts[2]).nodes.tolist()


@settings(max_examples=8)
@given(seeds)
def test_a_plan_is_the_same_whichever_goals_came_before(seed):
    fresh = random_plan(seed)
    used = Planner(random_world(seed), fresh.layout, PlannerSettings(seed=seed))
    for goal in np.random.default_rng(seed).choice(fresh.world.centres(room_at_centres(fresh.world) > 0.15), 2):
        used.plan(goal).notes["unreachable"].clear()
    assert plan_to_json(used.plan(fresh.goal)) == plan_to_json(fresh)


def test_a_warmed_planner_gives_the_same_plan_and_warns_of_blind_stretches_once(caplog):
    warmed = Planner(two_rooms((3.5, 0.8)), TAG)
    warmed.warm()
    texts = [plan_to_json(warmed.plan(goal)) for goal in ((1, 1), (2, 1))]
    assert caplog.text.count("no tag can be read") == 1
    assert texts[0] == plan_to_json(make_plan(warmed.world, (1, 1), TAG))


def test_each_part_of_a_divided_floor_gets_its_own_plan_even_after_a_cancelled_one():
    def cancel(stage, done, total):
        if stage == "covering the floor":
            raise KeyboardInterrupt

    used = Planner(two_rooms(), TAG)
    with pytest.raises(KeyboardInterrupt):
        used.plan((2, 2), cancel)
    for goal in (7, 1), (1, 1), (6, 3):
        assert plan_to_json(used.plan(goal)) == plan_to_json(make_plan(two_rooms(), goal, TAG))


def test_routes_without_tags_are_those_of_the_plan():
    routes, plan = make_routes(two_rooms((2, 1)), (1, 1)), make_plan(two_rooms((2, 1)), (1, 1), TAG)
    assert [cell.vertices.tolist() for cell in routes.cells] == [cell.vertices.tolist() for cell in plan.cells]
    assert all(cell.landmarks == () for cell in routes.cells)


def test_a_plan_that_does_not_verify_is_never_returned(monkeypatch):
    spread = planner.spread
    monkeypatch.setattr(planner, "spread", lambda *arguments: tuple(-part for part in spread(*arguments)))
    with pytest.raises(FitlError, match="does not verify"):
        make_plan(two_rooms((2, 1)), (1, 1), TAG)


def test_progress_is_reported_and_can_cancel():
    def progress(stage, done, total):
        assert 0 <= done <= total
        if stage == "covering the floor":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        make_plan(two_rooms((2, 1)), (1, 1), TAG, progress=progress)


def test_too_many_samples_are_refused():
    with pytest.raises(InputError, match="samples"):
        PlannerSettings(samples=10**6 + 1)
