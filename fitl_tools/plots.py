"""Drawing maps, tags and plans. Figures are made without pyplot, so no display is needed."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from fitl_core.arrays import Array
from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath, write_atomic
from fitl_core.geometry.convex import Polygons, as_complex, as_pairs, unit
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.tags import Layout

CELL, TREE, FLOW, TAG, GOAL = "#5aa0d0", "#17507a", "#d9730d", "#8c1ab3", "#0a9a3c"
UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}, "jpg": None, "jpeg": None}
"""The kinds of picture, each with the metadata that would differ from run to run."""
LABELLED_TAGS = 60
ARROWS = 900


def draw_world(ax: Axes, world: GridMap) -> None:
    """Free floor white, obstacles dark and unknown space grey, in the map frame."""
    shades = np.where(world.free, np.uint8(0), np.uint8(2))
    if world.unknown is not None:
        shades[world.unknown] = 1
    width, height = np.array(world.free.shape[::-1]) * world.resolution
    place = Affine2D().rotate(world.origin[2]).translate(*world.origin[:2])
    colours = ListedColormap(["white", "#d4d4d4", "#333333"])
    image = ax.imshow(shades, colours, vmin=0, vmax=2, origin="lower", extent=(0, width, 0, height), zorder=0)
    image.set_transform(place + ax.transData)
    corners = world.to_world([(0, 0), (width, 0), (0, height), (width, height)])
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")


def draw_tags(ax: Axes, layout: Layout) -> None:
    """Each tag as a square with a stroke out of its face, and its id where there are few."""
    ax.plot(*layout.positions.T, "s", color=TAG, markersize=4 if len(layout.tags) <= LABELLED_TAGS else 2, zorder=5)
    strokes = np.stack([layout.positions, layout.positions + 0.2 * layout.normals], axis=1)
    ax.add_collection(LineCollection(list(strokes), colors=TAG, linewidths=1, zorder=5), autolim=False)
    if len(layout.tags) <= LABELLED_TAGS:
        for tag, (x, y), normal in zip(layout.tags, strokes[:, 1], layout.normals):
            style = {"color": TAG, "fontsize": 7, "ha": "center", "va": "center", "zorder": 5}
            ax.annotate(str(tag.id), (x, y), tuple(6 * normal), textcoords="offset points", **style)  # type: ignore[arg-type]


def draw_plan(ax: Axes, plan: Plan) -> None:
    """Cells, tree and goal, light enough to draw paths over."""
    thin = min(1.0, max(0.35, (150 / len(plan.cells)) ** 0.5))
    rings = [cell.vertices for cell in plan.cells]
    ax.add_collection(
        PolyCollection(rings, facecolors=to_rgba(CELL, 0.05), edgecolors=to_rgba(CELL, 0.35), linewidths=0.4 * thin)
    )
    edges = plan.nodes[[(cell.node, cell.parent) for cell in plan.cells]]
    ax.add_collection(LineCollection(list(edges), colors=TREE, linewidths=0.9 * thin, alpha=0.7, zorder=1.5))
    ax.plot(*plan.goal, "*", color=GOAL, markersize=14, markeredgecolor="white", zorder=6)
    ax.set_aspect("equal")


def flow(plan: Plan, spacing: float) -> tuple[Array, Array]:
    """Points of a lattice, and the direction in which a robot that starts at each sets off. Both are complex."""
    owners, rows, left, right = Polygons.of([cell.vertices for cell in plan.cells]).scan(spacing)
    best: dict[complex, tuple[float, int]] = {}
    exits = as_complex(plan.nodes).tolist()
    for owner, row, first, last in zip(owners, rows, np.ceil(left / spacing), np.floor(right / spacing)):
        cell = plan.cells[owner]
        for column in range(int(first), int(last) + 1):
            point = complex(column, row) * spacing
            rank = abs(point - exits[cell.parent]) + plan.costs[cell.parent]
            if plan.method == "paper":
                rank = abs(point - exits[cell.node])
            best[point] = min(best.get(point, (rank, owner)), (rank, owner))
    fields = [plan.affine_field(plan.cells[owner]) for _, owner in best.values()]
    u = [complex(*(b - M @ (point.real, point.imag))) for point, (M, b) in zip(best, fields)]
    return np.array(list(best), complex), unit(np.array(u, complex))


def plot_plan(plan: Plan, path: FilePath) -> None:
    """The picture of `fitl plan --plot`: map, cells, tree, flow and tags."""
    assert plan.world is not None
    world = plan.world
    extent = np.array(world.free.shape[::-1]) * world.resolution
    width, height = abs(world.rotation) @ extent
    inches = float(np.clip(max(width, height) / 2.5, 9, 18)) / max(width, height)
    figure = Figure((max(width * inches, 8) + 0.8, height * inches + 1.3), layout="constrained")
    ax = figure.add_subplot()
    draw_world(ax, world)
    draw_plan(ax, plan)
    draw_tags(ax, plan.layout)
    spacing = max(world.resolution * (world.free.sum() / ARROWS) ** 0.5, 0.25 / inches)
    points, directions = flow(plan, spacing)
    if len(points):
        style = {"angles": "xy", "scale_units": "xy", "scale": 1.7 / spacing, "units": "inches", "width": 0.014}
        ax.quiver(*as_pairs(points).T, *as_pairs(directions).T, color=FLOW, pivot="middle", zorder=3, **style)
    ax.set_title(f"{plan.method.capitalize()} plan, {len(plan.cells):,} cells", loc="left")
    handles = [
        Patch(facecolor=to_rgba(CELL, 0.3), edgecolor=CELL, label="cell"),
        Line2D([], [], color=TREE, label="tree"),
        Line2D([], [], color=FLOW, marker="$→$", markersize=12, linestyle="", label="flow"),
        Line2D([], [], color=TAG, marker="s", linestyle="", label="tag"),
        Line2D([], [], color=GOAL, marker="*", markersize=12, linestyle="", label="goal"),
    ]
    ax.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncol=5, frameon=False, borderaxespad=0)
    save_figure(figure, path)


def picture_kind(path: FilePath) -> str:
    """The format that a picture's name asks for."""
    if (kind := Path(path).suffix.lower().lstrip(".")) not in UNDATED:
        raise InputError(path, "is not the name of a picture", "End it in .png, .jpg, .svg or .pdf.")
    return kind


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write atomically, and the same bytes for the same figure."""
    from matplotlib import rc_context

    kind, buffer = picture_kind(path), io.BytesIO()
    with rc_context({"svg.hashsalt": "fitl"}):
        figure.savefig(buffer, format=kind, dpi=120, metadata=UNDATED[kind])
    write_atomic(path, buffer.getvalue())
