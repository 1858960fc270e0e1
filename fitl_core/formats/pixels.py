"""The bytes of ROS images as grey pixels."""

import re

import numpy as np

from fitl_core.arrays import Array
from fitl_core.errors import InputError

PACKED_LUMA = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}
"""Where in each pair of bytes the brightness is."""
PLANAR = ("nv12", "nv21", "nv24")
"""These start with a plane of brightness."""
CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}


def to_grey(data: Array, shape: tuple[int, int], step: int, encoding: str, big_endian: bool, source: str) -> Array:
    """A contiguous uint8 image of `shape` from rows of `step` bytes."""
    import cv2

    name = encoding.lower()
    name = {"8uc1": "mono8", "8uc3": "bgr8", "8uc4": "bgra8", "16uc1": "mono16"}.get(name, name)
    if match := re.fullmatch(r"(mono|rgba?|bgra?|bayer_[rgb]{4})(8|16)", name):
        kind, channels, depth = match[1], CHANNELS.get(match[1], 1), int(match[2]) // 8
    elif name in PACKED_LUMA or name in PLANAR:
        kind, channels, depth = name, 2 if name in PACKED_LUMA else 1, 1
    else:
        cure = "Set the camera driver to mono8, rgb8, bgr8 or yuyv."
        raise InputError(source, f"unknown image encoding {encoding!r}", cure)
    height, width = shape
    row = width * channels * depth
    if not height * width or step < row or len(data) < height * step:
        problem = f"{len(data)} bytes in rows of {step} are no {encoding} image of {width} × {height}"
        raise InputError(source, problem, "Check the camera driver's pixel format.")
    pixels = np.ascontiguousarray(data[: height * step].reshape(height, step)[:, :row])
    if depth == 2:  # sensors of 10 or 12 bits fill only the low end
        deep = pixels.view(">u2" if big_endian else "<u2")
        pixels = (deep >> max(int(deep.max()).bit_length() - 8, 0)).astype(np.uint8)
    pixels = pixels.reshape(height, width, channels)
    if channels >= 3:
        return cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{kind.upper()}2GRAY"))
    if kind.startswith("bayer"):  # OpenCV names a pattern by its second row, read from the second pixel
        return cv2.cvtColor(pixels, getattr(cv2, f"COLOR_Bayer{kind[:-3:-1].upper()}2GRAY"))
    return np.ascontiguousarray(pixels[..., PACKED_LUMA.get(kind, 0)])


def decompress(data: Array, source: str) -> Array:
    """A grey image from the bytes of a JPEG, a PNG or another file that OpenCV reads."""
    import cv2

    try:
        pixels = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise InputError(source, "a compressed image cannot be decoded", "Send JPEG or PNG.")
    return pixels
