"""The report's pictures. They hold numbers only: no text from a bag reaches matplotlib."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fitl_core.arrays import Array
from fitl_tools.evaluation.measures import Measures, stretches
from fitl_tools.plots import draw_plan, draw_tags, draw_world
from fitl_tools.run_plots import draw_remembered

OURS, THEIRS, ALERT = "#d95f02", "#24466b", "#b3261e"
UNDERLAY = {"color": "#9fb4c9", "linewidth": 4.5}
"""What was recorded is drawn broad and pale, so that a recomputed line on top of it leaves both visible."""
STATE_COLOURS = {
    "driving": "#8fbf9f",
    "searching": "#f0cf72",
    "arrived": "#2f7d4f",
    "waiting": "#c4c8cc",
    "paused": "#8fa8d6",
    "stopped": ALERT,
}
WIDTH, DPI = 9.6, 170
MAX_POINTS = 4000
MAX_MARKS = 30


def png(figure: Figure) -> bytes:
    output = io.BytesIO()
    figure.savefig(output, format="png", dpi=DPI, metadata={"Software": None})
    return output.getvalue()


def path_chart(measures: Measures, stops: list[dict[str, Any]]) -> Figure:
    plan = measures.trace.plan
    figure = Figure((WIDTH, 7.0), constrained_layout=True)
    ax = figure.subplots()
    if world := measures.trace.floor or plan.world:
        draw_world(ax, world)
    draw_plan(ax, plan)
    draw_tags(ax, plan.layout)
    lines = draw_remembered(ax, [disc for _, *disc in measures.trace.obstacles])
    if len(measures.truth):
        lines += ax.plot(*_broken(measures.truth), color="#ffd27f", linewidth=5, label="ground truth", zorder=8)
    lines += ax.plot(*_broken(measures.estimate), color=OURS, linewidth=1.4, label="estimate", zorder=9)
    if len(measures.path):
        lines += ax.plot(*measures.path[0, 2:4], "o", color="white", mec="black", label="start", zorder=10)
    marked = [(number, stop["at"]) for number, stop in enumerate(stops, 1) if stop["state"] == "stopped" and stop["at"]]
    box = {"boxstyle": "round,pad=0.2", "color": ALERT}
    for number, at in marked[:MAX_MARKS]:
        ax.annotate(str(number), at, (8, 8), textcoords="offset points", color="white", bbox=box, size=8, zorder=11)
    if marked:
        lines += ax.plot(*np.array([at for _, at in marked]).T, "x", color=ALERT, label="stop", zorder=11)
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    _legend(ax, lines)
    return figure


def cells_chart(measures: Measures) -> Figure:
    trace = measures.trace
    figure, (states, ax) = _over_time(measures, 3.0, (1, 7))
    spans, keys = trace.states.spans(trace.duration), []
    for state, colour in STATE_COLOURS.items():
        if bars := [(start, end - start) for start, end, status in spans if status.state == state]:
            states.broken_barh(bars, (0, 1), color=colour, linewidth=0.5)
            keys.append(Patch(color=colour, label=state))
    states.set(yticks=[0.5], yticklabels=["state"], ylim=(0, 1))
    states.grid(False)
    _legend(states, keys)
    t, cells, to_go = trace.steps["t", "cell", "to_go"].T
    ax.plot(t, to_go, color=OURS, drawstyle="steps-post")
    entries = np.flatnonzero(np.isfinite(cells) & (np.diff(cells, prepend=-1) != 0))
    for k in entries if len(entries) <= MAX_MARKS else ():
        ax.annotate(f"{cells[k]:.0f}", (t[k], to_go[k]), (2, 3), textcoords="offset points", size=8)
    ax.set(ylabel="route left (m)", ylim=(0, 1.15 * np.nan_to_num(to_go).max(initial=0.1)))
    return figure


def tags_chart(measures: Measures) -> Figure:
    sightings, known = measures.trace.sightings, measures.trace.plan.layout.by_id
    ids, rows = np.unique(sightings["id"].astype(int), return_inverse=True)
    figure, (ax,) = _over_time(measures, min(1.2 + 0.16 * len(ids), 6.0), (1,))
    strange = ~np.isin(ids, list(known))[rows]
    for chosen, colour in ((~strange, THEIRS), (strange, ALERT)):
        ax.plot(sightings["t"][chosen], rows[chosen], "|", color=colour, markersize=6)
    labelled = np.arange(0, len(ids), len(ids) // 32 + 1)
    ax.set(yticks=labelled, yticklabels=ids[labelled], ylabel="tag id", ylim=(-0.7, len(ids) - 0.3))
    return figure


def commands_chart(measures: Measures) -> Figure:
    trace = measures.trace
    figure, axes = _over_time(measures, 4.0, (1, 1))
    for ax, name, label in zip(axes, ("linear", "angular"), ("forward (m/s)", "turn (rad/s)")):
        if len(trace.commands):
            _line(ax, trace.commands["t"], trace.commands[name], label="recorded", **UNDERLAY)
        _line(ax, trace.steps["t"], trace.steps[name], color=OURS, linewidth=1.1, label="recomputed")
        ax.set_ylabel(label)
    _legend(axes[0], list(axes[0].lines))
    return figure


def clearance_chart(measures: Measures) -> Figure:
    figure, (ax,) = _over_time(measures, 2.4, (1,))
    if len(truth := measures.truth):
        _line(ax, truth[:, 0], measures.clearance(truth), label="ground truth", **UNDERLAY)
    _line(ax, measures.estimate[:, 0], measures.clearance(measures.estimate), color=OURS, label="estimate")
    _legend(ax, list(ax.lines))
    ax.axhline(0, color=ALERT, linewidth=0.8)
    ax.set_ylabel("clearance (m)")
    return figure


def error_chart(measures: Measures) -> Figure:
    steps, errors = measures.trace.steps, measures.errors
    figure, axes = _over_time(measures, 3.8 if len(errors) else 2.4, (3, 2) if len(errors) else (1,))
    _line(axes[0], steps["t"], 2 * steps["sigma"], color=OURS, label="twice vision's own standard deviation")
    if len(errors):
        _line(axes[0], errors[:, 0], errors[:, 1], color=THEIRS, label="error")
        _line(axes[1], errors[:, 0], np.degrees(errors[:, 2]), color=THEIRS)
        axes[1].set(ylabel="heading (°)", ylim=(0, None))
    axes[0].set(ylabel="position (m)", ylim=(0, None))
    _legend(axes[0], list(axes[0].lines))
    return figure


def _broken(poses: Array) -> Array:
    """x and y of a path, with a gap at each leap."""
    return np.concatenate([np.r_[stretch, [[np.nan, np.nan]]] for stretch in stretches(poses)]).T


def _over_time(measures: Measures, height: float, shares: tuple[int, ...]) -> tuple[Figure, list[Axes]]:
    """Fixed margins, so that the time axes of all charts line up on the page."""
    figure = Figure((WIDTH, height))
    margins = {"left": 0.08, "right": 0.985, "bottom": 0.5 / height, "top": 1 - 0.35 / height, "hspace": 0.12}
    axes = figure.subplots(len(shares), sharex=True, squeeze=False, gridspec_kw={"height_ratios": shares, **margins})
    for ax in axes[:, 0]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e8ea")
        ax.set_axisbelow(True)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes[-1, 0].set(xlabel="time (s)", xlim=(0, max(measures.trace.duration, 1.0)))
    return figure, list(axes[:, 0])


def _line(ax: Axes, t: Array, values: Array, **style: Any) -> None:
    """A long series is drawn by the least and greatest value of each stretch, which keeps its spikes."""
    values = np.where(abs(values) < 1e6, values, np.nan)
    if len(t) > MAX_POINTS:
        starts = np.arange(0, len(t), 2 * len(t) // MAX_POINTS)
        t, values = (
            t[starts].repeat(2),
            np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)].ravel(),
        )
    ax.plot(t, values, **style)


def _legend(ax: Axes, keys: list[Any]) -> None:
    if keys:
        ax.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncol=len(keys), frameon=False, borderpad=0)
