"""The simulator's settings. The defaults are a Create 2 with a cheap camera."""

from dataclasses import dataclass

from fitl_core.geometry import sight
from fitl_core.settings import Settings, setting


@dataclass(frozen=True)
class SimSettings(Settings):
    image_width: int = setting(640, "Image width, pixels.", 64, 4096)
    image_height: int = setting(480, "Image height, pixels.", 48, 4096)
    field_of_view_degrees: float = setting(62.0, "Horizontal field of view.", 10.0, 150.0)
    frame_rate: float = setting(10.0, "Frames a second.", 1.0, 60.0)
    corner_noise: float = setting(0.3, "Standard deviation of each corner coordinate, pixels.", 0.0, 10.0)
    delay: float = setting(0.1, "From taking a frame to delivering it, s.", 0.0, 10.0)
    frame_loss: float = setting(0.05, "Share of frames that never arrive.", 0.0, 1.0)
    min_edge: float = setting(sight.MIN_EDGE, "Shortest edge of a detected tag, pixels.", 1.0, 200.0)
    max_slant_degrees: float = setting(70.0, "Greatest angle between a tag's normal and the line of sight.", 1.0, 89.0)
    images: bool = setting(False, "Give rendered images instead of detections.")
    odometry_rate: float = setting(10.0, "Odometry and bumper messages a second; 0 gives no odometry.", 0.0, 100.0)
    distance_error: float = setting(0.02, "Greatest scale error of odometry's distance; drawn for each run.", 0.0, 0.5)
    turn_error: float = setting(0.05, "Greatest scale error of odometry's turns; drawn for each run.", 0.0, 0.5)
    acceleration: float = setting(0.5, "Greatest acceleration of each wheel, m/s².", 0.05, 10.0)
    latch: float = setting(0.2, "The base stops this long after its last command, s.", 0.05, 10.0)
