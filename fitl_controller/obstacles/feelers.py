"""What the proximity sensors report now, which of that is news, and which sensors have stuck."""

import math
from collections.abc import Iterator, Sequence

from fitl_core.errands import Mark
from fitl_core.geometry.planar import Pose, wrap
from fitl_core.plan import Plan
from fitl_core.proximity import SCAN, SCAN_REACH
from fitl_core.signals import Command, Echo, Fix, Hazard

FRESH = 0.5
"""Seconds for which a message's echoes count."""
SIDE_ROOM = 0.02
"""Metres beside the body that still count as its path."""
MAP_ERROR = 0.03
"""Metres by which a wall may stand off its place on the map, beyond the uncertainty of the robot's own."""
STRIDE = 0.02
STUCK_EFFORT, TURNING_ARM = 0.18, 0.06
"""A reading that is the same after so many metres is stuck. A radian of turning counts as TURNING_ARM of them."""
SAME = 0.01
"""Metres within which two readings of a light bumper are the same. A scan's must be equal to the last digit."""
VACANT_WIDTH, VACANT_DEPTH = 0.08, 0.2
"""A scan shows a point vacant if it sees VACANT_DEPTH past it, across VACANT_WIDTH to either side. In metres."""


class Feelers:
    """A stuck sensor is left out until its reading changes."""

    def __init__(self) -> None:
        self._heard: dict[str, tuple[float, tuple[Echo, ...]]] = {}
        self._anchors: dict[str, list[float]] = {}
        """By sensor, the reading that it has kept."""
        self._efforts: dict[str, float] = {}
        self._sources: dict[str, set[str]] = {}

    @property
    def stuck(self) -> tuple[str, ...]:
        return tuple(sensor for sensor, effort in self._efforts.items() if effort >= STUCK_EFFORT)

    def hear(self, hazard: Hazard, now: float) -> None:
        self._heard[hazard.source] = now, hazard.echoes
        readings: dict[str, list[float]] = {}
        for echo in hazard.echoes:
            if echo.distance < math.inf:
                readings.setdefault(echo.sensor, []).append(echo.distance)
        for sensor in self._sources.get(hazard.source, set()) - readings.keys():
            del self._anchors[sensor], self._efforts[sensor]
        self._sources[hazard.source] = set(readings)
        for sensor, reading in readings.items():
            old = self._anchors.get(sensor)
            if old is None or (reading != old if sensor == SCAN else abs(reading[0] - old[0]) > SAME):
                self._anchors[sensor], self._efforts[sensor] = reading, 0.0

    def on_command(self, command: Command, dt: float) -> None:
        for sensor in self._efforts:
            self._efforts[sensor] += (abs(command.linear) + abs(command.angular) * TURNING_ARM) * dt

    def echoes(self, now: float) -> list[Echo]:
        """Those that are fresh, and from sensors that can be trusted."""
        stuck = self.stuck
        fresh = (echoes for when, echoes in self._heard.values() if abs(now - when) <= FRESH)
        return [echo for echoes in fresh for echo in echoes if echo.sensor not in stuck]


def room_ahead(echo: Echo, radius: float) -> float:
    """How far the robot can go straight on before it touches what gave the echo: x − √(r² − y²), if |y| < r."""
    if echo.distance == math.inf:
        return math.inf
    bearing, reach = max(abs(echo.bearing) - echo.spread, 0.0), radius + SIDE_ROOM
    x, y = echo.distance * math.cos(bearing), echo.distance * math.sin(bearing)
    return x - math.sqrt(reach * reach - y * y) + SIDE_ROOM if x > 0 and y < reach else math.inf


def is_news(echo: Echo, plan: Plan, pose: Pose, fix: Fix) -> bool:
    """Whether nothing on the plan's map could have given the echo. Remembered obstacles are on that map too."""
    if plan.world is None:
        return True
    far = echo.distance + echo.slack
    allowance = MAP_ERROR + 2 * fix.sigma + far * min(2 * fix.heading_sigma, 0.2)
    for side in (0, -1, 1):
        angle = pose[2] + echo.bearing + side * echo.spread
        c, s, along = math.cos(angle), math.sin(angle), far if echo.sensor == SCAN else min(plan.radius, far)
        while along <= far + 1e-9:
            room = plan.world.distance(pose[0] + along * c, pose[1] + along * s)
            if room <= allowance:
                return False
            along += max(min(room - allowance, far - along), STRIDE)
    return True


def mark_of(echo: Echo, pose: Pose) -> Mark:
    direction = wrap(pose[2] + echo.bearing)
    x, y = pose[0] + echo.distance * math.cos(direction), pose[1] + echo.distance * math.sin(direction)
    return Mark(x, y, direction, echo.distance * math.sin(echo.spread), echo.sensor)


def vacant(points: Sequence[tuple[float, float]], echoes: Sequence[Echo], pose: Pose) -> Iterator[tuple[float, float]]:
    """Those of the points that a scan sees through."""
    scan = [echo for echo in echoes if echo.sensor == SCAN]
    for x, y in points if scan else ():
        distance, bearing = math.hypot(x - pose[0], y - pose[1]), math.atan2(y - pose[1], x - pose[0]) - pose[2]
        if distance + VACANT_DEPTH < SCAN_REACH:
            width = math.atan2(VACANT_WIDTH, distance)
            beams = [echo.distance for echo in scan if abs(wrap(echo.bearing - bearing)) <= width]
            if len(beams) > 1 and min(beams) > distance + VACANT_DEPTH:
                yield x, y
