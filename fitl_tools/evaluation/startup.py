"""When the recorded nodes became ready. Discovery can join them to a topic seconds after the recorder."""

import math

from fitl_core import wire
from fitl_core.signals import STARTING, Status
from fitl_tools.bags.topics import Topics

NO_LAYOUT, NO_PLAN = "no layout", "no plan yet"
UNREADY = (NO_LAYOUT, "no calibration", "mount is unknown", "no frames")
"""Words of vision's problems while it has yet to hear an input."""


def unready_fixes(topics: Topics) -> int:
    """How many fixes vision sent before it had its inputs; none if it never had them, which a replay may cure."""
    for count, message in enumerate(topics.bag.messages(topics.find(wire.DISPLACEMENTS) or "")):
        if not any(words in wire.decode_fix(message).problem for words in UNREADY):
            return count
    return 0


def plan_arrival(topics: Topics) -> float:
    """The time at which the controller ceased to wait for its first plan, if the bag shows that."""
    waited = False
    for message in topics.bag.messages(topics.find(wire.DIAGNOSTICS) or ""):
        if (status := controller_status(topics, message)) and status != STARTING:
            if NO_PLAN not in status.reason:
                return wire.decode_time(message.header.stamp) if waited else -math.inf
            waited = True
    return -math.inf


def controller_status(topics: Topics, message: object) -> Status | None:
    """This robot's controller in a message of /diagnostics, which all robots share."""
    statuses = {name.lstrip("/"): status for name, status in wire.decode_statuses(message).items()}
    return statuses.get(topics.prefix[1:] + wire.CONTROLLER) or statuses.get(wire.CONTROLLER)
