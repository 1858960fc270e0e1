"""Signals to ROS messages and back, for nodes and bags alike, without importing ROS.

A decoder takes any object with the message's fields, and raises InputError for one that it cannot convert. An encoder
gives the fields as nested dicts and lists; what it leaves out keeps the message's default.
"""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any, get_type_hints

import numpy as np

from fitl_core import errands, proximity
from fitl_core.arrays import Array
from fitl_core.camera import Camera, Mount
from fitl_core.causes import Cause
from fitl_core.errors import InputError
from fitl_core.formats.pixels import decompress, to_grey
from fitl_core.geometry.planar import Pose
from fitl_core.settings import Settings
from fitl_core.signals import Command, Detection, Fix, Frame, Hazard, Image, Landmark, Odometry, Status, View

Message = dict[str, Any]

DETECTIONS, CAMERA_INFO, IMAGE, ODOM = "detections", "camera_info", "image_raw", "odom"
CMD_VEL, GOAL_POSE, GROUND_TRUTH, MAP = "cmd_vel", "goal_pose", "ground_truth", "map"
PLAN, DISPLACEMENTS, MARKERS = "fitl/plan", "fitl/displacements", "fitl/markers"
HOLD, SETTINGS = "fitl/hold", "fitl/settings"
BUMPER, CLIFF, WHEELDROP, HAZARDS, KIDNAP = "bumper", "cliff", "wheeldrop", "hazard_detection", "kidnap_status"
TF, TF_STATIC, DIAGNOSTICS, CLOCK = "/tf", "/tf_static", "/diagnostics", "/clock"
TYPES = {
    DETECTIONS: "apriltag_msgs/msg/AprilTagDetectionArray",
    CAMERA_INFO: "sensor_msgs/msg/CameraInfo",
    IMAGE: "sensor_msgs/msg/Image",
    ODOM: "nav_msgs/msg/Odometry",
    CMD_VEL: "geometry_msgs/msg/Twist",
    GOAL_POSE: "geometry_msgs/msg/PoseStamped",
    GROUND_TRUTH: "geometry_msgs/msg/PoseStamped",
    MAP: "nav_msgs/msg/OccupancyGrid",
    PLAN: "std_msgs/msg/String",
    HOLD: "std_msgs/msg/String",
    SETTINGS: "std_msgs/msg/String",
    errands.ORDER: errands.TEXT,
    proximity.SCAN: proximity.LASER_SCAN,
    DISPLACEMENTS: "sensor_msgs/msg/JointState",
    MARKERS: "visualization_msgs/msg/MarkerArray",
    BUMPER: "create_msgs/msg/Bumper",
    CLIFF: "create_msgs/msg/Cliff",
    WHEELDROP: "std_msgs/msg/Empty",
    HAZARDS: "irobot_create_msgs/msg/HazardDetectionVector",
    KIDNAP: "irobot_create_msgs/msg/KidnapStatus",
    TF: "tf2_msgs/msg/TFMessage",
    TF_STATIC: "tf2_msgs/msg/TFMessage",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    CLOCK: "rosgraph_msgs/msg/Clock",
}
TWIST_STAMPED, COMPRESSED_IMAGE = "geometry_msgs/msg/TwistStamped", "sensor_msgs/msg/CompressedImage"
HAZARD_TOPICS = (BUMPER, CLIFF, WHEELDROP, HAZARDS, KIDNAP)
LATCHED = (PLAN, errands.ORDER, SETTINGS, MARKERS, MAP, TF_STATIC)
"""Topics that are transient local."""
MAP_FRAME, ODOM_FRAME, BASE_FRAME, CAMERA_FRAME = "map", "odom", "base_footprint", "camera_optical_frame"
CONTROLLER, VISION, PLANNER = "fitl/controller", "fitl/vision", "fitl/planner"
"""Names on /diagnostics."""

CREATE3_HAZARDS = {1: "bump", 2: "cliff", 3: "wheel stall", 4: "wheel drop"}
"""The backup limit (0) and object proximity (5) are no reason to stop."""
PROBLEM = "problem: "
FIX_WORDS = {"problem": PROBLEM, "suspicion": "suspicion: ", "cause": "cause: "}
"""How the names that carry a fix's words begin."""
HALF_PIXEL = 0.5
"""AprilTag counts from the corner of the first pixel; a calibration, and so fitl, from its centre."""
FIX_NUMBERS = {
    name: kind for name, kind in get_type_hints(Fix).items() if kind in (int, float, bool) and name != "stamp"
}
VIEW_NUMBERS = get_type_hints(View)
LANDMARK_NUMBERS = {name: kind for name, kind in get_type_hints(Landmark).items() if name != "id"}


def nanoseconds(seconds: float) -> int:
    whole = math.floor(seconds)
    return whole * 10**9 + round((seconds - whole) * 1e9)


def encode_time(seconds: float) -> Message:
    sec, nanosec = divmod(nanoseconds(seconds), 10**9)
    return {"sec": sec, "nanosec": nanosec}


def decode_time(stamp: Any) -> float:
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


def encode_header(stamp: float, frame: str = "") -> Message:
    return {"stamp": encode_time(stamp), "frame_id": frame}


def encode_frame(frame: Frame, frame_id: str = CAMERA_FRAME) -> Message:
    """An AprilTagDetectionArray, whose corners belong to the rectified image."""
    detections = [
        {
            "family": detection.family,
            "id": int(detection.id),
            "hamming": int(detection.hamming),
            "decision_margin": float(detection.margin),
            "centre": dict(zip("xy", detection.corners.mean(axis=0).tolist())),
            "corners": [{"x": x, "y": y} for x, y in detection.corners.astype(float).tolist()],
        }
        for detection in frame.detections
    ]
    return {"header": encode_header(frame.stamp, frame_id), "detections": detections}


def decode_frame(message: Any) -> Frame:
    """From an AprilTagDetectionArray, with its corners as they stand. A reader wants `decode_detections`."""
    try:
        detections = tuple(
            Detection(int(d.id), np.array([(c.x, c.y) for c in d.corners]), d.decision_margin, d.hamming, d.family)
            for d in message.detections
        )
    except (AttributeError, TypeError):
        cure = "Use christianrauch/apriltag_ros and its apriltag_msgs, not a fork of the same name."
        raise InputError(DETECTIONS, "these detections have no corners", cure) from None
    return Frame(decode_time(message.header.stamp), detections)


def encode_detections(frame: Frame, frame_id: str = CAMERA_FRAME) -> Message:
    """The message that apriltag_ros would send for a frame: `encode_frame`, with corners counted as AprilTag does."""
    return encode_frame(_shifted(frame, HALF_PIXEL), frame_id)


def decode_detections(message: Any) -> Frame:
    """The frame in a message of apriltag_ros: `decode_frame`, with corners counted as a calibration does."""
    return _shifted(decode_frame(message), -HALF_PIXEL)


def _shifted(frame: Frame, pixels: float) -> Frame:
    detections = tuple(dataclasses.replace(found, corners=found.corners + pixels) for found in frame.detections)
    return dataclasses.replace(frame, detections=detections)


def encode_camera(camera: Camera, stamp: float, frame_id: str = CAMERA_FRAME) -> Message:
    matrices = {key: getattr(camera, key.upper()).astype(float).ravel().tolist() for key in "dkrp"}
    size = {"height": int(camera.height), "width": int(camera.width)}
    return {"header": encode_header(stamp, frame_id), **size, "distortion_model": camera.model, **matrices}


def decode_camera(message: Any, source: str = CAMERA_INFO) -> Camera:
    """The calibration of the images as they are sent: after the driver's cropping and binning."""
    K, R, P = (np.array(values, float).reshape(3, -1) for values in (message.k, message.r, message.p))
    if not R.any():  # drivers of single cameras often leave R and P empty
        R = np.eye(3)
    if not P.any():
        P = np.c_[K, np.zeros(3)]
    roi, across, down = message.roi, max(message.binning_x, 1), max(message.binning_y, 1)
    if roi.x_offset or roi.y_offset or across * down > 1:
        crop = np.array([[1 / across, 0, -roi.x_offset / across], [0, 1 / down, -roi.y_offset / down], [0, 0, 1]])
        K, P = crop @ K, crop @ P
    width, height = (roi.width or message.width) // across, (roi.height or message.height) // down
    return Camera(int(width), int(height), K, P, np.array(message.d, float), R, message.distortion_model, source)


def encode_image(image: Image, frame_id: str = CAMERA_FRAME) -> Message:
    height, width = image.pixels.shape
    layout = {"height": height, "width": width, "encoding": "mono8", "step": width}
    return {"header": encode_header(image.stamp, frame_id), **layout, "data": image.pixels.astype(np.uint8).tobytes()}


def decode_image(message: Any, source: str = IMAGE) -> Image:
    """From an Image or a CompressedImage."""
    data = np.frombuffer(message.data, np.uint8)
    if hasattr(message, "format"):
        pixels = decompress(data, source)
    else:
        shape = (message.height, message.width)
        pixels = to_grey(data, shape, message.step, message.encoding, bool(message.is_bigendian), source)
    return Image(decode_time(message.header.stamp), pixels)


def encode_pose(pose: Pose) -> Message:
    """A geometry_msgs/Pose on the floor."""
    orientation = {"x": 0.0, "y": 0.0, "z": math.sin(pose[2] / 2), "w": math.cos(pose[2] / 2)}
    return {"position": {"x": float(pose[0]), "y": float(pose[1]), "z": 0.0}, "orientation": orientation}


def decode_pose(message: Any) -> Pose:
    """From a Pose or a Transform, or any message that wraps one: PoseStamped, Odometry, TransformStamped."""
    while inner := getattr(message, "pose", None) or getattr(message, "transform", None):
        message = inner
    p, q = (
        (message.position, message.orientation)
        if hasattr(message, "position")
        else (message.translation, message.rotation)
    )
    return p.x, p.y, math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def encode_pose_stamped(stamp: float, pose: Pose, frame_id: str = MAP_FRAME) -> Message:
    """A PoseStamped, as on ground_truth."""
    return {"header": encode_header(stamp, frame_id), "pose": encode_pose(pose)}


def encode_odometry(odometry: Odometry, frame_id: str = ODOM_FRAME, child: str = BASE_FRAME) -> Message:
    return {
        "header": encode_header(odometry.stamp, frame_id),
        "child_frame_id": child,
        "pose": {"pose": encode_pose(odometry.pose)},
        "twist": {"twist": encode_command(Command(odometry.stamp, odometry.linear, odometry.angular))},
    }


def decode_odometry(message: Any) -> Odometry:
    twist = message.twist.twist
    return Odometry(decode_time(message.header.stamp), decode_pose(message), twist.linear.x, twist.angular.z)


def encode_command(command: Command, stamped: bool = False, frame_id: str = BASE_FRAME) -> Message:
    """A Twist, or a TwistStamped."""
    twist = {"linear": {"x": float(command.linear)}, "angular": {"z": float(command.angular)}}
    return {"header": encode_header(command.stamp, frame_id), "twist": twist} if stamped else twist


def decode_command(message: Any, now: float) -> Command:
    """From a Twist or a TwistStamped. A base acts on a command when it comes, so `now` is its stamp."""
    twist = getattr(message, "twist", message)
    return Command(now, twist.linear.x, twist.angular.z)


def encode_bumper(hazard: Hazard, frame_id: str = BASE_FRAME) -> Message:
    """A create_msgs/Bumper. A bump that names no side presses both."""
    left, right = (bool(hazard.cause) and other not in hazard.cause for other in ("right", "left"))
    pressed = {"is_left_pressed": left, "is_right_pressed": right}
    return {"header": encode_header(hazard.stamp, frame_id), **pressed, **proximity.bumper_fields(hazard.echoes)}


def decode_hazard(source: str, message: Any, now: float) -> Hazard:
    """From the message of one of HAZARD_TOPICS. It is stamped `now`: a wrong clock on the base must not hide it."""
    if source == BUMPER:
        sides = {(True, False): "bump on the left", (False, True): "bump on the right", (True, True): "bump in front"}
        cause = sides.get((bool(message.is_left_pressed), bool(message.is_right_pressed)), "")
        return Hazard(now, source, cause, proximity.bumper_echoes(message))
    if source == CLIFF:
        found = [
            side for side in ("left", "front_left", "front_right", "right") if getattr(message, "is_cliff_" + side)
        ]
        cause = "cliff on the " + " and ".join(found).replace("_", " ") if found else ""
    elif source == HAZARDS:
        kinds = sorted({int(detection.type) for detection in message.detections} & CREATE3_HAZARDS.keys())
        cause = " and ".join(CREATE3_HAZARDS[kind] for kind in kinds)
        return Hazard(now, source, cause, proximity.create3_echoes(message), proximity.create3_bump_bearing(message))
    elif source == KIDNAP:
        cause = "picked up" if message.is_kidnapped else ""
    else:
        cause = "wheel drop"
    return Hazard(now, source, cause)


def encode_transform(stamp: float, parent: str, child: str, position: Array, rotation: Array) -> Message:
    """A TFMessage with the pose of `child` in `parent`."""
    from transforms3d.quaternions import mat2quat

    translation, quaternion = dict(zip("xyz", map(float, position))), dict(zip("wxyz", mat2quat(rotation).tolist()))
    transform = {"translation": translation, "rotation": quaternion}
    return {"transforms": [{"header": encode_header(stamp, parent), "child_frame_id": child, "transform": transform}]}


def encode_mount(mount: Mount, stamp: float, base: str = BASE_FRAME) -> Message:
    """A TFMessage for /tf_static; fitl_core.ros.frames reads it back."""
    return encode_transform(stamp, base, mount.frame, mount.position, mount.rotation)


def encode_statuses(stamp: float, statuses: Mapping[str, Status]) -> Message:
    """A DiagnosticArray from statuses by name. `level` is an int here, and one byte in rclpy."""
    entries = [
        {
            "level": status.level,
            "name": name,
            "message": f"{status.state}: {status.reason}" if status.reason else status.state,
            "hardware_id": "fitl",
            "values": [
                {"key": "state", "value": status.state},
                {"key": "reason", "value": status.reason},
                {"key": "cause", "value": status.cause.value},
            ],
        }
        for name, status in statuses.items()
    ]
    return {"header": encode_header(stamp), "status": entries}


def decode_statuses(message: Any) -> dict[str, Status]:
    """The statuses in a DiagnosticArray that have a state, by name."""
    statuses = {}
    for entry in message.status:
        values = {pair.key: pair.value for pair in entry.values}
        if "state" in values:
            level = entry.level[0] if isinstance(entry.level, bytes) else int(entry.level)
            statuses[entry.name] = Status(values["state"], values.get("reason", ""), level, Cause(values.get("cause")))
    return statuses


def encode_settings(name: str, settings: Settings) -> Message:
    """A String with one node's settings as JSON, so that a bag can be replayed as it was driven."""
    return {"data": json.dumps({name: dataclasses.asdict(settings)})}


def decode_settings(message: Any) -> dict[str, dict[str, Any]]:
    """The fields of settings, by the node's name on /diagnostics."""
    try:
        return {name: dict(values) for name, values in json.loads(message.data).items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(SETTINGS, "the message is not JSON with a node's settings") from None


def encode_fix(fix: Fix, frame_id: str = MAP_FRAME) -> Message:
    """A JointState, used as a stamped vector of named numbers. Words are a name of their own, with the value 1."""
    values = {name: getattr(fix, name) for name in FIX_NUMBERS}
    for mark in fix.landmarks:
        values |= {f"tag_{mark.id}/{name}": getattr(mark, name) for name in LANDMARK_NUMBERS}
    values |= {f"view/{name}": getattr(fix.view, name) for name in VIEW_NUMBERS}
    values |= {start + getattr(fix, name): 1 for name, start in FIX_WORDS.items() if getattr(fix, name)}
    return {
        "header": encode_header(fix.stamp, frame_id),
        "name": list(values),
        "position": [*map(float, values.values())],
    }


def decode_fix(message: Any) -> Fix:
    """A message that is not a fix gives one with a problem, so that the robot stops and says why."""
    stamp = decode_time(message.header.stamp)
    values: dict[str, Any] = {}
    view: dict[str, float] = {}
    marks: dict[int, dict[str, Any]] = {}
    try:
        for name, value in zip(message.name, message.position.tolist(), strict=True):
            tag, _, part = name.partition("/")
            if name in FIX_NUMBERS:
                values[name] = FIX_NUMBERS[name](value)
            elif tag == "view" and part in VIEW_NUMBERS:
                view[part] = value
            elif (kind := name.partition(": "))[0] in FIX_WORDS:
                values[kind[0]] = Cause(kind[2]) if kind[0] == "cause" else kind[2]
            elif part in LANDMARK_NUMBERS:
                marks.setdefault(int(tag.removeprefix("tag_")), {})[part] = LANDMARK_NUMBERS[part](value)
        landmarks = tuple(Landmark(number, **parts) for number, parts in marks.items())
    except (ValueError, TypeError, OverflowError):
        values = {}
    if not {"heading", "sigma"} <= values.keys():
        return Fix(stamp, problem=f"{DISPLACEMENTS} carries a message that is not vision's", cause=Cause.GARBLED)
    return Fix(stamp, landmarks, view=View(**view), **values)
