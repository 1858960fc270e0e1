"""Grey images of the tags, for a real detector to work on."""

import math

import cv2
import numpy as np

from fitl_core.arrays import Array
from fitl_core.geometry.planar import Pose
from fitl_core.tag_patterns import pattern
from fitl_sim.optics import STILL, Motion, Optics

BLACK, WALL, WHITE = 25, 140, 225
OVERSAMPLING = 4
GRAIN = 2.0
"""Standard deviation of the sensor's noise, in grey levels."""
GAMMA = 2.2
"""A sensor adds up light, and the grey level is that to the power 1 / GAMMA. So blur narrows what is black."""
MOST_INSTANTS = 32
"""A blurred tag is the mean of sharp ones, a pixel apart or this many."""
MAX_SLANT = math.radians(85)
_LIGHT = (np.arange(256, dtype=np.float32) / 255) ** GAMMA


class Renderer:
    """Draws each exposed tag with its white margin on a plain wall, with lens blur, motion blur and grain."""

    def __init__(self, optics: Optics, rng: np.random.Generator) -> None:
        self.optics, self._rng = optics, rng
        self._shape = optics.camera.height, optics.camera.width
        self._grain = rng.normal(0.0, GRAIN, 2 * math.prod(self._shape)).round().astype(np.int16)

    def render(self, pose: Pose, motion: Motion = STILL) -> Array:
        """The image taken at `pose`. Far tags are drawn first."""
        image = np.full(self._shape, WALL, np.uint8)
        views = [view for view in self.optics.streaks(pose, motion) if self.optics.exposed(view[0], view[3], MAX_SLANT)]
        for tag, pixels, smear, _ in sorted(views, key=lambda view: -math.dist(view[3][:2], (view[0].x, view[0].y))):
            bits = np.pad(pattern(self.optics.layout.family, tag.id), 1, constant_values=255)
            _streak(image, np.where(bits > 0, WHITE, BLACK).astype(np.uint8), pixels, smear)
        first = self._rng.integers(image.size)
        grain = self._grain[first : first + image.size].reshape(self._shape)
        return (cv2.GaussianBlur(image, (3, 3), 0.6) + grain).clip(0, 255).astype(np.uint8)


def _streak(image: Array, face: Array, pixels: Array, smear: Array) -> None:
    """Draw a face whose corners move from `pixels` − `smear` / 2 to `pixels` + `smear` / 2 during the exposure."""
    spread = 0.4 * np.ptp(pixels, axis=0) + 2 + np.abs(smear).max(axis=0) / 2
    left, top = np.maximum(pixels.min(axis=0) - spread, 0).astype(int).tolist()
    right, bottom = np.minimum(pixels.max(axis=0) + spread, image.shape[::-1]).astype(int).tolist()
    if right <= left or bottom <= top:
        return
    window, pixels = image[top:bottom, left:right], pixels - (left, top)
    if not smear.any():
        window[:] = _pasted(window, face, pixels)
        return
    count = min(math.ceil(np.abs(smear).max()) + 1, MOST_INSTANTS)
    instants = (np.arange(count) + 0.5) / count - 0.5
    light = sum(_LIGHT[_pasted(window, face, pixels + instant * smear)] for instant in instants) / count
    window[:] = np.round(255 * light ** (1 / GAMMA))


def _pasted(window: Array, face: Array, pixels: Array) -> Array:
    """`window` with a tag's face, margin included, warped so that the corners of its black square land on `pixels`."""
    low, high, n = 0.5, len(face) - 1.5, OVERSAMPLING
    square = np.array([[low, high], [high, high], [high, low], [low, low]], np.float32)
    fine = cv2.resize(window, None, fx=n, fy=n, interpolation=cv2.INTER_NEAREST)
    warp = cv2.getPerspectiveTransform(square, ((pixels + 0.5) * n - 0.5).astype(np.float32))
    cv2.warpPerspective(face, warp, fine.shape[::-1], fine, cv2.INTER_NEAREST, cv2.BORDER_TRANSPARENT)
    return cv2.resize(fine, window.shape[::-1], interpolation=cv2.INTER_AREA)
