"""Drives one unchanged plan through ever larger changes, beside a robot that follows a path by a global pose."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitl_controller.regions import regions_of
from fitl_core.arrays import Array
from fitl_core.plan import Plan
from fitl_core.progress import Progress
from fitl_sim.baseline import follow_path
from fitl_sim.batch import run_all
from fitl_sim.changes import Room, deformed, obstacles, shifted
from fitl_sim.closed_loop import drive
from fitl_sim.point import drive_point
from fitl_sim.run import Run

ARRIVAL = 0.35
"""Metres from the moved goal that count as arrival. It is wider than the plan's tolerance, because a robot keeps its
distance from the tags near the goal, and the moved goal does not."""
ROOM = 0.1
"""Clearance that a start needs before the change. It needs half of that after it."""
ROBOTS = ("create2", "point", "baseline")
SIZES = {
    "rotation": (10, 20, 45, 90, 180),
    "stretch": (2, 5, 10, 15, 20, 30, 50),
    "shrink": (2, 5, 10, 15, 20, 30),
    "shear": (2, 5, 10, 15, 20, 30, 50),
    "obstacle": (5, 10, 20, 30, 40, 50),
}
"""Of each kind of change, in its unit."""
UNITS = {"rotation": "°", "stretch": "%", "shrink": "%", "shear": "%", "obstacle": "cm"}


@dataclass(frozen=True)
class Score:
    """How one robot fared at one size of one kind of change."""

    kind: str
    size: float
    proved: bool
    """Whether the plan's proof covers a change of this size."""
    robot: str
    runs: int
    arrived: int
    collided: int


def rooms(plan: Plan, kind: str, size: float) -> list[Callable[[], Room]]:
    """The ways to make a change of one kind and size: along each axis, to each side, with each obstacle."""
    assert plan.world is not None
    change, share = partial(deformed, plan.world, plan.layout), size / 100
    if kind == "rotation":
        return [partial(change, turn=math.radians(sign * size)) for sign in (1, -1)]
    if kind == "shear":
        return [partial(change, shear=sign * share) for sign in (1, -1)]
    if kind in ("stretch", "shrink"):
        share *= 1 if kind == "stretch" else -1
        return [partial(change, stretch=stretch) for stretch in ((share, 0.0), (0.0, share), (share, share))]
    shifts, same = [(share, 0.0), (0.0, share), (-share, 0.0), (0.0, -share)], Room(plan.world, plan.layout)
    return [partial(shifted, same, one, shift) for one in obstacles(plan.world, plan.layout) for shift in shifts]


def proved_size(plan: Plan, kind: str) -> float:
    """In the sweep's units. A shear by g differs from no change by a matrix of norm g, as a stretch by g does."""
    bounds = plan.notes.get("change")
    if not bounds:
        return 0.0
    return math.inf if kind == "rotation" else 100 * float(bounds["shift" if kind == "obstacle" else "stretch"])


def random_starts(plan: Plan, count: int, seed: int) -> Array:
    """Poses with room to spare, from the floor that the plan covers."""
    assert plan.world is not None
    rng = np.random.default_rng(seed)
    points = rng.permutation(plan.world.centres(plan.world.free))
    covered = (p for p in points[plan.world.distances(points) >= plan.radius + ROOM] if regions_of(plan).holding(*p))
    return np.array([(*point, rng.uniform(-math.pi, math.pi)) for point, _ in zip(covered, range(count))])


def run_in(plan: Plan, room: Room, robot: str, start: Array, seed: tuple[int, ...]) -> Run:
    """`start` is a pose on the plan, and moves with the room."""
    scene = plan, room.world, room.layout, room.pose(start).tolist()
    return drive(*scene, seed) if robot == "create2" else (drive_point if robot == "point" else follow_path)(*scene)


def reached(plan: Plan, room: Room, run: Run) -> bool:
    """Whether a run said that it arrived, touched nothing, and ended within `ARRIVAL` of the moved goal."""
    return run.arrived and not run.collided and run.miss(tuple(room.point(plan.goal))) <= ARRIVAL


def sweep(plan: Plan, count: int, seed: int, progress: Progress, jobs: int = 0) -> list[Score]:
    """Each kind at each size, and at the greatest size that is proved, with all robots from the same starts."""
    levels = []
    for kind, sizes in SIZES.items():
        limit = proved_size(plan, kind)
        if rooms(plan, kind, 1.0):
            levels += [(kind, size) for size in sorted({*sizes, *([limit] if 0 < limit < math.inf else [])})]
    job, scores = partial(_score, plan, random_starts(plan, count, seed), seed, levels), []
    for done, level in enumerate(run_all(job, len(levels), jobs), 1):
        scores += level
        progress("sweeping", done, len(levels))
    return scores


def _score(plan: Plan, starts: Array, seed: int, levels: list[tuple[str, float]], index: int) -> list[Score]:
    """The starts are dealt out over the ways to make the change. One that the change leaves no room is skipped."""
    kind, size = levels[index]
    ways, outcomes = rooms(plan, kind, size), dict.fromkeys(ROBOTS, np.zeros(3, int))
    for first, make in enumerate(ways[: len(starts)]):
        room = make()
        for k in range(first, len(starts), len(ways)):
            if room.world.distance(*room.point(starts[k, :2])) >= plan.radius + ROOM / 2:
                for robot in ROBOTS:
                    run = run_in(plan, room, robot, starts[k], (seed, k))
                    outcomes[robot] = np.add(outcomes[robot], (1, reached(plan, room, run), run.collided))
    return [Score(kind, size, size <= proved_size(plan, kind), robot, *outcomes[robot].tolist()) for robot in ROBOTS]
