"""The supervisor as a state machine: its states, the events that move it, and one table of transitions."""

from enum import Enum, auto

from fitl_core.causes import NOTHING, Cause, Finding
from fitl_core.signals import Status


class State(Enum):
    STARTING = auto()
    """Vision has not worked yet, so a fault is only something to wait for."""
    WAITING = auto()
    SEARCHING = auto()
    DRIVING = auto()
    EDGING = auto()
    """Off the route, for a better view: out of a spot that is too tight, or aside from a goal that is too vague."""
    BACKING = auto()
    """Reversing straight, off the dock or from an obstacle."""
    BLOCKED = auto()
    """With `avoid`: waiting for an obstacle to leave, or for a plan round it."""
    ALIGNING = auto()
    """At the goal, turning to face its way."""
    ARRIVED = auto()
    STOPPED = auto()
    """For as long as the cause lasts."""
    PAUSED = auto()
    HALTED = auto()
    """Until `resume`."""


class Event(Enum):
    HOLD = auto()
    """There is no plan, a new one, or a request to keep still."""
    FAULT = auto()
    """An input is missing or wrong."""
    LOOK = auto()
    GO = auto()
    EDGE = auto()
    BACK = auto()
    BLOCK = auto()
    ALIGN = auto()
    ARRIVE = auto()
    GIVE_UP = auto()
    """Looking has not helped."""
    PAUSE = auto()
    HALT = auto()
    """A hazard, or a spent budget."""
    RESUME = auto()


_FREE = tuple(state for state in State if state not in (State.PAUSED, State.HALTED))
_ACTIVE = tuple(state for state in _FREE if state is not State.STARTING)
TRANSITIONS: dict[Event, tuple[tuple[State, ...], State]] = {
    Event.HOLD: (_ACTIVE, State.WAITING),
    Event.FAULT: (_ACTIVE, State.STOPPED),
    Event.LOOK: (_FREE, State.SEARCHING),
    Event.GO: (_FREE, State.DRIVING),
    Event.EDGE: (_FREE, State.EDGING),
    Event.BACK: (_FREE, State.BACKING),
    Event.BLOCK: (_FREE, State.BLOCKED),
    Event.ALIGN: (_FREE, State.ALIGNING),
    Event.ARRIVE: (_FREE, State.ARRIVED),
    Event.GIVE_UP: (_FREE, State.STOPPED),
    Event.PAUSE: (_FREE, State.PAUSED),
    Event.HALT: ((*_FREE, State.PAUSED), State.HALTED),
    Event.RESUME: ((State.PAUSED, State.HALTED), State.WAITING),
}
"""For each event, the states that heed it and the state that it leads to. In any other state it changes nothing."""

BUDGETS = {State.SEARCHING: 45.0, State.DRIVING: 40.0, State.EDGING: 30.0, State.BACKING: 20.0, State.ALIGNING: 20.0}
"""The states in which the robot moves, and the seconds that it may spend in each without getting nearer to the goal."""
TOTAL_BUDGET = 55.0
"""The same for all of them together."""

_SHOWN = {
    State.STARTING: "waiting",
    State.BLOCKED: "waiting",
    State.EDGING: "driving",
    State.BACKING: "driving",
    State.ALIGNING: "driving",
    State.HALTED: "stopped",
}
_LEVELS = {State.DRIVING: 0, State.BACKING: 0, State.ALIGNING: 0, State.ARRIVED: 0, State.STOPPED: 2, State.HALTED: 2}


def shown_as(state: State) -> str:
    """The state's name in the log and on /diagnostics."""
    return _SHOWN.get(state, state.name.lower())


class Supervisor:
    """Holds the state. Only `fire` changes it."""

    def __init__(self) -> None:
        self.state = State.STARTING

    @property
    def may_move(self) -> bool:
        return self.state in BUDGETS

    def fire(self, event: Event, why: Finding = NOTHING) -> Status:
        """Follow the table, and give the status that says so."""
        sources, target = TRANSITIONS[event]
        if self.state in sources:
            self.state = target
        level = max(_LEVELS.get(self.state, 1), int(why.cause is not Cause.NONE))
        return Status(shown_as(self.state), why.words, level, why.cause)
