"""What flows between camera, base, vision and controller, free of ROS. Stamps are seconds."""

import math
from dataclasses import dataclass

from fitl_core.arrays import Array
from fitl_core.geometry.planar import Pose
from fitl_core.tags import DEFAULT_FAMILY, Layout

REWIND = 0.5
"""A clock that goes back by more seconds than this has started over, as a looped bag's does."""
CLOCK_MISMATCH = "is stamped by another clock than this node's; set use_sim_time alike on all nodes"


@dataclass(frozen=True, eq=False)
class Detection:
    """One tag in one image."""

    id: int
    corners: Array
    """Pixels, (4, 2): the print's bottom-left, bottom-right, top-right and top-left."""
    margin: float = 100.0
    """The detector's decision margin."""
    hamming: int = 0
    family: str = DEFAULT_FAMILY


@dataclass(frozen=True)
class Frame:
    """The detections of one image, stamped when it was taken. It may have none."""

    stamp: float
    detections: tuple[Detection, ...]
    rectified: bool = True


@dataclass(frozen=True, eq=False)
class Image:
    """A raw grey image."""

    stamp: float
    pixels: Array


@dataclass(frozen=True)
class Odometry:
    """The base's own idea of its pose and speed, in a frame of its choosing."""

    stamp: float
    pose: Pose
    linear: float = 0.0
    angular: float = 0.0


@dataclass(frozen=True)
class Hazard:
    """What one of the base's safety topics reports now."""

    stamp: float
    source: str
    """The topic: bumper, cliff, wheeldrop, hazard_detection or kidnap_status."""
    cause: str = ""
    """In words, such as "bump on the left". Empty means that this source is clear."""


@dataclass(frozen=True)
class Landmark:
    """The displacement l − x from the robot to one tag, along the plan's axes."""

    id: int
    dx: float
    dy: float
    weight: float = 1.0
    """Its share in the controller's blend. The weights of a fix sum to one."""
    seen: bool = True
    """False when the tag is out of view and odometry carries the displacement."""


@dataclass(frozen=True)
class Fix:
    """Vision's output. Without landmarks the robot does not know where it is."""

    stamp: float
    landmarks: tuple[Landmark, ...] = ()
    heading: float = 0.0
    sigma: float = math.inf
    """Standard deviation of the blended displacement in its worst direction, in metres."""
    heading_sigma: float = math.inf
    changed_sigma: float = math.inf
    """`sigma` if the room is taken to be stretched, in whichever way the tags seen so far allow."""
    blind_for: float = math.inf
    """Seconds since a tag was last used."""
    restarts: int = 0
    """How often vision has had to find the robot anew, as after a push."""
    has_odometry: bool = True
    problem: str = ""
    """Why the robot must not move, if vision knows a reason."""
    changed_axis: float = 0.0
    """The direction in which `changed_sigma` holds."""
    changed_narrowing: float = 1.0
    """The share of `changed_sigma` that holds across that direction."""

    def position(self, layout: Layout) -> tuple[float, float]:
        """Where the landmarks put the robot on the plan: Σ w_k (l_k − y_k)."""
        x = y = 0.0
        for mark in self.landmarks:
            tag = layout.by_id[mark.id]
            x += mark.weight * (tag.x - mark.dx)
            y += mark.weight * (tag.y - mark.dy)
        return x, y


@dataclass(frozen=True)
class Command:
    """A velocity for the base."""

    stamp: float
    linear: float = 0.0
    angular: float = 0.0


@dataclass(frozen=True)
class Status:
    """A part's named state and the reason for it, as it goes to the log and to /diagnostics."""

    state: str
    reason: str = ""
    level: int = 0
    """As in diagnostic_msgs: 0 fine, 1 warning, 2 error."""


STARTING = Status("starting")
"""A node's state before its first step."""
