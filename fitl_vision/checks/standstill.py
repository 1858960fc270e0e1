"""Do the tags stand still while the wheels say that the robot moves?"""

import math
from collections import deque

from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.geometry.planar import Pose
from fitl_core.robot import RADIUS
from fitl_core.signals import Frame
from fitl_vision.checks.verdict import Verdict

REMEMBERED = 100
"""Pictures, so that a driver which loops over its buffers is noticed too."""
STIR = 0.003
"""Metres, at the robot's rim, that must change a picture."""
REPEATS = 3
"""Stale pictures in a row that show a frozen camera. Some drivers send each picture twice."""
SLIP = 0.10
"""Metres at the rim that the wheels must claim, with the tags still, to show that they slip."""
SLIP_HOLD = 2.0
FROZEN = Finding(Cause.CAMERA_FROZEN, "the camera is frozen: it repeats a picture under new stamps. Restart its driver")
SLIPPING = Finding(
    Cause.BASE, "no progress: the wheels turn but the tags stand still. The robot is stuck, or the camera frozen"
)


class RepeatCheck:
    """No two pictures of a moving camera have the very same corners."""

    def __init__(self) -> None:
        self.finding = NOTHING
        self._pictures: dict[bytes, Pose] = {}
        self._order: deque[bytes] = deque()
        self._repeats = 0

    def is_stale(self, frame: Frame, pose: Pose) -> bool:
        """Whether the frame shows a picture that was taken somewhere else than at `pose`, by the wheels."""
        if not frame.detections:
            self._repeats, self.finding = 0, NOTHING
            return False
        picture = b"".join(found.corners.tobytes() for found in frame.detections)
        if picture not in self._pictures:
            self._pictures[picture] = pose
            self._order.append(picture)
            if len(self._order) > REMEMBERED:
                del self._pictures[self._order.popleft()]
        first = self._pictures[picture]
        stale = math.dist(first[:2], pose[:2]) + RADIUS * abs(first[2] - pose[2]) > STIR
        self._repeats = self._repeats + 1 if stale else 0
        self.finding = FROZEN if self._repeats >= REPEATS else NOTHING
        return stale


class SlipCheck:
    """Odometry and commands agree when wheels spin on a rug, and only the tags can say otherwise."""

    def __init__(self) -> None:
        self.verdict = Verdict(SLIP_HOLD)
        self._claimed = 0.0

    def observe(self, still_misfit: float, moving_misfit: float, travel: float, now: float) -> bool:
        """Take the χ² of a tag's shift for no motion and for the wheels', and the rim's travel since the last frame.

        Gives whether that has just convicted the wheels.
        """
        unexplained, explained = 12.0, 6.0  # about the 0.2% and 5% points of χ² with two degrees of freedom
        if moving_misfit > unexplained and still_misfit < explained:
            self._claimed += travel
        elif still_misfit > unexplained:
            self._claimed = 0.0
            if moving_misfit < explained:
                self.verdict.clear()
        if convicted := self._claimed > SLIP:
            self._claimed = 0.0
            self.verdict.pass_(SLIPPING, now)
        return convicted
