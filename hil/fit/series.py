"""The signals of a CAN log as arrays, and those arrays on an even clock."""

import json
from array import array
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.core.frame import Frame
from hil.formats.lookup import Array
from hil.rig.schema import Rig
from hil.runners.log_source import LogSource
from hil.signals.decode import Decoder
from hil.signals.lead_selector import LeadSelector
from hil.signals.message_spec import BoundSignal
from hil.signals.tracks import TrackSignals

STEP = 0.02  # s between samples
STALE = 0.25  # s; an older speed or command is not used
LONGEST_GAP = 5.0  # s; a longer silence, or a step of the log's clock, is cut to this
LOG_CLOCK = "log clock"  # the name of the series that holds the log's own time stamps

Flags = NDArray[np.bool_]


class Series(NamedTuple):
    times: Array  # s, from the start of the recording
    values: Array  # in SI units. NaN where a radar has no target
    resolution: float = 0.0  # the step of the signal in its DBC

    def held(self, clock: Array, patience: float) -> Array:
        """The newest value at each time, or NaN if that is older than `patience`."""
        if not len(self.times):
            return np.full(len(clock), np.nan)
        newest = np.searchsorted(self.times, clock, side="right") - 1
        fresh = (newest >= 0) & (clock - self.times[newest] < patience)
        return np.where(fresh, self.values[newest], np.nan)

    def means(self, clock: Array) -> Array:
        """The mean over the step after each time, of a signal that holds between its frames."""
        area = np.concatenate([[0.0], np.cumsum(self.values[:-1] * np.diff(self.times))])
        ends: Array = np.interp([clock, clock + STEP], self.times, area)
        return np.asarray((ends[1] - ends[0]) / STEP)


def read_series(
    rig: Rig, log: Path, signals: Iterable[BoundSignal], tracks: TrackSignals | None = None
) -> dict[str, Series]:
    """Every good value of each signal, by its name. `tracks` adds the lead's range and rate."""
    decoder = Decoder(signals)
    selector = LeadSelector(tracks, decoder) if tracks else None
    chosen = selector.readings if selector else {}
    readings = decoder.readings | chosen
    specs = [receiver.spec for receiver in decoder.receivers.values()]

    @cache
    def carried(bus: str | None, identifier: int) -> list[str] | None:
        """The readings that such a frame may change; None if it is none of ours."""
        receivers = decoder.receivers.values()
        ours = [r for r in receivers if r.spec.bus == bus and r.spec.matches(identifier)]
        return [bound.name for r in ours for bound, _ in r.signals] + list(chosen) if ours else None

    found = {name: (array("d"), array("d")) for name in (*readings, LOG_CLOCK)}
    now, last = 0.0, None
    for (stamp, _, identifier, data, _), bus in LogSource(rig, log, specs).frames():
        if bus is None or (names := carried(bus, identifier)) is None:
            continue
        last = stamp if last is None else last
        if not -1.0 < stamp - last < LONGEST_GAP:
            now, last = now + LONGEST_GAP, stamp
        elif stamp > last:
            now, last = now + stamp - last, stamp
        found[LOG_CLOCK][0].append(now)
        found[LOG_CLOCK][1].append(last)
        if selector:
            selector.update(now)
        decoder.take([Frame(now, bus, identifier, data)])
        for name in names:
            (times, values), reading = found[name], readings[name]
            if reading.updates > len(times):
                seen = readings.get(name.removesuffix("_rate"), reading).present
                times.append(reading.time)
                values.append(reading.value if seen else np.nan)
    steps = {name: reading.resolution for name, reading in readings.items()}
    series = {
        name: Series(np.array(times), np.array(values), steps.get(name, 0.0))
        for name, (times, values) in found.items()
    }
    return series | {name: _once_per_scan(series[name]) for name in chosen}


def _once_per_scan(lead: Series) -> Series:
    """A scan whose frames come out of order is published twice."""
    if len(lead.times) < 2:
        return lead
    periods = np.diff(lead.times)
    last = np.append(periods > np.median(periods) / 2, True)
    return lead._replace(times=lead.times[last], values=lead.values[last])


def never_sent(log: Path) -> bool:
    """A run that was not armed, and a replay, record commands that the car never got."""
    with suppress(OSError, ValueError, AttributeError):
        summary = json.loads(log.with_name("summary.json").read_bytes())
        unsent = summary.get("armed") is False or summary.get("command") == "replay"
        return unsent and log.name in ("can.log", "trace.csv")
    return False


def count_before(flags: Flags, ends: NDArray[np.intp], length: int) -> NDArray[np.intp]:
    """How many flags are set from `length` samples before each end, up to that end."""
    total = np.concatenate([[0], np.cumsum(flags)])
    return np.asarray(total[ends + 1] - total[ends - length])
