"""Faults of the camera, and of the tags that it looks at."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fitl_core.causes import Cause
from fitl_core.signals import Frame, Image
from fitl_core.tags import Tag
from fitl_sim.faults.kind import Edit, Kind, delayed, each, gappy
from fitl_sim.flaws import true_camera, true_mount
from fitl_sim.settings import SimSettings
from fitl_sim.simulator import Simulator

PICTURE = Frame | Image
SOME_TAGS = 0.2
"""The share of the tags that a fault of "some tags" affects."""
RESTART = 2.0
"""Seconds for which a driver that restarts is silent."""


def camera_frozen(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The driver loops over so many pictures, under new stamps."""
    kept: list[PICTURE] = []

    def change(picture: PICTURE) -> PICTURE:
        if len(kept) < round(size) and getattr(picture, "detections", True):
            kept.append(picture)
        elif kept:
            kept.append(kept.pop(0))
        return replace(kept[-1], stamp=picture.stamp) if kept else picture

    return each(PICTURE, change)


def camera_frozen_noisy(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The picture stands still, but each copy has noise of its own."""
    frozen = camera_frozen(simulator, 1, rng)

    def jitter(frame: Frame) -> Frame:
        noise = simulator.settings.corner_noise
        found = (replace(d, corners=d.corners + rng.normal(0.0, noise, (4, 2))) for d in frame.detections)
        return replace(frame, detections=tuple(found))

    return lambda events: each(Frame, jitter)(frozen(events))


def camera_dark(simulator: Simulator, size: float, rng: Generator) -> None:
    """The lights go out."""
    simulator.refit(layout=replace(simulator.optics.layout, tags=()))


def camera_late(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Frames come so many seconds later, with true stamps."""
    return delayed(PICTURE, simulator, size)


def camera_gaps(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Frames are lost for so many seconds in every five."""
    return gappy(PICTURE, simulator, size)


def stamps_early(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Frames are stamped so many seconds before they were taken."""
    return each(PICTURE, lambda picture: replace(picture, stamp=picture.stamp - size))


def stamps_late(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Frames come so many seconds later, and are stamped as if they had not."""
    return delayed(PICTURE, simulator, size, restamp=True)


def stamps_uneven(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """Each frame is stamped up to so many seconds late, by an amount of its own."""
    return each(PICTURE, lambda picture: replace(picture, stamp=picture.stamp + size * rng.random()))


def camera_restarted(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The driver is silent for two seconds, and then stamps so many seconds early."""
    back = simulator.time + RESTART
    return each(
        PICTURE, lambda picture: replace(picture, stamp=picture.stamp - size) if simulator.time > back else None
    )


def camera_turned(simulator: Simulator, size: float, rng: Generator) -> None:
    """The camera is knocked so many degrees to the left."""
    simulator.refit(mount=true_mount(simulator.optics.mount, SimSettings(mount_yaw_degrees=size)))


def camera_tilted(simulator: Simulator, size: float, rng: Generator) -> None:
    """The camera is knocked so many degrees downward."""
    simulator.refit(mount=true_mount(simulator.optics.mount, SimSettings(mount_pitch_degrees=size)))


def camera_on_its_side(simulator: Simulator, size: float, rng: Generator) -> None:
    """The camera is rolled by a right angle."""
    simulator.refit(mount=true_mount(simulator.optics.mount, SimSettings(mount_roll_degrees=90.0)))


def image_mirrored(simulator: Simulator, size: float, rng: Generator) -> Edit:
    """The driver flips the image left to right."""

    def change(picture: PICTURE) -> PICTURE:
        if isinstance(picture, Image):
            return replace(picture, pixels=np.ascontiguousarray(picture.pixels[:, ::-1]))
        flipped = (
            replace(d, corners=(simulator.camera.width - 1, 0) + d.corners * (-1, 1)) for d in picture.detections
        )
        return replace(picture, detections=tuple(flipped))

    return each(PICTURE, change)


def focal_length(simulator: Simulator, size: float, rng: Generator) -> None:
    """The true focal length is longer than the calibration's by this share."""
    simulator.refit(camera=true_camera(simulator.optics.camera, SimSettings(focal_error=size)))


def half_resolution(simulator: Simulator, size: float, rng: Generator) -> None:
    """Images are half as wide and high as those that the camera was calibrated with."""
    camera, half = simulator.optics.camera, np.array([[0.5], [0.5], [1.0]])
    width, height = camera.width // 2, camera.height // 2
    simulator.refit(camera=replace(camera, width=width, height=height, K=half * camera.K, P=half * camera.P))


def tag_size(simulator: Simulator, size: float, rng: Generator) -> None:
    """Every tag is so many times the size that the layout gives."""
    _rehang(simulator, lambda tag: replace(tag, size=tag.size * size))


def tags_moved(simulator: Simulator, size: float, rng: Generator) -> None:
    """A fifth of the tags hang so many metres further along their wall, to either side."""
    chosen = _some(simulator, rng)

    def moved(tag: Tag) -> Tag:
        along = size * rng.choice((-1, 1)) * (tag.id in chosen)
        return replace(tag, x=tag.x - along * math.sin(tag.yaw), y=tag.y + along * math.cos(tag.yaw))

    _rehang(simulator, moved)


def tags_swapped(simulator: Simulator, size: float, rng: Generator) -> None:
    """A fifth of the tags hang in each other's places."""
    chosen = _some(simulator, rng)
    swap = dict(zip(chosen, chosen[1:] + chosen[:1]))
    _rehang(simulator, lambda tag: replace(tag, id=swap.get(tag.id, tag.id)))


def _some(simulator: Simulator, rng: Generator) -> list[int]:
    ids = list(simulator.optics.layout.by_id)
    return [int(k) for k in rng.permutation(ids)[: max(2, round(SOME_TAGS * len(ids)))]]


def _rehang(simulator: Simulator, change: Callable[[Tag], Tag]) -> None:
    layout = simulator.optics.layout
    simulator.refit(layout=replace(layout, tags=tuple(map(change, layout.tags))))


_OFFSET = Cause.STAMP_OFFSET, Cause.STALE_FRAMES
_TAGS = Cause.TAGS_MOVED, Cause.TAGS_DISAGREE
KINDS = (
    Kind(camera_frozen, (1, 8), (Cause.CAMERA_FROZEN,)),
    Kind(camera_frozen_noisy, (0, 0), (Cause.CAMERA_FROZEN, Cause.BASE)),
    Kind(camera_dark, (0, 0), (Cause.NO_TAG,)),
    Kind(camera_late, (0.1, 1.5), (Cause.STALE_FRAMES,)),
    Kind(camera_gaps, (0.3, 3.0), (Cause.NO_FRAMES,)),
    Kind(stamps_early, (0.1, 1.0), _OFFSET),
    Kind(stamps_late, (0.1, 1.0), _OFFSET),
    Kind(stamps_uneven, (0.02, 0.1), ()),
    Kind(camera_restarted, (0.0, 1.0), (Cause.NO_FRAMES, *_OFFSET)),
    Kind(camera_turned, (-30, 30), (Cause.CAMERA_MOVED,)),
    Kind(camera_tilted, (-15, 15), (Cause.CAMERA_MOVED,)),
    Kind(camera_on_its_side, (0, 0), (Cause.IMAGE_ORIENTATION,)),
    Kind(image_mirrored, (0, 0), (Cause.IMAGE_ORIENTATION,)),
    Kind(focal_length, (-0.3, 0.3), (Cause.CALIBRATION,)),
    Kind(half_resolution, (0, 0), (Cause.CALIBRATION,)),
    Kind(tag_size, (0.6, 1.4), (Cause.TAG_SIZE,)),
    Kind(tags_moved, (0.1, 0.6), _TAGS),
    Kind(tags_swapped, (0, 0), _TAGS),
)
