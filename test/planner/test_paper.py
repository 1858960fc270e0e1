import numpy as np
import pytest
from hypothesis import given
from planner_worlds import seeds
from scenes import lab_plan

from fitl_core import lab
from fitl_core.geometry.convex import dot
from fitl_planner.paper import WIDEST, cone_barriers, voronoi_cells
from fitl_sim.point import drive_point


@pytest.mark.parametrize("start", lab.STARTS)
def test_the_papers_method_reaches_the_goal_in_the_lab(start):
    plan = lab_plan("paper")
    run = drive_point(plan, plan.world, plan.layout, start)
    assert run.arrived
    assert run.miss(lab.GOAL) <= 0.1


def test_the_solvers_optimum_drives_straight_at_the_parent_within_the_input_bounds():
    plan = lab_plan("paper")
    for cell in plan.cells:
        M, b = plan.affine_field(cell)
        assert M[0, 0] > 0
        assert np.allclose(M / M[0, 0], np.eye(2), atol=1e-4)
        assert np.linalg.solve(M, b) == pytest.approx(plan.nodes[cell.parent], abs=1e-4)
        assert abs(b - cell.vertices @ M.T).max() <= 1 + 1e-6


@given(seeds)
def test_a_cell_is_what_the_papers_inequalities_say(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((rng.integers(2, 30), 2)) @ (5, 3j)
    parents = rng.integers(0, np.arange(1, len(points)))
    cells = voronoi_cells(points, parents, 5 + 3j)
    for x in rng.uniform(-0.1, 1.1, (30, 2)) @ (5, 3j):
        wanted = [
            abs(x - points[i]) <= abs(x - np.delete(points, j)).min() + 1e-12
            and dot(x - points[j], points[i] - points[j]) >= 0
            and 0 <= x.real <= 5
            and 0 <= x.imag <= 3
            for i, j in enumerate(parents, 1)
        ]
        assert (cells.depth(np.full(len(cells), x)) >= 0).tolist() == wanted


def test_barriers_run_from_the_parent_to_the_samples_nearest_in_angle_beside_the_edge():
    colliding = np.array([0.2 + 0.3j, 1.8 + 0.9j, 2.5 + 0.1j, -0.5 - 0.1j])
    barriers = cone_barriers(np.array([0, 2 + 0j]), np.array([0]), colliding)
    assert barriers.points.tolist() == [0, 0]
    assert dot(barriers.normals, np.array([1.8 + 0.9j, np.exp(-1j * WIDEST)])) == pytest.approx([0, 0])
    assert (barriers.normals.real > 0).all()
