"""The benchmarks' own judge, for where the independent referee is absent or cannot read the map.

It makes a goal, starts and tags for a map, and scores plans and runs. Coverage, clearance and the shortest paths are
worked out here with shapely and scikit-fmm. The map reader and the proof are fitl's own, so it is not independent.
"""

import csv
import math
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from fitl_core import lab
from fitl_core.formats.layout_file import load_layout, save_layout
from fitl_core.formats.map_file import load_map
from fitl_core.formats.plan_file import load_plan
from fitl_core.formats.starts_file import load_starts
from fitl_core.robot import GOAL_TOLERANCE, RADIUS
from fitl_core.tags import DEFAULT_SIZE, Layout, Tag
from fitl_planner.tags.wall_spots import wall_spots
from fitl_planner.verify import verify

ROOM = 0.10
"""Floor is judged where the body has this much room beside it, in metres."""
GOAL_DISTANCE = 0.5
"""A goal is this far from every obstacle, if any place is."""
TAG_SPACING, MOST_TAGS = 1.5, 587
"""Metres between tags, and how many ids tag36h11 has."""
SHORT_RUN = 2.0
"""Runs from nearer to the goal than this have no length ratio."""
LONGEST_STEP, START_SLACK, ROUNDING = 0.25, 0.01, 1e-6


class Map:
    """A map, with its points in the grid frame."""

    def __init__(self, path: Path) -> None:
        self.world = world = load_map(path)
        self.free, self.res, self.to_grid, self.to_world = world.free, world.resolution, world.to_grid, world.to_world
        self.clearance = (ndimage.distance_transform_edt(np.pad(world.free, 1))[1:-1, 1:-1] - 0.5) * self.res

    def pixel(self, point: np.ndarray) -> tuple[int, int]:
        """Row and column."""
        column, row = np.floor(np.asarray(point) / self.res).astype(int).tolist()
        return row, column

    def centres(self, mask: np.ndarray) -> np.ndarray:
        return self.to_grid(self.world.centres(mask))

    def roomy(self, goal: np.ndarray | None = None) -> np.ndarray:
        """The connected floor with ROOM to spare that holds the goal, or else the largest."""
        parts, count = ndimage.label(self.clearance >= RADIUS + ROOM)
        sizes = np.bincount(parts.ravel())[1:]
        chosen = parts[self.pixel(goal)] if goal is not None else sizes.argmax() + 1 if count else 0
        return parts == chosen if chosen else sys.exit(f"There is no floor with {ROOM} m beside the body to judge.")

    def shortest(self, goal: np.ndarray) -> np.ndarray:
        """The length of the shortest path over that floor from each pixel to the goal."""
        import skfmm

        front = np.ma.masked_array(np.ones(self.free.shape), ~self.roomy(goal))
        front[self.pixel(goal)] = -1
        return np.ma.filled(skfmm.distance(front, dx=self.res), np.nan) + self.res / 2

    def obstacles(self) -> shapely.STRtree:
        """The blocked pixels that touch the floor, as squares."""
        floor = np.pad(self.free, 1)
        y, x = (np.argwhere(ndimage.maximum_filter(floor, 3) & ~floor).T - 1) * self.res
        return shapely.STRtree(shapely.box(x, y, x + self.res, y + self.res))


def wall_layout(grid: Map, floor: np.ndarray) -> Layout:
    """Tags about TAG_SPACING apart on the walls around the floor."""
    near = ndimage.maximum_filter(floor, 2 * math.ceil(ROOM / grid.res) + 1)
    spots, normals = wall_spots(grid.world, near, DEFAULT_SIZE)
    if not len(spots):
        sys.exit("The map has no wall that is flat enough for a tag.")
    spacing = TAG_SPACING
    while True:
        free, tags = np.ones(len(spots), bool), []
        while free.any():
            (x, y), (nx, ny) = spots[free.argmax()].tolist(), normals[free.argmax()].tolist()
            tags.append(Tag(len(tags), round(x, 3), round(y, 3), yaw=round(math.atan2(ny, nx), 3)))
            free &= np.hypot(*(spots - (x, y)).T) >= spacing
        if len(tags) <= MOST_TAGS:
            return Layout(tuple(tags))
        spacing *= 1.25


def case(path: Path, folder: Path, seed: int = 0, starts: int = 200) -> dict[str, Any]:
    """Write goal.txt, starts.csv and tags.yaml. The lab keeps its own tags."""
    grid, rng = Map(path), np.random.default_rng(seed)
    floor = grid.roomy()
    wide = floor & (grid.clearance >= min(GOAL_DISTANCE, grid.clearance[floor].max()))
    x, y = rng.choice(grid.world.centres(wide))
    poses = np.column_stack([rng.choice(grid.world.centres(floor), starts), rng.uniform(-math.pi, math.pi, starts)])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "goal.txt").write_text(f"{x:.4f} {y:.4f}\n")
    (folder / "starts.csv").write_text("x,y,yaw\n" + "".join("{:.4f},{:.4f},{:.4f}\n".format(*pose) for pose in poses))
    bundled = path.resolve() == lab.WORLD.resolve()
    save_layout(load_layout(lab.TAGS) if bundled else wall_layout(grid, floor), folder / "tags.yaml")
    return {}


def plan(path: Path, plan_path: Path) -> dict[str, Any]:
    """The faults that `fitl verify` finds, and the share of the floor that lies in a cell."""
    grid, judged = Map(path), load_plan(plan_path, drivable=False)
    nodes = defaultdict(list)
    for fault in verify(judged, grid.world):
        nodes[fault.condition].append(fault.node)
    x, y = grid.world.centres(grid.roomy(grid.to_grid(judged.goal))).T
    shapes = [shapely.Point(judged.goal).buffer(GOAL_TOLERANCE), *(shapely.Polygon(c.vertices) for c in judged.cells)]
    floor = shapely.union_all(shapely.make_valid(shapes))
    return {
        "cells": len(judged.cells),
        "area_m2": round(len(x) * grid.res**2),
        "coverage": round(float(shapely.intersects_xy(floor, x, y).mean()), 5),
        "faults": {condition: {"count": len(found), "first": found[:3]} for condition, found in nodes.items()},
    }


def runs(path: Path, case_folder: Path, folder: Path, tolerance: float = GOAL_TOLERANCE) -> dict[str, Any]:
    """Faults, least clearance and length ratios of the runs that `fitl simulate` left in a folder."""
    grid = Map(path)
    goal = grid.to_grid([float(word) for word in (case_folder / "goal.txt").read_text().split()])
    starts, files = grid.to_grid(load_starts(case_folder / "starts.csv")[:, :2]), sorted(folder.glob("run_*.csv"))
    if len(files) != len(starts):
        sys.exit(f"{folder} holds {len(files)} runs for {len(starts)} starts.")
    shortest, obstacles = grid.shortest(goal), grid.obstacles()
    faults, ratios, least = Counter[str](), [], math.inf
    for start, file in zip(starts, files):
        with open(file, newline="") as rows:
            track = grid.to_grid([(float(row["x"]), float(row["y"])) for row in csv.DictReader(rows)])
        ends = np.stack([np.vstack([track[:1], track[:-1]]), track], axis=1)
        steps, miss = np.hypot(*(ends[:, 1] - ends[:, 0]).T), math.dist(track[-1], goal)
        gap = obstacles.query_nearest(shapely.linestrings(ends), return_distance=True)[1].min()
        room = (gap if grid.world.is_free(grid.to_world(track[0])) else 0.0) - RADIUS
        checks = (
            ("wrong start", math.dist(track[0], start) <= START_SLACK),
            ("jumped", steps.max() <= LONGEST_STEP),
            ("collided", room >= -ROUNDING),
            ("did not arrive", miss <= tolerance + ROUNDING),
        )
        faults.update(failed := [name for name, holds in checks if not holds])
        least = min(least, float(room))
        if not failed and (best := shortest[grid.pixel(start)]) > SHORT_RUN:
            ratios.append(float((steps.sum() + miss) / best))
    return {
        "runs": len(files),
        "length_ratio_mean": round(sum(ratios) / len(ratios), 3) if ratios else None,
        "length_ratio_max": round(max(ratios), 3) if ratios else None,
        "least_clearance_m": round(least, 3),
        "faults": dict(faults),
    }


def answer(verb: str, *words: object) -> dict[str, Any]:
    """What the referee's command line would print for these words: paths first, then flags with their values."""
    count = next((k for k, word in enumerate(words) if str(word).startswith("--")), len(words))
    kinds = {"--seed": int, "--starts": int, "--tolerance": float}
    flags = {str(flag)[2:]: kinds[str(flag)](value) for flag, value in zip(words[count::2], words[count + 1 :: 2])}
    return {"case": case, "plan": plan, "runs": runs}[verb](*(Path(str(word)) for word in words[:count]), **flags)
