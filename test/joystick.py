"""A person with a joystick, who sees where the simulated robot is and drives it past the tags."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from fitl_core.geometry.planar import wrap
from fitl_core.geometry.sight import readable
from fitl_core.robot import CAMERA_HEIGHT, CONTROL_PERIOD, RADIUS
from fitl_core.signals import Command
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


def _bearing(pose, point):
    return wrap(math.atan2(point[1] - pose[1], point[0] - pose[0]) - pose[2])


def _legs(world, layout, start, study):
    """Routes that keep off the walls, each to the nearest tag not yet visited."""
    points, graph = _floor(world)
    here = np.linalg.norm(points - start[:2], axis=1).argmin()
    reachable = np.isfinite(dijkstra(graph, False, here))

    def stop_before(tag, slant=0.0, distance=1.2):
        """The spot nearest to a view of the tag from this side, if there is one from which it can be read."""
        normal, side = ((math.cos(tag.yaw + turn), math.sin(tag.yaw + turn)) for turn in (0.0, slant))
        centres, normals = np.tile((tag.x, tag.y), (len(points), 1)), np.tile(normal, (len(points), 1))
        good = reachable & readable(world, points, centres, normals, tag.size, tag.z - CAMERA_HEIGHT)
        gaps = np.where(good, np.linalg.norm(points - centres - distance * np.array(side), axis=1), np.inf)
        return [(gaps.argmin(), tag)] if good.any() else []

    views = ((-0.9, 1.6), (-0.9, 0.6), (0.9, 1.6), (0.9, 0.6))
    first = [stop for number in study for view in views for stop in stop_before(layout.by_id[number], *view)]
    for stops in (
        *([stop] for stop in first),
        [stop for tag in layout.tags for stop in stop_before(tag)],
        *([stop] for stop in first),
    ):
        while stops:
            costs, previous = dijkstra(graph, False, here, return_predecessors=True)
            spot, tag = stops.pop(np.argmin([costs[spot] for spot, _ in stops]))
            route = [spot]
            while route[-1] != here:
                route.append(previous[route[-1]])
            here = spot
            yield points[route[::-1]], tag


def _floor(world):
    world = world.cropped()
    rows, columns = (np.arange(0, side * world.resolution, PITCH) for side in world.free.shape)
    points = world.to_world(np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2))
    room = world.distances(points) - RADIUS
    points, room = points[room > 0.12], room[room > 0.12]
    a, b = KDTree(points).query_pairs(1.5 * PITCH, output_type="ndarray").T
    costs = np.linalg.norm(points[a] - points[b], axis=1) * (1 + 0.1 / np.minimum(room[a], room[b]) ** 2)
    return points, sparse.csr_matrix((costs, (a, b)), shape=(len(points),) * 2)
