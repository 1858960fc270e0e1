"""Draws cell.png, one cell of a plan for the lab with its field: `python docs/images/cell.py`."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

import fitl
from fitl_core import lab
from fitl_tools.plots import draw_world, save_figure

BLUE, GREEN, RED = "#1f5fa8", "#2e7d32", "#c62828"

plan = fitl.Planner(fitl.load_map(lab.WORLD), fitl.load_layout(lab.TAGS)).plan(lab.GOAL)
shapes = {cell.node: shapely.Polygon(cell.vertices) for cell in plan.cells}


def bend(cell):
    """How sharply the route turns from a cell into its parent's."""
    a, b, c = (complex(*plan.nodes[node]) for node in (cell.node, cell.parent, plan.cell_of[cell.parent].parent))
    return abs(np.angle((c - b) / (b - a)))


def overlap(cell):
    return shapes[cell.node].intersection(shapes[cell.parent]).area


inner = [cell for cell in plan.cells if cell.parent in plan.cell_of and bend(cell) > 0.4]
cell = max(inner, key=lambda cell: min(shapes[cell.node].area, shapes[cell.parent].area) - overlap(cell))
parent, (node, exit_) = plan.cell_of[cell.parent], plan.nodes[[cell.node, cell.parent]]
M, b = plan.affine_field(cell)
aim, forward = np.linalg.solve(M, b), (exit_ - node) / np.linalg.norm(exit_ - node)
gate = cell.vertices[abs((cell.vertices - exit_) @ forward) < 1e-6]

figure = Figure(figsize=(9, 4.3))
ax = figure.add_axes((0.07, 0.12, 0.69, 0.85))
draw_world(ax, plan.world)
ax.add_patch(Polygon(cell.vertices, facecolor=BLUE + "22", edgecolor=BLUE, linewidth=1.5, label="the cell"))
ax.add_patch(Polygon(parent.vertices, facecolor=GREEN + "22", edgecolor=GREEN, label="its parent's cell"))
points = np.mgrid[0:6:0.2, 0:5:0.2].reshape(2, -1).T
points = points[shapely.contains_xy(shapes[cell.node].buffer(-0.04), *points.T)]
u = b - points @ M.T
ax.quiver(*points.T, *(u / np.linalg.norm(u, axis=1)[:, None]).T, color=BLUE, pivot="mid", scale=45, width=0.003)
ax.plot([], [], color=BLUE, marker="$→$", markersize=12, linestyle="", label="the field u")
ax.plot(*gate.T, color=RED, linewidth=3, label="the gate")
ax.add_patch(Circle(aim, cell.tolerance, facecolor="white", edgecolor=RED, zorder=4))
ax.plot([], [], "o", color=RED, markerfacecolor="white", label="the aim p, in a circle\nof the tolerance ε")
route = [cell.node]
while route[-1] in plan.cell_of:
    route.append(plan.cell_of[route[-1]].parent)
ax.plot(*plan.nodes[route].T, "k.-", linewidth=1, zorder=5, label="nodes and edges")
ax.plot(*plan.goal, "k*", markersize=14, label="the goal")
ax.set(xlim=(1.3, 6.05), ylim=(2.1, 5.05))
figure.legend(loc="center right", frameon=False)
save_figure(figure, Path(__file__).with_suffix(".png"))
