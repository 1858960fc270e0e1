"""The two pictures of `fitl deform`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fitl_core.formats.files import FilePath
from fitl_core.plan import Plan
from fitl_sim.changes import Room
from fitl_sim.run import Run
from fitl_tools.changes.sweep import UNITS, Score
from fitl_tools.plots import draw_plan, draw_tags, draw_world, save_figure
from fitl_tools.run_plots import draw_runs, legend_below

STYLES = {
    "create2": ("fitl, Create 2 with a camera", "#1f77b4", "o", 5),
    "point": ("fitl, point robot, nearest tag", "#2ca02c", "s", 8),
    "baseline": ("global pose and path, point robot", "#d62728", "^", 6),
}


def plot_side_by_side(plan: Plan, panels: Sequence[tuple[str, Room, Sequence[Run]]], path: FilePath) -> None:
    """The room as planned, with its cells, and beside it the changed one, to the same scale."""
    figure = Figure(figsize=(12, 5.6), constrained_layout=True)
    axes = figure.subplots(1, len(panels), sharex=True, sharey=True)
    limits = []
    for k, (ax, (title, room, runs)) in enumerate(zip(axes, panels)):
        draw_world(ax, room.world)
        limits.append((*ax.get_xlim(), *ax.get_ylim()))
        if k == 0:
            draw_plan(ax, plan)
        draw_tags(ax, room.layout)
        draw_runs(ax, runs)
        ax.plot(*room.point(plan.goal), "*", color="#2ca02c", markeredgecolor="white", markersize=20, zorder=7)
        ax.set_title(title)
    low, high = np.min(limits, axis=0), np.max(limits, axis=0)
    axes[0].set(xlim=(low[0], high[1]), ylim=(low[2], high[3]))
    save_figure(figure, path)


def plot_sweep(scores: Sequence[Score], path: FilePath) -> None:
    """Arrivals above and collisions below, against the size of the change, in a column for each kind."""
    kinds = list(dict.fromkeys(score.kind for score in scores))
    figure = Figure(figsize=(2.6 * len(kinds), 5.2), constrained_layout=True)
    axes = figure.subplots(2, len(kinds), sharex="col", sharey=True, squeeze=False)
    for kind, column in zip(kinds, axes.T):
        for robot, (label, colour, marker, size) in sorted(STYLES.items(), key=lambda item: -item[1][3]):
            line = [score for score in scores if (score.kind, score.robot) == (kind, robot) and score.runs]
            for ax, outcome in zip(column, ("arrived", "collided")):
                shares = [100 * getattr(score, outcome) / score.runs for score in line]
                ax.plot(
                    [score.size for score in line], shares, marker=marker, markersize=size, color=colour, label=label
                )
                ax.grid(alpha=0.3)
        column[0].set_title("one obstacle moved" if kind == "obstacle" else kind)
        column[1].set_xlabel(UNITS[kind])
    axes[0, 0].set(ylabel="arrived (%)", ylim=(-5, 105))
    axes[1, 0].set_ylabel("collided (%)")
    legend_below(figure, axes[0, 0].get_legend_handles_labels()[0])
    save_figure(figure, path)
