"""The events that a bridge reports."""

import math

from hil.core.codes import Cause, EventCode
from hil.core.modes import Mode
from hil.core.rows import Event
from hil.core.thresholds import GUARD_EVENT_GAP
from hil.safety.supervisor import Decision

_GUARD = Cause(EventCode.GUARD_BRAKING, "the guard is braking")


class EventLog:
    """Notes each change of mode, each latched fault, each refusal and the guard's braking."""

    def __init__(self, vehicle: int) -> None:
        self._vehicle = vehicle
        self._mode = Mode.STANDBY
        self._faults = self._refusals = 0  # how many are noted
        self._guarded_at = -math.inf
        self.pending: list[Event] = []

    def take(self) -> list[Event]:
        events, self.pending = self.pending, []
        return events

    def note_tick(
        self, now: float, decision: Decision, faults: list[Cause], guarding: bool
    ) -> bool:
        """Returns whether the mode has changed. `faults` are all that have latched so far."""
        changed, self._mode = decision.mode is not self._mode, decision.mode
        if changed:
            self.note(now, decision.cause)
        if len(faults) > self._faults:
            for fault in faults[self._faults :]:
                # Under the driver's throttle, or during a stop, a fault changes no mode.
                if not (changed and fault is decision.cause):
                    self.note(now, fault._replace(reason=f"latched: {fault.reason}"))
            self._faults = len(faults)
        if guarding:
            if now - self._guarded_at > GUARD_EVENT_GAP:
                self.note(now, _GUARD)
            self._guarded_at = now
        return changed

    def note_refusals(self, now: float, refusals: list[Cause]) -> None:
        """`refusals` are all so far."""
        while self._refusals < len(refusals):
            self.note(now, refusals[self._refusals])
            self._refusals += 1

    def note(self, now: float, cause: Cause) -> None:
        self.pending.append((now, self._vehicle, self._mode.value, cause.reason, cause.code.value))
