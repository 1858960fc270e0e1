"""Getting round what is not on the map, in closed loop."""

import math
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from homes import Home
from hypothesis import given, settings
from hypothesis import strategies as st

import fitl
from fitl_core.causes import Cause
from fitl_core.geometry.grid import GridMap
from fitl_core.places import Place
from fitl_core.proximity import SCAN, light_echo, scan_echoes
from fitl_core.tags import Layout, Tag
from fitl_navigator.settings import NavigatorSettings
from fitl_navigator.task import Trouble
from fitl_sim.clutter import Box
from fitl_sim.faults.fault import Fault

START, GOAL = (0.7, 1.0, 0.0), Place(4.3, 1.0)
BOX, DOOR = Box(1.7, 1.0), Box(2.5, 1.0, 0.06, 1.0)
DARK = pytest.mark.parametrize("reflectance", [0.4, 0.0], ids=["seen", "dark"])


@cache
def rooms(doors=1):
    """Two rooms of 2.5 m by 4 m. The wall between has a door at y = 1, and may have another at y = 3."""
    free = np.ones((80, 100), bool)
    free[:, 49:51] = False
    for door in range(doors):
        free[11 + 40 * door : 29 + 40 * door] = True
    spots = [(x, y, yaw) for x in (0.6, 1.9, 3.1, 4.4) for y, yaw in ((0, math.pi / 2), (4, -math.pi / 2))]
    spots += [(x, y, yaw) for y in (0.5, 1.5, 3) for x, yaw in ((0, 0), (5, math.pi))]
    spots += [(2.45, 2.0, math.pi), (2.55, 2.0, 0)]
    return fitl.Planner(
        GridMap(free, 0.05), Layout(tuple(Tag(k, x, y, 0.2, yaw) for k, (x, y, yaw) in enumerate(spots)))
    )


@cache
def plan():
    return rooms().plan((GOAL.x, GOAL.y))


def setting_out(*boxes, doors=1, start=START, **settings):
    home = Home(start, planner=rooms(doors), boxes=boxes, **{"avoid": True} | settings)
    return home, home.robot.go_to(GOAL.x, GOAL.y)


def drive(*boxes, faults=(), avoid=True, start=START):
    return fitl.drive(plan(), rooms().world, plan().layout, start, faults=faults, avoid=avoid, boxes=boxes)


def clear_of_the_map(home):
    return all(home.simulator.room.distance(*contact) > 0.02 for contact in home.simulator.base.contacts)


def arrives(home, task):
    return home.finish(task) == "succeeded" and math.dist(home.simulator.pose[:2], (GOAL.x, GOAL.y)) <= 0.1


def test_without_avoid_a_box_stops_the_robot_and_on_a_clear_floor_avoid_changes_nothing():
    run = drive(BOX, avoid=False)
    assert run.collided and "bump" in run.status.reason and "resume" in run.status.reason
    assert np.array_equal(drive().path, drive(avoid=False).path)


@DARK
def test_it_goes_round_a_box_and_touches_only_one_that_it_cannot_see(reflectance):
    run = drive(replace(BOX, reflectance=reflectance))
    assert run.arrived and not run.collided and run.miss(plan().goal) <= 0.1 and run.recoveries
    assert bool(run.contacts) == (not reflectance) and len(run.contacts) <= 3
    assert any(math.dist(disc[:2], (BOX.x, BOX.y)) < disc[2] for disc in run.obstacles)


@DARK
def test_what_leaves_costs_only_the_wait(reflectance):
    home, task = setting_out(replace(BOX, reflectance=reflectance))
    home.until(lambda: home.robot.status.cause is Cause.OBSTACLE)
    first = home.robot.controller.plan
    assert home.keeps_still(2)
    home.simulator.boxes.clear()
    speeds = [command.linear for command in home.run(3)]
    assert min(speeds) == 0 < max(speeds) and (max(speeds) <= 0.1) == (not reflectance)
    assert arrives(home, task) and not task.recoveries and home.robot.controller.plan is first


@DARK
def test_a_shut_door_leads_to_the_other(reflectance):
    home, task = setting_out(replace(DOOR, reflectance=reflectance), doors=2, start=(1.5, 1.0, 0.0))
    assert arrives(home, task) and len(home.simulator.base.contacts) <= 3 and clear_of_the_map(home)


@DARK
def test_with_no_other_way_it_says_where_it_is_blocked_and_the_next_goal_tries_again(reflectance):
    home, task = setting_out(replace(DOOR, reflectance=reflectance), start=(1.5, 1.0, 0.0))
    assert home.finish(task) == "aborted" and task.failure.trouble is Trouble.BLOCKED and home.keeps_still()
    status = home.robot.status
    assert (status.state, status.cause) == ("stopped", Cause.OBSTACLE) and "blocked at (2." in status.reason
    assert len(home.simulator.base.contacts) <= 3 and clear_of_the_map(home)
    home.simulator.boxes.clear()
    remembered = len(home.navigator.obstacles)
    assert arrives(home, home.robot.go_to(GOAL.x, GOAL.y)) and len(home.navigator.obstacles) < remembered


@DARK
def test_a_box_on_the_goal_ends_in_a_stop_that_names_it(reflectance):
    home, task = setting_out(Box(GOAL.x, GOAL.y, reflectance=reflectance), start=(3.2, 1.0, 0.0))
    assert home.finish(task) == "aborted" and "blocked at (4." in task.reason
    assert len(home.simulator.base.contacts) <= 3 and home.keeps_still()


def test_an_obstacle_is_kept_for_the_way_back_until_it_fades_or_is_cleared():
    home, task = setting_out(BOX, forget_after=1000.0)
    assert arrives(home, task)
    back = home.robot.go_to(*START[:2])
    assert home.robot.controller.plan.notes["obstacles"]
    home.navigator.clear_obstacles()
    home.step()
    assert "obstacles" not in home.robot.controller.plan.notes and home.finish(back) == "succeeded" and back.recoveries
    home.navigator.settings = NavigatorSettings(avoid=True, forget_after=10.0)
    home.run(10.1)
    assert not home.navigator.obstacles


@pytest.mark.parametrize(
    "hazard", [("cliff", "cliff on the left"), ("wheeldrop", "wheel drop"), ("hazard_detection", "bump and cliff")]
)
def test_a_cliff_or_a_wheel_drop_still_needs_resume(hazard):
    home, task = setting_out()
    home.under_way()
    home.robot.deliver(fitl.Hazard(home.simulator.time, *hazard), home.simulator.time)
    assert home.keeps_still(5) and home.robot.controller.latched and hazard[1] in task.reason


def test_contacts_have_a_budget():
    run = drive(
        replace(BOX, reflectance=0.0), replace(DOOR, reflectance=0.0), avoid=NavigatorSettings(True, max_contacts=1)
    )
    assert len(run.contacts) == 2 and "max_contacts" in run.status.reason and "resume" in run.status.reason


def test_a_bump_blames_the_map_only_once_tags_agree():
    """The robot is slid up to a wall in the dark, and the lights come on again only after the bump, or never."""
    for lights in (True, False):
        home, task = setting_out()
        home.under_way()
        home.run(1)
        base = home.simulator.base
        base.place((2.265, 2.4, base.pose[2]))
        home.edit = lambda message: replace(message, detections=()) if isinstance(message, fitl.Frame) else message
        home.until(lambda: base.contacts)  # noqa: B023
        if lights:
            home.edit = lambda message: message
        assert home.finish(task) == ("succeeded" if lights else "aborted") and not home.navigator.obstacles
        assert len(base.contacts) == 1 and (lights or "no tag confirms" in task.reason)


@pytest.mark.parametrize(("start", "at"), [(START, 5.0), ((0.19, 1.0, 0.0), 0.0)], ids=["under way", "back to a wall"])
def test_a_stuck_bumper_stops_the_robot_and_is_named(start, at):
    run = drive(faults=[Fault("bumper_stuck", at=at)], start=start)
    assert not run.contacts and not run.obstacles and "does not let go" in run.status.reason and run.path[-1, 0] < 30


@pytest.mark.parametrize("at", [0.0, 5.0])
def test_a_stuck_light_bumper_is_named_and_left_out_until_it_recovers(at):
    home, task = setting_out()
    home.run(at)
    stuck = (light_echo("center_left", 2000),)
    home.edit = lambda message: replace(message, echoes=stuck) if isinstance(message, fitl.Hazard) else message
    home.until(lambda: home.robot.status.cause is Cause.PROXIMITY and home.simulator.pose[0] > 3)
    assert "center_left" in home.robot.status.reason and not home.navigator.obstacles
    home.edit = lambda message: message
    home.run(0.5)
    assert home.robot.status.cause is Cause.NONE and arrives(home, task) and not home.simulator.base.contacts


@settings(max_examples=6)
@given(st.integers(0, 2**31))
def test_no_fault_makes_it_unsafe_among_boxes(seed):
    rng = np.random.default_rng(seed)
    box = Box(rng.uniform(1.3, 3.6), rng.uniform(0.8, 1.2), yaw=rng.uniform(0, 1.5), reflectance=rng.choice([0, 0.5]))
    run = drive(box, faults=[fault := Fault.draw(rng)])
    assert not run.collided and "still under way" not in run.status.reason, fault
    assert not run.arrived or run.miss(plan().goal) <= 0.2, fault


def test_a_scan_keeps_it_off_a_dark_box_and_finds_the_place_free_again():
    home, task = setting_out(replace(BOX, reflectance=0.0))
    angles, steps, rng = np.radians(np.arange(-180, 180, 2)), np.arange(0.1, 2.5, 0.02), np.random.default_rng(0)

    def with_scan(message):
        if isinstance(message, fitl.Hazard):
            x, y, yaw = home.simulator.pose
            rays = np.exp(1j * (yaw + angles))[:, None] * steps + complex(x, y)
            blocked = ~home.simulator.base.world.is_free(np.stack([rays.real, rays.imag], axis=-1))
            ranges = np.where(blocked.any(axis=1), steps[blocked.argmax(axis=1)], np.inf) + rng.normal(0, 0.005, 180)
            scan = SimpleNamespace(
                ranges=ranges, angle_min=-math.pi, angle_increment=math.radians(2), range_min=0.1, range_max=8.0
            )
            home.robot.deliver(fitl.Hazard(message.stamp, SCAN, "", scan_echoes(scan, (0.0, 0.0, 0.0))), message.stamp)
        return message

    home.edit = with_scan
    home.until(lambda: home.simulator.pose[0] > BOX.x)
    assert home.navigator.obstacles and task.recoveries
    home.simulator.boxes.clear()
    home.run(0.5)
    assert not home.navigator.obstacles and arrives(home, task) and not home.simulator.base.contacts
