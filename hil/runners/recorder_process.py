"""The recorder's own process, in real time: disk and terminal can stall it, but never the loop.

It outlives a killed loop long enough to leave whole files and a summary.
"""

import json
import math
import os
import queue
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.core.rows import Event, Row, Timing, Truth
from hil.core.terminal import note
from hil.record.feed import Advisor, Watcher
from hil.record.pipe import RELAYED, read_message
from hil.record.recorder import Outcome, Recorder, RecordPlan
from hil.runners.priority import give_way
from hil.runners.script_link import ScriptAddress, ScriptLink
from hil.runners.subprocesses import ignore_signals

_FLUSH_EVERY = 0.2  # s
_LONGEST_WAIT = 0.5  # s of the plant's rows that may wait for the bridge's
_LONGEST_HOLD = 3.0  # s that an event waits for the plant, which gives up after a shorter stall


class _Merger:
    """On a bench, pairs the bridge's row with the plant's truth of the same tick.

    The bridge's events wait for the plant too. Only the plant can tell that it has stalled, and
    until then a lost input would be blamed on its sensor.
    """

    def __init__(self, recorder: Recorder, dt: float) -> None:
        self._recorder, self._dt = recorder, dt
        self.plant: deque[list[tuple[Row, Truth]]] = deque()
        self._bridge: dict[int, tuple[Row, Timing]] = {}
        self._newest = self._written = -1
        self.events: deque[Event] = deque()
        self.plant_time = -math.inf  # of its last tick that was on time, or has caught up

    def add_bridge(self, row: Row, timing: Timing) -> None:
        # A triggered tick follows the plant's, which runs half a period early.
        self._newest = math.ceil(row[0] / self._dt - 0.25)
        if self._newest > self._written:
            self._bridge[self._newest] = row, timing

    def drain(self, everything: bool = False) -> None:
        released = max(self.plant_time + self._dt, self._newest * self._dt - _LONGEST_HOLD)
        while self.events and (everything or self.events[0][0] <= released):
            self._recorder.events([self.events.popleft()])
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


def _pump(
    name: str, source: BinaryIO, inbox: "queue.Queue[tuple[str, Any]]", relay: BinaryIO | None
) -> None:
    """Plain bytes are a piece of the plant's stream, which the bridge has passed on."""
    while True:
        message = read_message(source)
        if relay and isinstance(message, bytes):
            relay.write(message)
            relay.flush()
            continue
        inbox.put((name, message))
        if not isinstance(message, list):
            if relay:
                relay.close()
            return


def _record_tick(recorder: Recorder, merger: _Merger | None, source: str, tick: Any) -> None:
    rows, frames, events, timing = tick
    recorder.frames(map(Frame._make, frames))
    if timing and rows:
        recorder.stalls.note(source, rows[0][0][0], timing[0], timing[2])
    if merger and source == "bridge":
        merger.events += events
    else:
        recorder.events(events)
    if timing and not (merger and source == "plant"):  # a bench's timing is its bridge's
        recorder.timing.add(timing)
    if not merger:
        for row, truth in rows:
            recorder.row(row, truth, timing)
    elif source == "plant":
        merger.plant.append(rows)
        if timing:
            merger.plant_time = rows[0][0][0]
    elif rows:
        merger.add_bridge(rows[0][0], timing)


def record(
    plan: RecordPlan,
    sources: dict[str, BinaryIO],
    watcher: Watcher | None = None,
    relay: BinaryIO | None = None,
) -> dict[str, Any]:
    """Each source sends lists of ticks and reports, and at the end an `Outcome`.

    `relay` is where the source "plant" reads from, if its messages come through the bridge.
    """
    recorder = Recorder(plan)
    merger = _Merger(recorder, plan.dt) if len(sources) > 1 else None
    inbox: queue.Queue[tuple[str, Any]] = queue.Queue(200)
    for name, source in sources.items():
        args = name, source, inbox, relay if name == "bridge" else None
        threading.Thread(target=_pump, args=args, daemon=True).start()
    outcome, running, flushed = Outcome(), set(sources), time.monotonic()
    while running:
        try:
            name, message = inbox.get(timeout=_FLUSH_EVERY)
        except queue.Empty:
            name, message = "", []
        if isinstance(message, list):
            for item in message:
                if isinstance(item, dict):
                    recorder.report(item)
                else:
                    _record_tick(recorder, merger, name, item)
        else:
            running.remove(name)
            last = message or Outcome(failures=[f"the {name}'s process ended without warning"])
            outcome.faults += last.faults
            outcome.failures += last.failures
            outcome.warnings += last.warnings
            outcome.stalls += last.stalls
            outcome.details |= last.details
        if merger:
            merger.drain(everything=not running)
        if watcher and recorder.feed and (news := recorder.feed.take()):
            watcher.publish(news)
        if time.monotonic() - flushed > _FLUSH_EVERY:
            flushed = time.monotonic()
            recorder.flush()
    return recorder.finish(outcome)


_answering = threading.Lock()


def _answer(kind: str, content: Any) -> None:
    """To the loop's process, which may be gone. Requests come from a thread of their own."""
    with _answering, suppress(OSError):
        print(json.dumps([kind, content]), flush=True)


def _watcher(
    script: ScriptAddress | None, page_port: int | None, advisor: Advisor | None
) -> Watcher | None:
    ask = partial(_answer, "request")
    if script:
        return ScriptLink(script, ask)
    if page_port is None:
        return None
    from hil.ui.server import PageServer

    page = PageServer(page_port, ask, advisor)
    note(f"live page: {page.url}")
    return page


def main() -> None:
    ignore_signals()
    give_way()
    plan, own_name, plant_fd, *watchers = read_message(sys.stdin.buffer)
    sources: dict[str, BinaryIO] = {own_name: sys.stdin.buffer}
    relay = None
    if plant_fd == RELAYED:
        plant_fd, writing = os.pipe()
        relay = os.fdopen(writing, "wb")
    if plant_fd is not None:
        sources["plant"] = os.fdopen(plant_fd, "rb")
    try:
        watcher = _watcher(*watchers)
    except HilError as error:
        _answer("error", str(error))
        return
    _answer("ready", None)
    summary = record(plan, sources, watcher, relay)
    if watcher:
        watcher.close(summary)
    _answer("summary", summary)
    os._exit(0)  # a view stuck on its terminal must not hold the exit
