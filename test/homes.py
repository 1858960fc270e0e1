"""`fitl.Robot` with its navigator on a simulated base, battery and dock included."""

import math
from functools import cache

import fitl
from fitl_core import lab
from fitl_core.geometry.planar import wrap
from fitl_navigator.settings import NavigatorSettings
from fitl_sim.battery import Battery
from fitl_sim.simulator import Simulator

PLACES = fitl.load_places(lab.PLACES)


@cache
def lab_planner():
    return fitl.Planner(fitl.load_map(lab.WORLD), fitl.load_layout(lab.TAGS))


class Home:
    """`edit` may change or drop each sensor message."""

    def __init__(
        self, start=(3.1, 4.3, 0.0), plan=None, planner=None, charge=1.0, dock=PLACES["dock"], boxes=(), **settings
    ):
        planner = planner or lab_planner()
        self.simulator = simulator = Simulator(planner.world, planner.layout, start, boxes=boxes)
        self.battery = Battery(simulator, charge, dock)
        navigator = NavigatorSettings(**settings)
        self.robot = fitl.Robot(
            plan, simulator.camera, simulator.mount, navigator=navigator, places=PLACES, planner=planner
        )
        self.navigator, self.edit, self.dock_commands = self.robot.navigator, lambda message: message, []

    def step(self):
        for message in filter(None, map(self.edit, [self.battery.step(0.05), *self.simulator.step(0.05)])):
            self.robot.deliver(message, self.simulator.time)
        self.command = self.robot.step(self.simulator.time)
        self.battery.command(self.command.linear, self.command.angular)
        for command in self.robot.dock_commands:
            self.battery.order(command)
            self.dock_commands.append(command.value)
        return self.command

    def run(self, seconds):
        return [self.step() for _ in range(round(seconds / 0.05))]

    def until(self, condition, seconds=200):
        deadline = self.simulator.time + seconds
        while not condition():
            self.step()
            assert self.simulator.time < deadline, (self.robot.status, self.navigator.status)

    def finish(self, task):
        self.until(lambda: not task.active and self.simulator.base.still, 400)
        return task.outcome

    def under_way(self):
        self.until(lambda: self.step().linear > 0.15)

    def keeps_still(self, seconds=3):
        return not any(command.linear or command.angular for command in self.run(seconds))

    def is_at(self, place):
        x, y, yaw = self.simulator.pose
        facing = place.yaw is None or abs(wrap(yaw - place.yaw)) <= math.radians(5)
        return math.dist((x, y), (place.x, place.y)) <= 0.1 and facing and not self.simulator.base.collided
