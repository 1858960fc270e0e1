"""ROS parameters made from settings classes, and checked before a node does anything else."""

import dataclasses
import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from fitl_core.errors import InputError
from fitl_core.formats.fields import Fields
from fitl_core.settings import Settings

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
SOURCE = "parameters"
ANGLES = ("roll", "pitch", "yaw")


def take_overrides(node: Node) -> dict[str, Any]:
    """What the user set, withdrawn from a node that declared its overrides automatically."""
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    if not isinstance(simulated := given.get("use_sim_time", False), bool):
        raise InputError(SOURCE, f"{simulated!r} is not true or false", field="use_sim_time")
    given = {name: value for name, value in given.items() if not name.startswith(ROS_OWN)}
    for name in given:
        node.undeclare_parameter(name)
    return given


def read_settings(given: Mapping[str, Any], kinds: Sequence[type[Settings]]) -> list[Any]:
    """One object of each kind. A name that none of them has is refused, with the nearest one that exists."""
    defaults = {field.name: field.default for kind in kinds for field in dataclasses.fields(kind)}
    for name in given:
        if name not in defaults:
            close = difflib.get_close_matches(name.lower(), [*defaults, "use_sim_time"], 1)
            cure = f"Did you mean {close[0]!r}?" if close else f"There are: {', '.join(defaults)}."
            raise InputError(SOURCE, "no such parameter", cure, name)
    values = {name: _as_declared(value, defaults[name]) for name, value in given.items()}
    try:
        return [
            kind(**{f.name: values[f.name] for f in dataclasses.fields(kind) if f.name in values}) for kind in kinds
        ]
    except InputError as error:
        raise InputError(SOURCE, error.problem, error.cure, error.field) from None


def declare(node: Node, settings: Settings) -> None:
    """Show the settings to `ros2 param`. All but the live ones are read-only, so that no change is ignored."""
    for field in dataclasses.fields(settings):
        low, high, choices = (field.metadata[key] for key in ("low", "high", "choices"))
        live = field.metadata["live"]  # Typed by `changed`, so that `ros2 param set` takes 1 for 1.0.
        descriptor = ParameterDescriptor(
            description=field.metadata["description"], read_only=not live, dynamic_typing=live
        )
        if choices:
            descriptor.additional_constraints = "one of " + ", ".join(choices)
        elif low is not None or high is not None:
            if isinstance(field.default, float):
                low, high = -1e308 if low is None else low, 1e308 if high is None else high
                descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
            else:
                low, high = -(2**63) if low is None else low, 2**63 - 1 if high is None else high
                descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
        node.declare_parameter(field.name, getattr(settings, field.name), descriptor, ignore_override=True)


def changed(settings: Sequence[Any], given: Mapping[str, Any]) -> list[Any]:
    """The settings objects with the given values in place. One that none of them touches stays the same object."""
    result = []
    for old in settings:
        fields = [field for field in dataclasses.fields(old) if field.name in given]
        values = {field.name: _as_declared(given[field.name], field.default) for field in fields}
        result.append(dataclasses.replace(old, **values) if values else old)
    return result


def read_numbers(name: str, text: str, keys: Sequence[str], least: int) -> list[float]:
    """The lengths and angles in a parameter such as "1.5 -2" or "[1.5, -2]". Those after `least` default to zero."""
    words = [word.rstrip(",") for word in text.strip("[]() ").split()]
    if len(words) == 1:
        words = re.split(r"[,;]", words[0])
    if not least <= len(words) <= len(keys):
        cure = f"Write {' '.join(keys)}, in metres and radians, with spaces between them."
        raise InputError(SOURCE, f"{text!r} has {len(words)} of {len(keys)} numbers", cure, name)
    fields = Fields(dict(zip(keys, words + ["0"] * len(keys))), SOURCE, keys, name)
    return [fields.angle(key) if key in ANGLES else fields.length(key) for key in keys]


def _as_declared(value: Any, default: Any) -> Any:
    """A whole number will do for a float, and a list of numbers for text that holds numbers."""
    if isinstance(default, float) and type(value) is int:
        return float(value)
    if isinstance(default, str) and isinstance(value, Sequence) and not isinstance(value, str):
        return " ".join(map(str, value))
    return value
