"""Keeps released import paths working: an old path gives the very module that now lives elsewhere."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "fitl_core.convex": "fitl_core.geometry.convex",
    "fitl_core.grid": "fitl_core.geometry.grid",
    "fitl_core.planar": "fitl_core.geometry.planar",
    "fitl_core.sight": "fitl_core.geometry.sight",
    "fitl_core.camera_file": "fitl_core.formats.camera_file",
    "fitl_core.fields": "fitl_core.formats.fields",
    "fitl_core.files": "fitl_core.formats.files",
    "fitl_core.foreign_layouts": "fitl_core.formats.foreign_layouts",
    "fitl_core.layout_file": "fitl_core.formats.layout_file",
    "fitl_core.map_file": "fitl_core.formats.map_file",
    "fitl_core.pixels": "fitl_core.formats.pixels",
    "fitl_core.plan_file": "fitl_core.formats.plan_file",
    "fitl_core.shapes_file": "fitl_core.formats.shapes_file",
    "fitl_core.starts_file": "fitl_core.formats.starts_file",
    "fitl_core.table": "fitl_core.formats.table",
    "fitl_core.text": "fitl_core.formats.text",
    "fitl_core.frames": "fitl_core.ros.frames",
    "fitl_core.memory": "fitl_core.ros.memory",
    "fitl_planner.rrt_star": "fitl_planner.tree.rrt_star",
    "fitl_planner.sampled_world": "fitl_planner.tree.sampled_world",
    "fitl_planner.samples": "fitl_planner.tree.samples",
    "fitl_planner.simplify": "fitl_planner.tree.simplify",
    "fitl_planner.tree": "fitl_planner.tree.tree",
    "fitl_planner.cells": "fitl_planner.cells.cells",
    "fitl_planner.cover": "fitl_planner.cells.cover",
    "fitl_planner.gains": "fitl_planner.cells.gains",
    "fitl_planner.robust_lp": "fitl_planner.cells.robust_lp",
    "fitl_planner.walls": "fitl_planner.cells.walls",
    "fitl_planner.landmarks": "fitl_planner.tags.landmarks",
    "fitl_planner.placement": "fitl_planner.tags.placement",
    "fitl_planner.wall_spots": "fitl_planner.tags.wall_spots",
    "fitl_vision.belief": "fitl_vision.fusion.belief",
    "fitl_vision.mixture": "fitl_vision.fusion.mixture",
    "fitl_vision.tracker": "fitl_vision.fusion.tracker",
    "fitl_vision.size_check": "fitl_vision.checks.size",
    "fitl_controller.search": "fitl_controller.looking.search",
    "fitl_controller.interlock": "fitl_controller.supervisor.interlock",
    "fitl_controller.watchdog": "fitl_controller.supervisor.watchdog",
}
"""Each released path, and where its module is now."""


class _Redirect:
    """An import hook. Python asks it last, so only about paths that no file answers to."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Redirect())


def names_of_moved(package: str) -> Callable[[str], Any]:
    """The `__getattr__` for a folder that has taken a released module's name. It gives that module's names."""

    def find(name: str) -> Any:
        if (name.startswith("__") and name != "__all__") or f"{package}.{name}" in MOVED.values():
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(MOVED[package])
        return [key for key in vars(module) if key[0] != "_"] if name == "__all__" else getattr(module, name)

    return find
