"""rclpy's message classes by name, and messages from plain nested dicts."""

import importlib
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from fitl_core import wire
from fitl_core.geometry.planar import Pose


@cache
def message_type(name: str) -> Any:
    """The class of "package/msg/Type" or "package/Type", or None where that package is not installed."""
    package, *_, kind = name.split("/")
    try:
        return getattr(importlib.import_module(package + ".msg"), kind, None)
    except ImportError:
        return None


def fill(message: Any, fields: Mapping[str, Any]) -> Any:
    """Set the message's fields from a dict whose values may be dicts and lists of dicts in turn."""
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        else:
            setattr(message, name, _converted(message, name, value))
    return message


def planar_transform(stamp: float, parent: str, child: str, pose: Pose) -> wire.Message:
    """A TFMessage between two frames on the floor."""
    transform = dict(zip(("translation", "rotation"), wire.encode_pose(pose).values()))
    link = {"header": wire.encode_header(stamp, parent), "child_frame_id": child, "transform": transform}
    return {"transforms": [link]}


def _converted(message: Any, name: str, value: Any) -> Any:
    """rclpy wants exact types, and takes bulk data quickly only as the kind of array that the field holds already."""
    present = getattr(message, name)
    if isinstance(present, bytes):
        return value if isinstance(value, bytes) else bytes([value])
    if isinstance(present, int | float | str):
        return type(present)(value)
    if hasattr(present, "typecode"):
        present.frombytes(value if isinstance(value, bytes) else np.asarray(value, present.typecode).tobytes())
        return present
    if isinstance(present, np.ndarray):
        return np.asarray(value, present.dtype).ravel()
    if len(value) and isinstance(value[0], dict):
        kind = message_type(re.findall(r"\w+/\w+", message.get_fields_and_field_types()[name])[0])
        return [fill(kind(), item) for item in value]
    return list(value)
