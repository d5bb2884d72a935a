"""The tick as the C runs it. This Python is never called, only translated.

It wires up the bridge's own stages, as `Bridge.tick` does. The few stand-ins below replace code
that needs lists, text or exceptions, which the C does not have.
"""

import math
from typing import Any

from hil.bridge.report import TickResult
from hil.bridge.situation import situations
from hil.control.request import Task
from hil.control.standstill import Standstill
from hil.core.codes import Cause, EventCode, FaultCode
from hil.core.modes import MODE_NUMBERS, Mode
from hil.safety.modes import FAULT_EVENTS, Event
from hil.vehicle.base import Command
from hil_controllers.ops import clip

_LAW_FAILED = Cause(FaultCode.LAW_FAILED, "")
_ASKED = Cause(EventCode.ENGAGED, "by the operator")


class Status:
    """What the C keeps beside the bridge's own state."""

    def __init__(self) -> None:
        self.mode = Mode.STANDBY
        self.mode_number = MODE_NUMBERS[self.mode]
        self.accel = 0.0
        self.fault: Cause | None = None
        self.law_failed = False


def configure(bridge: Any, in_control: bool) -> None:
    """Work out what follows from the parameters."""
    control, status = bridge._control, bridge._monitors._status
    control._fallback.retune(bridge.car)
    control._following._standstill = Standstill.of(bridge.car, control._dt)
    if status and in_control:
        for name in sorted(status._not_checked_yet):
            status._not_checked_yet.discard(name)


def tick(bridge: Any, status: Status, now: float) -> None:
    before, readings = bridge._applied, bridge.inbox.readings
    if bridge.inbox._selector:
        bridge.inbox._selector.update(now)
    state = bridge._estimator.update(now, readings, before, bridge._health)
    health = bridge._monitors.check(readings, state, before, (), ())
    decision = bridge.supervisor.step(state, health, before.holding)
    request = bridge._control.step(decision.task, decision.entered, readings, state, health, before)
    if status.law_failed:  # the stop begins on this same tick
        status.law_failed = False
        bridge.supervisor.handle(Event.FAULT, _LAW_FAILED)
        decision = bridge.supervisor.decide()
        request = (
            bridge._control._stop(state, health, before) if decision.task is Task.STOP else None
        )
    request = bridge._guard.apply(request, state, health)
    command, applied = bridge._actuator.command(request, state, before, decision.cause)
    result = TickResult(state, health, decision.mode, request, command, applied)
    send(bridge, result, decision.mode is not status.mode)
    status.mode, status.mode_number = decision.mode, MODE_NUMBERS[decision.mode]
    status.accel = applied.accel
    bridge._applied, bridge._health = applied, health


def send(bridge: Any, result: TickResult, urgent: bool) -> None:
    """The messages that are due. After a change of mode, all that depend on it."""
    outbox, command, now = bridge._outbox, result.command, result.state.time
    values = bridge._reporter.status(result)
    values |= {name: getattr(command, name) for name in Command.__slots__}
    holding = situations(result, bridge.car, bridge.bindings)
    if command.enable:
        outbox._enabled_at = now
    for entry in outbox._entries:
        if is_due(entry, now, outbox._slack, urgent) and outbox._wanted(entry, command, now):
            given = entry.situated.select(holding, command) if entry.situated else None
            entry.sender.frames(values, now, not command.enable, given)


def is_due(self: Any, now: float, slack: float, urgent: bool) -> bool:
    if not self.period:
        return True
    if urgent and not self.steady:
        self.due = min(self.due, now)
    if self.due > now + slack:
        return False
    self.due = (self.due if abs(now - self.due) <= slack else now) + self.period
    return True


def operate(bridge: Any, event: Event) -> None:
    if event is Event.ENGAGE:
        bridge.supervisor.engage()
    else:
        bridge.supervisor.handle(event, _ASKED)


def receive(self: Any, frame: Any, needed: int, time: float) -> None:
    """`needed` is the length that holds the signals which are read."""
    if len(frame) < needed:
        self._refuse("comes in a malformed frame")
    else:
        self.take(frame, time)


def handle(self: Any, event: Event, cause: Cause | None = None) -> bool:
    """Take the transition of the table of modes for this event, if it has one."""
    for row in transitions(event):
        if event is row.event and self.state in row.sources and row.condition.holds(self._facts):
            self._cause = row.cause or cause or self._cause
            self.state, self._decision = row.target, None
            if event in FAULT_EVENTS:
                self.status.fault = self._cause
            return True
    return False


def law_start(self: Any, signals: Any) -> None:
    """Start the law. What it has learnt before is kept, where the law asks for that."""
    run_start(signals, self._started)
    self._started = True


def law_step(self: Any, signals: Any) -> float:
    """The law's request, m/s². One that is not finite is a fault."""
    request, self.state_values = run_step(signals)
    finite = abs(request) < math.inf
    for number in self._sent:
        finite = finite and abs(self.state_values[number]) < math.inf
    self.status.law_failed = not finite
    return request if finite else 0.0


def raw(bound: Any, value: float) -> Any:
    return clip((value - bound.bias) / bound.gain, bound.low, bound.high)


def transitions(event: Event) -> Any:
    """`Program` supplies this function and the two below."""


def run_start(signals: Any, again: bool) -> None:
    """Calls the traced `start`."""


def run_step(signals: Any) -> Any:
    """Calls the traced `step`. Returns the request and the numbers of the state."""
