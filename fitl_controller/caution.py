"""How much room the robot has, and whether its uncertainty fits in it."""

import math

import numpy as np

from fitl_controller.bias_form import Vector
from fitl_controller.regions import Region
from fitl_core.geometry import sight
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.plan import Plan
from fitl_core.robot import CAMERA_HEIGHT
from fitl_core.signals import Fix

LOOK_AHEAD = 0.12
"""Metres: a little more than the braking distance at the default speed."""
COMFORT = 0.08
"""Clearance beyond the uncertainty at which the robot runs at full speed and walls stop pushing it."""
SWERVES = np.radians(sorted(range(-100, 101, 10), key=abs))
"""The turns away from u that `way_out` tries, in order."""
GAINS = (0.02, -0.01)
"""What a step must add to the clearance of a place beside a wall: a likely place, and one in a stretched room."""
RINGS = np.array(
    [(r * math.cos(k * math.pi / 6), r * math.sin(k * math.pi / 6)) for r in (0.3, 0.65, 1) for k in range(12)]
)


def clearance(plan: Plan, region: Region | None, x: float, y: float) -> float:
    """Between the body and the nearest obstacle. A plan without a map is taken to leave COMFORT around its cells."""
    if plan.world is not None:
        return plan.world.distance(x, y) - plan.radius
    return COMFORT + (max(0.0, region.depth(x, y)) if region else plan.goal_tolerance)


def clearance_ahead(plan: Plan, region: Region | None, x: float, y: float, u: Vector) -> float:
    """The clearance a short way along u, so that a robot can always leave a wall that it stands by."""
    scale = min(LOOK_AHEAD, math.dist((x, y), plan.goal)) / (math.hypot(*u) or 1.0)
    return clearance(plan, region, x + scale * u[0], y + scale * u[1])


def keep_off(plan: Plan, region: Region, x: float, y: float, u: Vector, wanted: float) -> Vector:
    """Bend u away from an obstacle nearer than `wanted`, as far as the cell's own conditions allow.

    The bent direction still makes progress and does not point at a facet nearby, so the cell's guarantee holds.
    """
    if plan.world is None or (lack := 1 - clearance_ahead(plan, region, x, y, u) / wanted) <= 0:
        return u
    norm = math.hypot(*u) or 1.0
    ux, uy = u[0] / norm, u[1] / norm
    ahead_x, ahead_y, side = x + LOOK_AHEAD * ux, y + LOOK_AHEAD * uy, 0.04
    left = plan.world.distance(ahead_x - side * uy, ahead_y + side * ux)
    right = plan.world.distance(ahead_x + side * uy, ahead_y - side * ux)
    bend = 1.5 * min(lack, 0.7) * (left - right) / (2 * side)
    across = (-uy, ux) if bend > 0 else (uy, -ux)
    bend = abs(bend)
    # Each condition reads a · (u + bend · across) ≥ floor.
    conditions = [(ax, ay, 0.05 - 8 * (ax * x + ay * y + c)) for ax, ay, c in region.barriers]
    conditions.append((*region.forward, 0.2))
    for ax, ay, floor in conditions:
        if (loss := -(ax * across[0] + ay * across[1])) > 0:
            bend = min(bend, max(0.0, ax * ux + ay * uy - floor) / loss)
    return ux + bend * across[0], uy + bend * across[1]


def way_out(plan: Plan, x: float, y: float, direction: float, fix: Fix, sigmas: float) -> float | None:
    """A heading near `direction` that is safe for a short way from wherever the robot truly is: within `sigmas`
    standard deviations in the room as planned, and within half as many in a stretched one.

    The error may exceed the clearance: the robot cannot be inside a wall, and from beside one it may move away.
    """
    if plan.world is None:
        return None
    c, s = math.cos(fix.changed_axis), math.sin(fix.changed_axis)
    stretched = RINGS * (1.0, fix.changed_narrowing) @ [[c, s], [-s, c]] * (fix.changed_sigma / 2)
    places, headings = np.add(sigmas * np.vstack([fix.sigma * RINGS, stretched]), (x, y)), direction + SWERVES
    steps = LOOK_AHEAD * np.stack([np.cos(headings), np.sin(headings)], axis=1)
    before = plan.world.distances(places) - plan.radius
    after = plan.world.distances(places + steps[:, None]) - plan.radius
    safe = ((after >= np.minimum(before + np.repeat(GAINS, len(RINGS)), 0.03)) | (before < -0.04)).all(axis=1)
    return float(headings[safe.argmax()]) if safe.any() and before.max() > 0 else None


def misses_a_tag(plan: Plan, fix: Fix, pose: Pose) -> bool:
    """Whether a tag seen before should be in plain view ahead. With none in view, the robot may have been moved."""
    if plan.world is None:
        return False
    for mark in fix.landmarks:
        tag, distance = plan.layout.by_id[mark.id], math.hypot(mark.dx, mark.dy)
        bearing = math.atan2(mark.dy, mark.dx)
        plain = abs(wrap(bearing - pose[2])) < sight.HALF_VIEW / 2 and math.cos(bearing - tag.yaw) < -0.7
        nearest = max(1.0, 2 * sight.min_range(tag.size, tag.z - CAMERA_HEIGHT))
        if plain and nearest < distance < 0.5 * sight.FOCAL_LENGTH * tag.size / sight.MIN_EDGE:
            c, s, out = math.cos(tag.yaw), math.sin(tag.yaw), sight.standoff(plan.world)
            ends = [(tag.x + out * c - k * tag.size * s, tag.y + out * s + k * tag.size * c) for k in (-1, 1)]
            if all(sight.line_of_sight(plan.world, pose[0], pose[1], *end) for end in ends):
                return True
    return False
