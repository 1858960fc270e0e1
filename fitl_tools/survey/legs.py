"""A bag as legs: stretches in which the robot stayed on the floor and its odometry ran without a break."""

import math
from dataclasses import dataclass, field

from fitl_core import wire
from fitl_core.geometry.planar import wrap
from fitl_core.progress import Progress, silent
from fitl_core.robot import AXLE, MAX_WHEEL_SPEED
from fitl_core.signals import REWIND, Frame, Hazard, Odometry
from fitl_tools.bags.sensors import Sensors
from fitl_vision.screening import all_finite, plausible
from fitl_vision.settings import VisionSettings

GAP, JUMP = 1.0, 0.5
"""Odometry that is silent for so many seconds, or leaps so many metres, starts a new leg."""
JITTER = 0.15
"""Seconds by which two odometry stamps may be closer than their readings, before a step counts as too fast."""
HANGING = 0.5
"""Seconds for which a message on `wheeldrop` holds: that topic never says that the wheel is down again."""


@dataclass(frozen=True)
class Contact:
    """The bumper or a cliff sensor met something at the robot's rim."""

    cliff: bool
    side: int
    """1 on the left, −1 on the right, and 0 in front or where the sensor does not say."""


@dataclass
class Leg:
    """The readings of one leg, in the order in which they were recorded."""

    odometry: list[Odometry] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    """Only those with a tag, and only with the detections that can be trusted."""
    ages: list[float] = field(default_factory=list)
    """Of those frames on arrival, by the odometry's clock."""
    contacts: list[tuple[int, Contact]] = field(default_factory=list)
    """Each with the index of the newest odometry at the time. A contact that lasts is listed again and again."""


def read_legs(sensors: Sensors, progress: Progress = silent) -> list[Leg]:
    """Raises InputError for a bag without odometry."""
    bag, topics, screen = sensors.bag, sensors.topics, VisionSettings()
    if not (odom := topics.find(wire.ODOM)):
        raise topics.missing(wire.ODOM)
    hazards = {name: role for role in wire.HAZARD_TOPICS if (name := topics.find(role))}
    names = odom, topics.used[sensors.role], *hazards
    total, legs = sum(bag.topics[name].messages for name in names), _Splitter()
    for count, record in enumerate(bag.records(names)):
        progress("reading", count, total)
        if (message := bag.decode(record)) is None:
            continue
        if record[0] == odom:
            legs.on_odometry(wire.decode_odometry(message))
        elif record[0] in hazards:
            legs.on_hazard(wire.decode_hazard(hazards[record[0]], message, legs.now))
        elif all_finite(frame := sensors.frame(message)):
            found = plausible(frame, sensors.family, sensors.camera, screen)
            legs.on_frame(Frame(frame.stamp, tuple(found), frame.rectified))
    return [leg for leg in legs.legs if len(leg.odometry) > 1]


class _Splitter:
    """Deals messages out to legs. What comes while the robot is off the floor goes to none."""

    def __init__(self) -> None:
        self.legs, self.now = [Leg()], 0.0
        self._lifted_until: dict[str, float] = {}

    def on_odometry(self, odometry: Odometry) -> None:
        if not math.isfinite(odometry.stamp + sum(odometry.pose)):
            return
        if odometry.stamp < self.now - REWIND:
            self._lifted_until.clear()
        self.now, readings = odometry.stamp, self.legs[-1].odometry
        if self.now < max(self._lifted_until.values(), default=-math.inf):
            if readings:
                self.legs.append(Leg())
        elif readings and _breaks(readings[-1], odometry):
            self.legs.append(Leg([odometry]))
        elif not readings or odometry.stamp > readings[-1].stamp:
            readings.append(odometry)

    def on_frame(self, frame: Frame) -> None:
        if frame.detections and (leg := self.legs[-1]).odometry:
            leg.frames.append(frame)
            leg.ages.append(self.now - frame.stamp)

    def on_hazard(self, hazard: Hazard) -> None:
        cause, leg = hazard.cause, self.legs[-1]
        lifted = hazard.source in (wire.WHEELDROP, wire.KIDNAP) or "wheel drop" in cause
        lasts = HANGING if hazard.source == wire.WHEELDROP else math.inf
        self._lifted_until[hazard.source] = self.now + lasts if cause and lifted else -math.inf
        if leg.odometry and not lifted and ("bump" in cause or "cliff" in cause):
            contact = Contact("bump" not in cause, ("left" in cause) - ("right" in cause))
            leg.contacts.append((len(leg.odometry) - 1, contact))


def _breaks(last: Odometry, new: Odometry) -> bool:
    """Whether time jumped between two readings, or the step between them is more than the wheels can do."""
    elapsed = new.stamp - last.stamp
    reach = MAX_WHEEL_SPEED * (abs(elapsed) + JITTER)
    leaps = math.dist(last.pose[:2], new.pose[:2]) > min(JUMP, 2 * reach)
    return not -REWIND < elapsed < GAP or leaps or abs(wrap(new.pose[2] - last.pose[2])) > reach / (AXLE / 2)
