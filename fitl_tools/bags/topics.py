"""Which of a bag's topics plays which of fitl's roles."""

import difflib
import re
from collections.abc import Mapping

from fitl_core import wire
from fitl_core.errors import InputError
from fitl_tools.bags.reader import Bag

KINDS: dict[str, tuple[str, ...]] = {
    role: (kind,) for role, kind in wire.TYPES.items() if role not in (wire.MAP, wire.MARKERS, wire.GOAL_POSE)
}
KINDS[wire.IMAGE] += (wire.COMPRESSED_IMAGE,)
KINDS[wire.CMD_VEL] += (wire.TWIST_STAMPED,)
KINDS[wire.GROUND_TRUTH] += (wire.TYPES[wire.ODOM], "geometry_msgs/msg/PoseWithCovarianceStamped")
KINDS[wire.GROUND_TRUTH] += ("geometry_msgs/msg/TransformStamped",)
KNOWN_BY_TYPE = (wire.DETECTIONS, wire.CAMERA_INFO, wire.IMAGE, wire.ODOM)
"""Where no topic has the role's name, the only one of its type will do."""
TRUTH = re.compile(r"truth|mocap|vrpn|vicon|optitrack|qualisys", re.IGNORECASE)


class Topics:
    """Finds a role's topic when it is asked for, so that only an ambiguity that matters is an error."""

    def __init__(self, bag: Bag, namespace: str | None = None, overrides: Mapping[str, str] | None = None) -> None:
        self.bag = bag
        self.used: dict[str, str] = {}
        for role, name in (overrides or {}).items():
            self._override(role, name)
        spaces = self._namespaces()
        if namespace is None and len(spaces) > 1 and not self.used.keys() & {wire.DETECTIONS, wire.IMAGE}:
            raise InputError(bag.path, f"holds several robots: {', '.join(spaces)!a}", "Choose one with --namespace.")
        if namespace is None:
            chosen = self.used.get(wire.DETECTIONS) or self.used.get(wire.IMAGE)
            namespace = max((space for space in spaces if (chosen or space).startswith(space)), key=len, default="/")
        self.prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        self._others = tuple(space for space in spaces if not self.prefix.startswith(space))
        if not any(f"/{name.lstrip('/')}".startswith(self.prefix) for name in bag.topics):
            raise InputError(bag.path, f"has no topic under {self.prefix}", f"It has {bag.listing()}.")

    def find(self, role: str) -> str | None:
        if role not in self.used:
            names = self._candidates(role)
            if len(names) > 1:
                problem = f"several topics could be {role}: {', '.join(names)!a}"
                raise InputError(self.bag.path, problem, f"Choose one with --topic {role}=NAME.")
            if names:
                self.used[role] = names[0]
        return self.used.get(role)

    def missing(self, role: str, alternative: str = "") -> InputError:
        cure = f"It has {self.bag.listing()}. Name another with --topic {role}=NAME{alternative}."
        return InputError(self.bag.path, f"the topic {role} ({KINDS[role][0]}) is missing", cure)

    def _override(self, given: str, name: str) -> None:
        roles = {role.strip("/"): role for role in KINDS}
        if (role := roles.get(given.strip("/"))) is None:
            close = difflib.get_close_matches(given, roles, 1)
            cure = f"Did you mean {close[0]}?" if close else f"Use one of {', '.join(roles)}."
            raise InputError("--topic", f"fitl reads no topic called {given!r}", cure)
        name = name if name in self.bag.topics else "/" + name.lstrip("/")
        if name not in self.bag.topics:
            raise InputError(self.bag.path, f"the topic {name} is missing", f"It has {self.bag.listing()}.")
        if (kind := self.bag.topics[name].kind) not in KINDS[role]:
            raise InputError(self.bag.path, f"{name} is a {kind!a}", f"{role} must be {' or '.join(KINDS[role])}.")
        self.used[role] = name

    def _namespaces(self) -> list[str]:
        """Where the bag's robots live, judged by the first of these roles that occurs."""
        for role in (wire.DISPLACEMENTS, wire.ODOM, wire.DETECTIONS):
            names = [name for name in self._of_type(role) if name.endswith("/" + role)]
            if spaces := sorted(name.removesuffix(role) for name in names):
                return ["/"] if "/" in spaces else spaces
        return []

    def _of_type(self, role: str) -> list[str]:
        names = [name for name, topic in self.bag.topics.items() if topic.kind in KINDS[role]]
        return [name for name in names if role != wire.ODOM or not TRUTH.search(name)]

    def _candidates(self, role: str) -> list[str]:
        names = [name for name in self._of_type(role) if not name.startswith(self._others)]
        leaf = "/" + role.lstrip("/")
        named = [name for name in names if f"/{name}".removesuffix("/compressed").endswith(leaf)]
        ranks = [
            [name for name in names if name == self.prefix + leaf[1:]],
            [name for name in named if name.startswith(self.prefix) and name.endswith(leaf)],
            [name for name in named if name.startswith(self.prefix)],
            [name for name in named if name == leaf],
            named,
            names if role in KNOWN_BY_TYPE else [],
            [name for name in names if TRUTH.search(name)] if role == wire.GROUND_TRUTH else [],
        ]
        return sorted(next((rank for rank in ranks if rank), []))
