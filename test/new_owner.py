"""What a new owner does after the drive, and how the result is held against the simulator's truth."""

import dataclasses
import math

import numpy as np

import fitl
from fitl_core.formats.places_file import load_places
from fitl_core.geometry.planar import between, compose
from fitl_core.robot import CONTROL_PERIOD
from fitl_sim.simulator import Simulator


def same_robot(simulator):
    """The tags as they hung in a drive, and settings that give later runs the flaws that were drawn for it."""
    drawn = {"preset": "none", "hang_error": 0.0, "hang_error_degrees": 0.0, "print_scale": 1.0}
    return simulator.optics.layout, dataclasses.replace(simulator.settings, **drawn)


def name_places(folder, names):
    """Rename the stops in the order of the drive, as an owner does who remembers it, and give the places."""
    stops = load_places(folder / "stops.yaml").values()
    lines = [f"{name}: {{x: {stop.x}, y: {stop.y}}}\n" for name, stop in zip(names, stops, strict=True)]
    (folder / "places.yaml").write_text("".join(lines))
    return load_places(folder / "places.yaml")


def trip(planner, place, world, truth, start, settings, seed, observer=None, mount=None, **options):
    """Switch the robot on at `start`, and send it to a place. Gives the simulator at the end, and the task.

    `mount` and `options` are for the Robot, as from `fitl doctor`.
    """
    simulator = Simulator(world, truth, start, settings, seed)
    robot = fitl.Robot(None, simulator.camera, mount or simulator.mount, planner=planner, avoid=True, **options)
    task = robot.go_to(place.x, place.y)
    while (task.active or not simulator.base.still) and simulator.time < 600:
        for message in simulator.step(CONTROL_PERIOD):
            robot.deliver(message, simulator.time)
        command = robot.step(simulator.time)
        simulator.command(command.linear, command.angular)
        if observer:
            observer(simulator, robot)
    return simulator, task


def to_truth(layout, truth):
    """The pose of a made map's frame in the true one: the turn and shift that lay its tags best on theirs."""
    ours = layout.positions @ (1, 1j)
    true = np.array([complex(truth.by_id[tag.id].x, truth.by_id[tag.id].y) for tag in layout.tags])
    angle = np.angle(np.vdot(ours - ours.mean(), true - true.mean()))
    shift = true.mean() - np.exp(1j * angle) * ours.mean()
    return shift.real, shift.imag, angle


def tag_errors(layout, truth, frame=None):
    """Of each tag's place in metres, and of its yaw in degrees."""
    frame = frame or to_truth(layout, truth)
    pairs = [(compose(frame, (tag.x, tag.y, tag.yaw)), truth.by_id[tag.id]) for tag in layout.tags]
    x, y, yaw = np.array([between(ours, (true.x, true.y, true.yaw)) for ours, true in pairs]).T
    return np.hypot(x, y), np.degrees(abs(np.angle(np.exp(1j * yaw))))


def in_truth(points, frame):
    """Points of a made map, (n, 2), in the true frame."""
    c, s = math.cos(frame[2]), math.sin(frame[2])
    return points @ [[c, s], [-s, c]] + frame[:2]
