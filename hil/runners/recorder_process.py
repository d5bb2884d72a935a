"""The recorder's own process, in real time: disk and terminal can stall it, but never the loop.

It outlives a killed loop long enough to leave whole files and a summary.
"""

import json
import math
import os
import pickle
import queue
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any, BinaryIO

from hil.core.frame import Frame
from hil.core.rows import Row, Timing, Truth
from hil.record.pipe import HEADER
from hil.record.recorder import Outcome, Recorder, RecordPlan
from hil.runners.priority import give_way
from hil.runners.subprocesses import ignore_signals

_FLUSH_EVERY = 0.2  # s
_LONGEST_WAIT = 0.5  # s of the plant's rows that may wait for the bridge's


def _read(source: BinaryIO) -> Any:
    header = source.read(HEADER.size)
    if len(header) < HEADER.size:
        return None
    size = HEADER.unpack(header)[0]
    data = source.read(size)
    return pickle.loads(data) if len(data) == size else None


class _Merger:
    """On a bench, pairs the bridge's row with the plant's truth of the same tick."""

    def __init__(self, recorder: Recorder, dt: float) -> None:
        self._recorder, self._dt = recorder, dt
        self.plant: deque[list[tuple[Row, Truth]]] = deque()
        self._bridge: dict[int, tuple[Row, Timing]] = {}
        self._newest = self._written = -1

    def add_bridge(self, row: Row, timing: Timing) -> None:
        # A triggered tick follows the plant's, which runs half a period early.
        self._newest = math.ceil(row[0] / self._dt - 0.25)
        if self._newest > self._written:
            self._bridge[self._newest] = row, timing

    def drain(self, everything: bool = False) -> None:
        while self.plant:
            tick = round(self.plant[0][0][0][0] / self._dt)
            overdue = len(self.plant) * self._dt > _LONGEST_WAIT
            if tick > self._newest and not (overdue or everything):
                return
            own, timing = self._bridge.pop(tick, (None, None))
            self._written = tick
            for row, truth in self.plant.popleft():
                if own and row[1] == own[1]:
                    self._recorder.row((row[0], *own[1:]), truth, timing)
                else:
                    self._recorder.row(row, truth)


def _pump(name: str, source: BinaryIO, inbox: "queue.Queue[tuple[str, Any]]") -> None:
    while True:
        message = _read(source)
        inbox.put((name, message))
        if not isinstance(message, list):
            return


def record(plan: RecordPlan, sources: dict[str, BinaryIO]) -> dict[str, Any]:
    """Each source sends lists of ticks, and at the end an `Outcome`."""
    recorder = Recorder(plan)
    merger = _Merger(recorder, plan.dt) if len(sources) > 1 else None
    inbox: queue.Queue[tuple[str, Any]] = queue.Queue(200)
    for name, source in sources.items():
        threading.Thread(target=_pump, args=(name, source, inbox), daemon=True).start()
    outcome, running, flushed = Outcome(), set(sources), time.monotonic()
    while running:
        try:
            name, message = inbox.get(timeout=_FLUSH_EVERY)
        except queue.Empty:
            name, message = "", []
        if isinstance(message, list):
            for rows, frames, events, timing in message:
                recorder.frames(map(Frame._make, frames))
                recorder.events(events)
                if timing:
                    recorder.timing.add(timing)
                if not merger:
                    for row, truth in rows:
                        recorder.row(row, truth, timing)
                elif name == "plant":
                    merger.plant.append(rows)
                elif rows:
                    merger.add_bridge(rows[0][0], timing)
        else:
            running.remove(name)
            last = message or Outcome(failures=[f"the {name}'s process ended without warning"])
            outcome.faults += last.faults
            outcome.failures += last.failures
            outcome.warnings += last.warnings
            outcome.details |= last.details
        if merger:
            merger.drain(everything=not running)
        if time.monotonic() - flushed > _FLUSH_EVERY:
            flushed = time.monotonic()
            recorder.flush()
    return recorder.finish(outcome)


def main() -> None:
    ignore_signals()
    give_way()
    plan, own_name, plant_fd = _read(sys.stdin.buffer)
    sources: dict[str, BinaryIO] = {own_name: sys.stdin.buffer}
    if plant_fd is not None:
        sources["plant"] = os.fdopen(plant_fd, "rb")
    print("ready", flush=True)
    summary = record(plan, sources)
    with suppress(OSError):  # the loop's process may be gone
        print(json.dumps(summary), flush=True)
    os._exit(0)  # a view stuck on its terminal must not hold the exit
