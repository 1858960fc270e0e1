"""Finds tags in images with OpenCV, for robots without apriltag_ros."""

from typing import Any

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.signals import Detection, Frame, Image
from fitl_core.tag_patterns import dictionary
from fitl_core.tags import DEFAULT_FAMILY

CORNER_ORDER = [1, 0, 3, 2]
"""OpenCV goes clockwise from what it calls top-left, which is the upright tag's bottom-right."""


class Detector:
    """Gives raw pixels in apriltag_ros's corner order."""

    def __init__(self, family: str = DEFAULT_FAMILY) -> None:
        self.family = family
        aruco: Any = cv2.aruco
        codes = dictionary(family)
        self._bits = codes.markerSize + 2
        modern = hasattr(aruco, "ArucoDetector")
        options = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
        options.adaptiveThreshWinSizeMin, options.adaptiveThreshWinSizeMax = 7, 23
        options.adaptiveThreshWinSizeStep = 16
        # Before 4.7, OpenCV drops a tag for the outline of its own white margin unless near outlines are kept.
        options.minMarkerDistanceRate = 0.05 if modern else 0.03
        options.perspectiveRemovePixelPerCell, options.perspectiveRemoveIgnoredMarginPerCell = 6, 0.25
        if modern:
            self._find = aruco.ArucoDetector(codes, options).detectMarkers
        else:
            self._find = lambda pixels: aruco.detectMarkers(pixels, codes, parameters=options)

    def detect(self, image: Image) -> Frame:
        quads, ids, _ = self._find(image.pixels)
        found = []
        for tag_id, quad in zip([] if ids is None else np.ravel(ids).tolist(), quads):
            corners = refine(image.pixels, np.reshape(quad, (4, 2)).astype(float)[CORNER_ORDER], self._bits)
            if corners is not None:
                found.append(Detection(tag_id, corners, family=self.family))
        return Frame(image.stamp, tuple(found), rectified=False)


def refine(pixels: Array, corners: Array, bits: int) -> Array | None:
    """Corners to a fraction of a pixel: fit a line to the black-to-white step along each side, and cross the lines.

    OpenCV's own corners lie up to a pixel inside the square, which makes a far tag seem several per cent further.
    """
    along, across = np.linspace(0.15, 0.85, 12), np.linspace(-1, 1, 17)
    for _ in range(2):
        lines = []
        for k in range(4):
            start, side = corners[k], corners[(k + 1) % 4] - corners[k]
            outward = np.array([-side[1], side[0]]) / np.hypot(*side)
            bit = abs((corners[k - 1] - start) @ outward) / bits
            offsets = across * np.clip(0.75 * bit, 1.5, 4.0)
            points = start + along[:, None] * side
            grid = (points[:, None] + offsets[:, None] * outward).astype(np.float32)
            profiles = cv2.remap(pixels, grid[..., 0], grid[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            rise = np.diff(profiles.astype(float), axis=1).clip(0) ** 2
            if not (weights := rise.sum(axis=1)).all():
                return None
            steps = rise @ (offsets[1:] + offsets[:-1]) / 2 / weights
            slope, offset = np.polyfit(along, steps, 1)
            ends = np.c_[[start + offset * outward, start + side + (offset + slope) * outward], [1, 1]]
            lines.append(np.cross(ends[0], ends[1]))
        crossings = np.cross(np.roll(lines, 1, axis=0), lines)
        corners = crossings[:, :2] / crossings[:, 2:]
    return corners if np.isfinite(corners).all() else None
