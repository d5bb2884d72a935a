"""Pauses of the host. Inputs time out during one, and the report must not blame the sensors."""

from collections.abc import Iterable
from typing import NamedTuple

from hil.core.codes import FaultCode
from hil.core.rows import Event
from hil.core.terminal import car_name

_SHORTEST = 0.1  # s; the default time-outs outlast a shorter pause
_AFTERMATH = 0.05  # s after a pause, in which its effects still show
_MOST = 1000
_FAULTS = {code.value for code in FaultCode}
_NOT_BY_A_STALL = {FaultCode.LOOP_STALLED, FaultCode.BUS_LOST, FaultCode.LAW_FAILED}
_LATE_INPUT = ("_lost", "_implausible")  # no frames, or all of them at once


class Stall(NamedTuple):
    start: float  # s on the run's clock
    length: float
    process: str


class Stalls:
    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._all: list[Stall] = []
        self._reasons: dict[tuple[int, str], str] = {}  # by follower and original reason

    def note(self, process: str, now: float, lateness: float, missed: int) -> None:
        """Takes the timing of the tick at `now`, before which `missed` ticks were skipped."""
        if lateness >= _SHORTEST and len(self._all) < _MOST:
            self._all.append(Stall(now - missed * self._dt, lateness, process))

    def add(self, stalls: Iterable[Stall]) -> None:
        self._all += stalls

    def explain(self, event: Event) -> Event:
        """A fault that falls into a stall, with the stall as its cause. Others stay as they are."""
        time, vehicle, mode, reason, code = event
        if code not in _FAULTS or code in _NOT_BY_A_STALL:
            return event
        after = _AFTERMATH + self._dt
        during = [s for s in self._all if s.start <= time <= s.start + s.length + after]
        if not during:
            return event
        cause = f"the host stalled for {max(stall.length for stall in during):.2f} s"
        if code.endswith(_LATE_INPUT):
            told, code = f"{cause}, so the inputs came too late", FaultCode.LOOP_STALLED.value
        else:
            told = f"{reason} ({cause})"
        self._reasons[vehicle, reason] = told
        return time, vehicle, mode, told, code

    def explain_fault(self, fault: str) -> str:
        """The same for a line of the verdict, once its event has been explained."""
        for (vehicle, reason), told in self._reasons.items():
            if fault.startswith(f"{car_name(vehicle)} ") and fault.endswith(reason):
                return fault.removesuffix(reason) + told
        return fault

    def listed(self) -> list[dict[str, float | str]]:
        return [
            {"t": round(start, 6), "length": round(length, 3), "process": process}
            for start, length, process in sorted(self._all)
        ]

    def warnings(self) -> list[str]:
        if not self._all:
            return []
        start, length, process = max(self._all, key=lambda stall: stall.length)
        return [
            f"the host stalled: at {start:.2f} s it did not run the {process} for {length:.2f} s. "
            "Use a quieter machine, or test logic with `hil bench --lockstep`"
        ]
