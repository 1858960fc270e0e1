"""The point robot under the worst measurement errors, and in changed rooms, inside the bounds that a plan states."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from planner_worlds import random_plan, random_starts, seeds
from scenes import lab_plan

from fitl_controller.navigator import ARRIVAL
from fitl_controller.regions import regions_of
from fitl_core import lab
from fitl_planner.change import route_changes
from fitl_sim.changes import Room, obstacles, shifted
from fitl_sim.point import drive_point


def toward_the_nearest_side(region, parent, x, y):
    """A robot that believes itself further from a side steers toward it."""
    return complex(*min(region.barriers, key=lambda f: f[0] * x + f[1] * y + f[2])[:2])


def for_an_early_switch(region, parent, x, y):
    return complex(*min((parent or region).facets, key=lambda f: f[0] * x + f[1] * y + f[2])[:2])


def for_a_late_switch(region, parent, x, y):
    return -for_an_early_switch(region, parent, x, y)


def against_progress(region, parent, x, y):
    return complex(*region.forward)


class Adversary:
    """Gives the whole error that the cells in use allow, and notes how far the true position strays from them."""

    def __init__(self, plan, direction, excess=1.0):
        self.plan, self.regions, self.direction, self.excess = plan, regions_of(plan), direction, excess
        self.strayed = 0.0

    def __call__(self, x, y, cell):
        if cell is None:
            return 0.0, 0.0
        region = self.regions.of(cell.node)
        parent = self.regions.parent(region)
        # The last step may have ended in the parent's cell, or in the goal's disc.
        onward = parent.depth(x, y) if parent else self.plan.goal_tolerance - math.dist((x, y), self.plan.goal)
        self.strayed = max(self.strayed, -max(region.depth(x, y), onward))
        error = self.direction(region, parent, x, y) * cell.tolerance * self.excess
        while parent and parent.depth(x + error.real, y + error.imag) >= region.cell.handover:
            region, parent = parent, self.regions.parent(parent)
            error *= min(1, region.cell.tolerance * self.excess / abs(error))
        return error.real, error.imag


@settings(max_examples=12)
@given(seeds)
@pytest.mark.parametrize(
    "direction", [toward_the_nearest_side, for_an_early_switch, for_a_late_switch, against_progress]
)
def test_under_the_worst_tolerated_error_the_robot_stays_in_its_cells_and_arrives(direction, seed):
    plan = random_plan(seed)
    for start in random_starts(plan, 4):
        adversary = Adversary(plan, direction)
        run = drive_point(plan, plan.world, plan.layout, start, adversary)
        assert run.arrived
        assert run.miss(plan.goal) <= plan.goal_tolerance
        assert adversary.strayed < 1e-6


def test_a_larger_error_does_drive_the_robot_out_of_its_cells():
    plan = lab_plan()
    adversary = Adversary(plan, for_an_early_switch, excess=5)
    for start in lab.STARTS:
        drive_point(plan, plan.world, plan.layout, start, adversary)
    assert adversary.strayed > 0.01


class Stretched:
    """A room under x → A x, exactly: the body is held against the walls as they were, at its largest."""

    def __init__(self, plan, A):
        self._world, self._back, self._least = plan.world, np.linalg.inv(A), np.linalg.svd(A)[1].min()
        tags = []
        for tag in plan.layout.tags:
            (x, y), (along_x, along_y) = A @ (tag.x, tag.y), A @ (-math.sin(tag.yaw), math.cos(tag.yaw))
            tags.append(replace(tag, x=x, y=y, yaw=math.atan2(-along_x, along_y)))
        self.layout = replace(plan.layout, tags=tuple(tags))

    def distance(self, x, y):
        return self._world.distance(*self._back @ (x, y)) * self._least


@settings(max_examples=15)
@given(seeds)
def test_a_room_turned_any_way_and_stretched_to_a_routes_bound_is_driven(seed):
    plan, rng = random_plan(seed), np.random.default_rng(seed)
    bounds, regions = route_changes(plan), regions_of(plan)
    for start in random_starts(plan, 4):
        holding = [bounds[region.cell.node] for region, _ in regions.holding(*start)]
        stretch, S, turn = (
            min(b.stretch for b in holding or bounds.values()),
            rng.normal(size=(2, 2)),
            rng.uniform(-3, 3),
        )
        assert stretch >= plan.notes["change"]["stretch"] > 0
        R = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        A = R @ (np.eye(2) + stretch * S / np.linalg.norm(S, 2))
        room = Stretched(plan, A)
        run = drive_point(plan, room, room.layout, A @ start)
        assert run.arrived
        assert run.miss(A @ plan.goal) <= plan.goal_tolerance


def test_an_obstacle_moved_by_the_stated_shift_is_passed():
    plan = lab_plan()
    fine = replace(plan.world, free=plan.world.free.repeat(4, 0).repeat(4, 1), resolution=plan.world.resolution / 4)
    distance = plan.notes["change"]["shift"]
    assert distance > 2 * fine.resolution
    for k, obstacle in enumerate(obstacles(fine, plan.layout)):
        shift = cmath.rect(distance, k * math.pi / 2)
        room = shifted(Room(fine, plan.layout), obstacle, (shift.real, shift.imag))
        for start in random_starts(plan, 10, k):
            run = drive_point(plan, room.world, room.layout, start)
            assert run.arrived
            assert run.miss(plan.goal) <= ARRIVAL + distance


def test_a_route_tolerates_no_more_change_than_its_rest_and_less_with_far_tags():
    plan = lab_plan()
    near, far = route_changes(plan), route_changes(plan, tag_range=20)
    for cell in plan.cells:
        assert far[cell.node].stretch < near[cell.node].stretch
        assert 2 * far[cell.node].stretch * 20 <= cell.tolerance >= near[cell.node].shift
        if cell.parent in near:
            assert near[cell.node].stretch <= near[cell.parent].stretch
            assert near[cell.node].shift <= near[cell.parent].shift
