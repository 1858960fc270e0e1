"""The settings of `fitl map`, beside those that it shares with the survey."""

from dataclasses import dataclass

from fitl_core.formats.layout_file import ID_COUNTS
from fitl_core.robot import RADIUS
from fitl_core.settings import Settings, setting
from fitl_core.tags import DEFAULT_FAMILY


@dataclass(frozen=True)
class MapSettings(Settings):
    family: str = setting(DEFAULT_FAMILY, "The tags' family, unless known tags give it.", choices=tuple(ID_COUNTS))
    resolution: float = setting(0.025, "Edge of the map's pixels, m.", 0.01, 0.1)
    radius: float = setting(RADIUS, "Radius of the robot's body, m.", 0.05, 1.0)
    margin: float = setting(0.2, "Floor beside the body that is assumed to be free, m; 0 assumes none.", 0.0, 0.35)
    sight_rise: float = setting(
        0.05, "A line of sight shows free floor until it is this far above the lens, m.", 0.0, 2.0
    )
    max_drift: float = setting(0.15, "Where the robot's place is less certain, its track shows no floor, m.", 0.01, 1.0)
    least_stop: float = setting(3.0, "A stop of at least this long is marked as a place to name, s.", 1.0, 600.0)
