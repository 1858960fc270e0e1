"""A person with a joystick, who sees where the simulated robot is and drives it past the tags."""

import math
from collections import deque

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from fitl_core.geometry.planar import wrap
from fitl_core.geometry.sight import readable
from fitl_core.robot import CAMERA_HEIGHT, CONTROL_PERIOD, RADIUS
from fitl_core.signals import Command, Hazard
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator
from fitl_tools.bags.recorder import BagRecorder

PITCH = 0.1
SPEED, TURN_RATE = 0.25, 0.7


def record_tour(folder, world, layout, start, seed=0, study=(), settings=None, mount=None, tamper=None):
    """Drive to about 1.2 m from each tag in turn, and face it. Gives the simulator at the end.

    As the manual asks for known tags, those in `study` are approached from both sides, at the start and at the end.
    `tamper(simulator, event)` may replace an event on its way into the bag.
    """
    simulator = Simulator(world, layout, start, settings or SimSettings(), seed, mount)
    with BagRecorder(folder, None) as recorder:

        def send(linear, angular):
            simulator.command(linear, angular)
            for event in (*simulator.step(CONTROL_PERIOD), Command(simulator.time, linear, angular)):
                recorder(simulator, tamper(simulator, event) if tamper else event)

        for route, tag in _legs(world, layout, start, study):
            for point in route[2:]:
                while math.dist(simulator.pose[:2], point) > 0.2:
                    error = _bearing(simulator.pose, point)
                    send(SPEED * max(1 - abs(error) / 0.6, 0), np.clip(2.5 * error, -TURN_RATE, TURN_RATE))
                    assert not simulator.base.collided
            while abs(error := _bearing(simulator.pose, (tag.x, tag.y))) > 0.1:
                send(0.0, math.copysign(TURN_RATE, error))
    return simulator


class Person:
    """Drives as an owner would: late, with a wandering aim and a coarse stick, and sometimes into the furniture."""

    REACTION, LOOK_AHEAD = 0.25, 0.35
    WANDER, WANDER_TIME = 0.05, 3.0
    """The standard deviation of the aim in metres, and the seconds over which it changes."""

    def __init__(self, simulator, recorder, rng):
        self.simulator, self.recorder, self.rng = simulator, recorder, rng
        self.seen = deque([simulator.pose], round(self.REACTION / CONTROL_PERIOD))
        self.aim, self.bumped, self.bumps, self.path = np.zeros(2), False, 0, [simulator.pose]

    def push(self, linear, angular, seconds=CONTROL_PERIOD):
        """Hold the stick, which has ten steps each way."""
        simulator, linear, angular = self.simulator, round(linear / 0.03) * 0.03, round(angular / 0.1) * 0.1
        for _ in range(round(seconds / CONTROL_PERIOD)):
            simulator.command(linear, angular)
            for event in (*simulator.step(CONTROL_PERIOD), Command(simulator.time, linear, angular)):
                self.recorder(simulator, event)
                self.bumped = bool(event.cause) if isinstance(event, Hazard) else self.bumped
            self.seen.append(simulator.pose)
            self.path.append(simulator.pose)

    def follow(self, route):
        """Steer for a point a little way ahead, which cuts the corners. Slow down where it is tight."""
        speed, fade = self.rng.uniform(0.2, 0.3), CONTROL_PERIOD / self.WANDER_TIME
        deadline = self.simulator.time + 30 + 3 * len(route)
        for k, point in enumerate(route):
            while math.dist(self.seen[0][:2], point) > (self.LOOK_AHEAD if k < len(route) - 1 else 0.15):
                assert self.simulator.time < deadline, "the driver is stuck"
                self.aim += -fade * self.aim + self.rng.normal(0, self.WANDER * math.sqrt(2 * fade), 2)
                care = np.clip((self.simulator.base.world.distance(*point) - RADIUS) / 0.3, 0.5, 1)
                error = _bearing(self.seen[0], point + care * self.aim)
                self.push(care * speed * max(1 - abs(error) / 0.7, 0), np.clip(1.8 * error, -1, 1))
                if self.bumped:
                    self.back_off()

    def back_off(self):
        self.bumps += 1
        self.push(0.15, 0.0, self.REACTION)
        self.push(-0.15, 0.0, 1.2)
        self.aim = -self.aim

    def face(self, point):
        while abs(error := _bearing(self.seen[0], point)) > 0.35:
            self.push(0.0, math.copysign(0.7, error))
        self.push(0.0, 0.0, self.rng.uniform(0.8, 1.8))

    def look_round(self):
        """A full turn, in jerks."""
        way = self.rng.choice([-0.9, 0.9])
        for _ in range(9):
            self.push(0.0, way, self.rng.uniform(0.8, 1.0))
            self.push(0.0, 0.0, self.rng.uniform(0.5, 0.9))


def record_round(folder, world, layout, start, places=(), seed=0, settings=None, visit=None):
    """Drive round once as docs/start.md asks: up to each tag, to each place for a rest and a look round, and back.

    `visit` picks some of the tags by id. Gives the person, and the true pose at which each place was marked.
    """
    simulator, rng = Simulator(world, layout, start, settings or SimSettings(), seed), np.random.default_rng(seed)
    floor, marked = _Floor(world, start), {}
    tags = [tag for tag in layout.tags if visit is None or tag.id in visit]
    stops = [stop for tag in tags for stop in floor.stop_before(tag, rng.uniform(-0.7, 0.7), rng.uniform(0.8, 1.5))]
    stops += [(floor.nearest(place), k) for k, place in enumerate(places)]
    with BagRecorder(folder, None) as recorder:
        person = Person(simulator, recorder, rng)
        person.push(0.0, 0.0, 1.0)
        for route, errand in floor.tour(stops, [(floor.nearest(start), None)]):
            person.follow(route)
            if isinstance(errand, int):
                person.push(0.0, 0.0, 5.0)
                marked[errand] = simulator.pose
                person.look_round()
            elif errand:
                person.face((errand.x, errand.y))
    return person, marked


def _bearing(pose, point):
    return wrap(math.atan2(point[1] - pose[1], point[0] - pose[0]) - pose[2])


def _legs(world, layout, start, study):
    floor, views = _Floor(world, start), ((-0.9, 1.6), (-0.9, 0.6), (0.9, 1.6), (0.9, 0.6))
    first = [[stop] for number in study for view in views for stop in floor.stop_before(layout.by_id[number], *view)]
    return floor.tour(*first, [stop for tag in layout.tags for stop in floor.stop_before(tag)], *first)


class _Floor:
    """Spots on the floor that the robot can reach from `start`, and routes between them that keep off the walls."""

    def __init__(self, world, start):
        self.world, box = world, world.cropped()
        rows, columns = (np.arange(0, side * box.resolution, PITCH) for side in box.free.shape)
        points = box.to_world(np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2))
        room = box.distances(points) - RADIUS
        self.points, room = points[room > 0.12], room[room > 0.12]
        a, b = KDTree(self.points).query_pairs(1.5 * PITCH, output_type="ndarray").T
        costs = np.linalg.norm(self.points[a] - self.points[b], axis=1) * (1 + 0.1 / np.minimum(room[a], room[b]) ** 2)
        self.graph = sparse.csr_matrix((costs, (a, b)), shape=(len(room),) * 2)
        self.start = np.linalg.norm(self.points - start[:2], axis=1).argmin()
        self.reachable = np.isfinite(dijkstra(self.graph, False, self.start))

    def nearest(self, point):
        return np.where(self.reachable, np.linalg.norm(self.points - point[:2], axis=1), np.inf).argmin()

    def stop_before(self, tag, slant=0.0, distance=1.2):
        """The spot nearest to a view of the tag from this side, if there is one from which it can be read."""
        points = self.points
        normal, side = ((math.cos(tag.yaw + turn), math.sin(tag.yaw + turn)) for turn in (0.0, slant))
        centres, normals = np.tile((tag.x, tag.y), (len(points), 1)), np.tile(normal, (len(points), 1))
        good = self.reachable & readable(self.world, points, centres, normals, tag.size, tag.z - CAMERA_HEIGHT)
        gaps = np.where(good, np.linalg.norm(points - centres - distance * np.array(side), axis=1), np.inf)
        return [(gaps.argmin(), tag)] if good.any() else []

    def tour(self, *groups):
        """A route to each (spot, errand), group by group, and within a group always to the nearest that is left."""
        here = self.start
        for stops in map(list, groups):
            while stops:
                costs, previous = dijkstra(self.graph, False, here, return_predecessors=True)
                spot, errand = stops.pop(np.argmin([costs[spot] for spot, _ in stops]))
                route = [spot]
                while route[-1] != here:
                    route.append(previous[route[-1]])
                here = spot
                yield self.points[route[::-1]], errand
