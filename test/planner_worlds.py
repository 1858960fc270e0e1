"""Random floors for the planner's property tests, and checks that share no code with the planner."""

import math
from functools import lru_cache

import numpy as np
import shapely
from hypothesis import strategies as st
from scipy import ndimage

from fitl_core.geometry.grid import GridMap
from fitl_core.robot import RADIUS
from fitl_core.tags import Layout, Tag
from fitl_planner.planner import make_plan
from fitl_planner.settings import PlannerSettings

seeds = st.integers(0, 10**6)


def random_world(seed):
    """A room with partitions and doors, round and slanted obstacles and speckle, at any resolution and origin."""
    rng = np.random.default_rng(seed)
    size, (width, height) = rng.choice([0.03, 0.05, 0.1]), rng.uniform(4, 8, 2)
    y, x = (np.mgrid[: int(height / size), : int(width / size)] + 0.5) * size
    blocked = rng.random(x.shape) < rng.choice([0, 0.3]) * size**2
    for _ in range(rng.integers(0, 7)):
        local = (x + 1j * y - complex(*rng.random(2) * (width, height))) * np.exp(1j * rng.uniform(0, math.pi))
        if (kind := rng.integers(3)) == 0:
            blocked |= abs(local) < rng.uniform(0.1, 0.7)
        elif kind == 1:
            blocked |= (abs(local.real) < rng.uniform(0.1, 1.2)) & (abs(local.imag) < rng.uniform(0.1, 0.4))
        else:
            blocked |= (abs(local.real) < 0.1) & (abs(local.imag) > rng.uniform(0.2, 0.6))
    return GridMap(~blocked, float(size), (*rng.uniform(-50, 50, 2).tolist(), rng.choice([0, rng.uniform(-3, 3)])))


def room_at_centres(world):
    return (ndimage.distance_transform_edt(np.pad(world.free, 1))[1:-1, 1:-1] - 0.5) * world.resolution - RADIUS


def reachable_centres(world, goal, room=0.1):
    """Pixel centres with this much room beside the body that connect to the goal."""
    labels, _ = ndimage.label(room_at_centres(world) >= room)
    column, row = (world.to_grid(goal) / world.resolution).astype(int)
    return world.centres(labels == labels[row, column])


@lru_cache(maxsize=64)
def random_plan(seed, **settings):
    world, rng = random_world(seed), np.random.default_rng(seed)
    room = room_at_centres(world)
    goal = rng.choice(world.centres(room >= min(0.2, room.max())))
    spots = rng.choice(
        world.centres(world.free & (room < world.resolution - RADIUS)), rng.integers(1, 25), replace=False
    )
    layout = Layout(tuple(Tag(k, x, y, yaw=rng.uniform(-3, 3)) for k, (x, y) in enumerate(spots.tolist())))
    return make_plan(world, goal, layout, PlannerSettings(seed=seed, **settings))


def random_starts(plan, count, seed=0):
    return np.random.default_rng(seed).choice(reachable_centres(plan.world, plan.goal), count)


def gaps_by_shapely(world, rings):
    """The distance from each polygon to the blocked pixels, and to all beyond the edge."""
    free = np.pad(world.free, 1)
    rows, columns = np.nonzero(~free & ndimage.binary_dilation(free, np.ones((3, 3))))
    squares = shapely.STRtree(shapely.box(*np.array([columns - 1, rows - 1, columns, rows]) * world.resolution))
    shapes = [shapely.Polygon(world.to_grid(ring)) for ring in rings]
    gaps = squares.query_nearest(shapes, return_distance=True, all_matches=False)[1]
    return gaps * [world.is_free(ring[0]) for ring in rings]


def random_ring(rng, middle, size):
    """A convex polygon, anticlockwise."""
    hull = shapely.MultiPoint(middle + rng.normal(size=(7, 2)) * size * rng.uniform(0.1, 1, 2)).convex_hull
    return shapely.get_coordinates(shapely.geometry.polygon.orient(hull))[:-1]


def two_rooms(*doors, size=0.025):
    """8 m by 4 m, with a wall along x = 4 that has doors given as (y of the middle, width)."""
    y, x = (np.mgrid[: round(4 / size), : round(8 / size)] + 0.5) * size
    free = abs(x - 4) > 0.1
    for middle, width in doors:
        free |= abs(y - middle) < width / 2
    return GridMap(free, size)
