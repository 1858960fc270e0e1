"""Pictures of simulated runs and of proposed tags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon

from fitl_core.formats.files import FilePath
from fitl_core.geometry.grid import GridMap
from fitl_core.geometry.planar import rotation
from fitl_core.plan import Plan
from fitl_planner.tags.placement import Placement
from fitl_sim.clutter import Box
from fitl_sim.run import Run
from fitl_sim.trial import Trial
from fitl_tools.plots import GOAL, draw_tags, draw_world, save_figure

ARRIVED, STOPPED, COLLIDED = "#1f77b4", "#e69f00", "#d62728"
BOX, DARK_BOX = "#c9a36a", "#6b5340"


def map_figure(world: GridMap) -> tuple[Figure, Axes]:
    """A figure with the map drawn, larger for a larger floor so that its labels stay apart."""
    side = min(max(0.5 * max(world.free.shape) * world.resolution, 8.0), 30.0)
    figure = Figure(figsize=(side, side), constrained_layout=True)
    ax = figure.subplots()
    draw_world(ax, world)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    scale = side / max(right - left, top - bottom)
    figure.set_size_inches(max(scale * (right - left), 6.0) + 0.5, scale * (top - bottom) + 1.2)
    return figure, ax


def legend_below(figure: Figure, handles: Sequence[Artist]) -> None:
    figure.supxlabel(" ", fontsize=18)  # Keeps a strip free; matplotlib before 3.7 makes no room for a legend.
    figure.legend(handles=handles, loc="lower center", ncol=len(handles), frameon=False)


def draw_runs(ax: Axes, runs: Sequence[Run]) -> None:
    """Each path from a dot at its start. One that did not arrive ends in a cross."""
    for run in runs:
        colour = COLLIDED if run.collided else ARRIVED if run.arrived else STOPPED
        ax.plot(*run.path[:, 1:3].T, color=colour, linewidth=2.0 if len(runs) < 10 else 0.8, zorder=4)
        ax.plot(*run.path[0, 1:3], "o", color=colour, markersize=7 if len(runs) < 10 else 3, zorder=4)
        if colour != ARRIVED:
            ax.plot(*run.path[-1, 1:3], "x", color=colour, markersize=8, markeredgewidth=2, zorder=6)


def draw_remembered(ax: Axes, discs: Sequence[Sequence[float]]) -> list[Artist]:
    """The discs that stand for obstacles. Gives the key for a legend, if there are any."""
    style: dict[str, Any] = {"fill": False, "color": COLLIDED, "linestyle": "--", "label": "remembered", "zorder": 6}
    circles: list[Artist] = [ax.add_patch(Circle((x, y), radius, **style)) for x, y, radius in discs]
    return circles[:1]


def draw_boxes(ax: Axes, boxes: Sequence[Box]) -> list[Artist]:
    """Gives the keys for a legend."""
    keys: dict[str, Artist] = {}
    for box in boxes:
        name, colour = ("box", BOX) if box.reflectance else ("dark box", DARK_BOX)
        corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * (box.length / 2, box.width / 2)
        outline = Polygon(corners @ rotation(box.yaw).T + (box.x, box.y), color=colour, label=name, zorder=2)
        keys[name] = ax.add_patch(outline)
    return list(keys.values())


def draw_encounters(ax: Axes, runs: Sequence[Run]) -> list[Artist]:
    """What each run remembered at its end, and where it touched something. Gives the keys for a legend."""
    keys = draw_remembered(ax, [disc for run in runs for disc in run.obstacles])
    if contacts := [contact for run in runs if not run.collided for contact in run.contacts]:
        keys += ax.plot(*np.array(contacts).T, "o", color="#ffd21f", mec="black", ms=5, label="contact", zorder=7)
    return keys


def plot_runs(trial: Trial, runs: Sequence[Run], path: FilePath) -> None:
    """The picture of `fitl simulate --plot`: the true world, the paths, and what the robot remembered."""
    figure, ax = map_figure(trial.world)
    draw_tags(ax, trial.layout)
    draw_runs(ax, runs)
    ax.plot(*trial.plan.goal, "*", color=GOAL, markersize=16, zorder=3)
    keys = {"arrived": ARRIVED, "stopped": STOPPED, "collided": COLLIDED}
    handles = [Line2D([], [], color=colour, label=name) for name, colour in keys.items()]
    legend_below(figure, [*handles, *draw_boxes(ax, trial.boxes), *draw_encounters(ax, runs)])
    count, each = (f"{len(runs)} runs", "each ") if len(runs) != 1 else ("A run", "")
    ax.set_title(f"{count} of the {trial.robot} robot, {each}from a dot toward the star")
    save_figure(figure, path)


def plot_placement(routes: Plan, placement: Placement, path: FilePath) -> None:
    assert routes.world is not None
    figure, ax = map_figure(routes.world)
    edges = [routes.nodes[[cell.node, cell.parent]] for cell in routes.cells]
    ax.add_collection(LineCollection(edges, colors="#c6dbef", linewidths=0.6, label="routes"))
    weak, blind = (placement.served > 0) & (placement.served < 1), placement.served == 0
    ax.scatter(placement.starts[weak, 0], placement.starts[weak, 1], s=14, color=STOPPED, label="a weak fix")
    ax.scatter(placement.starts[blind, 0], placement.starts[blind, 1], s=14, color=COLLIDED, label="no tag in sight")
    ax.plot(*routes.goal, "*", color="#2ca02c", markersize=16, label="goal")
    draw_tags(ax, placement.layout)
    ax.set_title(f"Where to hang {len(placement.layout.tags)} tags: flat on the wall, facing as marked")
    legend_below(figure, ax.get_legend_handles_labels()[0])
    save_figure(figure, path)
