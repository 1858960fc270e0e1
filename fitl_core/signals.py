"""What flows between camera, base, vision and controller, free of ROS. Stamps are seconds."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from fitl_core.arrays import Array
from fitl_core.causes import Cause
from fitl_core.geometry import sight
from fitl_core.geometry.planar import Pose
from fitl_core.robot import CAMERA_HEIGHT
from fitl_core.tags import DEFAULT_FAMILY, Layout

REWIND = 0.5
"""A clock that goes back by more seconds than this has started over, as a looped bag's does."""
CLOCK_MISMATCH = "is stamped by another clock than this node's; set use_sim_time alike on all nodes"


@dataclass(frozen=True, eq=False)
class Detection:
    """One tag in one image."""

    id: int
    corners: Array
    """Pixels, (4, 2): the print's bottom-left, bottom-right, top-right and top-left. As in a calibration, whole
    numbers are the centres of pixels; AprilTag's own detector gives numbers that are greater by a half."""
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


class Echo(NamedTuple):
    """Something that a proximity sensor or a laser scanner sees, in the robot's frame."""

    sensor: str
    bearing: float
    distance: float
    """From the robot's centre. Infinite where a scanner sees that the way is clear."""
    slack: float = 0.0
    """How much further off it may be."""
    spread: float = 0.0
    """How far to either side of the bearing it may lie."""
    strength: int = 0
    """A light bumper's own reading."""


@dataclass(frozen=True)
class Hazard:
    """What one of the base's safety topics reports now."""

    stamp: float
    source: str
    """The topic: bumper, cliff, wheeldrop, hazard_detection, kidnap_status or scan."""
    cause: str = ""
    """In words, such as "bump on the left". Empty means that this source is clear."""
    echoes: tuple[Echo, ...] = field(default=(), compare=False)
    """What the source sees nearby. Only `avoid` heeds it."""
    bearing: float | None = field(default=None, compare=False)
    """Of a bump, where the base tells more than the words do."""

    @property
    def is_bump(self) -> bool:
        """Whether it is a bump and nothing worse."""
        return self.cause.startswith("bump") and not any(words in self.cause for words in ("cliff", "wheel"))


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
class View:
    """What the camera can see, as vision knows it from the calibration, the mount and the frames so far."""

    height: float = CAMERA_HEIGHT
    yaw: float = 0.0
    """Where it looks, from the robot's heading."""
    elevation: float = 0.0
    """How far it looks up."""
    half_width: float = sight.HALF_VIEW
    half_height: float = math.atan2(sight.HALF_HEIGHT, sight.FOCAL_LENGTH)
    focal_length: float = sight.FOCAL_LENGTH
    period: float = 0.1
    """Seconds between frames."""
    turn_limit: float = math.inf
    """The fastest turn in which it is known to read tags, rad/s. Zero while a turning camera's frames are of no use."""
    yaw_sigma: float = 0.0
    """Of `yaw`, if the camera may have been knocked. Only tags that are seen before and after a drive lessen it."""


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
    cause: Cause = Cause.NONE
    """Of `problem`, or else of `suspicion`."""
    suspicion: str = ""
    """What seems wrong with an input, short of a reason to stop."""
    delay: float = 0.0
    """Seconds since the newest frame in this fix was taken. `blind_for` counts back from then."""
    blind_distance: float = 0.0
    """Metres driven since a tag was last used."""
    corroborated: bool = True
    """False while the position rests on too few tags to show whether one of them has been moved."""
    dispute: float = 0.0
    """Metres to a second position, where some tags or the wheels put the robot, until more tags settle it."""
    glimpse: bool = False
    """A tag is in view that vision cannot use yet: keep looking that way."""
    wants_turn: bool = False
    """A turn on the spot would show whether `problem` is real."""
    dead_band: float = 0.0
    """The greatest wheel speed that the base has been seen to ignore, m/s."""
    view: View = View()

    @property
    def sighted(self) -> float:
        """When the last tag that was used was seen."""
        return self.stamp - self.delay - self.blind_for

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
    cause: Cause = field(default=Cause.NONE, compare=False)
    """What kind of reason it is."""


STARTING = Status("starting")
"""A node's state before its first step."""
