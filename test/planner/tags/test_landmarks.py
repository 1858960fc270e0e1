import math

import numpy as np
import pytest
from hypothesis import given
from planner_worlds import seeds, two_rooms
from scenes import lab_plan

from fitl_core.geometry import sight
from fitl_core.geometry.convex import as_complex, as_pairs
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout, Tag
from fitl_planner.cells.gains import Fields
from fitl_planner.planner import make_plan
from fitl_planner.settings import PlannerSettings
from fitl_planner.tags.landmarks import spread


def spread_over(places, aim, rng):
    M = rng.normal(size=(2, 2))
    layout = Layout(tuple(Tag(k, x, y) for k, (x, y) in enumerate(places)))
    chosen = np.array([[0, 1, 2][: len(places)] + [-1] * (3 - len(places))])
    K, bias = spread(Fields(M[None], (M @ aim)[None]), as_complex(aim[None]), chosen, layout)
    return M, K[0, :, : 2 * len(places)], bias[0]


@given(seeds)
@pytest.mark.parametrize("count", [1, 2, 3])
def test_k_y_is_the_field_however_many_tags_there_are(count, seed):
    rng = np.random.default_rng(seed)
    places, (aim, x) = rng.normal(size=(count, 2)), 3 * rng.normal(size=(2, 2))
    M, K, bias = spread_over(places, aim, rng)
    assert K @ (places - x).ravel() + bias == pytest.approx(M @ (aim - x))
    assert bias.any() == (count == 1)


@given(seeds)
def test_over_three_tags_the_aim_follows_any_affine_change(seed):
    rng = np.random.default_rng(seed)
    places, aim, A = np.array([(0.0, 0.0), (4, 0), (1, 3)]), rng.uniform(0, 3, 2), rng.normal(size=(2, 2))
    _, K, _ = spread_over(places, aim, rng)
    assert K @ ((places - aim) @ A.T).ravel() == pytest.approx([0, 0], abs=1e-9)


def test_over_tags_in_line_k_has_the_least_norm():
    places, aim = np.array([(0.0, 0.0), (1, 0), (3, 0)]), np.array([1.0, 2.0])
    M, K, _ = spread_over(places, aim, np.random.default_rng(0))
    assert np.allclose(K, np.c_[M, M @ aim] @ np.linalg.pinv(np.c_[np.tile(np.eye(2), (3, 1)), places.ravel()]))


def test_every_landmark_can_be_read_from_its_cells_edge():
    plan = lab_plan()
    for cell in plan.cells:
        eyes = np.linspace(plan.nodes[cell.node], plan.nodes[cell.parent], 300)
        for tag in map(plan.layout.by_id.get, cell.landmarks):
            centres, normals = np.tile((tag.x, tag.y), (300, 1)), as_pairs(np.full(300, np.exp(1j * tag.yaw)))
            assert sight.readable(plan.world, eyes, centres, normals, tag.size, tag.z - 0.15).any()
    assert np.mean([len(cell.landmarks) == 3 for cell in plan.cells]) > 0.7


def test_a_near_tag_behind_a_wall_is_passed_over():
    layout = Layout((Tag(0, 4.1, 1.0, yaw=0), Tag(1, 0.0, 1.0, yaw=0)))
    plan = make_plan(two_rooms(), (3.3, 1), layout)
    assert {cell.landmarks for cell in plan.cells} == {(1,)}


def test_a_long_blind_stretch_is_warned_of_and_located(caplog):
    corridor, ends = GridMap(np.ones((30, 400), bool), 0.05), (Tag(0, 0, 0.75), Tag(1, 20, 0.75, yaw=math.pi))
    stretch = make_plan(corridor, (1, 0.75), Layout(ends)).notes["blind"]["longest"][0]
    assert (stretch["length"], stretch["from"][0], stretch["to"][0]) == pytest.approx((9.4, 14.7, 5.3), abs=0.6)
    assert "no tag can be read on 1 stretch of route longer than 3 m" in caplog.text
    caplog.clear()
    assert make_plan(corridor, (1, 0.75), Layout(ends), PlannerSettings(max_blind=11)).notes["blind"]["count"] == 0
    assert not caplog.text
