"""Does odometry agree with the commands, and if not, which of them do the tags bear out?"""

import math
from enum import Enum, auto

import numpy as np

from fitl_core.geometry.planar import between
from fitl_core.robot import AXLE
from fitl_vision.checks.drift import Drift, GainGauge, News
from fitl_vision.checks.offset import GAINS, OFFSETS, OffsetGauge
from fitl_vision.motion import GAP, Motion

WINDOWS = 0.7, 4.0
"""Seconds over which differences are summed: the short window shows a gross fault soon, the long one a bias."""
DISTANCE_SLACK, TURN_SLACKS = (0.02, 0.08, 0.02), (0.05, 0.06, 0.15)
"""The difference in distance, and in turn, that is no news: a floor, and so much for each metre and each radian."""
STRAIGHT, STRAIGHT_FOR = 1.2, 0.5
"""Driving that has curved by less than so many radians a metre, for so many seconds, has a long window of its own. In
the others, the slack for a turn would hide a veer that follows it."""
VEER_SPAN = 0.3
"""The metres of it that show a veer."""
DRIFT_STEPS = Drift(distance_scale=0.04, turn_scale=0.07, veer=0.04)
"""By how much each error must differ from the last to be news."""
SHORTEST = 0.08
"""Seconds. Samples that come more often are compared several at a time."""
RESPONSE = 0.2
"""Seconds by which a sound base may follow a change of speed sooner or later than the model."""
MAX_DEAD_BAND = 0.08
"""m/s. A sound base may ignore wheel speeds under this."""
STALL = 0.3
"""Seconds for which a slow command must have had no effect to show a dead band."""
VOTES = 8.0
"""The lead in log-likelihood by which the tags decide."""
PROOF, DOUBT_PROOF = 1.5, 0.1
"""Metres over which the two must agree again to undo the tags' verdict, and a mere doubt. Turning on the spot does not
show every fault, so it counts only toward the second."""
LATENESS = 0.12
"""Seconds by which odometry may trail the commands before its stamps are corrected."""
TURN_NOISE, TURN_SLACK = 0.015, 0.1
"""Of one sample's turn against the commands': in radians, and as a share of it."""


class Wheels(Enum):
    AGREE = auto()
    DIFFER = auto()
    """And no tag has told which is right."""
    ODOMETRY_WRONG = auto()
    BASE_WRONG = auto()
    """The base does not do as it is told, and odometry says so truly."""


class Window:
    """Fading sums over the recent past. Each motion is a complex number: distance + i · turn."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.difference = self._told = self._size = self._swallowed = 0j
        self._time = 0.0

    @property
    def veer(self) -> float | None:
        """The difference in turn for each metre, less what a wrong scale of turns explains; None if it is too soon."""
        if self._size.real < VEER_SPAN:
            return None
        unexplained = max(abs(self.difference.imag) - TURN_SLACKS[2] * self._size.imag, 0.0)
        return math.copysign(unexplained / self._size.real, self.difference.imag)

    def differs(self, seen: complex, told: complex, swallowed: complex, dt: float) -> bool:
        """Add a sample, of which a dead band may have `swallowed` a part. Gives whether the sums differ too much."""
        fade = math.exp(-dt / self._seconds)
        self.difference, self._told = fade * self.difference + seen - told, fade * self._told + told
        self._size = fade * self._size + complex(abs(told.real), abs(told.imag))
        self._swallowed, self._time = fade * self._swallowed + swallowed, fade * self._time + dt
        change = RESPONSE * (told / dt - self._told / self._time)
        distance, turn = (a + b * self._size.real + c * self._size.imag for a, b, c in (DISTANCE_SLACK, TURN_SLACKS))
        too_far = abs(self.difference.real) > distance + self._swallowed.real + abs(change.real)
        return too_far or abs(self.difference.imag) > turn + self._swallowed.imag + abs(change.imag)


class WheelCheck:
    """Compares the two at each sample of odometry. While they differ, it is the uncertainty that grows."""

    def __init__(self, motion: Motion) -> None:
        self.state = Wheels.AGREE
        self.timing = OffsetGauge(LATENESS)
        self.dead_band = 0.0
        self.came_late = -math.inf
        """When a sample last took long to come."""
        self._motion = motion
        self._stamp = -math.inf
        self._clear_windows()
        self._drift, self._charged = 0j, (0.0, 0.0)
        self._lead = self._agreed = self._stalled = 0.0
        self._news = [News(step) for step in DRIFT_STEPS]

    def on_odometry(self, now: float) -> None:
        """Compare the newest sample, which came at `now`."""
        motion, trail = self._motion, self._motion.odometry
        if 0 < trail.newest - trail.offset - self._stamp < SHORTEST:
            return
        start, end, self._stamp = self._stamp + trail.offset, trail.newest, trail.newest - trail.offset
        if now - self._stamp > GAP:
            self.came_late = now
        if not (motion.has_commands(now) and 0 < end - start < 2.0):
            return
        seen, told = (
            complex(*between(each.pose_at(start), each.pose_at(end))[::2]) for each in (trail, motion.commanded)
        )
        self._compare(seen, told, end - start)
        self._time(seen.imag, start - trail.offset, self._stamp, now)
        motion.believe_odometry = self.state is not Wheels.ODOMETRY_WRONG

    def vote(self, odometry_misfit: float, command_misfit: float) -> None:
        """Take the χ² of a tag's shift by each of the two."""
        lead = self._lead + math.log1p(odometry_misfit / 2) - math.log1p(command_misfit / 2)
        self._lead = max(-VOTES, min(VOTES, lead))
        if abs(self._lead) == VOTES:
            self.state = Wheels.ODOMETRY_WRONG if self._lead > 0 else Wheels.BASE_WRONG
            self._motion.believe_odometry = self._lead < 0

    def doubt(self, seen: bool) -> tuple[float, float]:
        """The variance of position and heading that the difference has added since the last call.

        A fault errs the same way all along, so the variance is the square of all the difference since a tag was `seen`.
        """
        slip, twist = max(self._drift.real**2, self._charged[0]), max(self._drift.imag**2, self._charged[1])
        owed = slip - self._charged[0], twist - self._charged[1]
        self._drift, self._charged = (0j, (0.0, 0.0)) if seen else (self._drift, (slip, twist))
        return owed

    def new_drift(self) -> Drift:
        """By how much the two have newly come to differ. It may be too little to blame either."""
        errors = self._distances.error, self._turns.error, self._straight_window.veer
        return Drift(*(news.of(error) for news, error in zip(self._news, errors)))

    def _clear_windows(self) -> None:
        self._windows = [Window(seconds) for seconds in WINDOWS]
        self._straight_window, self._straight_for = Window(max(WINDOWS)), 0.0
        self._distances, self._turns = GainGauge(least_speed=0.1, span=0.6), GainGauge(least_speed=0.4, span=0.7)

    def _compare(self, seen: complex, told: complex, dt: float) -> None:
        wheels = [abs(told.real + side * told.imag) for side in (-AXLE / 2, AXLE / 2)]
        slow = sum(travel for travel in wheels if travel < MAX_DEAD_BAND * dt)
        if not slow:
            self._distances.add(seen.real, told.real, dt)
            self._turns.add(seen.imag, told.imag, dt)
        self._straight_for = self._straight_for + dt if abs(told.imag) < STRAIGHT * abs(told.real) else 0.0
        windows = self._windows + [self._straight_window] * (self._straight_for > STRAIGHT_FOR)
        differing = [window for window in windows if window.differs(seen, told, complex(slow / 2, slow / AXLE), dt)]
        if self.state is Wheels.DIFFER:
            self._drift += seen - told
        if differing:
            self._agreed = 0.0
            if self.state is Wheels.AGREE:
                self.state, self._drift = Wheels.DIFFER, differing[0].difference
        else:
            self._agreed += max(wheels) if self.state is Wheels.DIFFER else abs(told.real)
            if self._agreed > (DOUBT_PROOF if self.state is Wheels.DIFFER else PROOF):
                self.state = Wheels.AGREE
            if self._agreed > PROOF:  # Until then the tags' votes add up, over doubts that keep coming back.
                self._lead = 0.0
        self._watch_for_stall(abs(seen.real) + abs(seen.imag) * AXLE / 2, max(wheels), dt)

    def _watch_for_stall(self, travel: float, wanted: float, dt: float) -> None:
        stalled = 0.005 * dt < wanted < MAX_DEAD_BAND * dt and travel < wanted / 4
        self._stalled = self._stalled + dt if stalled and self.state is not Wheels.ODOMETRY_WRONG else 0.0
        if self._stalled > STALL:
            self.dead_band, self._stalled = max(self.dead_band, wanted / dt), 0.0

    def _time(self, turn: float, start: float, end: float, now: float) -> None:
        """Odometry that is stamped late, or a base that obeys late, is put on the commands' clock."""
        if abs(turn) < TURN_NOISE or (self.timing.known and self.state is Wheels.AGREE):
            return
        yaws = self._motion.commanded.poses_at(np.add.outer((start, end), OFFSETS))[1]
        misfit = (GAINS * (yaws[1] - yaws[0]) - turn) ** 2 / (TURN_NOISE**2 + (TURN_SLACK * turn) ** 2)
        self.timing.weigh(misfit, now - end)
        if self.timing.offset != self._motion.odometry.offset and self.timing.high - self.timing.low < 3 * LATENESS:
            self._motion.odometry.offset = self.timing.offset
            self._clear_windows()
