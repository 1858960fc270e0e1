"""The picture of a layout for a whole home: where to hang the tags, and where a trip would fail."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from fitl_core.arrays import Array
from fitl_core.formats.areas_file import Areas
from fitl_core.formats.files import FilePath
from fitl_core.geometry.grid import GridMap
from fitl_core.tags import Layout
from fitl_planner.tags.home import HomePlacement
from fitl_tools.plots import GOAL, LABELLED_TAGS, TAG, draw_tags, draw_world, save_figure

SERVED, DOUBTFUL, FAILS, MARKED = "#d9ecf7", "#f2b950", "#c62828", "#7f7f7f"
BORDER = 0.2
"""Metres shown around the map, so that tags on its outer walls are drawn whole."""
PANEL_INCHES = (7.0, 16.0)
"""The longer side of each map, from a flat's to a warehouse's."""


def plot_home(world: GridMap, placement: HomePlacement, path: FilePath, keep_out: Areas | None = None) -> None:
    """Two maps with the tags: one coloured by the chance that a start fails, and one by that of a goal."""
    world = world.cropped()
    width, height = abs(world.rotation) @ world.free.shape[::-1] * world.resolution
    scale = float(np.clip(0.5 * max(width, height), *PANEL_INCHES)) / max(width, height)
    rows, columns = (2, 1) if width > 1.3 * height else (1, 2)
    size = max(columns * (width * scale + 0.7), 9.0), rows * (height * scale + 0.8) + 1.0
    figure = Figure(size, layout="constrained")
    titles = "Where a start would fail", "Where a goal would fail"
    for ax, title, risk in zip(figure.subplots(rows, columns), titles, (placement.start_risk, placement.goal_risk)):
        draw_world(ax, world)
        for limits, set_limits in ((ax.get_xlim(), ax.set_xlim), (ax.get_ylim(), ax.set_ylim)):
            set_limits(limits[0] - BORDER, limits[1] + BORDER)
        _draw_risk(ax, world, placement, risk)
        if keep_out:
            _draw_marked(ax, keep_out)
        _draw_layout(ax, placement)
        ax.set_title(title, loc="left")
    figure.suptitle(f"Tags to hang: {len(placement.new)}, flat on the wall and facing as marked", weight="bold")
    figure.supxlabel(" ", fontsize=26)  # Keeps a strip free for the legend.
    figure.legend(handles=_keys(placement, bool(keep_out)), loc="lower center", ncol=int(size[0] / 1.6), frameon=False)
    save_figure(figure, path)


def _draw_risk(ax: Axes, world: GridMap, placement: HomePlacement, risk: Array) -> None:
    trips, (fails, doubtful) = placement.trips, placement.grades(risk)
    shown = np.flatnonzero(trips.starts[: len(trips.points) - len(placement.places)] > 0)
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * trips.spacing / 2
    middles = (np.floor(world.to_grid(trips.points[shown]) / trips.spacing) + 0.5) * trips.spacing
    colours = np.select([fails, doubtful], [FAILS, DOUBTFUL], SERVED)[shown].tolist()
    patches = list(world.to_world(middles[:, None] + square))
    ax.add_collection(PolyCollection(patches, facecolors=colours, linewidths=0, antialiased=False, zorder=0.5))


def _draw_marked(ax: Axes, marked: Areas) -> None:
    x, y = np.meshgrid(np.linspace(*ax.get_xlim(), 400), np.linspace(*ax.get_ylim(), 400))
    ax.contourf(x, y, marked(np.stack([x, y], axis=-1)), [0.5, 1.5], colors=MARKED, alpha=0.35, zorder=1)


def _draw_layout(ax: Axes, placement: HomePlacement) -> None:
    tags = placement.layout.tags
    for first in range(0, len(tags), LABELLED_TAGS):  # However many there are, each needs its id to be hung.
        draw_tags(ax, Layout(tags[first : first + LABELLED_TAGS]))
    for label in ax.texts:  # An id must stay legible on every colour.
        label.set(fontsize=9, path_effects=[withStroke(linewidth=2.5, foreground="white")])
    if kept := placement.kept:
        ax.plot(*Layout(kept).positions.T, "o", color=TAG, fillstyle="none", markersize=10, zorder=5)
    for tag in (step.tag for step in placement.further):
        ax.plot(tag.x, tag.y, marker=(3, 0, math.degrees(tag.yaw) - 90), color=TAG, markerfacecolor="white", zorder=5)
    for name, place in placement.places.items():
        ax.plot(place.x, place.y, "*", color=GOAL, markersize=13, markeredgecolor="white", zorder=6)
        ax.annotate(name.replace("$", r"\$"), (place.x, place.y), (6, 6), textcoords="offset points", zorder=6)


def _keys(placement: HomePlacement, marked: bool) -> list[Patch | Line2D]:
    """The legend of what the picture holds."""
    shades = {"works": SERVED, "may fail": DOUBTFUL, "likely fails": FAILS} | ({"no tags": MARKED} if marked else {})
    keys: list[Patch | Line2D] = [Patch(color=colour, label=label) for label, colour in shades.items()]
    for present, label, marker, edge, face in (
        (True, "tag", "s", TAG, TAG),
        (placement.kept, "hangs already", "o", TAG, "white"),
        (placement.further, "a further tag", "^", TAG, "white"),
        (placement.places, "named place", "*", GOAL, GOAL),
    ):
        if present:
            keys.append(Line2D([], [], color=edge, marker=marker, markerfacecolor=face, linestyle="", label=label))
    return keys
