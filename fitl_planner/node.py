"""The `planner` node: plans from its parameters or loads a plan, and plans anew for each goal_pose and request."""

import math
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fitl_core import errands, lab, wire
from fitl_core.errands import Answer, Request, Verdict
from fitl_core.errors import FitlError
from fitl_core.formats.plan_file import plan_to_json
from fitl_core.plan import Plan
from fitl_core.ros.base import RELIABLE, FitlNode, run
from fitl_core.ros.parameters import read_numbers
from fitl_core.ros.scene import Scene
from fitl_core.settings import Settings, setting
from fitl_core.signals import Status
from fitl_planner.ros_view import TAG_IDS, occupancy_grid, plan_markers, tag_labels, tag_marker
from fitl_planner.service import PlanService, inherited
from fitl_planner.settings import PlannerSettings

HEAD_START = 0.1
"""Seconds by which a plan goes ahead of the end of its hold, so that the old plan does not move the robot between."""
DRAWING_DELAY = 0.5
"""Seconds by which the markers follow their plan. Making them would take the processor from those that read it."""


@dataclass(frozen=True)
class PlannerWiring(Settings):
    goal: str = setting("", "The goal's `x y`. Empty: the saved plan's, or else the first on `goal_pose`.")
    warm: bool = setting(True, "Prepare for the first new goal while idle. This takes memory, even with a saved plan.")


@dataclass
class Job:
    """One goal, planned for in a thread so that the node keeps talking meanwhile."""

    goal: tuple[float, float] | None
    required: bool = False
    """Set by parameter, so that its failure ends the node."""
    cancelled: bool = False
    outcome: Plan | Exception | None = None
    thread: threading.Thread = field(init=False)
    request: Request | None = None
    """The navigator's, if the goal came from there."""
    text: str = ""
    """The plan as it goes on the topic."""

    def __str__(self) -> str:
        return f"({self.goal[0]:.2f}, {self.goal[1]:.2f})" if self.goal else "of its own choice"

    def progress(self, *_: object) -> None:
        if self.cancelled:
            raise FitlError("cancelled")


class PlannerNode(FitlNode):
    """While it plans for goal_pose it repeats a reason on fitl/hold, for which the controller keeps the robot still.

    For the navigator's requests it does not: there the navigator's order says whether the robot waits.
    """

    NAME = "planner"
    KINDS = (Scene, PlannerWiring, PlannerSettings)

    def __init__(self) -> None:
        super().__init__()
        scene, wiring, settings = self.settings
        goal = read_numbers("goal", wiring.goal, ("x", "y"), 2) if wiring.goal else lab.GOAL if scene.is_lab else None
        saved, self.world, self.layout = scene.load()
        self.planner_settings = inherited(settings, saved) if saved else settings
        self.service = PlanService(self.world, self.layout, self.planner_settings)
        self.plan: Plan | None = None
        self.job: Job | None = None
        self.worker: threading.Thread | None = None
        """The thread that warms the planner. A job waits for it and for the job before: they share a `Planner`."""
        self.warming = Job(None)
        self.answered = Answer("", Verdict.REFUSED)
        self.holding, self.drawn, self.published = False, True, -math.inf
        self.plans, self.markers, self.holds = map(self.outlet, (wire.PLAN, wire.MARKERS, wire.HOLD))
        self.answers = self.outlet(errands.ANSWER, errands.TEXT)
        self.done = self.create_guard_condition(self.finish)
        if self.world:
            self.outlet(wire.MAP).send(occupancy_grid(self.world))
        self.markers.send({"markers": [tag_marker(self.layout)]})
        self.outlet(TAG_IDS, wire.TYPES[wire.MARKERS], latched=True).send({"markers": tag_labels(self.layout)})
        self.listen(wire.GOAL_POSE, self.on_goal, RELIABLE)
        self.listen_for_errands(errands.REQUEST, Request, self.on_request)
        if goal:
            self.start(Job((goal[0], goal[1]), required=True))
            return
        if saved:
            self.publish(saved)
        else:
            self.report(Status("waiting", f"no goal yet on {wire.GOAL_POSE}", 1))
        if wiring.warm and self.world:
            self.worker = threading.Thread(target=self.warm, daemon=True)
            self.worker.start()

    def on_goal(self, message: Any) -> None:
        x, y = message.pose.position.x, message.pose.position.y
        if (frame := message.header.frame_id.lstrip("/")) not in ("", wire.MAP_FRAME):
            self.warn("goal", f"refused a goal in the frame {frame!r}. Give it in map (rviz's Fixed Frame)")
        elif not math.isfinite(x + y):
            self.warn("goal", "refused a goal that holds NaN or infinity")
        else:
            self.start(Job((x, y)))

    def on_request(self, request: Request) -> None:
        """The navigator repeats a request until it has the last word on it, so a repeat is only answered again."""
        if request.ticket == self.answered.ticket:
            self.answer(self.answered)
        elif request.goal or not (self.job or self.plan):
            self.start(Job(request.goal, request=request))

    def answer(self, answer: Answer) -> None:
        self.answered = answer
        self.answers.send({"data": errands.to_json(answer)})

    def start(self, job: Job) -> None:
        """Plan for `job` in place of the one in hand."""
        if self.job:
            self.job.cancelled = True
            if self.job.request:
                self.answer(Answer(self.job.request.ticket, Verdict.REPLACED, f"replaced by the goal {job}"))
        job.thread = threading.Thread(target=self.work, args=(job, self.job), daemon=True)
        self.job = job
        self.warn("goal", "")
        if job.goal:
            self.report(Status("planning", f"for the goal {job}"))
        if job.request:
            self.answer(Answer(job.request.ticket, Verdict.PLANNING))
        self.keep_hold()
        job.thread.start()

    def warm(self) -> None:
        """A failure is left for the first real goal to meet and report."""
        with suppress(Exception):
            self.service.warm(self.warming.progress)

    def work(self, job: Job, earlier: Job | None) -> None:
        for thread in filter(None, (self.worker, earlier.thread if earlier else None)):
            thread.join()
        try:
            job.progress()
            request = job.request or Request("", job.goal)
            plan = self.service.plan(request, job.progress)
            job.text, job.outcome = plan_to_json(plan, request.ticket), plan
        except Exception as error:  # whatever goes wrong, the robot must hear that the planner is done
            job.outcome = error
        if not job.cancelled:
            self.done.trigger()

    def finish(self) -> None:
        """Publish what the thread has made, as soon as it is done."""
        job = self.job
        if job is None or job.outcome is None:
            return
        self.job = None
        if isinstance(job.outcome, Plan):
            if job.goal:
                self.publish(job.outcome, job.text)
            else:
                self.plans.send({"data": job.text})
        elif job.required:
            raise job.outcome
        else:
            kept = "the old plan stays" if self.plan else "still waiting for a goal"
            self.report(Status("refused", f"no plan for {job}, so {kept}: {job.outcome}", 1))
        if job.request:
            verdict = (Verdict.READY, "") if isinstance(job.outcome, Plan) else (Verdict.REFUSED, str(job.outcome))
            self.answer(Answer(job.request.ticket, *verdict))

    def publish(self, plan: Plan, text: str = "") -> None:
        self.plans.send({"data": text or plan_to_json(plan)})
        self.plan, self.drawn, self.published = plan, False, time.monotonic()
        self.report(Status("ready", f"{len(plan.cells)} cells toward ({plan.goal[0]:.2f}, {plan.goal[1]:.2f})"))

    def keep_hold(self) -> None:
        if self.job and not self.job.request:
            self.holds.send({"data": f"the planner is planning for the goal {self.job}"})
            self.holding = True
        elif self.holding and time.monotonic() > self.published + HEAD_START:
            self.holds.send({"data": ""})
            self.holding = False

    def keep_house(self) -> None:
        self.keep_hold()
        if self.plan and not (self.drawn or self.job) and time.monotonic() > self.published + DRAWING_DELAY:
            self.drawn = True
            self.markers.send({"markers": plan_markers(self.plan)})

    def close(self) -> None:
        self.warming.cancelled = True
        if self.job:
            self.job.cancelled = True
        for thread in filter(None, (self.worker, self.job.thread if self.job else None)):
            thread.join(3.0)


def main() -> int:
    return run(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
