"""The simulator's settings. The defaults are a Create 2 with a sharp, well calibrated camera."""

from dataclasses import dataclass

from fitl_core.geometry import sight
from fitl_core.settings import Settings, setting

PRESETS = ("none", "hobbyist", "exposure", "mount", "calibration", "hung_tags", "carpet", "stamps", "dead_band")
"""`hobbyist` has all the flaws that follow it here, and each of those has one alone."""


@dataclass(frozen=True)
class SimSettings(Settings):
    """The robot is told nothing of the flaws from `preset` on. An error is the truth minus what it is told."""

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
    preset: str = setting("none", "Flaws drawn for each run. A flaw's own setting overrides it.", choices=PRESETS)
    exposure: float = setting(0.0, "How long the shutter is open, s. Motion then blurs the image.", 0.0, 0.2)
    rolling_shutter: float = setting(0.0, "From exposing the top row to exposing the bottom row, s.", 0.0, 0.1)
    stamp_error: float = setting(0.0, "Frames are stamped this long after they were taken, s; or before.", -5.0, 5.0)
    mount_x_error: float = setting(0.0, "The camera sits this much further ahead, m.", -0.1, 0.1)
    mount_y_error: float = setting(0.0, "The camera sits this much further left, m.", -0.1, 0.1)
    mount_z_error: float = setting(0.0, "The camera sits this much higher, m.", -0.1, 0.1)
    mount_roll_degrees: float = setting(0.0, "The camera leans this far to its right.", -180.0, 180.0)
    mount_pitch_degrees: float = setting(0.0, "The camera looks this much further down.", -45.0, 45.0)
    mount_yaw_degrees: float = setting(0.0, "The camera looks this much further left.", -180.0, 180.0)
    focal_error: float = setting(0.0, "The focal length is longer than the calibration's by this share.", -0.7, 2.0)
    centre_x_error: float = setting(0.0, "The principal point lies this much further right, pixels.", -200.0, 200.0)
    centre_y_error: float = setting(0.0, "The principal point lies this much lower, pixels.", -200.0, 200.0)
    k1: float = setting(0.0, "Radial distortion that the calibration leaves out.", -0.3, 0.3)
    hang_error: float = setting(0.0, "Each tag hangs this far from its place in the layout, m (rms).", 0.0, 0.2)
    hang_error_degrees: float = setting(0.0, "Each tag is turned by this angle (rms).", 0.0, 20.0)
    print_scale: float = setting(1.0, "The tags' printed size over the layout's.", 0.25, 4.0)
    turn_slip: float = setting(0.0, "The wheels roll this share more than the body turns, as on carpet.", -0.5, 1.0)
    nap_drift: float = setting(0.0, "A carpet carries the robot one way by this share of the wheels' travel.", 0.0, 0.2)
    dead_band: float = setting(0.0, "A wheel ignores a command below this speed, m/s.", 0.0, 0.2)
    rocking_degrees: float = setting(0.0, "The body pitches to and fro by this angle while it moves.", 0.0, 10.0)
