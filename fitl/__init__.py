"""Tag navigation with a proof: all that a Python program needs, with no ROS.

Each name is loaded when it is first used, so a program that only drives never pays for the planner's libraries.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fitl_core import __version__ as __version__

if TYPE_CHECKING:
    from fitl.robot import Robot as Robot
    from fitl_core.battery import Charge as Charge
    from fitl_core.camera import Camera as Camera
    from fitl_core.camera import Mount as Mount
    from fitl_core.errors import FitlError as FitlError
    from fitl_core.errors import InputError as InputError
    from fitl_core.formats.camera_file import load_camera as load_camera
    from fitl_core.formats.layout_file import load_layout as load_layout
    from fitl_core.formats.map_file import load_map as load_map
    from fitl_core.formats.places_file import load_places as load_places
    from fitl_core.formats.plan_file import load_plan as load_plan
    from fitl_core.formats.plan_file import save_plan as save_plan
    from fitl_core.plan import Plan as Plan
    from fitl_core.signals import Command as Command
    from fitl_core.signals import Detection as Detection
    from fitl_core.signals import Frame as Frame
    from fitl_core.signals import Hazard as Hazard
    from fitl_core.signals import Image as Image
    from fitl_core.signals import Odometry as Odometry
    from fitl_core.signals import Status as Status
    from fitl_planner.planner import Planner as Planner
    from fitl_planner.verify import verify as verify
    from fitl_sim.closed_loop import drive as drive

_NAMES = {
    "fitl.robot": ("Robot",),
    "fitl_core.battery": ("Charge",),
    "fitl_core.camera": ("Camera", "Mount"),
    "fitl_core.errors": ("FitlError", "InputError"),
    "fitl_core.formats.camera_file": ("load_camera",),
    "fitl_core.formats.layout_file": ("load_layout",),
    "fitl_core.formats.map_file": ("load_map",),
    "fitl_core.formats.places_file": ("load_places",),
    "fitl_core.formats.plan_file": ("load_plan", "save_plan"),
    "fitl_core.plan": ("Plan",),
    "fitl_core.signals": ("Command", "Detection", "Frame", "Hazard", "Image", "Odometry", "Status"),
    "fitl_planner.planner": ("Planner",),
    "fitl_planner.verify": ("verify",),
    "fitl_sim.closed_loop": ("drive",),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fitl' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
