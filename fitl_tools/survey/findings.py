"""From the adjustment's numbers to a tag for the layout, and to what is wrong with the given one."""

import math
from dataclasses import dataclass

from fitl_core.arrays import Array
from fitl_core.geometry.planar import wrap
from fitl_core.tags import Tag
from fitl_tools.survey.network import PITCH, ROLL, SIZE, YAW, X, Y, Z
from fitl_tools.survey.settings import SurveySettings

SURE = 3.5
"""Standard deviations by which a difference must stand out to be believed."""
UPRIGHT = math.radians(2)
"""A tag that leans less than this is written as upright."""


@dataclass(frozen=True)
class Finding:
    """What the survey found of one tag."""

    tag: Tag
    sigma: float
    """Of its position, as a root mean square distance in metres."""
    yaw_sigma: float
    sightings: int
    faults: dict[str, str]
    """By kind: misplaced, turned or wrong size."""


def judge(
    number: int, values: Array, sigmas: Array, size: float, given: Tag | None, sightings: int, settings: SurveySettings
) -> Finding:
    """Size, roll and pitch keep their expected values unless the drive shows them to be otherwise."""

    def differs(key: int, difference: float, limit: float) -> bool:
        return bool(abs(difference) > max(limit, SURE * sigmas[key]))

    faults, sigma = {}, math.hypot(*sigmas[[X, Y, Z]])
    if differs(SIZE, values[SIZE], settings.max_size_error):
        faults["wrong size"] = f"{size * math.exp(values[SIZE]):.3f} m, not {size:g} m"
        size = round(size * math.exp(values[SIZE]), 4)
    angles = {YAW: wrap(values[YAW])}
    for key, listed in ((ROLL, given.roll if given else 0.0), (PITCH, given.pitch if given else 0.0)):
        angles[key] = wrap(values[key]) if differs(key, wrap(values[key] - listed), UPRIGHT) else listed
    x, y, z = (round(float(value), 3) + 0.0 for value in values[[X, Y, Z]])
    yaw, roll, pitch = (round(float(angle), 4) + 0.0 for angle in angles.values())
    if given:
        if (shift := math.dist((x, y, z), (given.x, given.y, given.z))) > max(settings.max_shift, SURE * sigma):
            faults["misplaced"] = f"{shift:.2f} m from ({given.x:g}, {given.y:g}, {given.z:g})"
        turns = {
            "yaw": (YAW, wrap(yaw - given.yaw)),
            "roll": (ROLL, wrap(roll - given.roll)),
            "pitch": (PITCH, wrap(pitch - given.pitch)),
        }
        named = [
            f"{math.degrees(turn):+.0f}° in {name}"
            for name, (key, turn) in turns.items()
            if differs(key, turn, settings.max_turn)
        ]
        if named:
            faults["turned"] = " and ".join(named)
    return Finding(Tag(number, x, y, z, yaw, size, roll, pitch), sigma, float(sigmas[YAW]), sightings, faults)
