"""A plan and its map, as messages for rviz."""

import numpy as np
from visualization_msgs.msg import Marker

from fitl_core import wire
from fitl_core.geometry.grid import GridMap
from fitl_core.plan import Plan
from fitl_core.ros.markers import layer, placed, sides, tag_strokes, text
from fitl_core.tags import Layout

TAG_IDS = "fitl/tag_markers"
TAG_COLOUR = (0.55, 0.1, 0.7, 1.0)
LABEL_OFFSET = 0.2
"""Metres behind a tag at which its id stands, where it covers no floor."""


def occupancy_grid(world: GridMap) -> wire.Message:
    """A nav_msgs/OccupancyGrid."""
    data = np.where(world.free, np.int8(0), np.int8(100))
    if world.unknown is not None:
        data[world.unknown] = -1
    height, width = data.shape
    info = {"resolution": world.resolution, "width": width, "height": height, "origin": wire.encode_pose(world.origin)}
    return {"header": {"frame_id": wire.MAP_FRAME}, "info": info, "data": data}


def tag_marker(layout: Layout) -> Marker:
    return layer("tags", Marker.LINE_LIST, TAG_COLOUR, 0.04, 0.05, tag_strokes(layout.tags))


def tag_labels(layout: Layout) -> list[Marker]:
    """Each tag's id."""
    spots = [(tag, np.array([tag.x, tag.y]) - LABEL_OFFSET * tag.rotation[:2, 0]) for tag in layout.tags]
    return [text("tag ids", str(tag.id), TAG_COLOUR, x, y, tag.id) for tag, (x, y) in spots]


def plan_markers(plan: Plan) -> list[Marker]:
    """Four markers, whatever the number of cells."""
    outlines = np.concatenate([sides(cell.vertices) for cell in plan.cells])
    edges = plan.nodes[[(cell.node, cell.parent) for cell in plan.cells]]
    return [
        layer("cells", Marker.LINE_LIST, (0.3, 0.6, 0.8, 0.25), 0.008, 0.02, outlines),
        layer("tree", Marker.LINE_LIST, (0.1, 0.35, 0.55, 1.0), 0.015, 0.04, edges),
        tag_marker(plan.layout),
        placed(layer("goal", Marker.SPHERE, (0.0, 0.7, 0.2, 1.0), 2 * plan.goal_tolerance, 0.05), *plan.goal),
    ]
