"""The `planner` node: plans from its parameters or loads a plan, and plans anew for each goal_pose."""

import math
import sys
import threading
from dataclasses import dataclass, field, fields, replace
from typing import Any

from fitl_core import lab, wire
from fitl_core.errors import FitlError, InputError
from fitl_core.formats.plan_file import plan_to_json
from fitl_core.plan import Plan
from fitl_core.ros.base import RELIABLE, FitlNode, run
from fitl_core.ros.parameters import read_numbers
from fitl_core.ros.scene import Scene
from fitl_core.settings import Settings, setting
from fitl_core.signals import Status
from fitl_planner.ros_view import occupancy_grid, plan_markers, tag_marker
from fitl_planner.settings import PlannerSettings


@dataclass(frozen=True)
class PlannerWiring(Settings):
    goal: str = setting("", "The goal's `x y`. Empty: the saved plan's, or else the first on `goal_pose`.")


@dataclass
class Job:
    """One goal, planned for in a thread so that the node keeps talking meanwhile."""

    goal: tuple[float, float]
    required: bool = False
    """Set by parameter, so that its failure ends the node."""
    cancelled: bool = False
    outcome: Plan | Exception | None = None
    thread: threading.Thread = field(init=False)

    def __str__(self) -> str:
        return f"({self.goal[0]:.2f}, {self.goal[1]:.2f})"

    def progress(self, *_: object) -> None:
        if self.cancelled:
            raise FitlError("cancelled")


class PlannerNode(FitlNode):
    """While it plans it repeats a reason on fitl/hold, for which the controller keeps the robot still."""

    NAME = "planner"
    KINDS = (Scene, PlannerWiring, PlannerSettings)

    def __init__(self) -> None:
        super().__init__()
        scene, wiring, settings = self.settings
        goal = read_numbers("goal", wiring.goal, ("x", "y"), 2) if wiring.goal else lab.GOAL if scene.is_lab else None
        saved, self.world, self.layout = scene.load()
        self.planner_settings = inherited(settings, saved) if saved else settings
        self.plan: Plan | None = None
        self.job: Job | None = None
        self.holding = False
        self.plans, self.markers, self.holds = map(self.outlet, (wire.PLAN, wire.MARKERS, wire.HOLD))
        if self.world:
            self.outlet(wire.MAP).send(occupancy_grid(self.world))
        self.markers.send({"markers": [tag_marker(self.layout)]})
        self.listen(wire.GOAL_POSE, self.on_goal, RELIABLE)
        if goal:
            self.start(Job((goal[0], goal[1]), required=True))
        elif saved:
            self.publish(saved)
        else:
            self.report(Status("waiting", f"no goal yet on {wire.GOAL_POSE}", 1))

    def on_goal(self, message: Any) -> None:
        x, y = message.pose.position.x, message.pose.position.y
        if (frame := message.header.frame_id.lstrip("/")) not in ("", wire.MAP_FRAME):
            self.warn("goal", f"refused a goal in the frame {frame!r}. Give it in map (rviz's Fixed Frame)")
        elif not math.isfinite(x + y):
            self.warn("goal", "refused a goal that holds NaN or infinity")
        else:
            self.start(Job((x, y)))

    def start(self, job: Job) -> None:
        if self.job:
            self.job.cancelled = True
        job.thread = threading.Thread(target=self.work, args=(job, self.job), daemon=True)
        self.job = job
        self.warn("goal", "")
        self.report(Status("planning", f"for the goal {job}"))
        self.keep_house()
        job.thread.start()

    def work(self, job: Job, earlier: Job | None) -> None:
        if earlier:
            earlier.thread.join()
        try:
            job.progress()
            if self.world is None:
                raise InputError("goal", "the saved plan holds no map to plan on", "Set the parameter map.")
            from fitl_planner.planner import make_plan

            job.outcome = make_plan(self.world, job.goal, self.layout, self.planner_settings, job.progress)
        except ImportError as error:
            job.outcome = FitlError(f"planning needs {error.name}: install requirements/colcon.txt with pip")
        except Exception as error:  # whatever goes wrong, the robot must hear that the planner is done
            job.outcome = error

    def keep_house(self) -> None:
        """The hold is lifted one round after a new plan has gone out, so that the plan gets there first."""
        job = self.job
        if job or self.holding:
            self.holds.send({"data": f"the planner is planning for the goal {job}" if job else ""})
            self.holding = job is not None
        if job is None or job.outcome is None:
            return
        self.job = None
        if isinstance(job.outcome, Plan):
            self.publish(job.outcome)
        elif job.required:
            raise job.outcome
        else:
            kept = "the old plan stays" if self.plan else "still waiting for a goal"
            self.report(Status("refused", f"no plan for {job}, so {kept}: {job.outcome}", 1))

    def publish(self, plan: Plan) -> None:
        self.plan = plan
        self.plans.send({"data": plan_to_json(plan)})
        self.markers.send({"markers": plan_markers(plan)})
        self.report(Status("ready", f"{len(plan.cells)} cells toward ({plan.goal[0]:.2f}, {plan.goal[1]:.2f})"))

    def close(self) -> None:
        if self.job:
            self.job.cancelled = True
            self.job.thread.join(3.0)


def inherited(settings: PlannerSettings, saved: Plan) -> PlannerSettings:
    """A new goal is planned for as the saved plan was, but for parameters that differ from their defaults."""
    recorded = saved.notes.get("settings")
    old: dict[str, Any] = {"method": saved.method, "radius": saved.radius}
    old |= recorded if isinstance(recorded, dict) else {}
    untouched = [f.name for f in fields(settings) if getattr(settings, f.name) == f.default]
    return replace(settings, **{name: old[name] for name in untouched if name in old})


def main() -> int:
    return run(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
