"""The table of states, and the guards that feed it."""

import dataclasses
import math
import runpy
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import lab_loop, lab_plan

from fitl_controller.controller import Controller
from fitl_controller.looking import lookout
from fitl_controller.supervisor.states import BUDGETS, TOTAL_BUDGET, TRANSITIONS, Event, State, Supervisor
from fitl_controller.unicycle import above_dead_band
from fitl_core import lab
from fitl_core.causes import Cause
from fitl_core.geometry.planar import wrap
from fitl_core.robot import AXLE
from fitl_core.signals import Fix, Landmark, View


@given(st.lists(st.sampled_from([event for event in Event if event is not Event.RESUME])), st.sampled_from(list(State)))
def test_only_resume_lets_a_halted_or_paused_robot_move_again(events, first):
    for latch in (Event.HALT, Event.PAUSE):
        supervisor = Supervisor()
        supervisor.state = first
        for event in (latch, *events):
            supervisor.fire(event)
            assert not supervisor.may_move


def test_every_event_has_a_row_and_every_state_a_way_out():
    assert set(TRANSITIONS) == set(Event)
    for state in State:
        assert any(state in sources and target is not state for sources, target in TRANSITIONS.values())
    assert max(BUDGETS.values()) <= TOTAL_BUDGET < 60


def test_a_robot_that_turns_and_gets_nowhere_halts_within_a_minute():
    """Its fixes show it turning as it is told, but never leaving the spot, and vision starts over again and again."""
    plan, (x, y, heading) = lab_plan(), lab.STARTS[0]
    controller, tag = Controller(plan), plan.layout.tags[0]
    for step in range(1200):
        heading += 0.04
        marks = (Landmark(tag.id, tag.x - x, tag.y - y),)
        controller.on_fix(Fix(step * 0.05, marks, wrap(heading), 0.01, 0.01, 0.01, 0.0, restarts=step // 100))
        command = controller.step(step * 0.05)
    assert (controller.state, controller.status.cause) == (State.HALTED, Cause.NO_PROGRESS)
    assert command.linear == command.angular == 0


def test_the_tags_that_it_expects_follow_the_real_mount():
    plan = lab_plan()
    tag = plan.layout.tags[-1]
    x, y = tag.x + 0.8 * math.cos(tag.yaw), tag.y + 0.8 * math.sin(tag.yaw)
    marks, facing = (Landmark(tag.id, tag.x - x, tag.y - y, seen=False),), (x, y, tag.yaw + math.pi)
    views = View(), View(height=1.0), View(height=1.0, elevation=-0.8), View(yaw=1.0)
    missed = [lookout.misses_a_tag(plan, Fix(0.0, marks, view=view), facing) for view in views]
    assert missed == [True, False, True, False]


@given(st.floats(0, 0.25), st.floats(-1, 1), st.floats(0.01, 0.06))
def test_no_wheel_is_told_a_speed_that_it_would_ignore(linear, angular, dead_band):
    v, w = above_dead_band(linear, angular, dead_band)
    for side in (-AXLE / 2, AXLE / 2):
        speed = v + side * w
        assert abs(speed) < 1e-12 or (abs(speed) > dead_band and speed * (linear + side * angular) > 0)


@pytest.mark.parametrize("flaws", [{}, {"preset": "hobbyist"}])
def test_it_ends_facing_the_goal_s_way(flaws):
    loop = lab_loop(lab.STARTS[3], sim=flaws)
    loop.controller.set_plan(dataclasses.replace(lab_plan(), goal_yaw=2.0))
    assert loop.finish(100).arrived
    assert abs(wrap(loop.simulator.pose[2] - 2.0)) < math.radians(5)


def test_the_manual_s_diagram_is_that_of_the_table():
    folder = Path(__file__).parents[2] / "docs/images"
    assert (folder / "states.dot").read_text() == runpy.run_path(folder / "diagrams.py")["states"](), "run diagrams.py"
