"""A sensor that lies, against the real nodes."""

import pytest
from ros_rig import BEST_EFFORT, ControllerRig, hear, moving, repeat, sender

from fitl_core import wire
from fitl_core.causes import Cause
from fitl_core.formats.plan_file import plan_to_json
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import Frame, Hazard, Odometry
from fitl_sim.faults.fault import Fault, Injector
from fitl_sim.simulator import Simulator


def test_a_camera_that_freezes_in_mid_drive_stops_the_real_nodes_and_is_named(session, plan):
    session.start("vision", use_sim_time=True, mount="0.1 0 0.15")
    session.start("controller", use_sim_time=True)
    commands, fixes = session.collect(wire.CMD_VEL), session.collect(wire.DISPLACEMENTS)
    send = {topic: sender(session, topic) for topic in (wire.DETECTIONS, wire.CAMERA_INFO, wire.ODOM, wire.BUMPER)}
    tick = sender(session, wire.CLOCK, listeners=2)
    sender(session, wire.PLAN, listeners=2)({"data": plan_to_json(plan)})
    session.meet("vision", "controller")
    session.wait(lambda: session.node.count_subscribers(wire.CMD_VEL) == 2, "vision listened to the commands")
    simulator = Simulator(plan.world, plan.layout, (0.6, 1.2, 0.0))

    def step(sensors):
        for event in sensors.step(CONTROL_PERIOD):
            if isinstance(event, Frame):
                send[wire.CAMERA_INFO](wire.encode_camera(simulator.camera, event.stamp))
                send[wire.DETECTIONS](wire.encode_detections(event))
            elif isinstance(event, Odometry):
                send[wire.ODOM](wire.encode_odometry(event))
            elif isinstance(event, Hazard):
                send[wire.BUMPER](wire.encode_bumper(event))
        count, clock = len(commands), {"clock": wire.encode_time(round(simulator.time, 6))}
        repeat(session, lambda: tick(clock), lambda: len(commands) > count, "a command came")
        command = wire.decode_command(commands[-1], 0.0)
        simulator.command(command.linear, command.angular)
        assert simulator.time < 200
        return command.linear

    while step(simulator) < 0.1 or not (fixes and any(mark.seen for mark in wire.decode_fix(fixes[-1]).landmarks)):
        pass
    frozen = Injector(simulator, [Fault("camera_frozen", 1)])
    for _ in range(100):
        step(frozen)
    assert hear(session, "controller", "the camera is frozen").cause is Cause.CAMERA_FROZEN
    assert hear(session, "vision", "the camera is frozen").level == 2
    assert not moving(commands[-1]) and simulator.base.still and not simulator.base.collided


@pytest.fixture
def rig(session, plan):
    session.start("controller", use_sim_time=True)
    return ControllerRig(session, plan)


def test_a_bumper_that_nothing_publishes_gets_a_warning(session, rig):
    assert hear(session, "controller: hazards", "nothing publishes /bumper").level == 1
    rig.drive()


def test_it_waits_for_a_published_bumper_and_stops_when_that_falls_silent(session, rig):
    send = sender(session, wire.BUMPER, qos=BEST_EFFORT)
    rig.until(lambda: "nothing has come on it yet" in session.statuses["controller"].reason, "it waited")
    rig.step()
    assert not moving(rig.commands[-1])
    start = rig.now
    rig.until(lambda: send({}) or (rig.now > start + 4 and moving(rig.commands[-1])), "it drove")
    rig.until(lambda: "bumper has fallen silent" in session.statuses["controller"].reason, "it stopped")
    rig.step()
    assert not moving(rig.commands[-1])
