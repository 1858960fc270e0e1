"""The controller's settings."""

from dataclasses import dataclass

from fitl_core.robot import MAX_WHEEL_SPEED
from fitl_core.settings import Settings, setting


@dataclass(frozen=True)
class ControllerSettings(Settings):
    max_speed: float = setting(0.25, "Top forward speed, m/s.", 0.02, 0.5, live=True)
    max_turn_rate: float = setting(1.0, "Top turning speed, rad/s.", 0.1, 4.0, live=True)
    max_wheel_speed: float = setting(MAX_WHEEL_SPEED, "Top speed of a wheel, m/s; 0.306 on a Create 3.", 0.05, 1.0)
    turn_gain: float = setting(2.5, "Turning speed for each radian between heading and u, 1/s.", 0.1, 10.0)
    barrier_rate: float = setting(1.2, "Speed allowed toward a cell's side for each metre left to it, 1/s.", 0.1, 5.0)
    search_turn_rate: float = setting(
        1.0, "Turning speed in a search, between the looks that the camera needs, rad/s.", 0.1, 2.0
    )
    sigmas: float = setting(3.0, "Standard deviations of position error that must fit in the clearance.", 1.0, 10.0)
    max_sigma: float = setting(0.6, "Position uncertainty above which it does not drive, m.", 0.01, 2.0)
    fix_timeout: float = setting(0.4, "Age of the last displacements at which it stops, s.", 0.1, 5.0)
    alpha: float = setting(0.1, "Forward gain of the paper's unicycle mapping, m/s; `paper` plans only.", 0.01, 0.5)
    beta: float = setting(0.5, "Turning gain of the paper's unicycle mapping, rad/s; `paper` plans only.", 0.05, 4.0)
    start_paused: bool = setting(False, "Wait for the resume service before the first move.")
    replay: bool = setting(False, "Let a backward jump of the clock clear a latched stop too. For bags, never robots.")
