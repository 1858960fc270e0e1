"""The message types that fitl reads and writes. They are built in, so a bag needs no embedded definitions."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fitl_core.wire import Message

HEADER = "std_msgs/Header header"
LIGHTS = ("left", "front_left", "center_left", "center_right", "front_right", "right")
DEFINITIONS = {
    "apriltag_msgs/msg/Point": ["float64 x", "float64 y"],
    "apriltag_msgs/msg/AprilTagDetection": [
        *("string family", "int32 id", "int32 hamming", "float32 goodness", "float32 decision_margin"),
        *("Point centre", "Point[4] corners", "float64[9] homography"),
    ],
    "apriltag_msgs/msg/AprilTagDetectionArray": [HEADER, "AprilTagDetection[] detections"],
    "create_msgs/msg/Bumper": [
        *(HEADER, "bool is_left_pressed", "bool is_right_pressed"),
        *(f"bool is_light_{side}" for side in LIGHTS),
        *(f"uint16 light_signal_{side}" for side in LIGHTS),
    ],
    "create_msgs/msg/Cliff": [
        HEADER,
        *(f"bool is_cliff_{side}" for side in ("left", "front_left", "right", "front_right")),
    ],
    "irobot_create_msgs/msg/HazardDetection": [HEADER, "uint8 type"],
    "irobot_create_msgs/msg/HazardDetectionVector": [HEADER, "HazardDetection[] detections"],
    "irobot_create_msgs/msg/KidnapStatus": [HEADER, "bool is_kidnapped"],
}


@cache
def typestore() -> Any:
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, lines in DEFINITIONS.items():
        store.register(get_types_from_msg("\n".join(lines), name))
    return store


def serialize(kind: str, fields: Message) -> bytes:
    """The CDR bytes of a message that an encoder of fitl_core.wire describes."""
    return bytes(typestore().serialize_cdr(_builder(kind)(fields), kind))


@cache
def _builder(kind: str) -> Callable[[Message | None], Any]:
    message_class = typestore().types[kind]
    converters = {name: _converter(field) for name, field in typestore().fielddefs[kind][1]}
    defaults = {name: convert(None) for name, convert in converters.items()}
    return lambda given: message_class(**defaults | {k: converters[k](value) for k, value in (given or {}).items()})


def _converter(field: Any) -> Callable[[Any], Any]:
    """Turns a field's plain value, or None for its default, into what rosbags serializes."""
    node, detail = field
    if node == Nodetype.NAME:
        return _builder(detail)
    if node == Nodetype.BASE:
        return lambda value: ("" if detail[0] == "string" else 0) if value is None else value
    element, length = detail[0], detail[1] if node == Nodetype.ARRAY else 0
    if element[0] == Nodetype.NAME or element[1][0] == "string":
        convert = _converter(element)
        return lambda values: [convert(value) for value in values or [None] * length]
    dtype = np.dtype(element[1][0])
    return lambda values: (
        np.frombuffer(values, dtype) if isinstance(values, bytes) else np.array(values or [0] * length, dtype)
    )
