import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import lab_plan

from fitl_controller.bias_form import BiasForm
from fitl_controller.caution import keep_off, way_out
from fitl_controller.entry import find_entry
from fitl_controller.regions import regions_of
from fitl_controller.settings import ControllerSettings
from fitl_controller.unicycle import barrier_cap, forward_mapping, paper_mapping, within_limits
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Cell, Plan
from fitl_core.robot import AXLE
from fitl_core.signals import Fix, Landmark
from fitl_core.tags import Layout, Tag
from fitl_sim.point import drive_point

angles, seeds = st.floats(-math.pi, math.pi), st.integers(0, 2**32)
SETTINGS = ControllerSettings()


@given(seeds, st.integers(1, 5))
def test_the_bias_form_equals_k_y_for_every_landmark_and_every_blend(seed, count):
    rng = np.random.default_rng(seed)
    places, x, K = rng.uniform(-20, 20, (7, 2)), rng.uniform(-20, 20, 2), rng.normal(size=(2, 2 * count))
    cell = Cell(1, 0, np.zeros((3, 2)), tuple(range(count)), K)
    plan = Plan((0, 0), Layout(tuple(Tag(k, *place) for k, place in enumerate(places))), np.eye(2), (cell,))
    law, wanted = BiasForm(plan, cell), K @ (places[:count] - x).ravel()
    marks = [Landmark(k, *(places[k] - x), weight) for k, weight in enumerate(rng.dirichlet(np.ones(7)))]
    for u in [*map(law.single, marks), law.blend(marks)]:
        assert u == pytest.approx(wanted, abs=1e-9)


@given(seeds, angles)
def test_the_speed_cap_keeps_every_barrier_and_never_blocks_the_flow(seed, heading):
    rng = np.random.default_rng(seed)
    region = regions_of(lab_plan()).of(rng.choice(list(lab_plan().cell_of)))
    x, y = rng.dirichlet(np.full(len(region.cell.vertices), 0.3)) @ region.cell.vertices
    speed = min(barrier_cap(region.barriers, (x, y, heading), 1.2), 1.0)
    for ax, ay, c in region.barriers:
        assert speed * (ax * math.cos(heading) + ay * math.sin(heading)) >= -1.2 * (ax * x + ay * y + c) - 1e-9
    M, b = lab_plan().affine_field(region.cell)
    ux, uy = b - M @ (x, y)
    assert barrier_cap(region.barriers, (x, y, math.atan2(uy, ux)), 1.2) > 0.005


@given(angles, angles)
def test_the_unicycle_never_reverses_and_always_turns_toward_u(direction, heading):
    linear, angular = forward_mapping((math.cos(direction), math.sin(direction)), heading, 0.2, SETTINGS)
    assert linear >= 0
    assert angular * math.sin(direction - heading) >= -1e-9
    if math.cos(direction - heading) < 0:
        assert (linear, abs(angular)) == (0, SETTINGS.max_turn_rate)


def test_the_printed_mapping_reverses_when_u_points_behind():
    assert paper_mapping((-2.0, 0.0), 0.0, 0.1, 0.5) == pytest.approx((-0.1, 0.0))
    assert paper_mapping((0.0, 3.0), 0.0, 0.1, 0.5) == pytest.approx((0.0, 0.5))


@given(st.floats(0, 2), st.floats(-6, 6))
def test_speed_limits_keep_the_curvature(linear, angular):
    settings = replace(SETTINGS, max_speed=0.3, max_turn_rate=3.0, max_wheel_speed=0.306)
    v, w = within_limits(linear, angular, settings)
    assert v + abs(w) * AXLE / 2 <= 0.306 + 1e-9
    assert v <= 0.3 + 1e-9
    assert v * angular == pytest.approx(w * linear, abs=1e-9)


@given(st.floats(-1, 7), st.floats(-1, 6))
def test_the_index_finds_just_the_cells_that_hold_a_point(x, y):
    regions = regions_of(lab_plan())
    assert {r for r, _ in regions.holding(x, y)} == {
        r for r in map(regions.of, lab_plan().cell_of) if r.depth(x, y) >= 0
    }


def corridor_plan(wall):
    """One cell in the right half of a room, which a wall may split."""
    free = np.ones((40, 80), bool)
    free[:, 34] = not wall
    cell = Cell(1, 0, np.array([[2.0, 0.5], [3.5, 0.96], [3.5, 1.04], [2.0, 1.5]]), (0,), np.eye(2), np.array([4.0, 0]))
    layout = Layout((Tag(0, 0.0, 1.0),))
    return Plan((3.5, 1.0), layout, np.array([[3.5, 1.0], [2.2, 1.0]]), (cell,), world=GridMap(free, 0.05))


def test_a_start_outside_every_cell_moves_into_one_only_when_that_is_safe():
    open_plan, walled = corridor_plan(False), corridor_plan(True)
    assert drive_point(open_plan, open_plan.world, open_plan.layout, (1.4, 1.0)).arrived
    run = drive_point(walled, walled.world, walled.layout, (1.4, 1.0))
    assert (run.status.state, run.length, run.collided) == ("stopped", 0, False)
    assert "outside every cell" in run.status.reason
    assert "in an obstacle" in find_entry(walled, regions_of(walled), 1.72, 1.0, 0.02)


def test_a_way_out_leads_away_from_a_wall_and_along_a_corridor():
    plan = corridor_plan(False)
    round_doubt = Fix(0.0, sigma=0.1, changed_sigma=0.1)
    assert math.sin(way_out(plan, 2.0, 0.25, 0.0, round_doubt, 2.0)) > 0.1
    narrow = replace(plan, world=GridMap(np.ones((11, 80), bool), 0.05))
    assert way_out(narrow, 2.0, 0.275, 0.0, round_doubt, 2.0) is None
    lengthwise = Fix(0.0, sigma=0.01, changed_sigma=0.4, changed_narrowing=0.05)
    assert way_out(narrow, 2.0, 0.275, 0.35, lengthwise, 2.0) == 0.35
    crosswise = replace(lengthwise, changed_axis=math.pi / 2)
    assert way_out(narrow, 2.0, 0.275, 0.35, crosswise, 2.0) == pytest.approx(0, abs=0.01)


@given(seeds)
def test_bending_away_from_walls_keeps_progress_and_respects_the_sides_of_the_cell(seed):
    rng, plan = np.random.default_rng(seed), lab_plan()
    region = regions_of(plan).of(rng.choice(list(plan.cell_of)))
    x, y = rng.dirichlet(np.full(len(region.cell.vertices), 0.1)) @ region.cell.vertices
    M, b = plan.affine_field(region.cell)
    ux, uy = keep_off(plan, region, x, y, tuple(b - M @ (x, y)), 0.5)
    assert np.dot((ux, uy), region.forward) > 0
    assert barrier_cap(region.barriers, (x, y, math.atan2(uy, ux)), 1.2) > 0
