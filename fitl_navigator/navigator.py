"""Carries out tasks: asks the planner for each goal's plan, lets the controller drive it, and judges the outcome."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from fitl_core.battery import Charge, DockCommand
from fitl_core.causes import Cause
from fitl_core.errands import Answer, Disc, Order, Report, Request, Verdict
from fitl_core.errors import InputError
from fitl_core.places import DOCK, Place, find_place
from fitl_core.signals import Status
from fitl_navigator.detours import Attempt, Detours
from fitl_navigator.docking import Docking, Phase
from fitl_navigator.planning import Planning
from fitl_navigator.settings import NavigatorSettings
from fitl_navigator.task import Failure, Outcome, Relative, Task, Trouble

Outgoing: TypeAlias = Request | Order | DockCommand
DEFAULTS = NavigatorSettings()
LONGEST_STEP = 1.0
"""Seconds. A clock that jumps further, or back, has been set, and that time has not passed."""
FRESH = 1.0
"""Seconds for which a report tells where the robot is."""
WELL_PLACED = 0.15
"""Standard deviation of the position, in metres, up to which it can anchor a relative goal or rule out a route."""
LOCATING = 5.0
"""Seconds that a relative goal waits for such a position."""
RESERVE = 0.5
"""A task that is given on a low battery goes on until the charge is down to this share of `dock_below`."""
LINGER = 5.0
"""Seconds without a task before a low battery sends the robot to dock, so that a program can give its next goal."""
UNPLACED = Failure(
    Trouble.FRAME, "the goal is in the robot's frame, and no tag has shown where that is; give a goal on the map first"
)


class Navigator:
    """Give it tasks with `start`, pass on what planner and controller say, and send out what `step` returns.

    It never commands the wheels. All that it can do to the robot is name the plan that may be driven, so if it dies the
    robot does no more than finish the goal in hand.
    """

    def __init__(
        self, settings: NavigatorSettings = DEFAULTS, places: Mapping[str, Place] | None = None, name: str = "goal"
    ) -> None:
        """Tickets start with `name`, which must differ from that of any navigator that the other nodes have known."""
        self.places = dict(places or {})
        self.settings = settings
        self.task: Task | None = None
        """The task in hand, or else the last one."""
        self.report: Report | None = None
        self._outbox: list[Outgoing] = []
        self._planning = Planning(name, self._outbox.append)
        self._docking = Docking(self._outbox.append)
        self._detours = Detours()
        self._order: Order | None = None
        self._wanted: Order | None = None
        """The order without what the dock and the last report add. None until there is anything to order."""
        self._goal: Place | None = None
        """Of the leg under way, which is the drive to one goal of the task."""
        self._adopted = self._to_dock = self._began_low = self._tried_dock = False
        self._now: float | None = None
        self._unheard = math.inf
        self._stalled = self._idle = 0.0

    @property
    def settings(self) -> NavigatorSettings:
        return self._settings

    @settings.setter
    def settings(self, settings: NavigatorSettings) -> None:
        if settings.dock_below:
            try:
                find_place(self.places, DOCK)
            except InputError:
                cure = "Add it to the places file, half a metre in front of the dock and facing it."
                raise InputError("settings", f"needs a place called {DOCK}", cure, "dock_below") from None
        self._settings = settings

    @property
    def status(self) -> Status:
        task, docking = self.task, self._docking
        if task and task.active:
            place = f"{self._goal}, goal {task.index + 1} of {len(task.goals)}" if task.tour else str(self._goal)
            return Status("navigating", "to the dock" if self._to_dock else f"to {place}" if self._goal else "")
        if docking.phase in (Phase.SEEKING, Phase.DOCKED):
            return Status(docking.phase.value, "" if math.isnan(docking.ratio) else f"charge {docking.ratio:.0%}")
        if docking.problem:
            return Status("aborted", docking.problem, 2)
        return (
            Status(task.outcome.value, task.reason, int(bool(task.reason))) if task else Status("idle", "no goal yet")
        )

    @property
    def obstacles(self) -> list[Disc]:
        """What is remembered, as the discs that a plan leaves out where it has the room."""
        return [disc for obstacle in self._detours.memory.obstacles for disc in obstacle.discs()]

    def clear_obstacles(self) -> None:
        """Forget them all. The goal in hand gets a plan without them."""
        self._detours.memory.obstacles.clear()
        if self._goal and self._planning.request and self._planning.request.obstacles:
            self._ask(self._goal, self._detours.first(), keep_going=True)

    def start(self, task: Task) -> Task:
        """Carry out `task` in place of the one in hand, which is aborted."""
        self._replace(task, "replaced by a newer goal")
        if task.index >= len(task.goals):
            self._abort(Failure(Trouble.REFUSED, "there is no pose to go to"))
        return task

    def dock(self) -> Task:
        """Go to the place `dock`, and start the base's own docking there."""
        task = Task([find_place(self.places, DOCK)])
        if self._docking.phase in (Phase.SEEKING, Phase.DOCKED) and not (self.task and self.task.active):
            task.reach()
        else:
            self.start(task)
            self._to_dock = self._tried_dock = True
        return task

    def cancel(self) -> None:
        """End the task in hand, and keep the robot still."""
        if self.task and self.task.active:
            self.task.outcome = Outcome.CANCELLED
        self._docking.stop_seeking()
        self._stand("the goal was cancelled")

    def shut_down(self) -> bool:
        """Abort a task that a client waits for, if there is one. An adopted plan goes on without the navigator."""
        if not (self.task and self.task.active) or self._adopted:
            return False
        self._abort(Failure(Trouble.SILENCE, "the navigator was shut down"))
        return True

    def on_answer(self, answer: Answer) -> None:
        self._planning.on_answer(answer)

    def on_charge(self, charge: Charge) -> None:
        self._docking.on_charge(charge)

    def on_report(self, report: Report) -> None:
        """A plan that came by goal_pose or by parameter becomes the task, unless the navigator's own is newer."""
        earlier, self.report, self._unheard = self.report, report, 0.0
        news = report.ticket != earlier.ticket if earlier else self._wanted is None
        superseded = self._goal is not None and self._planning.verdict is Verdict.PLANNING
        if news and report.unbidden and report.goal and not superseded:
            self._goal = None
            self._replace(Task([goal := Place(*report.goal, report.goal_yaw)]), f"replaced by the goal {goal}")
            self._planning.drop()
            self._goal, self._adopted, self._wanted = goal, True, Order((report.ticket,), "undocking")
            self._detours.start_goal()
            if self.settings.avoid and self._detours.memory.obstacles:
                self._ask(goal, self._detours.first())

    def step(self, now: float) -> list[Outgoing]:
        """Act on all that has come in. Gives the requests, orders and dock commands to send, in order."""
        dt = 0.0 if self._now is None else min(max(now - self._now, 0.0), LONGEST_STEP)
        self._now, self._unheard = now, self._unheard + dt
        self._planning.step(dt)
        self._mind_battery(dt)
        self._mind_obstacles(dt)
        if self.task and self.task.active:
            self.task.elapsed += dt
            self._idle = 0.0
            self._work(self.task, dt)
        elif self.report and not self.report.ticket and not self._planning.request:
            self._planning.ask(Request(""))  # Vision learns the tags from a plan, and only then where the robot is.
            self._wanted = self._wanted or Order(reason="no goal yet")
        self._issue_order()
        outgoing, self._outbox[:] = list(self._outbox), []
        return outgoing

    def _replace(self, task: Task, reason: str) -> None:
        if self.task and self.task.active:
            self.task.abort(Failure(Trouble.REPLACED, reason))
        self.task, self._goal = task, None
        self._wanted = Order(reason="a new goal has come")
        self._adopted = self._to_dock = self._tried_dock = False
        self._began_low, self._docking.problem, self._stalled = self._docking.low, "", 0.0
        self._docking.stop_seeking()

    def _work(self, task: Task, dt: float) -> None:
        if self._goal:
            self._judge(task, self._goal, dt)
        while task.active and not self._goal and self._anchored(task):
            goal = task.goals[task.index]
            if isinstance(goal, Failure):
                self._miss(task, goal)
            else:
                self._begin(task, replace(goal, yaw=None) if task.passing else goal)

    def _anchored(self, task: Task) -> bool:
        """Whether all goals are on the map by now."""
        if any(isinstance(goal, Relative) for goal in task.goals):
            if (pose := self._pose) is None and task.elapsed < LOCATING:
                return False
            task.place_on_map(pose, UNPLACED)
        return True

    @property
    def _pose(self) -> tuple[float, float, float] | None:
        """Where the robot is, if that is well known."""
        report = self.report
        return report.pose if report and self._unheard < FRESH and (report.sigma or 0.0) <= WELL_PLACED else None

    def _begin(self, task: Task, goal: Place) -> None:
        """Start a leg. A program that repeats its goal keeps the plan, and the robot does not falter."""
        planning, pose, report = self._planning, self._pose, self.report
        same = planning.request and (planning.request.goal, planning.request.yaw) == ((goal.x, goal.y), goal.yaw)
        in_hand = report and report.ticket == planning.ticket and report.state != "stopped"
        self._goal = goal
        if same and (in_hand or planning.verdict is Verdict.PLANNING):
            self._wanted = Order((planning.ticket,), f"planning for the goal {goal}")
        else:
            self._detours.start_goal()
            self._ask(goal, self._detours.first(), keep_going=True)
        if same and in_hand and report and report.remaining is not None:
            task.measure(report.remaining)
        elif pose:
            task.measure(math.dist(pose[:2], (goal.x, goal.y)))

    def _ask(self, goal: Place, attempt: Attempt, keep_going: bool = False) -> None:
        """Request a plan. With `keep_going` the one that the robot is following may be driven until it comes."""
        pose = self._pose
        self._planning.ask(Request("", (goal.x, goal.y), goal.yaw, pose and pose[:2], attempt.discs, attempt.longest))
        old = self._wanted.tickets[-1:] if self._wanted and keep_going else ()
        self._wanted, self._stalled = Order((*old, self._planning.ticket), f"planning for the goal {goal}"), 0.0

    def _mind_obstacles(self, dt: float) -> None:
        """After an encounter, ask for a way round. A robot that was pushed off its goal meets obstacles too."""
        report, detours, task = self.report, self._detours, self.task
        if not self.settings.avoid:
            detours.memory.obstacles.clear()
        elif report and detours.observe(report, dt, self.settings):
            if not (task and task.active) and report.goal and self._wanted and report.ticket in self._wanted.tickets:
                self._goal, self._adopted = Place(*report.goal, report.goal_yaw), True
                self.task = task = Task([self._goal])
            if not (task and self._goal):
                return
            task.recoveries += 1
            if reason := detours.spent(self.settings):
                self._miss(task, Failure(Trouble.BLOCKED, reason, Cause.OBSTACLE))
            else:
                self._ask(self._goal, detours.first(report.remaining))

    def _on_refusal(self, task: Task, goal: Place, reason: str) -> None:
        """Try with fewer or smaller obstacles. If the last try still had some, they are to blame."""
        blocked = self._planning.request and self._planning.request.obstacles
        if blocked and (attempt := self._detours.next()):
            self._ask(goal, attempt)
        elif blocked:
            self._miss(task, Failure(Trouble.BLOCKED, self._detours.blockage(), Cause.OBSTACLE))
        else:
            self._miss(task, Failure(Trouble.REFUSED, reason, Cause.NO_PLAN))

    def _judge(self, task: Task, goal: Place, dt: float) -> None:
        """See whether the leg has ended, well or badly."""
        planning, report, patience = self._planning, self.report, self.settings.patience
        if planning.answer and planning.verdict is Verdict.REPLACED:
            task.abort(Failure(Trouble.REPLACED, planning.answer.reason))
            self._goal = None  # No new order: it could overtake the newer goal's plan, and stop that.
        elif planning.answer and planning.verdict is Verdict.REFUSED:
            self._on_refusal(task, goal, planning.answer.reason)
        elif planning.verdict is Verdict.PLANNING:
            if planning.silence > patience:
                self._abort(Failure(Trouble.SILENCE, "the planner does not answer on fitl/request; is it running?"))
        elif report is None or self._unheard > FRESH or not self._wanted or report.ticket != self._wanted.tickets[-1]:
            self._stalled += dt
            if self._stalled > patience and not self._adopted:
                self._abort(Failure(Trouble.SILENCE, "the controller does not report the plan; is it running?"))
        else:
            self._follow(task, report, dt)

    def _follow(self, task: Task, report: Report, dt: float) -> None:
        """The controller has the leg's plan. An adopted plan is never given up: it goes on after `resume`."""
        if report.remaining is not None:
            task.measure(report.remaining)
        if not report.latched:
            self._docking.leave()
        self._stalled = self._stalled + dt if report.state in ("waiting", "stopped") else 0.0
        passed = task.passing and report.remaining is not None and report.remaining < self.settings.pass_distance
        if report.state == "arrived" or (passed and report.state == "driving"):
            self._goal = None
            task.reach()
            if self._to_dock:
                self._docking.dock()
                self._stand("the base is docking, or on its dock")
        elif self._squeezed(report) and self._goal and (attempt := self._detours.next()):
            self._ask(self._goal, attempt)
        elif report.latched and not self._adopted:
            self._abort(Failure(Trouble.STOPPED, report.reason, report.cause))
        elif self._stalled > self.settings.patience and not self._adopted:
            self._miss(task, Failure(Trouble.STOPPED, report.reason, report.cause))

    def _squeezed(self, report: Report) -> bool:
        """Whether the robot has stopped for lack of room, on a plan that left obstacles out."""
        cramped = report.state == "stopped" and report.cause in (Cause.UNCERTAIN, Cause.OFF_PLAN) and not report.latched
        return cramped and self._stalled > FRESH and bool(self._planning.request and self._planning.request.obstacles)

    def _miss(self, task: Task, failure: Failure) -> None:
        task.miss(failure)
        self._stand(failure.reason, None if task.active else failure)

    def _abort(self, failure: Failure) -> None:
        if self.task:
            self.task.abort(failure)
        self._stand(failure.reason, failure)

    def _stand(self, reason: str, failure: Failure | None = None) -> None:
        self._goal, self._wanted = (
            None,
            Order((), reason, bool(failure), cause=failure.cause if failure else Cause.HELD),
        )
        self._planning.drop()

    def _mind_battery(self, dt: float) -> None:
        docking, settings, busy = self._docking, self.settings, self.task and self.task.active
        docking.step(dt, settings.dock_below, settings.dock_timeout, self.report)
        self._idle += dt
        if not docking.low or docking.phase is not Phase.AWAY or self._tried_dock:
            return
        if busy and not (self._began_low and docking.ratio >= RESERVE * settings.dock_below):
            self._abort(Failure(Trouble.BATTERY, f"the charge is down to {docking.ratio:.0%}; going to the dock"))
            self.dock()
        elif not busy and self._idle > LINGER:
            self.dock()

    def _issue_order(self) -> None:
        if self._wanted is None:
            return
        order = replace(self._wanted, known=self.report.ticket if self.report else "", berth=self._docking.berth)
        if self.settings.avoid:
            order = replace(order, avoid=self._detours.order(self.settings))
        if order != self._order:
            self._order = order
            self._outbox.insert(0, order)
