"""A recorded log through the bridge, on the log's clock. No bus is opened."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import perf_counter

from hil.bridge.tick import Bridge
from hil.core.errors import HilError, naming, warn
from hil.core.frame import Frame, frame_of
from hil.record.recorder import Recorder
from hil.record.run import Run
from hil.rig.clock import tick_time
from hil.rig.files import RigFile
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, make_plan, require_safety
from hil.runners.log_source import LogSource
from hil.runners.operator import Operator
from hil.runners.outcome import LISTEN_HINT, bus_health, note_early_end, outcome_of
from hil.runners.subprocesses import catching_signals
from hil.signals.bindings import Bindings, bind

_LONGEST_GAP = 60.0  # s; a longer silence is a clock that was set, and is cut to this
_LARGEST_STEP_BACK = 1.0  # s; a smaller one is only two channels out of order
_MICROSECONDS = 1e6  # in a second
_DIAGNOSED = 30.0  # s of a log that never engages are searched for the cause

# From a rig, the frames heard and their duration to the likely causes of not engaging.
Explain = Callable[[Rig, Sequence[Frame], float], list[str]]


def run_replay(
    rig: Rig,
    log: Path,
    output: RecordOptions,
    duration: float | None = None,
    explain: Explain | None = None,
) -> Run:
    with naming(rig.source):
        require_safety(rig, "replay")
        bindings = bind(rig, rig.ego)
        bridge = Bridge(rig, rig.ego, bindings, in_control=False)
        operator = Operator(rig, {rig.ego.index: bridge})
    # Our commands replace those of the log.
    source = LogSource(rig, log, bindings.received, left_out=bindings.sent)
    causes = partial(_causes, rig, source, explain)
    _check_relevant(rig, bindings, source, causes)
    with naming(rig.source):
        states, read = {rig.ego.index: bridge.state_names}, [RigFile("log", log, log.parent)]
        plan = make_plan(rig, "replay", output, duration, states, also_read=read)
    recorder = Recorder(plan)
    with catching_signals() as ending:
        for now, frames in _ticks(rig, source):
            if ending.reason or (duration and now >= duration):
                break
            began = perf_counter()
            sent = bridge.tick(now, frames)
            recorder.timing.add((None, perf_counter() - began, 0))
            recorder.frames(frames + sent)
            recorder.row(bridge.row())
            if now >= operator.due:
                operator.play(now)
            if bridge.events.pending:
                recorder.events(bridge.events.take())
    outcome = outcome_of([bridge])
    outcome.details = bus_health(bridge.inbox.decoder)
    if bridge.supervisor.waiting_for:
        outcome.failures = [text.removesuffix(LISTEN_HINT) for text in outcome.failures]
        outcome.details["causes"] = causes()
    note_early_end(outcome, ending, rig, duration or 1.0)
    return Run(recorder.finish(outcome), plan.folder)


def _ticks(rig: Rig, source: LogSource) -> Iterator[tuple[float, list[Frame]]]:
    """Each tick's time, from the log's first frame, with the frames that came before it."""
    origin: float | None = None
    tick, now, last = 0, 0.0, 0.0
    waiting: list[Frame] = []
    for (stamp, _, id, data, fd), bus in source.frames():
        origin = stamp if origin is None else origin
        time = round((stamp - origin) * _MICROSECONDS) / _MICROSECONDS
        if not -_LARGEST_STEP_BACK < time - last < _LONGEST_GAP:
            step = f"{time - last:+.1f} s at {last:.1f} s"
            warn(f"{source.log}: its clock steps by {step}; the step is shortened")
            time = last if time < last else last + _LONGEST_GAP
            origin = stamp - time
        last = time = time if time > last else last
        while time > now:
            yield now, waiting
            tick += 1
            now, waiting = tick_time(rig, tick), []
        if bus:
            waiting.append(frame_of((time, bus, id, data, fd)))
    yield now, waiting


def _check_relevant(
    rig: Rig, bindings: Bindings, source: LogSource, causes: Callable[[], list[str]]
) -> None:
    if source.relevant:
        return
    found = ", ".join(f"{count} frames on '{name}'" for name, count in source.counts.most_common(8))
    names = ", ".join(spec.name for spec in bindings.received[:4])
    raise HilError(
        f"{source.log}: holds none of the messages of {rig.source} ({names}, …), in {found}; "
        "check the DBC, and that each bus.NAME.channel names its channel in the log"
        + "".join(f"\nlikely cause: {cause}" for cause in causes())
    )


def _causes(rig: Rig, source: LogSource, explain: Explain | None) -> list[str]:
    """The diagnosis of the log's first part, as if it were heard on the buses."""
    if explain is None:
        return []
    heard: list[Frame] = []
    now = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the replay itself shows them
        for now, frames in _ticks(rig, source):
            heard += frames
            if now >= _DIAGNOSED:
                break
        return explain(rig, heard, max(now, rig.dt))
