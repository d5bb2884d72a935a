"""The status that the devices report, in the signals of `[health]`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hil.core.codes import Cause, FaultCode
from hil.core.stages import Applied
from hil.signals.decode import Reading, Readings
from hil.signals.health import BoundHealth

_CODES = {
    "radar": FaultCode.RADAR_UNHEALTHY,
    "speed": FaultCode.SPEED_UNHEALTHY,
    "v2v": FaultCode.V2V_UNHEALTHY,
    "actuators": FaultCode.ACTUATORS_UNHEALTHY,
}


class StatusMonitor:
    """A status that is not healthy, or that does not come, is a fault of its part at once."""

    def __init__(self, signals: Sequence[BoundHealth], in_control: bool) -> None:
        self._signals = [signal for signal in signals if not signal.entry.commanded]
        # Without our frames these may never be healthy. They count once they have been.
        self._not_checked_yet = {
            s.bound.name for s in signals if s.entry.needs_sending and not in_control
        }

    def check(self, now: float, readings: Readings) -> dict[str, Cause]:
        """The first fault of each part that has one."""
        faults: dict[str, Cause] = {}
        for signal in self._signals:
            part, reading = signal.entry.of, readings[signal.bound.name]
            if reading.fresh(now) and signal.is_ok(reading.value):
                self._not_checked_yet.discard(signal.bound.name)
            elif part not in faults and signal.bound.name not in self._not_checked_yet:
                reason = f"{part} not healthy: {_complaint(signal, reading, now)}"
                faults[part] = Cause(_CODES[part], reason)
        return faults

    def radar_status_time(self, readings: Readings) -> float:
        """The time up to which the radar has reported on all of its status signals, s."""
        oldest = math.inf
        for signal in self._signals:
            if signal.entry.of == "radar" and signal.bound.name not in self._not_checked_yet:
                oldest = min(oldest, readings[signal.bound.name].time)
        return oldest


class EnableStatus(NamedTuple):
    """Whether the actuators say that they are enabled."""

    confirmed: bool = False  # all of them say so
    fault: Cause | None = None  # one is commanded, but has not said so for its timeout
    all_off: bool = False  # with that fault: each says that it is off, so no stop is possible


class EnableMonitor:
    """A kit may disable itself, and then ignores every command without any fault flag."""

    def __init__(self, signals: Sequence[BoundHealth]) -> None:
        self._signals = [signal for signal in signals if signal.entry.commanded]
        self._good_at = [0.0] * len(self._signals)  # last enabled, or last not commanded
        self._had_fault = False

    def check(self, now: float, readings: Readings, last: Applied) -> EnableStatus:
        commanded = last.driving or last.stopping
        fault, enabled, off = None, 0, 0
        for number, signal in enumerate(self._signals):
            reading = readings[signal.bound.name]
            ok = bool(reading.updates) and signal.is_ok(reading.value)
            if reading.fresh(now):
                enabled, off = enabled + ok, off + (not ok)
            if not commanded:
                self._good_at[number] = now
            elif ok:
                self._good_at[number] = max(self._good_at[number], reading.time)
            if fault is None and now - self._good_at[number] > reading.timeout:
                reason = f"commanded but not enabled: {_complaint(signal, reading, now)}"
                fault = Cause(FaultCode.NOT_ENABLED, reason)
        count = len(self._signals)
        all_off = fault is not None and off == count
        # The stop that this fault began must not repeat it, or the operator could never end it.
        known, self._had_fault = (
            self._had_fault and last.stopping and not all_off,
            fault is not None,
        )
        return EnableStatus(0 < count == enabled, None if known else fault, all_off)


def _complaint(signal: BoundHealth, reading: Reading, now: float) -> str:
    if not reading.fresh(now):
        return reading.complaint(now)
    healthy = " or ".join(f"{value:g}" for value in signal.entry.ok)
    return f"{reading.label} is {reading.value:g}, not {healthy}"
