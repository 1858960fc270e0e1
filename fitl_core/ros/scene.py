"""The files that the nodes start from."""

from dataclasses import dataclass
from pathlib import Path

from fitl_core import lab
from fitl_core.errors import InputError
from fitl_core.formats.layout_file import load_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.places_file import load_places
from fitl_core.formats.plan_file import load_plan
from fitl_core.geometry.grid import GridMap
from fitl_core.places import Place
from fitl_core.plan import Plan
from fitl_core.ros.parameters import SOURCE
from fitl_core.settings import Settings, setting
from fitl_core.tags import Layout


@dataclass(frozen=True)
class Scene(Settings):
    plan: str = setting("", "A saved plan. It brings a map and tags, which the next two replace if given.")
    map: str = setting("", "A map's YAML. Without a plan, `lab` is the bundled lab with its tags, goal and start.")
    tags: str = setting("", "A tag layout.")
    allow_unknown: bool = setting(False, "Take the map's unknown pixels as free.")

    @property
    def is_lab(self) -> bool:
        return self.map == "lab" and not self.plan

    def load(self) -> tuple[Plan | None, GridMap | None, Layout]:
        """The map is None only for a saved plan that holds none."""
        plan = load_plan(Path(self.plan).expanduser()) if self.plan else None
        world = plan.world if plan else None
        if self.is_lab:
            world = load_map(lab.WORLD)
        elif self.map not in ("", "lab"):
            world = load_map(Path(self.map).expanduser(), self.allow_unknown)
        elif not plan:
            raise InputError(SOURCE, "is not set", "Set map and tags, or plan for a saved plan.", "map")
        if self.tags or self.is_lab:
            return plan, world, load_layout(Path(self.tags or lab.TAGS).expanduser(), world)
        if not plan:
            raise InputError(SOURCE, "is not set", "Give the tag layout; `fitl tags place` proposes one.", "tags")
        return plan, world, plan.layout


def named_places(parameter: str) -> dict[str, Place]:
    """Those of a file, or for `lab` those of the bundled lab. An empty parameter gives none."""
    return load_places(lab.PLACES if parameter == "lab" else parameter) if parameter else {}
