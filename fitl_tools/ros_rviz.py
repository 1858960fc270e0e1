"""Starts rviz with its view fitted to the map. The launch files put this in front of rviz's command line.

rviz cannot be told a view once it runs, so this waits for the map on its topic, writes a copy of the layout, and then
becomes rviz.
"""

import math
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml

from fitl_core import wire
from fitl_core.errors import InputError
from fitl_core.formats.files import write_atomic
from fitl_core.geometry.grid import GridMap
from fitl_core.ros.base import LATCHED
from fitl_core.ros.messages import message_type

PATIENCE = 15.0
"""Seconds after which rviz opens on the layout's own view, as when a plan holds no map."""
VIEW_SHARE = (0.65, 0.8)
"""Of the window's width and height, what the floor may fill beside rviz's panels."""


def fitted(layout: dict[str, Any], world: GridMap) -> dict[str, Any]:
    """The layout, looking at the whole of the map's free floor. An orthographic view's scale is pixels a metre."""
    floor = world.cropped()
    height, width = np.array(floor.free.shape) * floor.resolution
    corners = floor.to_world([(0, 0), (width, 0), (0, height), (width, height)])
    window = layout["Window Geometry"]
    scale = (np.multiply(VIEW_SHARE, (window["Width"], window["Height"])) / np.ptp(corners, axis=0)).min()
    x, y = corners.mean(axis=0).tolist()
    layout["Visualization Manager"]["Views"]["Current"] |= {"X": x, "Y": y, "Scale": float(scale)}
    return layout


def heard_map(arguments: list[str]) -> GridMap | None:
    """The map in the namespace that rviz's own ROS arguments give."""
    maps: list[Any] = []
    rclpy.init(args=arguments)
    try:
        node = rclpy.create_node("fitl_rviz_view", enable_rosout=False)
        node.create_subscription(message_type(wire.TYPES[wire.MAP]), wire.MAP, maps.append, LATCHED)
        deadline = time.monotonic() + PATIENCE
        while not maps and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.2)
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
    if not (maps and len(maps[0].data) and 0 < maps[0].info.resolution < math.inf):
        return None
    info = maps[0].info
    return GridMap(
        np.reshape(maps[0].data, (info.height, info.width)) == 0, info.resolution, wire.decode_pose(info.origin)
    )


def main(command: list[str]) -> None:
    """`command` is rviz's own, with `-d LAYOUT` in it."""
    position = command.index("-d") + 1
    if world := heard_map(command):
        copy = Path(os.environ.get("ROS_HOME", "~/.ros")).expanduser() / "fitl.rviz"
        try:
            write_atomic(
                copy, yaml.safe_dump(fitted(yaml.safe_load(Path(command[position]).read_text("utf-8")), world))
            )
            command[position] = str(copy)
        except InputError as error:
            print(f"rviz opens on the layout's own view: {error}", file=sys.stderr, flush=True)
    os.execvp(command[0], command)


if __name__ == "__main__":
    main(sys.argv[1:])
