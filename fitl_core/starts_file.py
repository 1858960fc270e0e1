"""Start poses for the simulator: a table of x, y and yaw."""

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.files import FilePath
from fitl_core.limits import MAX_STARTS, check_limit
from fitl_core.table import parse_table
from fitl_core.text import read_text

YAW_ALIASES = {"theta": "yaw", "heading": "yaw"}


def load_starts(path: FilePath) -> Array:
    """Poses, (n, 3). A start without a yaw faces along x."""
    starts = []
    for row in parse_table(read_text(path), path, ("x", "y", "yaw"), YAW_ALIASES):
        starts.append((row.length("x"), row.length("y"), row.angle("yaw", 0.0)))
        check_limit(path, len(starts), MAX_STARTS, "starts", "Split the file.")
    if not starts:
        raise InputError(path, "has no starts", "Add a row of x, y and yaw below the header.")
    return np.array(starts)
