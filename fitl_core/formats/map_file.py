"""Map files: those of ROS's map_server, and worlds of circles and polygons."""

import io
import logging
import os
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.fields import LENGTHS, Fields, has_key
from fitl_core.formats.files import FilePath, read_bytes, write_atomic
from fitl_core.formats.shapes_file import read_resolution, world_from_shapes
from fitl_core.formats.text import read_yaml
from fitl_core.geometry.grid import GridMap
from fitl_core.limits import MAX_IMAGE_BYTES, MAX_PIXELS, check_limit

log = logging.getLogger("fitl")

KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
MODES = ("trinary", "scale", "raw")
IMAGE_KINDS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF", "WEBP", "TGA")
UNKNOWN_GREY = 205
"""What map savers write for unknown."""
ASSUMED_GREY = 230
"""Floor that is only assumed to be free. It is free under the usual free_thresh, and unknown under one of 0.05."""
LEAST_ASSUMED = 0.02
"""The share of the floor that must have that shade for it to be meant so."""
JPEG_NOISE = 12
"""Shades by which lossy compression may have changed a pixel."""
FREE_THRESH, OCCUPIED_THRESH = 0.196, 0.65


def load_map(path: FilePath, allow_unknown: bool = False) -> GridMap:
    """Read either kind of map. Unknown pixels block the robot unless `allow_unknown`."""
    if Path(path).suffix.lower() in (".pgm", ".png", ".bmp", ".jpg"):
        raise InputError(path, "is an image, which has no scale or origin", "Give the map's YAML file.")
    document = read_yaml(path)
    if has_key(document, "bounds", "circles", "polygons") and not has_key(document, "image"):
        world = world_from_shapes(document, path)
    elif has_key(document, *KEYS):
        world = _ros_map(Fields(document, path, KEYS), allow_unknown)
    else:
        raise InputError(path, "is not a map", "A ROS map has the key `image`, and a world of shapes has `bounds`.")
    if not world.free.any():
        raise InputError(path, "has no free space", "Check negate, mode and free_thresh, or the shapes.")
    return world


def save_map(world: GridMap, path: FilePath, assumed: Array | None = None) -> None:
    """Write a ROS map: the YAML at `path`, and a PGM of the same name beside it.

    The free pixels in the mask `assumed`, or else in the world's own, get a shade of their own.
    """
    assumed = world.assumed if assumed is None else assumed
    pixels = np.where(world.free, np.uint8(254), np.uint8(0))
    if assumed is not None:
        pixels[assumed & world.free] = ASSUMED_GREY
    if world.unknown is not None:
        pixels[world.unknown & ~world.free] = UNKNOWN_GREY
    image = Path(path).with_suffix(".pgm")
    if image == Path(path):
        raise InputError(path, "is the name that the map's image needs", "End the name in .yaml.")
    write_atomic(image, b"P5\n%d %d\n255\n" % pixels.shape[::-1] + pixels[::-1].tobytes())
    origin = [float(value) for value in world.origin]
    values = (image.name, float(world.resolution), origin, 0, OCCUPIED_THRESH, FREE_THRESH, "trinary")
    write_atomic(path, yaml.safe_dump(dict(zip(KEYS, values)), default_flow_style=None, sort_keys=False))


def _ros_map(fields: Fields, allow_unknown: bool) -> GridMap:
    resolution = read_resolution(fields)
    origin = fields.items("origin")
    if len(origin) != 3:
        raise fields.error("origin", f"has {len(origin)} values", "Write [x, y, yaw], with points for decimals.")
    x, y = (fields.convert("origin", value, LENGTHS) for value in origin[:2])
    yaw = fields.convert_angle("origin", origin[2])
    sums, opaque, lossy = _read_image(fields)
    free_shades, unknown_shades, overruled = _classify_shades(fields, JPEG_NOISE if lossy else 0)
    free, unknown = free_shades[sums] & opaque, unknown_shades[sums] | ~opaque
    assumed = _assumed(sums, free)
    if allow_unknown:
        return GridMap(free | unknown, resolution, (x, y, yaw), assumed=assumed)
    if overruled.any() and (count := np.count_nonzero(overruled[sums] & opaque)):
        log.warning(
            "%s: %d pixels have grey %d, which map savers write for unknown, but which free_thresh would make free. "
            "They are taken as unknown, and block the robot unless unknown space is allowed.",
            *(fields.source, count, UNKNOWN_GREY),
        )
    if not unknown.any():
        return GridMap(free, resolution, (x, y, yaw), assumed=assumed)
    darkness = sums if fields.flag("negate", False) else 3 * 255 - sums
    return GridMap(free, resolution, (x, y, yaw), unknown, _faint(darkness, unknown & opaque), assumed)


def _assumed(sums: Array, free: Array) -> Array | None:
    """A map with soft edges has a few pixels of every shade, and they mean nothing."""
    assumed = free & (sums == 3 * ASSUMED_GREY)
    return assumed if np.count_nonzero(assumed) > LEAST_ASSUMED * np.count_nonzero(free) else None


def _faint(darkness: Array, unknown: Array) -> Array | None:
    """A map in shades of grey draws walls that were seldom hit a little darker than the space that it never saw."""
    usual = np.bincount(darkness[::3, ::3][unknown[::3, ::3]], minlength=1).argmax()
    faint = unknown & (darkness > usual + 3 * JPEG_NOISE)
    return faint if usual and faint.any() else None


def _classify_shades(fields: Fields, noise: int) -> tuple[Array, Array, Array]:
    """For each sum of red, green and blue: is it free, is it unknown, and is it unknown against the thresholds."""
    mode = fields.text("mode", "trinary").lower()
    if mode not in MODES:
        raise fields.error("mode", f"{mode!r} is unknown", "Use " + ", ".join(MODES) + ".")
    low, high = fields.number("free_thresh", FREE_THRESH), fields.number("occupied_thresh", OCCUPIED_THRESH)
    if not 0 <= low <= high <= 1:
        problem = f"{low:g} and occupied_thresh {high:g} do not rise from 0 to 1"
        raise fields.error("free_thresh", problem, f"The usual values are {FREE_THRESH} and {OCCUPIED_THRESH}.")
    negate = fields.flag("negate", False)
    grey = np.arange(3 * 255 + 1) / 3
    if mode == "raw":
        percent = grey.round()
        return (percent == 0) | (percent / 100 < low), percent > 100, np.zeros(len(grey), bool)
    occupancy = grey / 255 if negate else 1 - grey / 255
    free, occupied = (occupancy < low) | (occupancy == 0), occupancy > high
    saver_grey = (abs(grey - UNKNOWN_GREY) <= noise) & (not negate) & ~occupied
    between = ~free & ~occupied & (mode == "trinary")  # in scale mode these are partly occupied
    return free & ~saver_grey, between | saver_grey, free & saver_grey


def _find_image(fields: Fields) -> Path:
    """A map that was copied from another machine may name its image by a path that holds only there."""
    name = fields.text("image")
    folders = [Path(os.path.expanduser(fields.source)).parent, Path(fields.source).resolve().parent]
    spellings = [name, name.replace("\\", "/"), *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))]
    for path in (folder / os.path.expanduser(spelling) for folder in folders for spelling in spellings):
        if os.path.isfile(path):
            return path
    last = name.replace("\\", "/").rpartition("/")[2]
    beside = os.path.isfile(folders[0] / last)
    cure = (
        f"Write `image: {last}` to use the one beside the YAML." if beside else "The path starts at the YAML's folder."
    )
    raise fields.error("image", f"{folders[0] / name} does not exist", cure)


def _read_image(fields: Fields) -> tuple[Array, Array, bool]:
    """Red + green + blue with the bottom row first, which pixels are opaque, and whether the image is lossy."""
    from PIL import Image

    path = _find_image(fields)
    data = read_bytes(path, MAX_IMAGE_BYTES)
    smaller = "Crop the map, or save it at a coarser resolution."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = _open(data)
            check_limit(path, image.width * image.height, MAX_PIXELS, "pixels", smaller)
            sums, opaque = _decode(image)
    except Image.DecompressionBombError:
        raise InputError(path, f"has more pixels than the limit of {MAX_PIXELS:,}", smaller) from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(path, "is cut short, damaged or not an image", "Save it again, as PGM or PNG.") from None
    return sums[::-1], np.broadcast_to(opaque, sums.shape)[::-1], image.format == "JPEG"


def _open(data: bytes) -> Any:
    """The image, with its size known and its pixels not yet decoded."""
    from PIL import Image

    Image.init()
    try:
        return Image.open(io.BytesIO(data), formats=[kind for kind in IMAGE_KINDS if kind in Image.OPEN])
    except (OSError, KeyError):
        if data[:2] not in (b"P1", b"P2", b"P3"):  # Pillow reads these, the text forms of PGM, from 9.2 on
            raise OSError from None
    from fitl_core.formats.pixels import decompress

    try:
        return Image.fromarray(decompress(np.frombuffer(data, np.uint8), "image"))
    except InputError:
        raise OSError from None


def _decode(image: Any) -> tuple[Array, Array]:
    if image.mode.startswith("I") or image.mode == "F":  # Pillow would clip 16-bit grey instead of scaling it
        deep = np.asarray(image)
        grey = np.clip(deep * np.float32(255 if image.mode == "F" else 1 / 257), 0, 255).round()
        return grey.astype(np.uint16) * 3, deep != image.info.get("transparency", -1)
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image).astype(np.uint16) * 3, np.array(True)
    rgba = np.asarray(image.convert("RGBA"))
    return rgba[..., 0].astype(np.uint16) + rgba[..., 1] + rgba[..., 2], rgba[..., 3] == 255
