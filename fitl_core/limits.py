"""The most that fitl accepts. Each limit lies well above real use; input beyond it is refused before any work."""

from os import PathLike

from fitl_core.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20
"""A map's YAML, a layout, a calibration or a list of starts."""
MAX_PLAN_BYTES = 256 * 2**20
MAX_IMAGE_BYTES = 512 * 2**20
MAX_PIXELS = 80_000_000
"""A floor of 447 m square at 5 cm."""
MAX_SHAPES = 10_000
"""Circles and polygon corners in one world."""
MAX_TAGS = 10_000
MAX_STARTS = 100_000
MAX_SAMPLES = 1_000_000
MAX_CELLS = 500_000
MAX_NESTING = 32
MAX_COORDINATE = 1e7
"""Metres; enough for UTM."""
TAG_SIZES = (0.01, 1.0)
RESOLUTIONS = (0.001, 2.0)


def check_limit(source: "str | PathLike[str]", count: float, limit: int, noun: str, cure: str, field: str = "") -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(source, f"{count:,.0f} {noun} is over the limit of {limit:,}", cure, field)
