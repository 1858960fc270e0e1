"""Ground truth from motion capture or a simulator: a pose topic, or a frame on /tf."""

import math
from itertools import islice
from typing import Any

from fitl_core import wire
from fitl_core.errors import InputError
from fitl_core.geometry.planar import Pose, compose
from fitl_tools.bags.sensors import Sensors
from fitl_tools.bags.topics import TRUTH

GLANCE = 500
"""Messages of /tf in which a frame for the truth is looked for, unless one is named."""


class Truth:
    """`role` is the topic that carries it, if any does."""

    def __init__(self, sensors: Sensors, frame: str = "") -> None:
        self.sensors, self.frame, self.role = sensors, frame.lstrip("/"), ""
        self.foreign_frame = ""
        """The frame that the truth is given in, if nothing ties it to the map."""
        self._origins: dict[str, Pose] = {wire.MAP_FRAME: (0.0, 0.0, 0.0)}
        topics = sensors.topics
        if not frame and topics.find(wire.GROUND_TRUTH):
            self.role = wire.GROUND_TRUTH
        elif name := topics.find(wire.TF):
            self._choose_frame(name)
        elif frame:
            raise topics.missing(wire.TF)

    def poses(self, message: Any) -> list[tuple[float, Pose]]:
        """The stamped map-frame poses in a message of the truth's topic."""
        parts = [message]
        if self.role == wire.TF:
            parts = [link for link in message.transforms if link.child_frame_id.lstrip("/") == self.frame]
        poses = [(part.header, wire.decode_pose(part)) for part in parts]
        return [
            (wire.decode_time(header.stamp), compose(self._origin(header.frame_id.lstrip("/")), pose))
            for header, pose in poses
            if math.isfinite(sum(pose))
        ]

    def _choose_frame(self, topic: str) -> None:
        children, likely = set(), set()
        for message in islice(self.sensors.bag.messages(topic), None if self.frame else GLANCE):
            for link in message.transforms:
                children.add(child := link.child_frame_id.lstrip("/"))
                if TRUTH.search(f"{link.header.frame_id} {child}"):
                    likely.add(child)
            if self.frame in children:
                break
        if self.frame and self.frame not in children:
            cure = f"It moves {', '.join(sorted(children))!a}."
            raise InputError(self.sensors.bag.path, f"there is no frame {self.frame!r}", cure, topic)
        if self.frame or len(likely) == 1:
            self.frame, self.role = self.frame or likely.pop(), wire.TF

    def _origin(self, frame: str) -> Pose:
        if frame not in self._origins:
            if link := self.sensors.frames.mount(frame, wire.MAP_FRAME):
                yaw = math.atan2(link.rotation[1, 0], link.rotation[0, 0])
                self._origins[frame] = (float(link.position[0]), float(link.position[1]), yaw)
            else:
                self._origins[frame], self.foreign_frame = (0.0, 0.0, 0.0), frame
        return self._origins[frame]
