import dataclasses
import math

import pytest
from scenes import assert_arrives, lab_loop, lab_plan, run_for, under_way

from fitl_controller.controller import Controller
from fitl_controller.pilot import Pilot
from fitl_controller.settings import ControllerSettings
from fitl_core import lab
from fitl_core.errors import InputError
from fitl_core.signals import Command, Fix, Hazard, Landmark
from fitl_core.tags import Layout
from fitl_sim.closed_loop import drive


def fix_at(x, y, heading, sigma=0.01):
    tag = lab_plan().layout.tags[0]
    return Fix(0.0, (Landmark(tag.id, tag.x - x, tag.y - y),), heading, sigma, 0.01, sigma, 0.0)


@pytest.mark.parametrize("start", lab.STARTS)
def test_the_create_arrives_from_each_start_and_never_reverses(start):
    commands = []
    loop = lab_loop(start)
    loop.observer = lambda _, event: commands.append(event) if isinstance(event, Command) else None
    assert_arrives(loop)
    assert min(command.linear for command in commands) == 0
    assert commands[-1].linear == commands[-1].angular == 0


@pytest.mark.parametrize(
    "options",
    [{"sim": {"odometry_rate": 0.0}}, {"sim": {"images": True}}, {"sim": {"frame_rate": 4.0}}],
    ids=["without odometry", "from images", "slow camera"],
)
def test_the_create_arrives_with_other_sensors(options):
    assert_arrives(lab_loop(**options))


def test_without_odometry_it_drives_slower():
    top = [max(c.linear for c in run_for(lab_loop(sim={"odometry_rate": rate}), 30)) for rate in (10.0, 0.0)]
    assert 0 < top[1] < 0.51 * top[0]


def test_a_paper_plan_is_driven_by_the_printed_mapping():
    plan, speeds = lab_plan("paper"), []
    run = drive(
        plan, plan.world, plan.layout, lab.STARTS[0], observer=lambda _, e: speeds.append(getattr(e, "linear", 0))
    )
    assert run.arrived
    assert max(speeds) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("source", ["cliff", "wheeldrop", "hazard_detection", "kidnap_status"])
def test_a_hazard_stops_it_at_the_next_step_until_it_is_resumed(source):
    loop = under_way(lab_loop())
    controller = loop.controller
    controller.on_hazard(Hazard(loop.simulator.time, source, "trouble"))
    assert loop.step() == Command(loop.simulator.time)
    assert not controller.resume()[0]
    if source != "wheeldrop":
        controller.on_hazard(Hazard(loop.simulator.time, source))
    assert not any(command.linear or command.angular for command in run_for(loop, 3))
    assert "trouble" in controller.status.reason
    assert controller.resume()[0]
    assert_arrives(loop)


def test_a_backward_jump_of_the_clock_keeps_a_real_robot_latched():
    controller = Controller(lab_plan())
    controller.step(100.0)
    controller.on_hazard(Hazard(100.0, "cliff", "cliff"))
    controller.step(0.0)
    assert "cliff" in controller.status.reason


def test_pause_and_hold_keep_it_still():
    loop = under_way(lab_loop())
    for stop, go, state in [
        (loop.controller.pause, loop.controller.resume, "paused"),
        (lambda: loop.controller.hold("planning"), lambda: loop.controller.hold(""), "waiting"),
    ]:
        stop()
        assert not any(command.linear or command.angular for command in run_for(loop, 1))
        assert loop.controller.status.state == state
        go()
        under_way(loop)


def test_it_stops_when_vision_dies():
    loop = under_way(lab_loop())
    now = loop.simulator.time + ControllerSettings().fix_timeout + 0.01
    assert loop.controller.step(now) == Command(now)
    assert "vision" in loop.controller.status.reason


@pytest.mark.parametrize("push", [(0.08, 0.0, 0.0), (0.0, -0.15, 0.3), (0.0, 0.0, 2.0)])
def test_it_recovers_from_a_push(push):
    loop = under_way(lab_loop())
    loop.simulator.base.place(tuple(a + b for a, b in zip(loop.simulator.pose, push)))
    assert_arrives(loop)


@pytest.mark.parametrize("place", lab.STARTS[1:])
def test_it_recovers_after_being_carried_elsewhere(place):
    loop = under_way(lab_loop())
    loop.simulator.base.place(place)
    assert_arrives(loop)


def test_after_a_lift_it_does_not_drive_on_the_old_fix():
    loop = under_way(lab_loop())
    loop.controller.on_hazard(Hazard(0.0, "wheeldrop", "wheel drop"))
    loop.simulator.optics = lab_loop(layout=Layout(())).simulator.optics
    run_for(loop, 2)
    assert loop.controller.resume()[0]
    assert not any(command.linear for command in run_for(loop, 30))
    assert loop.controller.status.state == "stopped"


def test_it_slows_as_uncertainty_nears_the_clearance_and_then_searches():
    (x, y, _), plan, moves = lab.STARTS[0], lab_plan(), []
    probe = Controller(plan)
    probe.on_fix(fix_at(x, y, 0.0))
    probe.step(0.0)
    for k in range(1, 60):
        controller = Controller(plan)
        controller.on_fix(fix_at(x, y, math.atan2(probe.u[1], probe.u[0]), sigma=k * 0.005))
        moves.append((controller.step(0.0).linear, controller.status.state))
    speeds = [speed for speed, _ in moves]
    assert speeds == sorted(speeds, reverse=True)
    assert any(0 < speed < speeds[0] / 2 for speed in speeds)
    assert moves[-1] == (0.0, "searching")


@pytest.mark.parametrize("cause", ["the uncertainty flickers at the limit", "a tag keeps going missing"])
def test_searches_that_are_broken_off_do_not_keep_it_turning_on_the_spot(cause):
    plan, settings, (x, y, _) = lab_plan(), ControllerSettings(), lab.STARTS[0]
    pilot, room = Pilot(plan, settings), plan.world.distance(x, y) - plan.radius
    reasons = set()
    for k in range(800):
        fix = dataclasses.replace(fix_at(x, y, math.pi), changed_sigma=2 * room)
        if k % 30 == 0 and "flickers" in cause:
            fix = dataclasses.replace(fix, changed_sigma=0.1 * room)
        elif k % 30 == 0:
            pilot.doubt()
        reasons.add(pilot.move(fix, (x, y, math.pi), (0.0, 0.0), 0.05).status.reason)
    assert any("edging out" in reason or "even after turning" in reason for reason in reasons)


def test_a_robot_parked_against_a_wall_drives_off_and_arrives():
    plan = lab_plan()
    x = next(x / 1000 for x in range(1000) if plan.world.distance(x / 1000, 2.5) > plan.radius + 0.005)
    assert_arrives(lab_loop((x, 2.5, 1.5)))


@pytest.mark.parametrize("wrong", [{"max_speed": 3.0}, {"max_speed": math.nan}, {"sigmas": "3"}, {"replay": 1}])
def test_a_wrong_setting_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        ControllerSettings(**wrong)
