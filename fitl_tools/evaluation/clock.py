"""The time that the recorded nodes saw, which need not be the recorder's."""

from fitl_core import wire
from fitl_core.signals import REWIND
from fitl_tools.bags.sensors import Sensors

SAME_CLOCK = 10.0
"""Seconds. Stamps further than this from the recorder's time are on another clock, as in a simulation."""
LONGEST_GAP = 600.0
"""A longer jump ahead is the clock being set, and counts as no time."""


class Clock:
    """Follows vision's own stamps if the bag has them, or else /clock, or else the camera's and the odometry's."""

    def __init__(self, sensors: Sensors) -> None:
        topics, bag = sensors.topics, sensors.bag
        self.guides = [role for role in (wire.DISPLACEMENTS, wire.CLOCK) if topics.find(role)]
        self.guides = self.guides or [sensors.role, wire.ODOM]
        self.now, self.elapsed, self._same, self._offset, self._begun = 0.0, 0.0, True, 0.0, False
        for record in bag.records([topics.used[self.guides[0]]]):
            if message := bag.decode(record):
                self.now = wire.decode_time(message.clock if self.guides[0] == wire.CLOCK else message.header.stamp)
                self._same = abs(self.now - record[2] / 10**9) < SAME_CLOCK
                break

    def advance(self, logged: int, role: str, stamp: float | None) -> float:
        """To a message that was recorded at `logged` nanoseconds."""
        now = self.now
        if role == wire.DISPLACEMENTS and stamp is not None:
            now, self._offset = stamp, stamp - logged / 10**9
        elif self._same:
            now = round(logged / 10**9 + self._offset, 6)
        elif role in self.guides and stamp is not None:
            late = REWIND if role == wire.CLOCK else SAME_CLOCK
            now = now if now - late < stamp < now else stamp
        if self._begun and -REWIND < now - self.now < LONGEST_GAP:
            self.elapsed += now - self.now
        self.now, self._begun = now, True
        return now
