"""Small worlds and rigs that several tests share."""

import math
from functools import cache

import numpy as np

from fitl_controller.controller import Controller
from fitl_controller.settings import ControllerSettings
from fitl_core import lab
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.geometry.grid import GridMap
from fitl_core.signals import Command, Frame, Odometry
from fitl_core.tags import Layout, Tag
from fitl_planner.planner import make_plan
from fitl_planner.settings import PlannerSettings
from fitl_sim.closed_loop import Loop
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_vision.settings import VisionSettings
from fitl_vision.vision import Vision

HALL = GridMap(np.ones((200, 200), bool), 0.05, (-0.01, -5.0, 0.0))
"""An empty room of 10 m, with a wall along x = 0."""
ONE_TAG = Layout((Tag(0, 0.0, 0.0),))
THREE_TAGS = Layout((Tag(0, 0.0, 0.0), Tag(1, 0.0, 0.7), Tag(2, 0.0, -0.7)))


@cache
def lab_plan(method="certified"):
    return make_plan(load_map(lab.WORLD), lab.GOAL, load_layout(lab.TAGS), PlannerSettings(method=method))


def lab_loop(start=lab.STARTS[0], seed=0, layout=None, sim=None, vision=None, controller=None, kind=Loop, faults=()):
    """The whole chain in the bundled lab. The three settings are given as dicts."""
    plan = lab_plan()
    return kind(
        Simulator(plan.world, layout or plan.layout, start, SimSettings(**sim or {}), seed),
        Vision(plan.layout, VisionSettings(**vision or {})),
        Controller(plan, ControllerSettings(**controller or {})),
        faults=faults,
    )


def run_for(loop, seconds):
    return [loop.step() for _ in range(round(seconds / 0.05))]


def under_way(loop):
    """Step until the robot has been driving forward for a second."""
    streak = 0
    while streak < 20:
        streak = streak + 1 if loop.step().linear > 0.05 else 0
        assert loop.simulator.time < 60
    return loop


def assert_arrives(loop):
    run = loop.finish(loop.simulator.time + 150)
    assert run.arrived, run.status
    assert not run.collided
    assert run.miss(lab.GOAL) <= 0.10


class Watcher:
    """Vision on a robot that the test steers, in the hall."""

    def __init__(self, layout, start, seed=0, truth=None, sim=None, vision=None, mount=None):
        self.simulator = Simulator(HALL, truth or layout, start, SimSettings(**sim or {}), seed, mount)
        self.vision = Vision(layout, VisionSettings(**vision or {}))
        self.vision.set_camera(self.simulator.camera)
        self.vision.set_mount(self.simulator.mount)

    def run(self, seconds, linear=0.0, angular=0.0, edit=lambda frame: frame):
        """The fix at each control step."""
        fixes, simulator = [], self.simulator
        for _ in range(round(seconds / 0.05)):
            simulator.command(linear, angular)
            self.vision.on_command(Command(simulator.time, linear, angular))
            for event in simulator.step(0.05):
                if isinstance(event, Odometry):
                    self.vision.on_odometry(event)
                elif isinstance(event, Frame):
                    self.vision.on_frame(edit(event), simulator.time)
            fixes.append(self.vision.fix(simulator.time))
        return fixes

    def error(self, fix):
        return math.dist(fix.position(self.vision.layout), self.simulator.pose[:2])
