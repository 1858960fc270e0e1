"""Goals, tours and the battery, in closed loop with no ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from homes import PLACES, Home, lab_planner
from scenes import lab_plan

import fitl
from fitl_core import lab
from fitl_core.geometry.planar import compose
from fitl_core.places import Place
from fitl_navigator.task import Relative, Task, Trouble

MIDDLE, NEAR, OFF_MAP = Place(3.0, 2.6, 2.0), Place(3.2, 3.4), Place(-3.0, -3.0)


def test_go_to_arrives_facing_the_goals_way_and_counts_down_the_distance():
    home = Home()
    task, left = home.robot.go_to(MIDDLE.x, MIDDLE.y, MIDDLE.yaw), []
    home.until(lambda: left.append(task.distance_remaining) or not task.active)
    assert home.finish(task) == "succeeded" and home.robot.status.state == "arrived" and home.is_at(MIDDLE)
    assert max(left) == pytest.approx(1.7, abs=0.3) and left[-1] == 0
    home.robot.go_to(NEAR.x, NEAR.y)
    assert home.robot.status.state != "arrived"


def test_a_newer_goal_replaces_the_one_in_hand_and_a_repeated_one_keeps_its_plan():
    home = Home()
    first = home.robot.go_to(*lab.GOAL)
    home.under_way()
    second = home.robot.go_to(NEAR.x, NEAR.y)
    assert first.outcome == "aborted" and first.failure.trouble is Trouble.REPLACED and second.active
    home.under_way()
    plan, third = home.robot.controller.plan, home.robot.go_to(NEAR.x, NEAR.y)
    assert home.robot.controller.plan is plan and home.step().linear > 0
    assert home.finish(third) == "succeeded" and home.is_at(NEAR)


@pytest.mark.parametrize("goal", [(-3, -3), (1.6, 1.5), (math.nan, 1), (3, 3, math.inf)])
def test_a_bad_goal_raises_and_stops_the_robot(goal):
    home = Home(plan=lab_plan())
    home.under_way()
    with pytest.raises(fitl.InputError, match="goal") as error:
        home.robot.go_to(*goal)
    assert home.keeps_still() and home.robot.status.state == "stopped" and str(error.value) in home.robot.status.reason


def test_a_goal_behind_a_wall_is_refused_before_the_robot_moves():
    world, layout = lab_planner().world, lab_planner().layout
    free = world.free.copy()
    free[:, np.abs(world.centres(np.ones_like(free[:1]))[:, 0] - 2.7) < 0.03] = False
    home = Home((5.1, 2.4, math.pi - 0.6), planner=fitl.Planner(replace(world, free=free), layout))
    home.run(2)
    with pytest.raises(fitl.FitlError, match=r"no way .* to \(0.80, 3.90\)"):
        home.robot.go_to(0.8, 3.9)
    assert home.keeps_still()


def test_a_cancelled_robot_stands_until_its_next_goal_however_that_comes():
    home = Home(plan=lab_plan())
    home.under_way()
    home.robot.cancel()
    assert home.keeps_still() and home.navigator.task.outcome == "cancelled"
    home.robot.controller.set_plan(lab_plan())
    home.under_way()
    assert home.finish(home.navigator.task) == "succeeded"


def test_poses_on_the_way_are_passed_without_stopping():
    home = Home((0.6, 2.5, 0.0))
    task = home.robot.start(Task([Place(1.8, 2.5, math.pi), MIDDLE]))
    home.until(lambda: task.index == 1)
    assert math.dist(home.simulator.pose[:2], (1.8, 2.5)) < 0.4
    assert all(command.linear > 0.05 for command in home.run(2))
    assert home.finish(task) == "succeeded" and home.is_at(MIDDLE)


def test_a_tour_goes_on_after_a_miss_lists_it_and_makes_its_laps():
    home, visits = Home(), []
    task = home.robot.start(Task([MIDDLE, OFF_MAP, NEAR], tour=True, laps=2, first=1))
    while task.active:
        index = task.index
        home.until(lambda: task.index != index)  # noqa: B023
        visits += [place for place in (MIDDLE, NEAR) if home.is_at(place)]
    assert visits == [NEAR, MIDDLE, NEAR]
    assert task.outcome == "succeeded" and list(task.missed) == [1] and "outside the map" in task.reason


@pytest.mark.parametrize(
    "task", [Task([]), Task([NEAR], first=1), Task([OFF_MAP, NEAR]), Task([OFF_MAP] * 2, tour=True, laps=2**32)]
)
def test_a_task_that_can_get_nowhere_is_aborted_at_once(task):
    assert Home().robot.start(task).outcome == "aborted" and task.reason


def test_a_goal_in_the_robots_frame_needs_to_know_where_that_is():
    home = Home((5.1, 2.4, math.pi - 0.6))
    home.edit = lambda message: replace(message, detections=()) if isinstance(message, fitl.Frame) else message
    task = home.robot.start(Task([Relative(0.5, 0.0)]))
    assert home.keeps_still(6) and task.failure.trouble is Trouble.FRAME
    home.edit = lambda message: message
    home.run(2)
    wanted = compose(home.simulator.pose, (0.6, 0.0, 0.0))
    assert home.finish(home.robot.start(Task([Relative(0.6, 0.0)]))) == "succeeded"
    assert math.dist(home.simulator.pose[:2], wanted[:2]) < 0.15


def test_a_bump_aborts_a_goal_for_good_but_only_interrupts_a_plan_that_was_given_directly():
    for direct in (False, True):
        home = Home(plan=lab_plan() if direct else None)
        home.step() if direct else home.robot.start(Task([Place(*lab.GOAL), NEAR], tour=True))
        home.under_way()
        home.robot.deliver(fitl.Hazard(home.simulator.time, "bumper", "bump in front"), home.simulator.time)
        assert home.keeps_still(25) and home.robot.controller.resume()[0]
        task = home.navigator.task
        if direct:
            assert home.finish(task) == "succeeded"
        else:
            assert home.keeps_still() and "bump in front" in task.reason and list(task.missed) == [0, 1]


def test_a_short_stop_or_any_pause_is_waited_out_and_a_long_stop_fails_with_its_cause():
    home = Home(patience=4.0)
    task = home.robot.go_to(*lab.STARTS[0][:2])
    home.under_way()
    home.robot.controller.pause()
    home.run(6)
    home.robot.controller.resume()
    for seconds in (2.5, 8):
        home.edit = lambda message: message
        home.under_way()
        assert task.active
        home.edit = lambda message: None if isinstance(message, fitl.Frame) else message
        home.run(seconds)
    assert task.outcome == "aborted" and "no frames" in task.reason


def test_a_low_battery_docks_the_robot_and_a_new_goal_undocks_it():
    home = Home((3.0, 2.6, -1.5), charge=0.2, dock_below=0.2)
    first = home.robot.go_to(*lab.STARTS[1][:2])
    home.until(lambda: home.navigator.status.state == "docked")
    assert first.failure.trouble is Trouble.BATTERY and home.battery.charging and home.dock_commands == ["dock"]
    home.robot.deliver(fitl.Hazard(home.simulator.time, "bumper", "bump in front"), home.simulator.time)
    with pytest.raises(fitl.InputError):
        home.robot.go_to(OFF_MAP.x, OFF_MAP.y)
    assert home.keeps_still() and home.battery.charging

    docked, task = home.simulator.pose, home.robot.go_to(2.8, 2.0)
    home.until(lambda: home.step().angular)
    assert home.dock_commands == ["dock", "undock"] and math.dist(docked[:2], home.simulator.pose[:2]) > 0.25
    assert home.finish(task) == "succeeded" and home.is_at(Place(2.8, 2.0)) and home.battery.ratio < 0.2
    home.until(lambda: home.navigator.status.state == "docked")


def test_a_dock_that_is_not_there_ends_in_a_stop_that_says_so():
    home = Home((2.6, 1.5, -1.5), charge=0.1, dock=None, dock_below=0.2, dock_timeout=5.0)
    home.until(lambda: len(home.dock_commands) == 2)
    assert home.keeps_still(20) and home.simulator.base.still and home.dock_commands == ["dock", "undock"]
    assert "did not start to charge" in home.navigator.status.reason and home.is_at(replace(PLACES["dock"], yaw=None))


def test_a_robot_lifted_off_its_dock_does_not_reverse_where_it_is_put():
    home = Home((2.6, 1.5, -1.5))
    home.navigator.dock()
    home.until(lambda: home.navigator.status.state == "docked")
    home.robot.deliver(fitl.Hazard(home.simulator.time, "wheeldrop", "wheel drop"), home.simulator.time)
    home.simulator.base.place((3.1, 4.7, -1.6))
    home.run(2)
    assert home.robot.controller.resume()[0] and not home.battery.passive
    home.robot.go_to(NEAR.x, NEAR.y)
    assert min(command.linear for command in home.run(8)) >= 0


@pytest.mark.parametrize("ratio", [math.nan, -math.inf, 0.0])
def test_a_moments_bad_reading_sends_no_robot_to_dock(ratio):
    home = Home(dock_below=0.2)
    home.run(6)
    home.edit = lambda message: replace(message, ratio=ratio) if isinstance(message, fitl.Charge) else message
    home.run(2)
    home.edit = lambda message: message
    assert home.keeps_still(6) and home.navigator.status.state == "idle"
