"""The picture from which an owner checks a new map and reads off places."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from fitl_core.formats.files import FilePath
from fitl_tools.mapping.mapping import HomeMap
from fitl_tools.plots import FLOW, GOAL, TAG, TREE, draw_tags, save_figure

FLOORS = {"measured": "white", "assumed": "#fbe9b0", "unknown": "#d4d4d4", "obstacle": "#333333"}
TO_DO = "#d01c1c"
INCHES = 10.0
"""The longer side of the map in the picture."""
FINE_GRID = 25.0
"""A map of up to so many metres has a grid line every metre, and a larger one every five."""


def plot_map(home: HomeMap, path: FilePath) -> None:
    """Floor by its evidence, the track, tags, places, and the numbers of the advice, over a grid in metres."""
    world = home.floor.world
    width, height = np.array(world.free.shape[::-1]) * world.resolution
    scale = INCHES / max(width, height)
    figure = Figure((max(width * scale, 8) + 0.8, height * scale + 1.5), layout="constrained")
    ax, (left, bottom, _) = figure.add_subplot(), world.origin
    shades = np.select([home.floor.assumed, world.free, np.asarray(world.unknown)], [1, 0, 2], 3)
    extent = left, left + width, bottom, bottom + height
    colours = ListedColormap(list(FLOORS.values()))
    ax.imshow(shades, colours, vmin=0, vmax=3, origin="lower", extent=extent, interpolation="nearest")
    for paths, style in ((home.evidence.paths, {"color": TREE}), (home.evidence.doubtful, {"color": FLOW, "ls": ":"})):
        for points in paths:
            ax.plot(points.real, points.imag, linewidth=0.8, **style)  # type: ignore[arg-type]
    draw_tags(ax, home.layout)
    _draw_places(ax, home)
    for number, advice in enumerate(home.advice, 1):
        if advice.place is not None:
            ring = {"boxstyle": "circle", "facecolor": "white", "edgecolor": TO_DO}
            at = advice.place.real, advice.place.imag
            arrow = {"arrowstyle": "-", "color": TO_DO}
            ax.annotate(
                str(number),
                at,
                (-16, -18),
                textcoords="offset points",
                color=TO_DO,
                bbox=ring,
                arrowprops=arrow,
                zorder=8,
            )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MultipleLocator(1 if max(width, height) <= FINE_GRID else 5))
    ax.grid(color="black", alpha=0.15, linewidth=0.5)
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    marks = [
        Line2D([], [], color=TREE, label="driven"),
        Line2D([], [], color=FLOW, linestyle=":", label="driven, place uncertain"),
        Line2D([], [], color=TAG, marker="s", linestyle="", label="tag"),
        Line2D([], [], color=GOAL, marker="o", linestyle="", label="stop or named place"),
        Line2D([], [], color=TO_DO, marker="o", markerfacecolor="white", linestyle="", label="to do"),
    ]
    floors = [Patch(facecolor=colour, edgecolor="grey", label=name) for name, colour in FLOORS.items()]
    ax.legend(handles=floors + marks, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    save_figure(figure, path)


def _draw_places(ax: Axes, home: HomeMap) -> None:
    """Named places, and the stops that have no name yet."""
    for name, place in (home.unnamed_stops | dict(home.places)).items():
        ax.plot(place.x, place.y, "o", color=GOAL, markeredgecolor="white", markersize=8, zorder=6)
        card = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
        text = name.replace("$", r"\$")
        ax.annotate(text, (place.x, place.y), (6, 6), textcoords="offset points", color=GOAL, bbox=card, zorder=7)
