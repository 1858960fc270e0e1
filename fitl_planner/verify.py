"""Prove a plan without a solver. Fields are affine and cells convex, so what holds at the corners holds throughout."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.convex import Polygons, as_complex, dot, unit
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.robot import RADIUS
from fitl_planner.cells.gains import Fields
from fitl_planner.wall_gaps import Outline

ROUNDING = 1e-7
"""Metres by which a condition may fail through rounding alone."""
DENT = 1e-3
"""Radians by which a corner may turn the wrong way: rounding turns a very short facet."""
AT_GOAL = 1e-3
"""The root lies at most this far from the goal, in metres."""
SPARE = 0.1
"""Room between a cell's body and the obstacles is measured up to this."""
GOAL_SHARE = 0.25
"""The most error, as a share of the goal's disc, under which the controller keeps to its final approach."""


@dataclass(frozen=True)
class Fault:
    """A condition of the proof that one cell does not meet."""

    node: int
    """The node whose cell fails."""
    condition: str
    evidence: str

    def __str__(self) -> str:
        return f"cell of node {self.node}: {self.condition}: {self.evidence}"


class Proof:
    """How much each condition has to spare in each cell of a plan. Errors are those of the measured position."""

    def __init__(self, plan: Plan, world: GridMap, outline: Outline | None = None) -> None:
        self._outline = outline or Outline(world)
        self.plan, self.world, cells = plan, world, plan.cells
        self.polygons = _without_repeats(Polygons.of([cell.vertices for cell in cells]))
        self.fields = _fields(plan)
        row_of = {cell.node: row for row, cell in enumerate(cells)}
        self.above = np.array([row_of.get(cell.parent, -1) for cell in cells])
        """The index of each cell's parent cell; −1 for the goal."""
        nodes, exits = as_complex(plan.nodes)[
            np.array([[cell.node for cell in cells], [cell.parent for cell in cells]])
        ]
        self.forward, self._exits = unit(exits - nodes), exits
        self.handovers = np.array([cell.handover for cell in cells])
        self.u = self.fields.at(self.polygons.owners, self.polygons.corners)
        self._gains = np.linalg.norm(self.fields.M, axis=(1, 2))[self.polygons.owners]
        self._rows = as_complex(self.fields.M)[self.polygons.owners]
        here, normals = np.arange(len(self.u)), self.polygons.normals
        self._onward = self._push(self.forward[self.polygons.owners], here)
        self._inward = self._push(normals, here), self._push(normals, self.polygons.following)

    def _push(self, a: Array, corners: Array) -> tuple[Array, Array, Array]:
        """a · u at these corners; |Mᵀa|, which is how much a unit of error can take from it; and |u|."""
        loss, u = a.real * self._rows[:, 0] + a.imag * self._rows[:, 1], self.u[corners]
        return dot(a, u), np.maximum(abs(loss), 1e-12), abs(u)

    def _error_under(self, push: tuple[Array, Array, Array], slip: Array | None) -> Array:
        """The error that a push withstands, if in each cell the motion may differ from u by the share `slip` of it."""
        along, loss, speed = push
        if slip is None:
            return along / loss
        slip = slip[self.polygons.owners]
        return (along - slip * speed) / (loss + slip * self._gains)

    def progress(self, slip: Array | None = None) -> Array:
        """For each cell, the error under which the robot keeps nearing the gate: the least of −z · u / |Mᵀz|."""
        return self.polygons.least(self._error_under(self._onward, slip))

    def containment(self, slip: Array | None = None) -> Array:
        """For each facet, the error under which u points inward on it, or the switch fires before it is reached."""
        inward = np.minimum(*(self._error_under(push, slip) for push in self._inward))
        return np.maximum(inward, self._switching)

    @cached_property
    def _switching(self) -> Array:
        """For each facet, the error under which a robot at either of its ends is sure to have moved on."""
        polygons, plan = self.polygons, self.plan
        spare = plan.goal_tolerance - abs(polygons.corners - complex(*plan.goal))
        inner = np.flatnonzero(self.above[polygons.owners] >= 0)
        for part in np.array_split(inner, len(inner) // 20_000 + 1) if len(inner) else ():
            rows = polygons.owners[part]
            spare[part] = polygons.depths_of(self.above[rows], polygons.corners[part]) - self.handovers[rows]
        return np.minimum(spare, spare[polygons.following])

    @cached_property
    def gaps(self) -> Array:
        """For each cell, the room left between the body and the obstacles."""
        return self._outline.gaps(self.polygons, self.plan.radius + SPARE) - self.plan.radius

    @cached_property
    def goal_gap(self) -> float:
        """The room left around a body anywhere in the goal's disc."""
        plan = self.plan
        return room_at(self._outline, plan.goal, plan.radius, 2 * plan.goal_tolerance) - plan.goal_tolerance

    def landing(self) -> Array:
        """For each cell, the error under which the robot is truly in the parent, or on free floor, when it moves on."""
        return np.where(self.above >= 0, self.handovers, min(self.goal_gap, GOAL_SHARE * self.plan.goal_tolerance))

    def tolerances(self, slip: Array | None = None) -> Array:
        """For each cell, the greatest error under which every condition holds."""
        return np.min([self.progress(slip), self.polygons.least(self.containment(slip)), self.landing()], axis=0)

    def _rooted(self) -> Array:
        """Whether each cell's chain of parents ends at the goal. Each pass doubles how far along it has looked."""
        last = np.where(self.above < 0, np.arange(len(self.above)), self.above)
        for _ in range(len(last).bit_length()):
            last = last[last]
        return (self.above[last] < 0) & (abs(self._exits[last] - complex(*self.plan.goal)) <= AT_GOAL)

    def faults(self) -> list[Fault]:
        """Each condition that fails with no error at all, or with the error that its cell states."""
        plan, polygons = self.plan, self.polygons
        stated = np.array([cell.tolerance for cell in plan.cells])
        turns = np.angle(polygons.sides[polygons.following] * polygons.sides.conj())
        convex = (polygons.least(turns) > -DENT) & (abs(np.bincount(polygons.owners, turns) - 2 * np.pi) < DENT)
        progress, contained = self.progress(), self.containment()
        proved, rooted = self.tolerances(), self._rooted()
        sound = (progress > 0) & (polygons.least(contained) >= -ROUNDING) & (self.landing() >= -ROUNDING)

        def worst(row: int) -> str:
            first = polygons.starts[row]
            facet = first + contained[first : first + polygons.counts[row]].argmin()
            a, b = polygons.corners[[facet, polygons.following[facet]]]
            return f"u points out through the side from ({a.real:.2f}, {a.imag:.2f}) to ({b.real:.2f}, {b.imag:.2f})"

        def overlap(row: int) -> str:
            gap = self.gaps[row] + plan.radius
            return (
                "it overlaps one" if gap < 0 else f"one is {gap:.3f} m away, and the body's radius is {plan.radius:g} m"
            )

        checks = [
            ("not convex", convex, lambda row: "its vertices do not go once round, anticlockwise"),
            ("does not lead to the goal", rooted, lambda row: "its chain of parents ends elsewhere, or never"),
            ("touches an obstacle", self.gaps >= -ROUNDING, overlap),
            ("can stall", progress > 0, lambda row: "at a corner, u has no part toward the gate"),
            ("leaks outside its parent", polygons.least(contained) >= -ROUNDING, worst),
            (
                "hands over unsafely",
                self.landing() >= -ROUNDING,
                lambda row: "its handover is negative" if self.above[row] >= 0 else "the goal's disc is not free",
            ),
            (
                "overstates its tolerance",
                ~sound | (stated <= proved + ROUNDING),
                lambda row: f"it states {stated[row]:.4f} m, and {proved[row]:.4f} m can be proved",
            ),
        ]
        return [
            Fault(plan.cells[row].node, condition, evidence(row))
            for condition, holds, evidence in checks
            for row in np.flatnonzero(~holds).tolist()
        ]


def verify(plan: Plan, world: GridMap) -> list[Fault]:
    """Every condition that fails on this map. None does if the plan is proved.

    The plan is taken at its word for the body's radius and the switching rule: `unmet_premises` checks those.
    """
    return Proof(plan, world).faults()


def unmet_premises(plan: Plan, radius: float = RADIUS) -> list[str]:
    """Why the proof says nothing about a robot of this radius on this plan, however sound the cells are."""
    unmet = []
    if plan.radius < radius - ROUNDING:
        unmet.append(
            f"radius: the plan is for a body of {plan.radius:g} m, and the robot's is {radius:g} m, so nothing keeps "
            f"it off the walls. Plan with --radius {radius:g}, or give the true radius."
        )
    if plan.method != "certified":
        unmet.append(
            f"method: a `{plan.method}` plan is driven by the paper's switching rule, for which nothing is proved. "
            "Plan with --method certified for a proof."
        )
    return unmet


def goal_room(world: GridMap, goal: tuple[float, float], radius: float, enough: float) -> float:
    """The exact room around a body at the goal, up to `enough`."""
    return room_at(Outline(world), goal, radius, enough)


def room_at(outline: Outline, place: tuple[float, float], radius: float, enough: float) -> float:
    """`goal_room`, on an outline that is at hand."""
    point = Polygons(np.array([complex(*place)]), np.array([1]))
    return float(outline.gaps(point, radius + enough)[0]) - radius


def _without_repeats(polygons: Polygons) -> Polygons:
    """A corner that is given twice makes a facet without a direction."""
    real = abs(polygons.sides) > ROUNDING
    real[polygons.starts] |= ~polygons.most(real)
    return Polygons(polygons.corners[real], np.bincount(polygons.owners[real]))


def _fields(plan: Plan) -> Fields:
    """`Plan.affine_field` for all cells at once."""
    cells, tags = plan.cells, {tag.id: complex(tag.x, tag.y) for tag in plan.layout.tags}
    owners = np.repeat(np.arange(len(cells)), [len(cell.landmarks) for cell in cells])
    places = np.array([tags[k] for cell in cells for k in cell.landmarks], complex)
    blocks = np.concatenate([cell.K for cell in cells], axis=1).reshape(2, -1, 2)
    terms = [*blocks[0].T, *blocks[1].T, *(blocks[..., 0] * places.real + blocks[..., 1] * places.imag)]
    sums = np.stack([np.bincount(owners, term, len(cells)) for term in terms], axis=1)
    return Fields(sums[:, :4].reshape(-1, 2, 2), sums[:, 4:] + np.concatenate([c.bias for c in cells]).reshape(-1, 2))
