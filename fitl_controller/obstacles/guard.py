"""With `avoid`: slows and stops for what is not on the map, waits, backs off, and tells the navigator where it is."""

import math
from collections import deque
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from fitl_controller.looking import lookout
from fitl_controller.looking.search import Search
from fitl_controller.obstacles.feelers import Feelers, is_news, mark_of, room_ahead, vacant
from fitl_controller.obstacles.trail import Trail
from fitl_controller.settings import ControllerSettings
from fitl_controller.supervisor.states import Event
from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.errands import Avoidance, Encounter, Mark
from fitl_core.geometry.planar import Pose, advance, wrap
from fitl_core.plan import Plan
from fitl_core.proximity import SCAN
from fitl_core.signals import Command, Echo, Fix, Hazard
from fitl_core.tags import Tag

SLOW = 0.1
"""m/s near anything that is not on the map, and near the place of a contact."""
STOP_ROOM, SCAN_STOP_ROOM, GO_ROOM = 0.09, 0.2, 0.05
"""Metres of free way at which the robot stops, and how many more it needs to go on."""
LAST_ROOM = 0.03
"""It stops this near to something ahead even if the map explains that, since no plan leads so near."""
HEED, BRAKING = 0.7, 0.15
"""Metres of way within which a scan is heeded, and the m/s² at which the robot slows for it."""
AHEAD = math.radians(45)
SLOW_ZONE, SLOW_TIME = 0.6, 300.0
"""Metres around a contact in which the robot goes slowly, and the seconds for which it does."""
REBOUND = 1.0
"""A bumper that lets go sooner than this many seconds has bounced off; later, the obstacle has left."""
GONE = 0.5
"""Seconds for which the way must be free before the robot goes on."""
RETREAT, ECHO_RETREAT = 0.16, 0.08
"""Metres of backing off after a bump, and after a stop short of contact. Either leaves room to turn and pass."""
RETREAT_SPEED, SETTLE = 0.12, 0.5
"""m/s of backing off, and the seconds after it in which the base comes to rest and reports."""
SURE = 0.1
"""Metres of standard deviation up to which a tag has confirmed the position."""
LOST, LOST_TURN = 0.3, 0.4
"""Metres and radians. A robot that finds itself so far off what it thought does not know what it hit, or where."""
SLIP = 0.2
"""The share of a commanded turn by which the true one may differ."""
BLIND_LIMIT = 3.0
"""Metres since the last tag up to which odometry may place a bump, where the map says that no tag can be seen."""
SHADOW = math.radians(60)
"""To either side of where it was met, an obstacle may hide the tags."""
NEARBY, APART = 1.0, 0.06
"""Echoes within so many metres are marked with the one that stops the robot, no nearer to each other than this."""
BUMP_SECTORS = {"left": (45, 35), "right": (-45, 35), "front": (0, 20), "": (0, 45)}
"""By the words of a bump: its likely bearing, and how far to either side it may lie, in degrees."""


class Phase(Enum):
    CLEAR = auto()
    BLOCKED = auto()
    BACKING = auto()
    CHECKING = auto()
    """After a bump, looking for a tag."""
    REPORTING = auto()
    """Until the navigator has dealt with the encounter."""


class Act(NamedTuple):
    """What the guard does in the pilot's place. Event.HALT latches."""

    event: Event
    why: Finding
    linear: float = 0.0
    angular: float = 0.0


class Guard:
    """CLEAR → BLOCKED → CLEAR if the obstacle leaves, and otherwise → BACKING → CHECKING → REPORTING → CLEAR."""

    def __init__(self) -> None:
        self.feelers = Feelers()
        self.contacts = 0
        """On the way to the present goal."""
        self._touched: deque[tuple[float, float, float]] = deque(maxlen=50)
        """When and where."""
        self._pressed: Hazard | None = None
        self._forward_at = self._now = self._began = -math.inf
        self.reset()

    def reset(self) -> None:
        """Drop the encounter under way, and the trail: someone has handled the robot."""
        self.phase, self.encounter = Phase.CLEAR, None
        self._trail, self._search = Trail(), None
        self._bump: Hazard | None = None
        """Of the encounter under way, or one that has yet to start it."""
        self._marks: list[Mark] = []
        self._met: Pose | None = None
        self._since = self._waited = self._free_for = self._retreat = self._backed = 0.0
        self._bumps = 0
        self._turned = self._swept = 0.0
        """Radians turned since the encounter began: with their sign, and without."""

    encounter: Encounter | None
    _search: Search | None

    def hear(self, hazard: Hazard, now: float) -> None:
        self.feelers.hear(hazard, now)
        if hazard.is_bump:
            self._pressed = hazard
            if now - self._forward_at < GONE + SETTLE and self.phase in (Phase.CLEAR, Phase.BLOCKED) and not self._bump:
                self._bump, self.phase = hazard, Phase.CLEAR
        elif self._pressed and self._pressed.source == hazard.source:
            self._pressed = None

    def on_command(self, command: Command, dt: float) -> None:
        self._trail.on_command(command, dt)
        self.feelers.on_command(command, dt)
        self._turned, self._swept = self._turned + command.angular * dt, self._swept + abs(command.angular) * dt
        if command.linear > 0:
            self._forward_at = command.stamp

    def vacant(self, avoid: Avoidance, pose: Pose) -> tuple[tuple[float, float], ...]:
        return tuple(vacant(avoid.watched, self.feelers.echoes(self._now), pose)) if avoid.watched else ()

    def warning(self) -> Finding:
        if not (stuck := self.feelers.stuck):
            return NOTHING
        names = ", ".join(name if name == SCAN else f"the proximity sensor {name}" for name in stuck)
        return Finding(Cause.PROXIMITY, f"going on without {names}, whose reading does not change")

    def take_over(
        self,
        avoid: Avoidance,
        plan: Plan,
        fix: Fix,
        pose: Pose | None,
        settings: ControllerSettings,
        now: float,
        dt: float,
    ) -> Act | None:
        """The guard's own move, while an encounter lasts."""
        self._now, self._since = now, self._since + dt
        if self.phase is Phase.CLEAR and self._bump and (act := self._touch(self._bump, avoid, plan, fix, pose)):
            return act
        if self.phase is Phase.BLOCKED and (act := self._wait(avoid, plan, fix, pose, settings, dt)):
            return act
        if self.phase is Phase.BACKING and (act := self._back_off(settings, dt)):
            return act
        if self.phase is Phase.CHECKING and (act := self._check(plan, fix, pose, settings, dt)):
            return act
        # A span and not one stamp, since the replay of a bag may end an encounter a step sooner or later.
        if self.encounter and (avoid.dealt is None or not self._began <= avoid.dealt <= now + GONE):
            return Act(Event.BLOCK, Finding(Cause.OBSTACLE, f"{self._what}; waiting for a way round"))
        if self.encounter:
            self.phase, self.encounter, self._bump, self._met = Phase.CLEAR, None, None, None
        return None

    def limit(self, linear: float, angular: float, plan: Plan, fix: Fix, pose: Pose | None) -> float | Act:
        """The forward speed that is left of the pilot's, or a stop."""
        if self._pressed and (linear or angular):
            self._bump = self._pressed
            return Act(Event.BLOCK, Finding(Cause.OBSTACLE, self._pressed.cause))
        if linear <= 0 or pose is None:
            return linear
        spare, wary = self._feel(plan, fix, pose)
        if spare <= 0:
            self._meet(plan, fix, pose)
            return Act(Event.BLOCK, Finding(Cause.OBSTACLE, f"{self._what}; waiting for it to leave"))
        recent = (place for when, *place in self._touched if abs(self._now - when) < SLOW_TIME)
        if wary or any(math.dist(place, pose[:2]) < SLOW_ZONE for place in recent):
            return min(linear, SLOW)
        return min(linear, max(SLOW, math.sqrt(2 * BRAKING * spare)))

    @property
    def _what(self) -> str:
        return self._bump.cause if self._bump else "something is in the way"

    def _feel(self, plan: Plan, fix: Fix, pose: Pose) -> tuple[float, bool]:
        """The metres that the robot may still go straight on, and whether a light bumper sees anything new."""
        spare, wary, to_goal = math.inf, False, math.dist(pose[:2], plan.goal)
        for echo in self.feelers.echoes(self._now):
            room, scanned = room_ahead(echo, plan.radius), echo.sensor == SCAN
            if scanned and room > HEED:
                continue
            news = is_news(echo, plan, pose, fix)
            wary |= news and not scanned
            if news:
                spare = min(spare, room - min(SCAN_STOP_ROOM if scanned else STOP_ROOM, to_goal + LAST_ROOM))
            elif abs(echo.bearing) < AHEAD and room < LAST_ROOM:
                spare = min(spare, 0.0)
        return spare, wary

    def _meet(self, plan: Plan, fix: Fix, pose: Pose | None) -> None:
        """Start an encounter. One on the spot of the last, which seemed to have left, goes on with that one's wait."""
        if not (pose and self._met and math.dist(pose[:2], self._met[:2]) < RETREAT):
            self._waited, self._bumps = 0.0, 0
        self.phase, self._met, self._turned, self._swept = Phase.BLOCKED, pose, 0.0, 0.0
        self._began, self._since, self._free_for, self._marks = self._now, 0.0, 0.0, []
        if pose:
            self._mark(plan, fix, pose)

    def _mark(self, plan: Plan, fix: Fix, pose: Pose) -> None:
        def wanted(echo: Echo) -> bool:
            return room_ahead(echo, plan.radius) < LAST_ROOM or is_news(echo, plan, pose, fix)

        near = (echo for echo in self.feelers.echoes(self._now) if echo.distance < NEARBY)
        for mark in (mark_of(echo, pose) for echo in near if wanted(echo)):
            if all(math.hypot(mark.x - other.x, mark.y - other.y) >= APART for other in self._marks):
                self._marks.append(mark)

    def _touch(self, bump: Hazard, avoid: Avoidance, plan: Plan, fix: Fix, pose: Pose | None) -> Act | None:
        self._meet(plan, fix, pose)
        self.contacts, self._bumps = self.contacts + 1, self._bumps + 1
        if pose:
            self._touched.append((self._now, *pose[:2]))
            bearing, spread = map(math.radians, next(v for side, v in BUMP_SECTORS.items() if side in bump.cause))
            if bump.bearing is not None:
                bearing, spread = bump.bearing, math.radians(BUMP_SECTORS["front"][1])
            self._marks.insert(0, mark_of(Echo(bump.source, bearing, plan.radius, 0.0, spread), pose))
        if self.contacts > avoid.max_contacts:
            words = f"{bump.cause}, and that is more than max_contacts = {avoid.max_contacts} on the way to this goal"
            return Act(Event.HALT, Finding(Cause.HAZARD, words))
        return None

    def _wait(
        self, avoid: Avoidance, plan: Plan, fix: Fix, pose: Pose | None, settings: ControllerSettings, dt: float
    ) -> Act | None:
        """Only a first bump is waited out, and only by its bumper: what the robot cannot see it cannot see leave."""
        self._waited += dt
        free = not self._pressed and pose is not None and self._feel(plan, fix, pose)[0] > GO_ROOM
        bounced = self._bump and not self._pressed and self._since - self._free_for < REBOUND + dt
        self._free_for = self._free_for + dt if free else 0.0
        if self._free_for >= GONE and not bounced and not (self._bump and fix.blind_for > GONE + self._since):
            self.phase, self._bump = Phase.CLEAR, None
            return None
        if self._waited < avoid.wait + self._free_for * (not self._bump) and not bounced and self._bumps < 2:
            return Act(Event.BLOCK, Finding(Cause.OBSTACLE, f"{self._what}; waiting for it to leave"))
        if self._since < SETTLE:
            return Act(Event.BLOCK, Finding(Cause.OBSTACLE, f"{self._what}; waiting for it to leave"))
        if pose:
            self._marks = self._marks[: bool(self._bump and self._met)]
            self._mark(plan, fix, pose)
        self._retreat = self._trail.retreat(
            RETREAT if self._bump else ECHO_RETREAT, plan, pose, settings.sigmas * fix.sigma
        )
        self.phase, self._backed, self._since = Phase.BACKING, 0.0, 0.0
        return None

    def _back_off(self, settings: ControllerSettings, dt: float) -> Act | None:
        why = Finding(Cause.OBSTACLE, f"{self._what}; backing off")
        if self._backed < self._retreat:
            speed, self._since = min(RETREAT_SPEED, settings.max_speed), 0.0
            self._backed += speed * dt
            return Act(Event.BACK, why, -speed)
        if self._since < SETTLE:
            return Act(Event.BACK, why)
        if self._pressed:
            cause = "the bumper is stuck, or the robot is wedged" if self._retreat else "there is no room to back off"
            return Act(Event.HALT, Finding(Cause.HAZARD, f"{self._pressed.cause} that does not let go: {cause}"))
        self.phase, self._search, self._since = Phase.CHECKING, None, 0.0
        return None

    def _check(self, plan: Plan, fix: Fix, pose: Pose | None, settings: ControllerSettings, dt: float) -> Act | None:
        """A bump may mean that the robot is not where it thinks. So the map is blamed only once tags agree."""
        seen = pose is not None and fix.blind_for + fix.delay < self._since + SETTLE + GONE
        if self._bump and not (seen and fix.corroborated and not fix.dispute and fix.sigma < SURE):
            if self._search is None:
                tags = list(lookout.readable(plan, fix.view, *pose[:2])) if pose else []
                sure = pose is not None and any(sure and not self._may_hide(tag, pose) for tag, sure in tags)
                self._search = Search(False, [tag for tag, _ in tags], True, sure)
            if pose:
                self._search.aim_from(*pose[:2])
            if (rate := self._search.turn_rate(fix, pose[2] if pose else 0.0, dt, settings)) is not None:
                return Act(
                    Event.LOOK, Finding(Cause.OBSTACLE, f"{self._what}; checking the position by tags"), 0.0, rate
                )
            if not seen and (self._search.sure or not fix.blind_distance < BLIND_LIMIT):
                return Act(Event.HALT, Finding(Cause.NO_TAG, f"{self._what}, and no tag confirms where the robot is"))
        self.phase = Phase.REPORTING
        self.encounter = Encounter(self._now, self._placed(pose), self._bumps, min(fix.sigma, settings.max_sigma))
        return None

    def _may_hide(self, tag: Tag, pose: Pose) -> bool:
        """Whether the obstacle itself could stand between the robot and a tag."""
        bearing = math.atan2(tag.y - pose[1], tag.x - pose[0])
        return any(abs(wrap(bearing - mark.direction)) < SHADOW for mark in self._marks)

    def _placed(self, pose: Pose | None) -> tuple[Mark, ...]:
        """The marks, moved by whatever the fix has been corrected since."""
        if not (pose and self._met):
            return ()
        x, y, heading = advance(self._met, -self._backed, 0.0)
        dx, dy = pose[0] - x, pose[1] - y
        if math.hypot(dx, dy) > LOST or abs(wrap(pose[2] - heading - self._turned)) > LOST_TURN + SLIP * self._swept:
            return ()
        stuck = self.feelers.stuck
        return tuple(replace(mark, x=mark.x + dx, y=mark.y + dy) for mark in self._marks if mark.sensor not in stuck)
