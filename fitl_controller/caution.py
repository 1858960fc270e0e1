"""How much room the robot has, and whether its uncertainty fits in it."""

import math

import numpy as np

from fitl_controller.bias_form import Vector
from fitl_controller.looking.lookout import misses_a_tag as misses_a_tag
from fitl_controller.regions import Region
from fitl_core.plan import Plan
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
SETTLED, EDGING = 2 / 3, 0.75
"""The shares of `sigmas` that must fit once a search has done what it can, and in creeping out of a tight spot."""
STRETCHED, STRETCHED_SETTLED = 0.75, 1 / 3
"""The same for the error in a stretched room, before and after a search. They are smaller since few rooms are."""
RELUCTANCE = 1.25
"""A search goes on until this many times the error fits, or the robot would stop to look again at once."""
INTRUSION_REACH, HUNG_ASKEW = 1.0, 0.1
"""Metres: how far from a tag its furniture is taken to reach, and how far it may stand out with nothing moved."""
SIDE_STEP, BEND, MOST_LACK = 0.04, 1.5, 0.7
"""`keep_off` feels so far to each side, and bends by BEND times the clearance's slope and the share that it lacks."""
FACET_RATE, FACET_FLOOR, LEAST_PROGRESS = 8.0, 0.05, 0.2
"""A bent direction may close on a facet at FACET_RATE times its distance, less FACET_FLOOR, and keeps this progress."""
ROOMY, IN_A_WALL = 0.03, -0.04
"""Clearances from which a place is no concern to `way_out`, and under which the robot cannot be there."""


def error(fix: Fix, sigmas: float, settled: bool, searching: bool) -> float:
    """The position error to allow for, in metres. It is `settled` for a short way after a search."""
    if settled:
        return sigmas * max(SETTLED * fix.sigma, STRETCHED_SETTLED * fix.changed_sigma)
    return sigmas * max(fix.sigma, STRETCHED * fix.changed_sigma) * (RELUCTANCE if searching else 1.0)


def intrusion(plan: Plan, fix: Fix, x: float, y: float) -> float:
    """How far a moved tag nearby has come out from its wall. Whatever it hangs on may have come with it."""
    most = 0.0
    for mark in fix.landmarks:
        if not mark.weight and math.hypot(mark.dx, mark.dy) < INTRUSION_REACH:
            tag = plan.layout.by_id[mark.id]
            most = max(most, (x + mark.dx - tag.x) * math.cos(tag.yaw) + (y + mark.dy - tag.y) * math.sin(tag.yaw))
    return most if most > HUNG_ASKEW else 0.0


def clearance(plan: Plan, region: Region | None, x: float, y: float) -> float:
    """Between the body and the nearest obstacle. A plan without a map is taken to leave COMFORT around its cells."""
    if plan.world is not None:
        return plan.world.distance(x, y) - plan.radius
    return COMFORT + (max(0.0, region.depth(x, y)) if region else plan.goal_tolerance)


def clearance_ahead(plan: Plan, region: Region | None, x: float, y: float, u: Vector) -> float:
    """The clearance a short way along u, so that a robot can always leave a wall that it stands by."""
    scale = min(LOOK_AHEAD, math.dist((x, y), plan.goal)) / (math.hypot(*u) or 1.0)
    return clearance(plan, region, x + scale * u[0], y + scale * u[1])


def clearance_along(plan: Plan, x: float, y: float, line: Vector) -> float:
    """The same on a straight line away from the route, and at most as far as that goes."""
    scale = min(1.0, LOOK_AHEAD / (math.hypot(*line) or 1.0))
    return clearance(plan, None, x + scale * line[0], y + scale * line[1])


def keep_off(plan: Plan, region: Region, x: float, y: float, u: Vector, wanted: float) -> Vector:
    """Bend u away from an obstacle nearer than `wanted`, as far as the cell's own conditions allow.

    The bent direction still makes progress and does not point at a facet nearby, so the cell's guarantee holds.
    """
    if plan.world is None or (lack := 1 - clearance_ahead(plan, region, x, y, u) / wanted) <= 0:
        return u
    norm = math.hypot(*u) or 1.0
    ux, uy = u[0] / norm, u[1] / norm
    ahead_x, ahead_y, side = x + LOOK_AHEAD * ux, y + LOOK_AHEAD * uy, SIDE_STEP
    left = plan.world.distance(ahead_x - side * uy, ahead_y + side * ux)
    right = plan.world.distance(ahead_x + side * uy, ahead_y - side * ux)
    bend = BEND * min(lack, MOST_LACK) * (left - right) / (2 * side)
    across = (-uy, ux) if bend > 0 else (uy, -ux)
    bend = abs(bend)
    # Each condition reads a · (u + bend · across) ≥ floor.
    conditions = [(ax, ay, FACET_FLOOR - FACET_RATE * (ax * x + ay * y + c)) for ax, ay, c in region.barriers]
    conditions.append((*region.forward, LEAST_PROGRESS))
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
    across, axes = fix.changed_sigma * fix.changed_narrowing, [[c, s], [-s, c]]
    likely, stretched = RINGS * (fix.sigma, min(fix.sigma, across)), RINGS * (fix.changed_sigma / 2, across / 2)
    places, headings = np.add(sigmas * np.vstack([likely, stretched]) @ axes, (x, y)), direction + SWERVES
    steps = LOOK_AHEAD * np.stack([np.cos(headings), np.sin(headings)], axis=1)
    before = plan.world.distances(places) - plan.radius
    after = plan.world.distances(places + steps[:, None]) - plan.radius
    safe = ((after >= np.minimum(before + np.repeat(GAINS, len(RINGS)), ROOMY)) | (before < IN_A_WALL)).all(axis=1)
    return float(headings[safe.argmax()]) if safe.any() and before.max() > 0 else None
