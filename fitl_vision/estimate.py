"""What an estimator knows as of its last frame, and the fix that follows from it now."""

import cmath
import math
from dataclasses import dataclass

from fitl_core.signals import Landmark
from fitl_vision.motion import Step


@dataclass(frozen=True)
class Estimate:
    marks: tuple[tuple[int, complex, float, bool], ...]
    """Each tag's id, displacement, weight, and whether it is in view."""
    heading: float
    sigma: float
    heading_sigma: float
    changed_sigma: float
    axes: tuple[complex, complex] = (1, 1j)
    """The room's unit vectors, as vectors on the plan."""
    scales: tuple[float, float] = (1.0, 1.0)
    """What odometry's distances and turns must be multiplied by."""
    changed_shape: tuple[float, float] = (0.0, 1.0)
    """Axis and narrowing, as in a `Fix`."""
    position: complex = 0j
    """On the plan."""
    mount_yaw: float = 0.0
    """How far the camera is turned from what its mount says."""
    mount_sigma: float = 0.0
    """Of `mount_yaw`, if the camera may have been knocked."""
    corroborated: bool = True
    """As in a `Fix`."""
    focal_error: float = 0.0
    """The share by which the calibration's focal length is too long."""
    dispute: float = 0.0
    """As in a `Fix`."""

    def after(self, step: Step) -> tuple[tuple[Landmark, ...], float]:
        """The displacements and the heading on the plan, one step later."""
        dx, dy, turn = step.delta
        move = self._on_plan(complex(dx, dy) * cmath.rect(self.scales[0], self.heading))
        heading = cmath.phase(self._on_plan(cmath.rect(1, self.heading + turn * self.scales[1])))
        marks = [Landmark(k, y.real - move.real, y.imag - move.imag, w, seen) for k, y, w, seen in self.marks]
        return tuple(marks), heading

    def _on_plan(self, z: complex) -> complex:
        return z.real * self.axes[0] + z.imag * self.axes[1]


def ellipse(covariance: list[list[float]]) -> tuple[float, float, float]:
    """Of the leading 2 × 2 block: the greatest standard deviation, its direction, and the least as a share of it."""
    xx, xy, yy = covariance[0][0], covariance[0][1], covariance[1][1]
    middle, reach = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    most, least = math.sqrt(max(middle + reach, 1e-12)), math.sqrt(max(middle - reach, 0.0))
    return most, math.atan2(2 * xy, xx - yy) / 2, least / most
