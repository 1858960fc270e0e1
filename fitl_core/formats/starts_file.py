"""Start poses for the simulator: a table of x, y and yaw."""

import logging

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath
from fitl_core.formats.table import parse_table
from fitl_core.formats.text import read_text
from fitl_core.limits import MAX_STARTS, check_limit

YAW_ALIASES = {"theta": "yaw", "heading": "yaw"}


def load_starts(path: FilePath) -> Array:
    """Poses, (n, 3). A start without a yaw faces along x."""
    starts, unturned = [], 0
    for row in parse_table(read_text(path), path, ("x", "y", "yaw"), YAW_ALIASES):
        starts.append((row.length("x"), row.length("y"), row.angle("yaw", 0.0)))
        unturned += "yaw" not in row
        check_limit(path, len(starts), MAX_STARTS, "starts", "Split the file.")
    if not starts:
        raise InputError(path, "has no starts", "Add a row of x, y and yaw below the header.")
    if unturned:
        logging.getLogger("fitl").warning("%s: %d starts have no yaw, and face along x.", path, unturned)
    return np.array(starts)
