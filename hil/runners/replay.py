"""A recorded log through the bridge, on the log's clock. No bus is opened."""

import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from hil.bridge.tick import Bridge
from hil.core.errors import HilError, naming, warn
from hil.core.frame import Frame
from hil.formats.logs import read_log
from hil.record.recorder import Recorder
from hil.record.run import Run
from hil.rig.clock import tick_time
from hil.rig.schema import Rig
from hil.runners.common import (
    RecordOptions,
    bus_health,
    log_channels,
    make_plan,
    note_early_end,
    outcome_of,
    require_safety,
)
from hil.runners.operator import Operator
from hil.runners.subprocesses import catching_signals
from hil.signals.bindings import Bindings, bind

_LONGEST_GAP = 60.0  # s; a longer silence is a clock that was set, and is cut to this
_LARGEST_STEP_BACK = 1.0  # s; a smaller one is only two channels out of order


def run_replay(rig: Rig, log: Path, output: RecordOptions, duration: float | None = None) -> Run:
    with naming(rig.source):
        require_safety(rig, "replay")
        bindings = bind(rig, rig.ego)
        bridge = Bridge(rig, rig.ego, bindings, in_control=False)
        operator = Operator(rig, {rig.ego.index: bridge})
    _check_relevant(rig, bindings, log)
    with naming(rig.source):
        plan = make_plan(rig, "replay", output, duration, {rig.ego.index: bridge.state_names})
    recorder = Recorder(plan)
    # The log's own commands make way for ours.
    ours = {(spec.bus, spec.id) for spec in bindings.sent}
    with catching_signals() as ending:
        for now, frames in _ticks(rig, log):
            if ending.reason or (duration and now >= duration):
                break
            frames = [frame for frame in frames if (frame.bus, frame.id) not in ours]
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
    note_early_end(outcome, ending, rig, duration or 1.0)
    return Run(recorder.finish(outcome), plan.folder)


def bus_by_channel(rig: Rig) -> tuple[dict[str, str], str | None]:
    """The bus for each channel of a log, and the one that takes all others, if there is one."""
    buses = {name: name for name in rig.buses}
    buses |= {channel: name for name, channel in log_channels(rig).items()}
    buses |= {str(bus.channel): name for name, bus in rig.buses.items()}
    return buses, next(iter(rig.buses)) if len(rig.buses) == 1 else None


def _ticks(rig: Rig, log: Path) -> Iterator[tuple[float, list[Frame]]]:
    """Each tick's time, from the log's first frame, with the frames that came before it."""
    buses, lone = bus_by_channel(rig)
    origin: float | None = None
    tick, now, last = 0, 0.0, 0.0
    waiting: list[Frame] = []
    for stamp, channel, id, data, fd in read_log(log):
        origin = stamp if origin is None else origin
        time = round(stamp - origin, 6)
        if not -_LARGEST_STEP_BACK < time - last < _LONGEST_GAP:
            warn(f"{log}: its clock steps by {time - last:+.1f} s at {last:.1f} s; closed up")
            time = last if time < last else last + _LONGEST_GAP
            origin = stamp - time
        last = time = max(time, last)
        while time > now:
            yield now, waiting
            tick += 1
            now, waiting = tick_time(rig, tick), []
        if bus := buses.get(channel, lone):
            waiting.append(Frame(time, bus, id, data, fd))
    yield now, waiting


def _check_relevant(rig: Rig, bindings: Bindings, log: Path) -> None:
    buses, lone = bus_by_channel(rig)
    wanted = {(spec.bus, spec.id) for spec in bindings.received}
    channels: Counter[str] = Counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the replay itself gives them
        for frame in read_log(log):
            if (buses.get(frame.bus, lone), frame.id) in wanted:
                return
            channels[frame.bus] += 1
    found = ", ".join(f"{count} frames on '{name}'" for name, count in channels.most_common(8))
    names = ", ".join(spec.name for spec in bindings.received[:4])
    raise HilError(
        f"{log}: holds none of the messages of {rig.source} ({names}, …), "
        f"in {found or 'no frames'}; "
        "check the DBC, and that each bus.NAME.channel names its channel in the log"
    )
