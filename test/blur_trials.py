"""Blurred views of one tag, each read by AprilTag's own detector and by the simulator's model of it."""

import math
from typing import NamedTuple

import numpy as np
from native_tags import native_detector

from fitl_core.camera import Camera, Mount
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import DEFAULT_FAMILY, Layout, Tag
from fitl_sim.optics import Motion, Optics
from fitl_sim.renderer import Renderer
from fitl_sim.settings import SimSettings

ROOM = GridMap(np.ones((200, 200), bool), 0.05, (-0.01, -5.0, 0.0))
SETTINGS = SimSettings(exposure=0.033, corner_noise=0.0)
BORDER = 60
"""Pixels kept around the tag. The detector is spared the rest of the plain wall."""


class View(NamedTuple):
    bits: float
    """The smear, in the tag's bits."""
    pixels: float
    native: float
    """How far inside the black square the leading and trailing edges are found, in pixels. NaN if the tag is lost."""
    model: float


def views(count, seed=0):
    """Any of a hundred tags, from 0.7 to 5 m and up to 63° aside, in a turn that smears it by up to two bits."""
    rng, camera, mount = np.random.default_rng(seed), Camera.ideal(), Mount.from_angles()
    renderer, found = Renderer(Optics(ROOM, Layout(()), camera, mount, SETTINGS), rng), []
    while len(found) < count:
        optics = renderer.optics = Optics(ROOM, Layout((Tag(int(rng.integers(100)), 0, 0),)), camera, mount, SETTINGS)
        distance, side = 0.7 * (5 / 0.7) ** rng.random(), rng.uniform(-1.1, 1.1)
        pose = distance * math.cos(side), distance * math.sin(side), side + math.pi + rng.uniform(-0.3, 0.3)
        if not (sharp := optics.detect(pose, rng)):
            continue
        bit = np.ptp(sharp[0].corners[:, 0]) / 8
        motion = Motion(angular=rng.uniform(-2, 2) * bit / camera.K[0, 0] / SETTINGS.exposure)
        _, corners, smear, _ = next(optics.streaks(pose, motion))
        (left, top), (right, bottom) = (corners.min(axis=0) - BORDER).clip(0), corners.max(axis=0) + BORDER
        window = renderer.render(pose, motion)[int(top) : int(bottom), int(left) : int(right)].copy()
        native = [tag.corners + np.floor([left, top]) for tag in native_detector(DEFAULT_FAMILY).detect(window)]
        model = [tag.corners for tag in optics.detect(pose, rng, motion)]
        insets = [(tags[0] - corners)[:, 0] @ (1, -1, -1, 1) / 4 if tags else math.nan for tags in (native, model)]
        pixels = abs(smear[:, 0].mean())
        found.append(View(pixels / bit, pixels, *insets))
    return found
