"""Looking for tags by turning on the spot, which is always safe for a disc.

A camera with a long exposure reads nothing while it turns. So the robot turns a step, stands, and looks.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from enum import Enum, auto

from fitl_controller.looking.lookout import aside
from fitl_controller.settings import ControllerSettings
from fitl_core.geometry.planar import wrap
from fitl_core.signals import Fix
from fitl_core.tags import Tag

STARE = 6.0
"""The most seconds spent facing the nearest tag, to average its noise."""
GAIN, GAIN_TIME = 0.94, 0.8
"""A stare goes on while the uncertainty falls to this share of itself within so many seconds."""
ROUGH = 0.1
"""Metres. A stare waits longer for a gain in proportion as the uncertainty is greater than this."""
RECENT = 0.5
"""Seconds within which a tag counts as in view."""
SETTLE, FRAMES = 0.25, 2.5
"""A look lasts the seconds that the base needs to come to rest, and then so many frames."""
LONGEST_LOOK = 2.0
"""Seconds for which a look is drawn out while vision sees a tag that it cannot use yet."""
STEP, FINE_STEP, FINEST_STEP = 0.66, 0.4, 0.19
"""The share of the image's width that a step turns. The rest overlaps, so that no tag is cut in both looks. A second
round takes finer steps, and the finest if the robot has never seen a tag: one at the limit of range is read only near
the image's edge, where it looks largest."""
ROUND = 1.08 * math.tau
"""What the commands turn in one round. On carpet the robot turns less than it is told."""
CENTRED = 0.5
"""The share of the image's half-width within which a tag counts as faced."""
GLANCE = 0.6
"""The share of it by which a stare turns once. Two looks at one tag show how far the wheels misjudge a turn."""
SMOOTH_RATE = 0.5
"""rad/s. Where the camera bears this turn rate, a steady turn is quicker than steps."""
HASTE = 1.5
"""Times the turn limit at which it then turns. The limit is for a far tag and the longest plausible exposure."""
AIMABLE = 0.25
"""The heading's standard deviation, in radians, beyond which the robot cannot aim at a tag that it does not see."""


class Phase(Enum):
    AIM = auto()
    """Face each tag that the map says can be read from here."""
    SWEEP = auto()
    """Turn once round, or twice if that shows nothing. The turn is counted from the commands, not from odometry."""
    STARE = auto()
    OVER = auto()


class Search:
    """Goes through the phases in order. Whoever started it breaks it off as soon as the fix is good enough."""

    def __init__(
        self, must_see: bool = False, targets: Iterable[Tag] = (), sweep: bool = True, sure: bool = False
    ) -> None:
        """With `must_see` the old fix is in doubt, and only a tag can end the search well.

        `sure` says that one of the `targets` cannot be missed, if the robot is where it thinks.
        """
        self.must_see, self.sweep, self.sure = must_see, sweep or must_see, sure
        self.seen: set[int] = set()
        self._targets = list(targets)
        self._phase = Phase.AIM
        self._watched: dict[int, float] = defaultdict(float)
        self._turned = self._stepped = self._stared = 0.0
        self._wound = 0.0
        """The net turn that has been commanded since a tag was last in view."""
        self._glance: float | None = None
        """What is left of the small turn within a stare."""
        self._stood: float | None = LONGEST_LOOK / 2
        """How long the present look has lasted. The first is only for a tag that is in view already."""
        self._place, self._sense = (0.0, 0.0), 1.0
        self._best, self._unwinding = (math.inf, 0.0), False

    def turn_rate(self, fix: Fix, heading: float, dt: float, settings: ControllerSettings) -> float | None:
        """The next turning speed, or None when the search is over."""
        for mark in fix.landmarks:
            if mark.seen:
                self.seen.add(mark.id)
                self._watched[mark.id] += dt
                self._wound = 0.0
        if self._stood is not None:
            self._stood += dt
            if self._stood < (LONGEST_LOOK if fix.glimpse else SETTLE + FRAMES * fix.view.period):
                return 0.0
            self._stood = None
        top = min(settings.search_turn_rate, settings.max_turn_rate)
        while self._phase is not Phase.OVER:
            act = {Phase.AIM: self._aim, Phase.SWEEP: self._sweep, Phase.STARE: self._stare}[self._phase]
            if (rate := act(fix, heading, top, dt)) is not None:
                self._turned, self._wound = self._turned + abs(rate) * dt, self._wound + rate * dt
                return rate
            self._phase, self._turned = Phase(self._phase.value + 1), 0.0
        return None

    def aim_from(self, x: float, y: float) -> None:
        """Where the robot stands, for the bearings of the targets."""
        self._place = x, y

    def _aim(self, fix: Fix, heading: float, top: float, dt: float) -> float | None:
        enough = FRAMES * fix.view.period
        self._targets = [tag for tag in self._targets if self._watched[tag.id] < enough]
        if not self._targets:
            return None
        if fix.heading_sigma > AIMABLE or self._turned > 2 * math.tau:
            self.sweep = True
            return None
        turns = [aside(tag, (*self._place, heading), fix.view) for tag in self._targets]
        nearest, reach = min(turns, key=abs), CENTRED * fix.view.half_width
        if abs(nearest) > reach:
            self._sense = math.copysign(1.0, nearest)
            return self._sense * top
        self._targets = [tag for tag, turn in zip(self._targets, turns) if abs(turn) > reach]
        self._stood = 0.0
        return 0.0

    def _sweep(self, fix: Fix, heading: float, top: float, dt: float) -> float | None:
        thorough = not self.seen and (self.must_see or not fix.landmarks)
        if not (self.sweep or (self.sure and not self.seen)) or self._turned >= ROUND * (2 if thorough else 1):
            return None
        return self._go_round(
            fix, top, dt, STEP if self._turned < ROUND else FINE_STEP if fix.landmarks else FINEST_STEP
        )

    def _go_round(self, fix: Fix, top: float, dt: float, step: float) -> float:
        if fix.view.turn_limit >= min(SMOOTH_RATE, top) * (1 if step == STEP else 2):
            return self._sense * min(top, HASTE * fix.view.turn_limit)
        self._stepped += top * dt
        if self._stepped >= 2 * step * fix.view.half_width:
            self._stood, self._stepped = 0.0, self._stepped % (2 * step * fix.view.half_width)
        return self._sense * top

    def _stare(self, fix: Fix, heading: float, top: float, dt: float) -> float | None:
        marks = [mark for mark in fix.landmarks if mark.id in self.seen and mark.weight]
        if not marks or self._stared > STARE:
            return None
        nearest = min(marks, key=lambda mark: math.hypot(mark.dx, mark.dy))
        turn = wrap(math.atan2(nearest.dy, nearest.dx) - heading - fix.view.yaw)
        if self._turned < 2 * ROUND:
            # Wheels that misjudge a turn misjudge it alike on the way back, so unwinding finds the last tag again.
            if abs(self._wound) > top * dt and (fix.heading_sigma > AIMABLE or self._unwinding):
                self._unwinding = True
                return -math.copysign(top, self._wound)
            if self._unwinding:
                self._unwinding, self._stood, self._wound = False, 0.0, 0.0
                return 0.0
            glancing = self._glance is not None and abs(self._glance) > top * dt
            if abs(turn) > CENTRED * fix.view.half_width and not (nearest.seen or glancing):
                self._stood = 0.0 if abs(turn) - top * dt <= CENTRED * fix.view.half_width else None
                return math.copysign(top, turn)
        if self._glance is None:
            self._glance = math.copysign(GLANCE * fix.view.half_width, turn)
        if abs(self._glance) > top * dt:
            self._glance -= math.copysign(top * dt, self._glance)
            self._stood = None if abs(self._glance) > top * dt else 0.0
            return math.copysign(top, self._glance)
        self._stared += dt
        if fix.sigma < GAIN * self._best[0] or not self._best[1]:
            self._best = fix.sigma, self._stared
        return 0.0 if self._stared - self._best[1] < GAIN_TIME * max(1.0, fix.sigma / ROUGH) else None
