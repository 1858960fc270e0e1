"""The `vision` node: detections or images, and odometry, in; displacements and map → odom out."""

import dataclasses
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from fitl_core import wire
from fitl_core.camera import Camera, Mount
from fitl_core.errors import InputError
from fitl_core.formats.camera_file import load_camera
from fitl_core.geometry.planar import advance, between, compose
from fitl_core.plan import Plan
from fitl_core.ros.arrival import Arrivals
from fitl_core.ros.base import FitlNode, run
from fitl_core.ros.frames import StaticFrames
from fitl_core.ros.messages import planar_transform
from fitl_core.ros.parameters import SOURCE, read_numbers
from fitl_core.settings import Settings, setting
from fitl_core.signals import Fix, Frame, Odometry
from fitl_core.tags import Layout
from fitl_vision.settings import VisionSettings
from fitl_vision.tally import Tally
from fitl_vision.vision import NO_LAYOUT, Vision

ALL_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MOUNT_KEYS = ("x", "y", "z", "roll", "pitch", "yaw")
ODOMETRY_AGE = 0.5
"""Seconds. Older odometry gives no map → odom."""


@dataclass(frozen=True)
class VisionWiring(Settings):
    detector: str = setting(
        "apriltag_ros", "Take `detections`, or find the tags in `image_raw`.", choices=("apriltag_ros", "builtin")
    )
    mount: str = setting(
        "", "The camera's `x y z roll pitch yaw` on the base; zero angles look ahead. Empty: /tf_static."
    )
    calibration: str = setting("", "A camera calibration file, used instead of `camera_info`.")
    base_frame: str = setting("", "The base's frame, on the floor. Empty: base_footprint, or else base_link.")
    publish_tf: bool = setting(True, "Publish map → odom on /tf.")
    by_hand: bool = setting(False, "No plan is to come, as in a drive for a map: report the tags that are seen.")


class VisionNode(FitlNode):
    NAME = "vision"
    KINDS = (VisionWiring, VisionSettings)

    def __init__(self) -> None:
        super().__init__()
        self.wiring: VisionWiring = self.settings[0]
        self.vision = Vision(Layout(()), self.settings[1])
        self.tally, self.arrivals = Tally(), Arrivals(self)
        self.camera: Camera | None = None
        self.camera_key: object = None
        self.camera_frame: str | None = None
        self.mount: Mount | None = None
        self.static = StaticFrames()
        self.odometry: Odometry | None = None
        self.odometry_frame = wire.ODOM_FRAME
        self.detector: Any = None
        self.command_subscription: Any = None
        self.fixes, self.tf = self.outlet(wire.DISPLACEMENTS), self.outlet(wire.TF)
        self.outlet(wire.SETTINGS).send(wire.encode_settings(wire.VISION, self.vision.settings))
        self.wire_camera()
        self.wire_frames()
        self.listen(wire.ODOM, self.on_odometry)
        for topic in (wire.BUMPER, wire.HAZARDS):
            self.listen(topic, partial(self.on_hazard, topic))
        self.listen_for_plans(self.on_plan)
        self.every_period(self.tick)

    def wire_camera(self) -> None:
        if self.wiring.calibration:
            self.camera = load_camera(Path(self.wiring.calibration).expanduser())
            self.vision.set_camera(self.camera)
        else:
            self.listen(wire.CAMERA_INFO, self.on_camera_info)
        if self.wiring.mount:
            self.mount = Mount.from_angles(*read_numbers("mount", self.wiring.mount, MOUNT_KEYS, 3))
            self.vision.set_mount(self.mount)
            self.tf_static = self.outlet(wire.TF_STATIC)
        if not self.listen(wire.TF_STATIC, self.on_static, ALL_STATIC) and not self.mount:
            cure = "Give the camera's x y z roll pitch yaw, or install tf2_msgs."
            raise InputError(SOURCE, "is not set, and /tf_static cannot be read without tf2_msgs", cure, "mount")

    def wire_frames(self) -> None:
        if self.wiring.detector == "builtin":
            self.detections = self.outlet(wire.DETECTIONS)
            self.images = self.listen(wire.IMAGE, self.on_image, _newest(reliable=False))
        elif not self.listen(wire.DETECTIONS, self.on_detections):
            raise InputError(SOURCE, "apriltag_msgs is not installed", "Install it, or choose builtin.", "detector")

    @contextmanager
    def converting(self, topic: str) -> Iterator[None]:
        """A message that cannot be converted stops the robot until a good one comes on the same topic."""
        try:
            yield
        except InputError as error:
            self.vision.refuse(topic, str(error))
        else:
            self.vision.refuse(topic, "")

    def on_plan(self, plan: Plan) -> None:
        self.vision.set_layout(plan.layout)
        self.detector = None

    def on_camera_info(self, message: Any) -> None:
        self.set_camera_frame(message.header.frame_id)
        matrices = np.concatenate([message.k, message.d, message.r, message.p]).tobytes()
        shape = message.width, message.height, message.roi, message.binning_x, message.binning_y
        if (key := (matrices, shape, message.distortion_model)) != self.camera_key:
            self.camera_key = key
            with self.converting(wire.CAMERA_INFO):
                self.camera = wire.decode_camera(message, self.resolve_topic_name(wire.CAMERA_INFO))
                self.vision.set_camera(self.camera)

    def set_camera_frame(self, frame: str) -> None:
        """A mount from the parameter goes on /tf_static, for rviz and bags, unless the frame has a place there."""
        if frame == self.camera_frame:
            return
        self.camera_frame = frame
        if not (self.wiring.mount and self.mount):
            self.find_mount()
        elif frame.lstrip("/") not in self.static.names:
            mount = dataclasses.replace(self.mount, frame=frame or wire.CAMERA_FRAME)
            self.tf_static.send(wire.encode_mount(mount, self.now(), self.wiring.base_frame or wire.BASE_FRAME))

    def on_static(self, message: Any) -> None:
        self.static.add(message)
        self.find_mount()

    def find_mount(self) -> None:
        if self.wiring.mount or self.camera_frame is None:
            return
        with self.converting(wire.TF_STATIC):
            if mount := self.static.mount(self.camera_frame, self.wiring.base_frame):
                self.mount = mount
                self.vision.set_mount(mount)

    def on_detections(self, message: Any) -> None:
        if self.wiring.calibration:
            self.set_camera_frame(message.header.frame_id)
        with self.converting(wire.DETECTIONS):
            self.on_frame(wire.decode_detections(message))

    def on_image(self, message: Any) -> None:
        from fitl_vision.detector import Detector

        if self.wiring.calibration:
            self.set_camera_frame(message.header.frame_id)
        with self.converting(wire.IMAGE):
            if camera := self.camera:
                camera.check_size(message.width, message.height, wire.IMAGE)
            self.detector = self.detector or Detector(self.vision.layout.family)
            frame = self.detector.detect(wire.decode_image(message))
            self.on_frame(frame)
            if camera and self.detections.heard:
                self.detections.send(wire.encode_detections(_rectified(frame, camera), message.header.frame_id))

    def on_frame(self, frame: Frame) -> None:
        self.vision.on_frame(frame, self.arrivals.came())
        if self.wiring.by_hand:
            self.tally.on_frame(frame, self.now())

    def on_odometry(self, message: Any) -> None:
        self.odometry, self.odometry_frame = wire.decode_odometry(message), message.header.frame_id or wire.ODOM_FRAME
        self.vision.on_odometry(self.odometry)

    def on_hazard(self, topic: str, message: Any) -> None:
        came = self.arrivals.came()
        self.vision.on_hazard(wire.decode_hazard(topic, message, came), came)

    def on_command(self, message: Any) -> None:
        self.vision.on_command(wire.decode_command(message, self.arrivals.came()))

    def tick(self) -> None:
        fix = self.vision.fix(self.arrivals.tick())
        self.fixes.send(wire.encode_fix(fix))
        self.report(
            self.tally.status(fix.stamp) if self.wiring.by_hand and fix.problem == NO_LAYOUT else self.vision.status
        )
        if self.wiring.publish_tf and fix.landmarks and self.tf.heard:
            self.send_transform(fix)

    def send_transform(self, fix: Fix) -> None:
        """map → odom is the fix, less the odometry carried on to the same moment."""
        if self.odometry is None or abs(age := fix.stamp - self.odometry.stamp) > ODOMETRY_AGE:
            return
        if not math.isfinite(sum(self.odometry.pose) + self.odometry.linear + self.odometry.angular):
            return
        base = advance(self.odometry.pose, self.odometry.linear * age, self.odometry.angular * age)
        pose = compose((*fix.position(self.vision.layout), fix.heading), between(base, (0.0, 0.0, 0.0)))
        self.tf.send(planar_transform(fix.stamp, wire.MAP_FRAME, self.odometry_frame, pose))

    def keep_house(self) -> None:
        """Fit two subscriptions to their publishers, which are known only once they appear."""
        if not self.command_subscription:
            kinds = {info.topic_type for info in self.publishers_of(wire.CMD_VEL)}
            if kinds := kinds & {wire.TYPES[wire.CMD_VEL], wire.TWIST_STAMPED}:
                self.command_subscription = self.listen(wire.CMD_VEL, self.on_command, kind=min(kinds))
        if self.wiring.detector == "builtin":
            # An image travels in many pieces, and best effort loses it with any one of them.
            offers = {info.qos_profile.reliability for info in self.publishers_of(wire.IMAGE)}
            qos = _newest(reliable=offers == {ReliabilityPolicy.RELIABLE})
            if offers and qos.reliability != self.images.qos_profile.reliability:
                self.destroy_subscription(self.images)
                self.images = self.listen(wire.IMAGE, self.on_image, qos)

    def check_wiring(self) -> None:
        topics = [wire.IMAGE if self.wiring.detector == "builtin" else wire.DETECTIONS]
        topics += [wire.CAMERA_INFO] * (not self.wiring.calibration) + [wire.ODOM] * self.vision.settings.use_odometry
        for topic in topics:
            self.warn(topic, self.missing_publisher(topic))
        problem = (
            f"/tf_static does not join the camera's frame {self.camera_frame!r} to the base (it has "
            f"{', '.join(self.static.names) or 'no frames'}). Publish that transform, or set the parameter mount"
        )
        self.warn("mount", problem if self.camera_frame is not None and not self.mount else "", level=2)


def _newest(reliable: bool) -> QoSProfile:
    return QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT)


def _rectified(frame: Frame, camera: Camera) -> Frame:
    """The frame as apriltag_ros would have given it, with corners in the rectified image."""
    detections = []
    for detection in frame.detections:
        pixels = camera.rays(detection.corners, frame.rectified) @ (camera.P[:, :3] @ camera.R).T
        detections.append(dataclasses.replace(detection, corners=pixels[:, :2] / pixels[:, 2:]))
    return Frame(frame.stamp, tuple(detections))


def main() -> int:
    return run(VisionNode)


if __name__ == "__main__":
    sys.exit(main())
