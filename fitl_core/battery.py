"""The base's battery and its own docking, as the Create 2's driver offers them."""

from dataclasses import dataclass
from enum import Enum

CHARGE_RATIO, CURRENT = "battery/charge_ratio", "battery/current"
"""Topics of std_msgs/Float32."""


@dataclass(frozen=True)
class Charge:
    """What the battery reports."""

    stamp: float
    ratio: float
    """From 0, empty, to 1, full."""
    current: float = 0.0
    """Amperes into the battery, so negative while the robot runs on it."""


class DockCommand(str, Enum):
    """Each is the name of a topic of std_msgs/Empty."""

    DOCK = "dock"
    """Start the base's own docking. From then on it ignores cmd_vel."""
    UNDOCK = "undock"
    """Obey cmd_vel again. This alone does not move the base off the dock."""
