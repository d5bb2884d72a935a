"""Takes a run's rows, frames and events; writes its files and its summary."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.frame import Frame
from hil.core.rows import COLUMNS, STATE_PREFIX, Event, Row, Timing, Truth
from hil.formats.logs import candump_line
from hil.record.amend import amend_rig
from hil.record.columns import header_line
from hil.record.feed import Feed, News
from hil.record.figures import TRAVELS, Figures, Travel, plain
from hil.record.folder import LineFile, write_summary
from hil.record.live import LiveView
from hil.record.stalls import Stall, Stalls
from hil.record.stream import Stream
from hil.record.timing import TimingStats
from hil.record.verdict import judge
from hil.rig.scenario import Expect

_BLOCK = 500  # rows
_MOST_EVENTS = 10_000
_THROTTLE, _BRAKE, _BRAKE_CMD, _CURRENT, _GUARD = map(
    COLUMNS.index, ("throttle", "brake", "brake_cmd", "current_cmd", "guard")
)
_MOTION = ("t", "speed", "range", "range_rate", "spacing_error", "accel")
_FIGURE_CELLS = itemgetter(*map(COLUMNS.index, _MOTION), _THROTTLE, _BRAKE_CMD)


@dataclass(frozen=True)
class RecordPlan:
    """All that a recorder needs, in a form that can go to another process."""

    command: str
    title: str
    folder: Path | None
    keep_trace: bool
    expect: Expect
    dt: float
    duration: float | None
    channels: dict[str, str]  # each bus's name in the log
    states: dict[int, tuple[str, ...]]  # of each follower's law
    live: bool = False
    keys: bool = False
    stream: tuple[str, int] | None = None
    watched: bool = False  # by a live page or a script
    open_ended: bool = False  # a script ends the run, so its duration is known only then
    provenance: dict[str, Any] = field(default_factory=dict)  # further keys of the summary


@dataclass
class Outcome:
    """What a runner knows at the end of a run."""

    faults: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)  # further keys of the summary
    stalls: list[Stall] = field(default_factory=list)  # those that no later tick has reported


class _Tally:
    """One follower's figures."""

    def __init__(self, index: int, plan: RecordPlan) -> None:
        self._index, self._dt = index, plan.dt
        self._figures = Figures(plan.dt, plan.expect.after)
        self._block: list[tuple[Any, ...]] = []
        self._modes: dict[str, None] = {}
        self._mode = "standby"
        self._pedal = self._switches = self._guard_ticks = 0
        self._travel = {name: Travel() for name in TRAVELS}

    def add(self, cells: list[Any]) -> None:
        self._block.append(_FIGURE_CELLS(cells))
        if len(self._block) >= _BLOCK:
            self._digest()
        self._mode = cells[2]
        self._modes[self._mode] = None
        self._guard_ticks += cells[_GUARD] or 0
        pedal = cells[_CURRENT] or cells[_THROTTLE] or -(cells[_BRAKE] or cells[_BRAKE_CMD] or 0)
        if pedal:
            self._switches += pedal * self._pedal < 0
            self._pedal = pedal

    def result(self) -> dict[str, Any]:
        self._digest()
        return {
            "index": self._index,
            **{name: plain(value) for name, value in self._figures.result().items()},
            "guard_time": plain(self._guard_ticks * self._dt),
            "pedal_switches": self._switches,
            **{name: plain(travel.total) for name, travel in self._travel.items()},
            "modes": list(self._modes),
            "final_mode": self._mode,
        }

    def _digest(self) -> None:
        if self._block:
            with np.errstate(all="ignore"):  # a bare law may diverge
                *motion, throttle, brake = np.array(self._block, dtype=float).T
                self._figures.add(*motion)
                for travel, command in zip(self._travel.values(), (throttle, brake), strict=True):
                    travel.add(command)
            self._block.clear()


class Recorder:
    def __init__(self, plan: RecordPlan) -> None:
        self._plan = plan
        names = list(dict.fromkeys(name for states in plan.states.values() for name in states))
        self._columns = [*COLUMNS, *(STATE_PREFIX + name for name in names)]
        # Where each column's state is among a car's own, for cars that do not have them all.
        self._state_slots = {
            index: [states.index(name) if name in states else None for name in names]
            for index, states in plan.states.items()
        }
        self._tallies = {index: _Tally(index, plan) for index in plan.states}
        self._events: list[Event] = []
        self._time = 0.0
        self.timing = TimingStats()
        self.stalls = Stalls(plan.dt)
        self._trace = self._log = None
        if plan.folder and plan.keep_trace:
            self._trace = LineFile(plan.folder / "trace.csv")
            self._log = LineFile(plan.folder / "can.log")
            self._trace.lines.append(header_line(self._columns))
        self._files = [file for file in (self._trace, self._log) if file]
        self._reported: set[str] = set()
        self._stream = Stream(plan.stream, self._columns) if plan.stream else None
        self.feed = Feed(self._columns, list(plan.states), plan.folder) if plan.watched else None
        self._actions: list[dict[str, Any]] = []  # that are not in the folder's rig yet
        self._amend_error: str | None = None
        self._view = (
            LiveView(plan.title, plan.duration, self.timing, plan.keys) if plan.live else None
        )

    def row(self, row: Row, truth: Truth | None = None, timing: Timing | None = None) -> None:
        *cells, states = row
        cells += (*cells[3:6], *(timing[:2] if timing else (None, None)))
        if truth:
            cells[3:7], cells[8], cells[15] = truth[:4], truth[4], truth[5]
        index = cells[1]
        self._time = cells[0]
        self._tallies[index].add(cells)
        if slots := self._state_slots[index]:
            cells += [None if slot is None or not states else states[slot] for slot in slots]
        if self._trace:
            numbers = ",".join(["" if cell is None else f"{cell:.6g}" for cell in cells[3:]])
            self._trace.lines.append(f"{round(cells[0], 6)},{index},{cells[2]},{numbers}\n")
            if len(self._trace.lines) >= _BLOCK:
                self.flush()
        if self._view:
            self._view.rows[index] = cells
        if self._stream:
            self._stream.send(cells)
        if self.feed:
            self.feed.add("rows", [cells])

    def frames(self, frames: Iterable[Frame]) -> None:
        if self._log:
            channels = self._plan.channels
            self._log.lines += [candump_line(frame, channels[frame.bus]) for frame in frames]

    def events(self, events: Sequence[Event]) -> None:
        self._events += events[: max(_MOST_EVENTS - len(self._events), 0)]
        events = [self.stalls.explain(event) for event in events]
        if self._view:
            self._view.events += events
        if self.feed:
            self.feed.add("events", events)

    def report(self, report: News) -> None:
        """What a runner says beside its ticks: the operator's `actions`, and news for the feed."""
        self._actions += report.get("actions", ())
        if self.feed:
            self.feed.report(report)

    def flush(self) -> None:
        self._amend()
        for file in self._files:
            file.flush()
            if file.error and self._view and file.error not in self._reported:
                self._reported.add(file.error)
                self._view.notices.append(f"{file.error}; the run goes on")

    def finish(self, outcome: Outcome) -> dict[str, Any]:
        plan = self._plan
        for file in self._files:
            file.close()
        failures = outcome.failures + [file.error for file in self._files if file.error]
        duration = round(self._time + plan.dt, 6)
        self._amend(duration if plan.open_ended else None)
        failures += [self._amend_error] if self._amend_error else []
        self.stalls.add(outcome.stalls)
        warnings = outcome.warnings + self.stalls.warnings()
        # Once more, since the news of one process's stall can come after the other's fault.
        events = sorted(map(self.stalls.explain, self._events), key=lambda event: event[:2])
        faults = [self.stalls.explain_fault(fault) for fault in outcome.faults]
        if len(self._events) == _MOST_EVENTS:
            warnings.append(
                f"only the first {_MOST_EVENTS} events are kept; the trace has every mode"
            )
        if self._stream and (problem := self._stream.close()):
            warnings.append(problem)
        vehicles = [tally.result() for tally in self._tallies.values()]
        summary = judge(plan.expect, vehicles, faults, failures)
        summary |= {
            "events": [
                {"t": round(t, 6), "vehicle": vehicle, "mode": mode, "code": code, "reason": reason}
                for t, vehicle, mode, reason, code in events
            ],
            "timing": self.timing.result(),
            "command": plan.command,
            "duration": duration,
            "warnings": warnings,
            **outcome.details,
            **plan.provenance,
            "folder": str(plan.folder) if plan.folder else None,
        }
        if stalls := self.stalls.listed():
            summary["stalls"] = stalls
        if plan.folder:
            write_summary(plan.folder, summary)
        if self._view:
            self._view.close()
        return summary

    def _amend(self, duration: float | None = None) -> None:
        if self._plan.folder and (self._actions or duration):
            error = amend_rig(self._plan.folder, self._actions, duration)
            self._amend_error = self._amend_error or error
        self._actions.clear()
