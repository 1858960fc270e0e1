"""When was a frame taken, and how much does it matter that this is not known exactly?"""

from enum import Enum, auto

import numpy as np

from fitl_core.arrays import Array
from fitl_vision.checks.jitter import EXTREME, JitterGauge
from fitl_vision.checks.offset import SHARP, OffsetGauge
from fitl_vision.motion import Motion
from fitl_vision.sighting import JITTER, NO_SLACK, Slack

VAGUE_PLACE, VAGUE_YAW = 0.03, 0.015
"""Metres and radians by which the plausible offsets may move a frame, for it to count in full."""
SHARED = 3.0
"""One offset puts some ten frames wrong alike. So that they do not average it away, each allows for √10 times it."""
RESTART, OTHER_AGE = 1.0, 0.06
"""After so many seconds of silence, frames whose age differs by so many more may be from a driver that restarted."""


class Revision(Enum):
    """What a new estimate of the offset means for the frames that have been fused."""

    NONE = auto()
    SLIGHT = auto()
    GROSS = auto()
    """They were fused at the wrong moments, and have taught the filter wrong things about the sensors."""


class FrameTiming:
    """Turns what the gauges know of the stamps into the uncertainty of the robot's pose at each frame."""

    def __init__(self, motion: Motion, gauge: OffsetGauge, jitter: JitterGauge, setting: float) -> None:
        """`setting` is the offset that the user has already added to the stamps."""
        self.heading_doubt = 0.0
        """Radians by which the heading may be off, if the fix was made in a turn before the offset was known."""
        self._motion, self._gauge, self._jitter, self._setting = motion, gauge, jitter, setting
        self._offsets = 0.0, 0.0
        self._last: tuple[float, float] | None = None
        """When the last frame came, and its age by its stamp."""
        self._trusted: float | None = None
        """The frames' offset from odometry by which they have been fused while the robot moved."""

    def note_arrival(self, stamp: float, came: float) -> None:
        """Take every frame. Some drivers stamp with another offset each time that they start."""
        if self._last and came - self._last[0] > RESTART and abs(came - stamp - self._last[1]) > OTHER_AGE:
            self._gauge.reopen()
        self._last = came, came - stamp

    def revise(self) -> Revision:
        """Follow the gauges of the frames' and the odometry's offsets."""
        gauge, odometry, before = self._gauge, self._motion.odometry.offset, self._offsets
        self._offsets = gauge.offset, odometry
        if odometry != before[1]:
            gauge.reopen()
        if self.heading_doubt and gauge.known:
            self.heading_doubt, self._trusted = 0.0, 0.0
        gross = self._trusted is not None and abs(gauge.offset - odometry - self._trusted) > SHARP
        if gross or self._trusted is None:
            self._trusted = gauge.offset - odometry if gauge.known else None
        return Revision.GROSS if gross else Revision.SLIGHT if gauge.offset != before[0] else Revision.NONE

    def slack(self, stamp: float, came: float, lens: complex, first: bool) -> tuple[Slack, bool]:
        """For a frame with tags, and whether the open offset leaves it too vague to vouch for the fix.

        A robot that someone keeps spinning shows no offset. Its place is the same for any, so if it has no fix yet, as
        `first` says, such frames make one, and only the heading stays in doubt.
        """
        gauge = self._gauge
        if not gauge.known:
            places, yaws, turn_rate = self._poses(stamp, gauge.plausible, came, lens)
            place, yaw = float(np.abs(places).max()), float(np.abs(yaws).max())
            if place > VAGUE_PLACE or yaw > VAGUE_YAW:
                if not ((first or self.heading_doubt) and (doubt := self._steady_turn(stamp, came))):
                    return Slack(SHARED * place, SHARED * yaw, turn_rate), True
                self.heading_doubt = max(self.heading_doubt, doubt)
        if (jitter := self._jitter.sigma(-gauge.high - self._setting)) < 2 * JITTER:
            return NO_SLACK, False
        places, yaws, _ = self._poses(stamp, gauge.offset + EXTREME * jitter * np.linspace(-1, 1, 5), came, lens)
        return Slack(float(np.abs(places).max()) / EXTREME, float(np.abs(yaws).max()) / EXTREME), False

    def _poses(self, stamp: float, offsets: Array, came: float, lens: complex) -> tuple[Array, Array, float]:
        """The lens's places and yaws at evenly spaced offsets, less those at the one in use, and the fastest turn."""
        stamps = np.minimum(stamp + np.append(offsets, self._gauge.offset), came)
        places, yaws = self._motion.trail(came).poses_at(stamps)
        places = places + lens * np.exp(1j * yaws)
        turn_rate = float(np.abs(np.diff(yaws[:-1])).max() / (offsets[1] - offsets[0]))
        return places[:-1] - places[-1], yaws[:-1] - yaws[-1], turn_rate

    def _steady_turn(self, stamp: float, came: float) -> float:
        """If the robot turns on the spot at one rate whatever the offset, how far that leaves its heading open, rad."""
        offsets = np.linspace(self._gauge.low, min(self._gauge.high, came - stamp), 11)
        places, yaws = self._motion.trail(came).poses_at(stamp + offsets)
        uneven = np.abs(yaws - np.linspace(yaws[0], yaws[-1], len(yaws))).max()
        steady = uneven < VAGUE_YAW and np.abs(places - places[-1]).max() < VAGUE_PLACE
        return abs(float(yaws[-1] - yaws[0])) / 2 if steady else 0.0
