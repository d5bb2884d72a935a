"""The table of modes. The table and the diagram in `docs/safety.md` are generated from it.

A `State` is a mode together with all that the supervisor remembers, such as a stop that waits
for the driver's throttle. There is no other flag.
"""

from collections.abc import Callable, Iterable
from enum import StrEnum, auto
from typing import NamedTuple

from hil.control.request import Task
from hil.core.codes import Cause, EventCode
from hil.core.modes import Mode


class State(StrEnum):
    READY = auto()
    """It engages by itself as soon as it can. A run starts here, unless `engage` is manual."""
    OFF = auto()
    """It waits for a request to engage."""
    ENGAGING = auto()
    """It chooses how to drive, and leaves this state within the same tick."""
    ACTIVE = auto()
    """The law drives, up to `set_speed`."""
    CRUISE = auto()
    """No car is ahead, so it drives at `set_speed`."""
    FALLBACK = auto()
    """It follows on radar alone."""
    OVERRIDE = auto()
    """The driver presses the throttle."""
    OVERRIDE_STOP = auto()
    """The driver presses the throttle. A stop begins when it is released."""
    OVERRIDE_FAULT = auto()
    """The driver presses the throttle, and a fault is latched."""
    STOP = auto()
    """It stops and holds the car, without a fault."""
    FAULT_STOP = auto()
    """It stops the car after a fault."""
    FAULT_HOLD = auto()
    """It keeps the brakes on after a fault."""
    FAULT_RELEASED = auto()
    """It released the car after a fault, because of `safe_state` or because it cannot brake."""
    FAULT_STANDBY = auto()
    """A fault occurred while it was not engaged."""
    SILENT = auto()
    """Another node sends commands. To avoid conflicting commands, it sends nothing."""


class Event(StrEnum):
    ENGAGE = auto()
    """The `e` key, the `engage_button`, or the `engage` input comes on."""
    DISENGAGE = auto()
    """The `d` key, or the `cancel_button`."""
    STOP = auto()
    """The `s` key or space, or the platoon's operator says stop."""
    SHUTDOWN = auto()
    """The run ends."""
    DRIVER_BRAKE = auto()
    """The driver presses the brake."""
    SWITCH_OFF = auto()
    """The `engage` input goes off."""
    OUT_OF_GEAR = auto()
    """The selector is not in a forward gear."""
    RIVAL = auto()
    """Another node sends a command message."""
    COMMAND_FAULT = auto()
    """Commands no longer reach the bus."""
    INPUT_FAULT = auto()
    """The speed, the radar or the driver's inputs have a fault."""
    FAULT = auto()
    """Any other fault that stops the car."""
    OPERATOR_LOST = auto()
    """Messages from the platoon's operator no longer arrive."""
    KIT_OFF = auto()
    """The actuators are commanded, but all of them report that they are disabled."""
    TICK = auto()
    """A tick begins."""
    THROTTLE_DOWN = auto()
    """The driver presses the throttle."""
    THROTTLE_UP = auto()
    """The driver does not press the throttle."""
    LEAD_VANISHED = auto()
    """The radar loses the car that we stand behind, even if it sees another one further ahead."""
    STANDSTILL = auto()
    """The car is at rest."""
    ROAD_CLEAR = auto()
    """No car is ahead."""
    NEW_TARGET = auto()
    """The car ahead is not the same as on the previous tick."""
    RADAR_ONLY = auto()
    """A car is ahead, and the law needs a radio that is not trusted."""
    LEAD_TRUSTED = auto()
    """A car is ahead, and all that the law needs is trusted."""


class Facts(NamedTuple):
    """All that a condition may depend on."""

    can_engage: bool  # healthy inputs, the driver allows it, and the run is not ending
    releases: bool  # `safe_state` is "release"
    resumes: bool = True  # it drives on after the driver's throttle
    switch_stops: bool = False  # `switch_off` is "stop"


class Condition(NamedTuple):
    text: str
    holds: Callable[[Facts], bool]


ALWAYS = Condition("", lambda facts: True)
CAN_ENGAGE = Condition("it can engage", lambda facts: facts.can_engage)
RELEASES = Condition("safe_state is release", lambda facts: facts.releases)
WAITS = Condition("resume is false", lambda facts: not facts.resumes)
SWITCH_STOPS = Condition("switch_off is stop", lambda facts: facts.switch_stops)
SWITCH_RELEASES = Condition("switch_off is release", lambda facts: not facts.switch_stops)


class Transition(NamedTuple):
    """The first row that matches is taken. If none does, the state stays."""

    sources: tuple[State, ...]
    event: Event
    condition: Condition
    target: State
    cause: Cause | None = None  # None: the event's own cause, or else the one that led here


# For each state: the mode that is reported, and the task whose entry action runs on entering.
STATES = {
    State.READY: (Mode.STANDBY, Task.RELEASE),
    State.OFF: (Mode.STANDBY, Task.RELEASE),
    State.ENGAGING: (Mode.STANDBY, Task.RELEASE),
    State.ACTIVE: (Mode.ACTIVE, Task.LAW),
    State.CRUISE: (Mode.CRUISE, Task.CRUISE),
    State.FALLBACK: (Mode.FALLBACK, Task.FALLBACK),
    State.OVERRIDE: (Mode.OVERRIDE, Task.RELEASE),
    State.OVERRIDE_STOP: (Mode.OVERRIDE, Task.RELEASE),
    State.OVERRIDE_FAULT: (Mode.OVERRIDE, Task.RELEASE),
    State.STOP: (Mode.STOPPING, Task.STOP),
    State.FAULT_STOP: (Mode.STOPPING, Task.STOP),
    State.FAULT_HOLD: (Mode.FAULT, Task.STOP),
    State.FAULT_RELEASED: (Mode.FAULT, Task.RELEASE),
    State.FAULT_STANDBY: (Mode.FAULT, Task.RELEASE),
    State.SILENT: (Mode.FAULT, Task.SILENCE),
}

DRIVING = (State.ENGAGING, State.ACTIVE, State.CRUISE, State.FALLBACK)
FAULTED = (State.FAULT_STOP, State.FAULT_HOLD, State.FAULT_RELEASED)
LATCHED = (State.STOP, State.OVERRIDE_STOP, State.OVERRIDE_FAULT, *FAULTED)
ENGAGED = (*DRIVING, State.OVERRIDE, *LATCHED)
_STANDBY = (State.READY, State.OFF)
_WAITING = (State.OFF, *LATCHED, State.FAULT_STANDBY, State.SILENT)  # for the operator
_IN_CONTROL = (*DRIVING, State.STOP)
_OVERRIDDEN = (State.OVERRIDE, State.OVERRIDE_STOP)

_ENGAGED = Cause(EventCode.ENGAGED, "engaged")
_BRAKE = Cause(EventCode.DRIVER_BRAKE, "the driver's brake")
_SWITCH_OFF = Cause(EventCode.ENGAGE_INPUT_OFF, "the engage input went off")
_OUT_OF_GEAR = Cause(EventCode.OUT_OF_GEAR, "the selector left the forward gear")
_RELEASED = Cause(EventCode.DRIVER_THROTTLE_RELEASED, "the driver's throttle is released")
_VANISHED = Cause(EventCode.LEAD_VANISHED, "the car ahead vanished while we stood behind it")
_CLEAR = Cause(EventCode.ROAD_CLEAR, "the road is clear")
_FOUND = Cause(EventCode.LEAD_FOUND, "a car is ahead")
_RECOVERED = Cause(EventCode.V2V_RECOVERED, "the radio is healthy again")


def _but(state: State, states: Iterable[State]) -> tuple[State, ...]:
    return tuple(other for other in states if other is not state)


_S, _E, _T = State, Event, Transition
TRANSITIONS = (
    # Engaging.
    _T((_S.READY,), _E.TICK, CAN_ENGAGE, _S.ENGAGING, _ENGAGED),
    _T(_WAITING, _E.ENGAGE, CAN_ENGAGE, _S.ENGAGING, _ENGAGED),
    # Choosing how to drive.
    _T(_but(_S.CRUISE, DRIVING), _E.ROAD_CLEAR, ALWAYS, _S.CRUISE, _CLEAR),
    _T(_but(_S.FALLBACK, DRIVING), _E.RADAR_ONLY, ALWAYS, _S.FALLBACK),
    _T((_S.FALLBACK,), _E.NEW_TARGET, ALWAYS, _S.FALLBACK),
    _T((_S.ENGAGING,), _E.LEAD_TRUSTED, ALWAYS, _S.ACTIVE),
    _T((_S.CRUISE,), _E.LEAD_TRUSTED, ALWAYS, _S.ACTIVE, _FOUND),
    _T((_S.FALLBACK,), _E.LEAD_TRUSTED, ALWAYS, _S.ACTIVE, _RECOVERED),
    # The driver always wins.
    _T(ENGAGED, _E.DRIVER_BRAKE, ALWAYS, _S.OFF, _BRAKE),
    _T(ENGAGED, _E.SWITCH_OFF, SWITCH_RELEASES, _S.OFF, _SWITCH_OFF),
    _T(DRIVING, _E.SWITCH_OFF, SWITCH_STOPS, _S.STOP, _SWITCH_OFF),
    _T((_S.OVERRIDE,), _E.SWITCH_OFF, SWITCH_STOPS, _S.OVERRIDE_STOP, _SWITCH_OFF),
    _T(ENGAGED, _E.OUT_OF_GEAR, ALWAYS, _S.OFF, _OUT_OF_GEAR),
    _T(DRIVING, _E.THROTTLE_DOWN, ALWAYS, _S.OVERRIDE),
    _T((_S.STOP,), _E.THROTTLE_DOWN, ALWAYS, _S.OVERRIDE_STOP),
    _T(FAULTED, _E.THROTTLE_DOWN, ALWAYS, _S.OVERRIDE_FAULT),
    _T(_OVERRIDDEN, _E.THROTTLE_UP, WAITS, _S.OFF, _RELEASED),
    _T((_S.OVERRIDE_FAULT,), _E.THROTTLE_UP, WAITS, _S.FAULT_RELEASED),
    _T((_S.OVERRIDE,), _E.THROTTLE_UP, ALWAYS, _S.ENGAGING, _RELEASED),
    _T((_S.OVERRIDE_STOP,), _E.THROTTLE_UP, ALWAYS, _S.STOP),
    _T((_S.OVERRIDE_FAULT,), _E.THROTTLE_UP, RELEASES, _S.FAULT_RELEASED),
    _T((_S.OVERRIDE_FAULT,), _E.THROTTLE_UP, ALWAYS, _S.FAULT_STOP),
    # Stops that are no fault. Radars lose standing cars more often than standing cars leave.
    _T((_S.READY, _S.FAULT_STANDBY, *ENGAGED), _E.DISENGAGE, ALWAYS, _S.OFF),
    _T(DRIVING, _E.LEAD_VANISHED, ALWAYS, _S.STOP, _VANISHED),
    _T((*_IN_CONTROL, *_OVERRIDDEN, _S.OVERRIDE_FAULT), _E.SHUTDOWN, RELEASES, _S.OFF),
    *(
        row
        for event in (_E.STOP, _E.SHUTDOWN)
        for row in (
            _T((_S.READY,), event, ALWAYS, _S.OFF),
            _T(DRIVING, event, ALWAYS, _S.STOP),
            _T((_S.OVERRIDE,), event, ALWAYS, _S.OVERRIDE_STOP),
        )
    ),
    # Faults. Each of these rows latches its fault, which fails the run.
    _T(_but(_S.SILENT, State), _E.RIVAL, ALWAYS, _S.SILENT),
    _T(_STANDBY, _E.FAULT, ALWAYS, _S.FAULT_STANDBY),
    _T(_STANDBY, _E.COMMAND_FAULT, ALWAYS, _S.FAULT_STANDBY),
    *(
        row
        for event in (_E.INPUT_FAULT, _E.FAULT, _E.COMMAND_FAULT)
        for row in (
            _T(_OVERRIDDEN, event, ALWAYS, _S.OVERRIDE_FAULT),
            _T(_IN_CONTROL, event, RELEASES, _S.FAULT_RELEASED),
        )
    ),
    # The loss of the operator always brakes, whatever `safe_state` says.
    _T(DRIVING, _E.OPERATOR_LOST, ALWAYS, _S.FAULT_STOP),
    _T((_S.OVERRIDE,), _E.OPERATOR_LOST, ALWAYS, _S.OVERRIDE_FAULT),
    _T(_IN_CONTROL, _E.INPUT_FAULT, ALWAYS, _S.FAULT_STOP),
    _T(_IN_CONTROL, _E.FAULT, ALWAYS, _S.FAULT_STOP),
    _T((*_IN_CONTROL, _S.FAULT_STOP), _E.COMMAND_FAULT, ALWAYS, _S.FAULT_HOLD),
    _T((*_IN_CONTROL, _S.FAULT_STOP, _S.FAULT_HOLD), _E.KIT_OFF, ALWAYS, _S.FAULT_RELEASED),
    _T((_S.FAULT_STOP,), _E.STANDSTILL, ALWAYS, _S.FAULT_HOLD),
)
FAULT_EVENTS = frozenset(
    {_E.RIVAL, _E.COMMAND_FAULT, _E.INPUT_FAULT, _E.FAULT, _E.KIT_OFF, _E.OPERATOR_LOST}
)

# With `safety.enabled = false`, the law runs on whatever was last heard, however old.
PASS_THROUGH = (
    _T((_S.READY,), _E.TICK, CAN_ENGAGE, _S.ENGAGING, _ENGAGED),
    _T((_S.ENGAGING, _S.ACTIVE), _E.ROAD_CLEAR, ALWAYS, _S.CRUISE, _CLEAR),
    _T((_S.ENGAGING, _S.CRUISE), _E.LEAD_TRUSTED, ALWAYS, _S.ACTIVE, _ENGAGED),
    _T(DRIVING, _E.FAULT, ALWAYS, _S.FAULT_RELEASED),
)


class ModeTable:
    """Looks a transition up. It has no state of its own."""

    def __init__(self, transitions: Iterable[Transition]) -> None:
        self._rows: dict[tuple[State, Event], list[Transition]] = {}
        for row in transitions:
            for source in row.sources:
                self._rows.setdefault((source, row.event), []).append(row)

    def find(self, state: State, event: Event, facts: Facts) -> Transition | None:
        for row in self._rows.get((state, event), ()):
            if row.condition.holds(facts):
                return row
        return None
