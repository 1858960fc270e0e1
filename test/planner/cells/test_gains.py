"""The closed form, the stacked program and the paper's dual."""

import numpy as np
import pytest
from hypothesis import given, settings
from planner_worlds import random_plan, random_ring, seeds, two_rooms

from fitl_core.errors import FitlError, InputError
from fitl_core.geometry.convex import Polygons, as_pairs, dot, unit
from fitl_planner.cells.cells import Cells
from fitl_planner.cells.gains import Barriers, best_aims, rates_within_bounds, toward
from fitl_planner.cells.robust_lp import Program, System, solve_dual, solve_stacked
from fitl_planner.floor import Floor
from fitl_planner.settings import PlannerSettings
from fitl_planner.tree.rrt_star import batch_rrt_star
from fitl_planner.tree.samples import draw_samples
from fitl_planner.verify import verify

LANDMARKS = np.array([(0.0, 0.0), (5.0, 1.0), (2.0, 4.0)])


def program_of(polygons, barriers, exits, forward, rates, k):
    cell, mine = polygons[np.array([k])], barriers.owners == k
    A_x, b_x = -as_pairs(cell.normals), -dot(cell.normals, cell.corners)
    A_h, b_h = as_pairs(barriers.normals[mine]), -dot(barriers.normals, barriers.points)[mine]
    return Program(A_x, b_x, A_h, b_h, -as_pairs(forward[k]), as_pairs(exits[k]), rates[k], rates[k])


@settings(max_examples=4)
@given(seeds)
def test_the_closed_form_and_the_stacked_program_reach_the_optimum_of_the_papers_dual(seed):
    rng, floor = np.random.default_rng(seed), Floor(two_rooms((1, 0.55), (3, 0.9)), PlannerSettings())
    tree = batch_rrt_star(1 + 2j, draw_samples(floor, floor.region(1 + 2j), rng), floor.edge_costs)
    cells, nodes = Cells(tree, floor, 0.1), rng.choice(tree.branches(), 12)
    polygons, exits = cells.of(nodes), tree.points[tree.parents[nodes]]
    forward = unit(exits - tree.points[nodes])
    aims = best_aims(cells.cones_of(nodes), exits, forward)
    rates, barriers = rates_within_bounds(polygons, aims), cells.cones_of(nodes).with_facets(polygons, forward)
    closed, margins = toward(aims, rates), rates * dot(forward, aims - exits)
    stacked, stacked_margins = solve_stacked(polygons, barriers, exits, forward, rates)
    assert margins.min() > 1e-4
    assert stacked_margins == pytest.approx(margins, abs=1e-7)
    assert np.allclose(stacked.M, closed.M, atol=1e-5)
    for k in range(len(nodes)):
        K, dual_margins = solve_dual(program_of(polygons, barriers, exits, forward, rates, k), LANDMARKS)
        assert dual_margins.min() == pytest.approx(margins[k], abs=1e-7)
        assert K.reshape(2, 3, 2).sum(axis=1) == pytest.approx(closed.M[k], abs=1e-5)
        assert K @ LANDMARKS.ravel() == pytest.approx(closed.b[k], abs=1e-5)


@settings(max_examples=10)
@given(seeds)
def test_corners_and_dual_agree_where_the_input_bounds_decide_the_optimum(seed):
    rng = np.random.default_rng(seed)
    polygons, exits, forward = Polygons.of([random_ring(rng, (0, 0), 1)]), np.array([4 + 0j]), np.array([1 + 0j])
    barriers = Barriers(np.zeros(1, int), np.array([-4j]), np.exp(1j * rng.uniform(0.5, 2, 1)))
    arguments = polygons, barriers, exits, forward, np.array([0.02])
    K, margins = solve_dual(program_of(*arguments, 0), LANDMARKS)
    assert solve_stacked(*arguments)[1][0] == pytest.approx(margins.min(), abs=1e-7)
    u = (LANDMARKS - as_pairs(polygons.corners)[:, None]).reshape(-1, 6) @ K.T
    assert abs(u).max() == pytest.approx(1)


def box_program(n):
    """The box [0, 1] × [−1, 1]ⁿ⁻¹, left through x₀ = 0."""
    A_x, b_x = np.vstack([np.eye(n), -np.eye(n)]), np.ones(2 * n)
    b_x[n] = 0
    return Program(A_x, b_x, -np.delete(A_x, n, 0), np.delete(b_x, n), np.eye(n)[0], np.zeros(n), 2.0, 0.2)


@settings(max_examples=10)
@given(seeds)
@pytest.mark.parametrize(("n", "m"), [(2, 2), (3, 3), (2, 3)])
def test_the_duals_margins_are_the_true_ones_for_any_system(n, m, seed):
    rng, p = np.random.default_rng(seed), box_program(n)
    A, B = 0.3 * rng.normal(size=(n, n)), np.eye(n, m) + 0.15 * rng.normal(size=(n, m))
    system, landmarks = System(A, B, np.vstack([np.eye(m), -np.eye(m)]), np.full(2 * m, 5.0)), rng.normal(size=(3, n))
    K, margins = solve_dual(p, landmarks, system, weights=rng.uniform(0.5, 2, 2 * n))
    x = np.stack(np.meshgrid([0, 1], *[[-1, 1]] * (n - 1)), axis=-1).reshape(-1, n)
    u = (landmarks - x[:, None]).reshape(len(x), -1) @ K.T
    motion = x @ A.T + u @ B.T
    barrier, lyapunov = motion @ p.A_h.T + p.c_h * (x @ p.A_h.T + p.b_h), -(motion @ p.z + p.c_v * x @ p.z)
    assert np.append(barrier.min(axis=0), lyapunov.min()) == pytest.approx(margins, abs=1e-6)
    assert margins.min() >= -1e-9
    assert abs(u).max() <= 5 + 1e-6


def test_a_system_of_higher_relative_degree_is_refused():
    double_integrator = System(np.array([[0, 1.0], [0, 0]]), np.array([[0], [1.0]]), np.array([[1], [-1]]), np.ones(2))
    with pytest.raises(InputError, match="relative degree one"):
        solve_dual(box_program(2), LANDMARKS, double_integrator)


def test_a_drift_that_the_input_cannot_beat_is_reported():
    with pytest.raises(FitlError, match="infeasible"):
        solve_dual(box_program(2), LANDMARKS, System(A=5 * np.eye(2)))


def test_a_whole_plan_through_cvxpy_verifies_with_the_same_tolerances():
    closed, solved = random_plan(3), random_plan(3, solver="cvxpy")
    assert verify(solved, solved.world) == []
    assert [cell.tolerance for cell in solved.cells] == pytest.approx(
        [cell.tolerance for cell in closed.cells], abs=1e-4
    )
