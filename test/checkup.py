"""The drive that the manual asks for before `fitl doctor`, in the simulator, a little different each time."""

import math

import numpy as np

from fitl_core.geometry.grid import GridMap
from fitl_core.robot import CONTROL_PERIOD
from fitl_core.signals import Command
from fitl_core.tags import Layout, Tag
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_tools.bags.recorder import BagRecorder

ROOM = GridMap(np.ones((100, 100), bool), 0.05, (-0.01, -1.51, 0.0))
CORNER = Layout((Tag(0, 0.0, 0.0), Tag(1, 0.0, 0.7), Tag(2, 0.0, -0.8), Tag(3, 0.7, -1.5, yaw=math.pi / 2)))
"""Three tags on one wall, and one round the corner."""
SWEEP = [(0, 0.5, 1.2), (0, 0, 0.7), (0, -0.5, 2.4), (0, 0, 0.7), (0, 0.5, 1.2), (0, 0, 0.7)]
TO_AND_FRO = [(0.25, 0, 5.0), (0, 0, 1.0), (-0.25, 0, 5.0), (0, 0, 1.0)]
SPIN = [(0, 0.8, 1.2), (0, -0.8, 2.4), (0, 0.8, 1.2), (0, 0, 1.0)]
CHECKUP = [(0, 0, 1.0), *SWEEP, *TO_AND_FRO, *SPIN, (0, 0.6, None), *TO_AND_FRO[:2], *SWEEP, *TO_AND_FRO[2:]]
"""Linear speed, angular speed and seconds. None turns on until the robot faces the wall again."""


def record_checkup(folder, seed=0, moves=CHECKUP, tamper=None, hung=CORNER, mount=None, **settings):
    """Gives the simulator at the end. `tamper(simulator, event)` may replace an event, or drop it by giving None."""
    hand = np.random.default_rng(seed)
    start = hand.uniform((2.2, -0.3, math.pi - 0.1), (2.6, 0.3, math.pi + 0.1))
    simulator = Simulator(ROOM, hung, start, SimSettings(**settings), seed, mount)
    with BagRecorder(folder, None) as recorder:

        def send(linear, angular):
            simulator.command(linear, angular)
            for event in (*simulator.step(CONTROL_PERIOD), Command(simulator.time, linear, angular)):
                if event := tamper(simulator, event) if tamper else event:
                    recorder(simulator, event)

        for linear, angular, seconds in moves:
            for _ in range(round((seconds or 5.0) * hand.uniform(0.92, 1.08) / CONTROL_PERIOD)):
                send(linear, angular)
            while seconds is None and math.cos(simulator.pose[2]) > -0.99:
                send(linear, angular)
    assert not simulator.base.collided
    return simulator
