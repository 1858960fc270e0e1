"""Each way to spoil a plan is named, with its cell."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import lab_plan

from fitl_core.geometry.grid import GridMap
from fitl_planner.verify import verify


def leaf_of(plan):
    parents = {cell.parent for cell in plan.cells}
    return next(cell for cell in plan.cells if cell.node not in parents and cell.parent in plan.cell_of)


def found(plan, world=None):
    return {(fault.node, fault.condition) for fault in verify(plan, world or plan.world)}


def aimed_aside(plan, cell):
    x, y = plan.nodes[cell.parent] - plan.nodes[cell.node]
    return {"bias": cell.bias + plan.affine_field(cell)[0] @ (-y, x) * 3 / np.hypot(x, y)}


@pytest.mark.parametrize(
    ("spoil", "condition"),
    [
        (lambda plan, cell: {"K": -cell.K, "bias": -cell.bias}, "can stall"),
        (lambda plan, cell: {"K": 0 * cell.K, "bias": 0 * cell.bias}, "can stall"),
        (lambda plan, cell: {"K": np.nan * cell.K}, "can stall"),
        (aimed_aside, "leaks outside its parent"),
        (lambda plan, cell: {"handover": 3.0}, "leaks outside its parent"),
        (lambda plan, cell: {"handover": -0.01}, "hands over unsafely"),
        (lambda plan, cell: {"handover": cell.tolerance / 2}, "overstates its tolerance"),
        (lambda plan, cell: {"tolerance": cell.tolerance + 0.001}, "overstates its tolerance"),
        (lambda plan, cell: {"vertices": cell.vertices[[1, 0, *range(2, len(cell.vertices))]]}, "not convex"),
        (lambda plan, cell: {"vertices": cell.vertices + 100}, "touches an obstacle"),
        (lambda plan, cell: {"parent": cell.node}, "does not lead to the goal"),
    ],
)
def test_a_spoilt_cell_is_named_and_no_other(spoil, condition):
    plan = lab_plan()
    leaf = leaf_of(plan)
    cells = tuple(replace(cell, **spoil(plan, cell)) if cell is leaf else cell for cell in plan.cells)
    faults = found(replace(plan, cells=cells))
    assert (leaf.node, condition) in faults
    assert {node for node, _ in faults} == {leaf.node}


def test_a_new_obstacle_fails_the_cells_that_come_near_it():
    plan, world = lab_plan(), lab_plan().world
    leaf, free = leaf_of(plan), world.free.copy()
    column, row = (world.to_grid(plan.nodes[leaf.node]) / world.resolution).astype(int)
    free[row, column] = False
    faults = found(plan, GridMap(free, world.resolution, world.origin))
    assert (leaf.node, "touches an obstacle") in faults
    assert len(faults) < len(plan.cells) / 2


def test_a_larger_body_does_not_fit():
    assert "touches an obstacle" in {condition for _, condition in found(replace(lab_plan(), radius=0.22))}


def test_a_goal_that_is_not_the_root_fails_every_cell():
    plan = lab_plan()
    assert found(replace(plan, goal=(5.0, 2.4))) >= {(cell.node, "does not lead to the goal") for cell in plan.cells}


def test_the_goals_disc_must_be_free():
    assert "hands over unsafely" in {condition for _, condition in found(replace(lab_plan(), goal_tolerance=1.0))}


def test_a_repeated_corner_is_no_fault():
    plan = lab_plan()
    cells = tuple(replace(cell, vertices=cell.vertices.repeat(2, axis=0)) for cell in plan.cells)
    assert found(replace(plan, cells=cells)) == set()
