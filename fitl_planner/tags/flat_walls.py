"""The stretches of a map's walls where a sheet of paper lies flat: no pillar, post or leg of furniture."""

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.grid import GridMap
from fitl_planner.tags.wall_spots import PAPER, known_walls, thin

BESIDE = 0.08
"""How far a flat wall runs on past each side of a sheet, m. With less, a post's few pixels would pass for a wall."""
BASELINE = 0.6
"""A wall's direction is taken from up to this far to each side, m. Over a sheet's width, one pixel would be 10°."""
FLATNESS = 0.75
"""Pixels by which a flat wall may stray from its line. The steps of a slanted one stray by up to half a pixel."""
BOW = 0.6
"""Pixels by which a flat wall's ends may curve away from its middle."""
FINEST_PIXEL = 0.015
"""On a map with smaller pixels, m, a wall's roughness is the sensor's noise."""
FITS = 4
BATCH = 500
LEFT = np.array([[0, 1], [-1, 0]])


def flat_spots(world: GridMap, floor: Array, reach: float, width: float, spacing: float) -> tuple[Array, Array]:
    """Points about `spacing` apart on the known walls within `reach` of the pixels `floor`, and the normals there.

    At each, a sheet of this `width` lies flat.
    """
    walls, free = known_walls(world), world.free.view(np.uint8)
    near = cv2.distanceTransform((~floor).view(np.uint8), cv2.DIST_L2, 3) * world.resolution
    edge = world.free & (cv2.dilate(walls.free.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))) > 0)
    edge &= near <= reach
    smooth = cv2.GaussianBlur(free.astype(np.float32), (0, 0), 1.5)
    inward = np.stack([cv2.Sobel(smooth, cv2.CV_32F, *axis)[edge] for axis in ((1, 0), (0, 1))], axis=1)
    spots, normals = world.centres(edge), _unit(inward @ world.rotation.T + 1e-9)
    few = _apart(spots, normals, spacing / 2)
    batches = np.array_split(few, len(few) // BATCH + 1)
    fitted = [_flat(world, walls, spots[batch], normals[batch], width) for batch in batches]
    spots, normals = (np.vstack(part) for part in zip(*fitted))
    few = _apart(spots, normals, spacing)
    return spots[few], normals[few]


def _flat(world: GridMap, walls: GridMap, spots: Array, normals: Array, width: float) -> tuple[Array, Array]:
    """Those of some rough spots whose wall is flat, moved onto its face and turned square to it.

    The wall's depth d is sounded at offsets s to both sides. A line d = a + b s is fitted to the unbroken run of
    soundings around the spot, which is then moved and turned by a and b, and sounded again.
    """
    pixel, half = max(world.resolution, FINEST_PIXEL), max(width / 2 + BESIDE, 2 * world.resolution)
    steps = int(np.ceil(half / (0.6 * pixel)))
    outer = max(steps, round(BASELINE / half * steps))
    offsets = np.arange(-outer, outer + 1) * half / steps
    for _ in range(FITS):
        depth = _soundings(world, walls, spots, normals, offsets, pixel)
        close = np.abs(depth) <= 1.25 * pixel
        run = np.c_[close[:, outer::-1].cumprod(axis=1)[:, :0:-1], close[:, outer:].cumprod(axis=1)]
        depth, count = np.where(run, depth, 0.0), np.maximum(run.sum(axis=1), 1)
        centred = run * (offsets - (run @ offsets / count)[:, None])
        slope = (centred * depth).sum(axis=1) / ((centred**2).sum(axis=1) + 1e-9)
        level = (depth.sum(axis=1) - slope * (run @ offsets)) / count
        spots, normals = spots - level[:, None] * normals, _unit(normals + slope[:, None] * (normals @ LEFT))
    offsets = offsets[outer - steps : outer + steps + 1]
    depth, bowed = _soundings(world, walls, spots, normals, offsets, pixel), offsets**2 - (offsets**2).mean()
    flat: Array = np.abs(depth).max(axis=1) <= FLATNESS * pixel
    flat[flat] = np.abs(depth[flat] @ bowed) / (bowed @ bowed) * half**2 <= BOW * pixel
    proud = -depth[flat][:, np.abs(offsets) <= width / 2].min(axis=1)  # A sheet rests on the wall's highest points.
    return spots[flat] + (proud[:, None] + PAPER) * normals[flat], normals[flat]


def _soundings(world: GridMap, walls: GridMap, spots: Array, normals: Array, offsets: Array, pixel: float) -> Array:
    """How far behind each spot's face the floor ends at each offset. Infinite where no known wall is near."""
    step = pixel / 5
    depths = (np.arange(-10, 10) + 0.5) * step
    faces = spots[:, None] + offsets[:, None] * (normals @ LEFT)[:, None]
    blocked = ~world.is_free(faces[:, :, None] - depths[:, None] * normals[:, None, None])
    depth = depths[blocked.argmax(axis=2)]
    known = walls.is_free(faces - depth[..., None] * normals[:, None])
    return np.where(known & ~blocked[:, :, 0], depth - step / 2, np.inf)


def _apart(spots: Array, normals: Array, spacing: float) -> Array:
    """Indices of spots about `spacing` apart. The two faces of a thin wall count separately."""
    return thin(np.c_[spots, (np.round(normals) + 0.5) * spacing], spacing)


def _unit(vectors: Array) -> Array:
    return vectors / np.hypot(*vectors.T)[:, None]
