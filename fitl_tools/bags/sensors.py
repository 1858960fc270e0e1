"""The camera of a recorded robot: its calibration, its mount, and its frames."""

import argparse
import math
from dataclasses import dataclass, field
from typing import Any

from fitl_core import wire
from fitl_core.camera import Camera, Mount
from fitl_core.errors import InputError
from fitl_core.formats.camera_file import load_camera
from fitl_core.ros.frames import StaticFrames
from fitl_core.signals import Frame, Image
from fitl_tools.bags.topics import Topics


@dataclass(frozen=True)
class BagOptions:
    """What a user can say about a bag that does not follow fitl's names, or lacks a topic."""

    namespace: str | None = None
    topics: dict[str, str] = field(default_factory=dict)
    camera: Camera | None = None
    mount: Mount | None = None
    base_frame: str = ""

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser) -> None:
        group = parser.add_argument_group("reading the bag")
        group.add_argument("--namespace", help="The robot's namespace, where the bag holds several.")
        group.add_argument(
            "--topic", action="append", default=[], metavar="OURS=THEIRS", help="Read a topic under another name."
        )
        group.add_argument("--camera", metavar="FILE", help="A calibration file to use instead of camera_info.")
        group.add_argument(
            "--mount",
            nargs=6,
            type=float,
            metavar=("X", "Y", "Z", "ROLL", "PITCH", "YAW"),
            help="The camera on the robot, instead of /tf_static. Zero angles look level and ahead.",
        )
        group.add_argument("--base-frame", default="", help="Default: base_footprint, or else base_link.")

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> "BagOptions":
        pairs = [text.replace(":=", "=").partition("=") for text in args.topic]
        if not all(ours and theirs for ours, _, theirs in pairs):
            raise InputError("--topic", "needs two names", "Write it like --topic odom=/wheel/odometry.")
        if args.mount and not all(abs(value) <= math.tau for value in args.mount):
            raise InputError("--mount", "a value is too large for a camera on a robot", "Give metres and radians.")
        camera = load_camera(args.camera) if args.camera else None
        mount = Mount.from_angles(*args.mount) if args.mount else None
        return cls(args.namespace, {ours: theirs for ours, _, theirs in pairs}, camera, mount, args.base_frame)


class Sensors:
    """Raises InputError for a bag that lacks what vision needs."""

    def __init__(self, topics: Topics, options: BagOptions, family: str) -> None:
        bag = topics.bag
        self.bag, self.topics, self.family = bag, topics, family
        asked_for_images = wire.IMAGE in topics.used and wire.DETECTIONS not in topics.used
        self.role = wire.IMAGE if asked_for_images or not topics.find(wire.DETECTIONS) else wire.DETECTIONS
        if not topics.find(self.role):
            raise topics.missing(wire.DETECTIONS, f", or record {wire.IMAGE} for the built-in detector")
        self._detector: Any = None
        frame_id = self._first(self.role).header.frame_id
        if options.camera:
            self.camera = options.camera
        elif name := topics.find(wire.CAMERA_INFO):
            info = self._first(wire.CAMERA_INFO)
            frame_id = frame_id or info.header.frame_id
            try:
                self.camera = wire.decode_camera(info)
            except InputError as error:
                raise InputError(bag.path, error.problem, "Give a calibration file with --camera.", name) from None
        else:
            raise topics.missing(wire.CAMERA_INFO, ", or give a calibration file with --camera")
        self.frames = StaticFrames()
        for message in bag.messages(topics.find(wire.TF_STATIC) or ""):
            self.frames.add(message)
        self.mount = options.mount or self._mount(frame_id, options.base_frame)

    def frame(self, message: Any) -> Frame:
        """From a message of the topic that `role` names. An image must have the calibration's size."""
        if self.role == wire.DETECTIONS:
            return wire.decode_detections(message)
        image = wire.decode_image(message, self.topics.used[self.role])
        self.camera.check_size(image.pixels.shape[1], image.pixels.shape[0], self.topics.used[self.role])
        return self.detect(image)

    def detect(self, image: Image) -> Frame:
        """The tags that the built-in detector finds."""
        if self._detector is None:
            from fitl_vision.detector import Detector

            self._detector = Detector(self.family)
        return self._detector.detect(image)

    def _first(self, role: str) -> Any:
        name = self.topics.used[role]
        if (message := next(self.bag.messages(name), None)) is None:
            problem = f"no message can be read as {self.bag.topics[name].kind}"
            raise InputError(self.bag.path, problem, "It may be another package's type of the same name.", name)
        return message

    def _mount(self, frame_id: str, base: str) -> Mount:
        if not self.topics.find(wire.TF_STATIC):
            raise self.topics.missing(wire.TF_STATIC, ", or give the camera's place with --mount")
        if (mount := self.frames.mount(frame_id, base)) is None:
            problem = f"no transforms join the camera's frame {frame_id!a} to {base or 'base_footprint or base_link'}"
            cure = f"The frames are {', '.join(self.frames.names)!a}. Give --base-frame or --mount."
            raise InputError(self.bag.path, problem, cure, wire.TF_STATIC)
        return mount
