"""The survey's settings."""

from dataclasses import dataclass

from fitl_core.limits import TAG_SIZES
from fitl_core.settings import Settings, setting
from fitl_core.tags import LEAST_SIGHTINGS


@dataclass(frozen=True)
class SurveySettings(Settings):
    size: float = setting(
        0.0, "Black square of the tags not yet known, m; 0 takes the known tags', or 0.16.", 0.0, TAG_SIZES[1]
    )
    known_sigma: float = setting(0.01, "How well the known tags' places were measured, m.", 0.0001, 0.5)
    known_yaw_sigma: float = setting(0.01, "How well their yaws were measured, rad.", 0.0001, 0.5)
    max_shift: float = setting(0.05, "A known tag further than this from its place is misplaced, m.", 0.001, 10.0)
    max_turn: float = setting(0.07, "One that is turned by more than this is named, rad.", 0.001, 3.2)
    max_size_error: float = setting(0.03, "One whose size is off by more than this share is named.", 0.001, 1.0)
    min_sightings: int = setting(LEAST_SIGHTINGS, "A tag that was seen from fewer poses is left out.", 2, 1000)
