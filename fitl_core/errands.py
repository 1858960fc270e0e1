"""What the navigator says to the planner and the controller, and what they answer. On topics each is a line of JSON.

A *ticket* ties the three together. The navigator makes one up for each request, the planner sends it along with the
plan, and the controller drives that plan only while an order names its ticket. So a plan that comes after its goal was
cancelled moves nothing, even if the navigator has died meanwhile.
"""

import dataclasses
import json
import math
import types
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any, TypeAlias, TypeVar, Union, get_args, get_origin, get_type_hints

from fitl_core.causes import Cause
from fitl_core.errors import InputError
from fitl_core.geometry.planar import Pose
from fitl_core.robot import RADIUS

REQUEST, ANSWER, ORDER, REPORT, PLACES = "fitl/request", "fitl/answer", "fitl/order", "fitl/report", "fitl/places"
TEXT = "std_msgs/msg/String"
"""The type of those five topics. Orders and places are transient local."""

T = TypeVar("T")
Disc: TypeAlias = tuple[float, float, float]
"""x, y, radius."""


@dataclass(frozen=True)
class Request:
    """Asks the planner for a plan."""

    ticket: str
    goal: tuple[float, float] | None = None
    """Without one, any plan will do: vision takes the tags from it, and can then tell where the robot stands."""
    yaw: float | None = None
    start: tuple[float, float] | None = None
    """Where the robot is, if that is known. A plan that has no way from there is refused."""
    obstacles: tuple[Disc, ...] = ()
    longest: float | None = None
    """A plan whose route from the start is longer than this many metres is refused."""


class Verdict(str, Enum):
    PLANNING = "planning"
    READY = "ready"
    REFUSED = "refused"
    REPLACED = "replaced"
    """The planner was given another goal meanwhile."""


@dataclass(frozen=True)
class Answer:
    """The planner's word on a request."""

    ticket: str
    verdict: Verdict
    reason: str = ""


class Berth(str, Enum):
    """Who has the wheels, where a dock is concerned."""

    AWAY = "away"
    DOCKED = "docked"
    """The base's own docking has them, or it is charging."""
    LEAVING = "leaving"
    """The controller is to back off the dock before it drives."""


@dataclass(frozen=True)
class Mark:
    """A point on the near face of an obstacle."""

    x: float
    y: float
    direction: float
    """In which the robot saw or felt it."""
    spread: float
    """Metres by which it may lie to either side."""
    sensor: str


@dataclass(frozen=True)
class Encounter:
    """The robot has stopped for something that stayed, and has backed off."""

    stamp: float
    marks: tuple[Mark, ...] = ()
    """None if the robot turned out to be elsewhere than it thought, or the sensor to be stuck."""
    contacts: int = 0
    sigma: float = 0.0
    """Of the robot's position."""


@dataclass(frozen=True)
class Avoidance:
    """How the controller is to meet what is not on the map."""

    wait: float = 3.0
    max_contacts: int = 10
    dealt: float | None = None
    """The stamp of the last encounter that the navigator has taken in."""
    watched: tuple[tuple[float, float], ...] = ()
    """Remembered points that a scan may find vacant."""


@dataclass(frozen=True)
class Order:
    """What the controller may do. It holds until the next one."""

    tickets: tuple[str, ...] = ()
    """The plans that may be driven."""
    reason: str = ""
    """Why the robot stands, while it has none of those."""
    failed: bool = False
    """Whether that reason is a failure."""
    known: str = ""
    """The plan that the controller last reported. A newer one that the navigator did not ask for is driven."""
    berth: Berth = Berth.AWAY
    cause: Cause = Cause.HELD
    """Of the reason."""
    avoid: Avoidance | None = None
    """Without it a bump stops the robot until `resume`, and the proximity sensors are ignored."""


@dataclass(frozen=True)
class Report:
    """What the controller is doing."""

    state: str
    reason: str = ""
    latched: bool = False
    """The robot is stopped until someone calls `resume`."""
    ticket: str = ""
    """Of the plan in hand. The controller numbers those that come without one."""
    unbidden: bool = False
    """That plan came by another way than the navigator, such as goal_pose, and no order has yet dealt with it."""
    goal: tuple[float, float] | None = None
    goal_yaw: float | None = None
    pose: Pose | None = None
    sigma: float | None = None
    heading_sigma: float | None = None
    remaining: float | None = None
    """Metres of route to the goal."""
    max_speed: float = 0.25
    undocked: bool = False
    """The robot has backed off the dock, as ordered."""
    cause: Cause = Cause.NONE
    radius: float = RADIUS
    encounter: Encounter | None = None
    """Until an order says that it has been dealt with."""
    stuck: tuple[str, ...] = ()
    """Proximity sensors whose marks cannot be trusted."""
    vacant: tuple[tuple[float, float], ...] = ()
    """Those of the watched points that the scan sees through."""


def to_json(message: Request | Answer | Order | Report) -> str:
    return json.dumps(message, default=vars)


def from_json(kind: type[T], text: str, source: str) -> T:
    """The message in a text. Fields that this version does not know are left out, and absent ones keep defaults."""
    try:
        return _typed(kind, json.loads(text))
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError):
        problem = f"the message is not fitl's {kind.__name__.lower()}"
        raise InputError(source, problem, "Let only fitl's nodes publish here, all of one version.") from None


_hints = cache(get_type_hints)


def _typed(kind: Any, value: Any) -> Any:
    """A JSON value as the type that a field declares."""
    parts = get_args(kind)
    if get_origin(kind) in (Union, types.UnionType):
        return None if value is None else _typed(parts[0], value)
    if get_origin(kind) is tuple:
        if not isinstance(value, list):
            raise TypeError(value)
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        return tuple(_typed(*pair) for pair in zip(kinds, value, strict=True))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = _hints(kind)
        return kind(**{name: _typed(hints[name], item) for name, item in value.items() if name in hints})
    if not (issubclass(kind, Enum) or type(value) is kind or (kind is float and type(value) is int)):
        raise TypeError(value)
    if kind is float and not math.isfinite(value):
        raise ValueError(value)
    return kind(value)
