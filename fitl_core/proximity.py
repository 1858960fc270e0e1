"""What the base's short-range sensors and a laser scanner say about things nearby, as echoes in the robot's frame.

iRobot documents the Create 2's six light bumpers as a flag and a strength from 0 to 4095 each. It gives neither their
directions nor their range, so the figures here are assumptions, and each echo states how far off it may be.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fitl_core.errors import InputError
from fitl_core.geometry.planar import Pose
from fitl_core.robot import RADIUS
from fitl_core.signals import Echo, Hazard

if TYPE_CHECKING:
    from fitl_core.ros.frames import StaticFrames

LIGHT_BEARINGS = {
    side: math.radians(degrees)
    for side, degrees in zip(
        ("left", "front_left", "center_left", "center_right", "front_right", "right"), (65, 35, 10, -10, -35, -65)
    )
}
LIGHT_SPREAD = math.radians(6)
LIGHT_REACH = 0.25
"""Metres from the rim beyond which nothing shows."""
TOUCHING, INSET = 3000.0, 0.04
"""The strength from a white surface at the rim, and how far inside the rim the light seems to come from."""
FAINT, FLAGGED = 50, 100
"""The strengths at which an echo stands out from the noise, and at which the base raises its flag."""
USUAL_REFLECTANCE = 0.5
CREATE3_BUMP, CREATE3_PROXIMITY = 1, 5
CREATE3_BEARINGS = {
    "center_left": 10,
    "center_right": -10,
    "front_left": 30,
    "front_right": -30,
    "left": 60,
    "right": -60,
}
"""Degrees, by the words in a detection's frame. The first that fits counts."""
CREATE3_GAP, CREATE3_SLACK = 0.08, 0.1
SCAN, LASER_SCAN = "scan", "sensor_msgs/msg/LaserScan"
SCAN_REACH = 2.0
"""Metres beyond which a return is no concern yet."""
SCAN_SECTOR = math.radians(2)
SCAN_SLACK = 0.02


def light_strength(gap: float, reflectance: float) -> float:
    """s = ρ · s₀ · (a / (a + d))², from a surface of reflectance ρ at the distance d from the rim."""
    return reflectance * TOUCHING * (INSET / (INSET + gap)) ** 2


def light_gap(strength: float, reflectance: float) -> float:
    """The inverse of `light_strength`, within the sensor's reach."""
    return min(max(INSET * (math.sqrt(reflectance * TOUCHING / strength) - 1), 0.0), LIGHT_REACH)


def light_echo(side: str, strength: int, flagged: bool = False) -> Echo | None:
    """Strength mixes up distance and colour. So the distance is for a usual surface, and the slack for a white one."""
    strength = max(strength, FLAGGED * flagged)
    if strength < FAINT:
        return None
    gap = light_gap(strength, USUAL_REFLECTANCE)
    return Echo(side, LIGHT_BEARINGS[side], RADIUS + gap, light_gap(strength, 1.0) - gap, LIGHT_SPREAD, strength)


def bumper_echoes(message: Any) -> tuple[Echo, ...]:
    """From a create_msgs/Bumper."""
    echoes = (
        light_echo(side, int(getattr(message, f"light_signal_{side}", 0)), getattr(message, f"is_light_{side}", False))
        for side in LIGHT_BEARINGS
    )
    return tuple(filter(None, echoes))


def bumper_fields(echoes: Sequence[Echo]) -> dict[str, Any]:
    """The light bumpers' fields of a create_msgs/Bumper."""
    lights = [echo for echo in echoes if echo.sensor in LIGHT_BEARINGS]
    flags = {f"is_light_{echo.sensor}": echo.strength >= FLAGGED for echo in lights}
    return flags | {f"light_signal_{echo.sensor}": echo.strength for echo in lights}


def create3_echoes(message: Any) -> tuple[Echo, ...]:
    """From a HazardDetectionVector. A proximity that names no side may be anywhere ahead."""
    echoes = []
    for frame in _frames(message, CREATE3_PROXIMITY):
        bearing = _create3_bearing(frame)
        spread = 2 * LIGHT_SPREAD if bearing is not None else math.radians(40)
        echoes.append(Echo(frame or "proximity", bearing or 0.0, RADIUS + CREATE3_GAP, CREATE3_SLACK, spread))
    return tuple(echoes)


def create3_bump_bearing(message: Any) -> float | None:
    """The middle of the bumper's zones that a HazardDetectionVector names."""
    bearings = [bearing for bearing in map(_create3_bearing, _frames(message, CREATE3_BUMP)) if bearing is not None]
    return sum(bearings) / len(bearings) if bearings else None


def scan_hazard(message: Any, frames: "StaticFrames", now: float) -> Hazard:
    """From a LaserScan, whose frame must be the base's or be joined to it on /tf_static."""
    frame = message.header.frame_id
    if frame.rsplit("/", 1)[-1] in ("base_link", "base_footprint"):
        return Hazard(now, SCAN, "", scan_echoes(message, (0.0, 0.0, 0.0)))
    if (mount := frames.mount(frame)) is None:
        raise InputError(SCAN, f"/tf_static does not join its frame {frame!a} to the base", "Publish that transform.")
    (x, y, _), turn = mount.position.tolist(), mount.rotation
    return Hazard(now, SCAN, "", scan_echoes(message, (x, y, math.atan2(turn[1, 0], turn[0, 0])), turn[2, 2] < 0))


def scan_echoes(message: Any, mount: Pose, upside_down: bool = False) -> tuple[Echo, ...]:
    """From a LaserScan whose scanner has the pose `mount` on the base: the nearest return in each narrow sector.

    As REP 117 has it, +inf means that the way is clear, and NaN or a range below the least means nothing. A clear
    sector gives an echo at infinity. Returns from within the body are the robot's own mast.
    """
    ranges = np.asarray(message.ranges, float)
    angles = mount[2] + (message.angle_min + message.angle_increment * np.arange(len(ranges))) * (
        -1 if upside_down else 1
    )
    valid = (ranges >= max(message.range_min, 1e-3)) & np.isfinite(angles)
    clear = (ranges > message.range_max)[valid]
    points = complex(*mount[:2]) + np.minimum(ranges[valid], 2 * SCAN_REACH) * np.exp(1j * angles[valid])
    distances = np.where(clear | (abs(points) > SCAN_REACH), math.inf, abs(points))
    nearest: dict[int, Echo] = {}
    for k in np.argsort(distances, kind="stable").tolist():
        bearing = math.atan2(points[k].imag, points[k].real)
        if distances[k] > RADIUS and (sector := round(bearing / SCAN_SECTOR)) not in nearest:
            nearest[sector] = Echo(SCAN, bearing, float(distances[k]), SCAN_SLACK, SCAN_SECTOR / 2)
    return tuple(nearest.values())


def _frames(message: Any, kind: int) -> list[str]:
    found = [detection for detection in message.detections if detection.type == kind]
    return [getattr(getattr(detection, "header", None), "frame_id", "") for detection in found]


def _create3_bearing(frame: str) -> float | None:
    degrees = next((degrees for words, degrees in CREATE3_BEARINGS.items() if words in frame), None)
    return math.radians(degrees) if degrees is not None else 0.0 if "center" in frame else None
