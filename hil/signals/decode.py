"""Frames into readings. One that is malformed or fails its protection is counted and skipped."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cantools.database.errors import DecodeError

from hil.core.frame import ERROR, EXTENDED, REMOTE, Frame
from hil.signals.counter import CounterCheck
from hil.signals.j1939 import pgn_of
from hil.signals.message_spec import BoundSignal, MessageSpec
from hil.signals.sources import OUT_OF_RANGE, SourceSelector

Raw = dict[str, Any]
Handler = Callable[[Raw, float], None]  # takes a good frame's raw values and its time

FLAGGED_INVALID = "is flagged invalid"
_IN_STEP = 3  # frames in a row that count up by one, which shows that the pages share a counter


@dataclass(slots=True)
class Reading:
    """The newest good value of an input."""

    label: str
    timeout: float
    latency: float = 0.0
    resolution: float = 0.0
    flagged: bool = True  # it has a way to say that there is no value
    threshold: float = 0.0  # a switch is on above this
    value: float = 0.0
    time: float = -math.inf  # of arrival, on our clock
    present: bool = True  # for a range: there is a target
    updates: int = 0
    frames_on: int = 0  # frames above the threshold, so that a short press is not missed
    refusal: str = ""  # why the newest frame was of no use, if it was not

    def fresh(self, now: float) -> bool:
        return now - self.time <= self.timeout

    def complaint(self, now: float) -> str:
        """Why it is not fresh."""
        if self.refusal:
            return f"{self.label} {self.refusal}"
        if self.updates:
            return f"no {self.label} for {now - self.time:.2f} s"
        return f"no {self.label} yet"


Readings = Mapping[str, Reading]  # by the input's name. Only the decoding stage writes them.


def range_of(readings: Readings) -> Reading:
    """The lead car has no range input. Its road is always clear."""
    return readings.get("range") or Reading("no range", math.inf, present=False)


class Receiver:
    """One message's checks and counts."""

    REFUSALS = ("malformed", "bad_checksum", "repeated")  # the counts of whole frames refused

    def __init__(self, spec: MessageSpec) -> None:
        self.spec = spec
        self.signals: list[tuple[BoundSignal, Reading]] = []
        self.watchers: list[Reading] = []  # told when a frame is refused
        self.handlers: list[Handler] = []
        self.frames = self.malformed = self.bad_checksum = self.repeated = self.implausible = 0
        self._decode: Any = spec.pages.decode if spec.pages else spec.message.decode_simple
        self._selectors = [s.name for s in spec.message.signals if s.is_multiplexer]
        self._counters: dict[Any, int] = {}
        self._jumps: dict[Any, CounterCheck] = defaultdict(
            lambda: CounterCheck(spec.modulus, spec.cycle)
        )
        self._count = self._steps = 0  # of any page; and how often in a row it rose by one

    def subscribe(self, handler: Handler, watcher: Reading | None = None) -> None:
        """Call `handler` on each good frame, and tell `watcher` of each refused one."""
        self.handlers.append(handler)
        if watcher:
            self.watchers.append(watcher)

    def take(self, data: bytes, time: float) -> None:
        spec = self.spec
        self.frames += 1
        try:
            # No names for values, no scaling, and a short frame gives the signals that it holds.
            raw: Raw = self._decode(data, False, False, True)
            if spec.checksum and (
                raw[spec.checksum_signal] & spec.checksum_mask != spec.checksum(data)
            ):
                if len(data) < spec.message.length:
                    raise DecodeError
                self.bad_checksum += 1
                return self._refuse("fails its checksum")
            if spec.counter:
                page = self._page(raw, raw[spec.counter]) if self._selectors else None
                if self._counters.get(page) == raw[spec.counter] and self._steps < _IN_STEP:
                    self.repeated += 1
                    return self._refuse("has a stuck counter")
                count = self._counters[page] = raw[spec.counter]
                # Pages that count up together are in order, whatever each one's step is.
                if self._steps < _IN_STEP and self._jumps[page].keeps_jumping(count, time):
                    self.repeated += 1
                    return self._refuse("has a counter that keeps jumping")
            for bound, reading in self.signals:
                if spec.pages and not on_page(bound, raw):
                    continue
                value = raw[bound.signal.name]
                if bound.valid and not is_valid(bound, raw):
                    if bound.name != "range" or raw[bound.valid] > bound.valid_high:
                        reading.refusal = FLAGGED_INVALID
                        continue
                    reading.present = False
                elif bound.low <= value <= bound.high and value not in bound.unavailable:
                    reading.present = True
                    on = bound.on_values
                    value = float(value in on) if on else value * bound.gain + bound.bias
                    reading.value = value
                    reading.frames_on += value > bound.threshold
                else:
                    self.implausible += 1
                    reading.refusal = OUT_OF_RANGE
                    continue
                reading.time = time
                reading.updates += 1
                reading.refusal = ""
            for handler in self.handlers:
                handler(raw, time)
        except (KeyError, IndexError, DecodeError):
            # A signal that we need lies beyond the frame's end.
            self.malformed += 1
            self._refuse("comes in a malformed frame")
        return None

    def _page(self, raw: Raw, count: int) -> tuple[Any, ...]:
        """Pages may count apart, or share a counter that comes round to the same on each."""
        self._steps = self._steps + 1 if (count - self._count) % self.spec.modulus == 1 else 0
        self._count = count
        return tuple(map(raw.get, self._selectors))

    def _refuse(self, why: str) -> None:
        for reading in self.watchers:
            reading.refusal = why


def on_page(bound: BoundSignal, raw: Raw) -> bool:
    """Whether the frame's page has the signal and its flag. A short frame may still lack them."""
    pages, names = bound.spec.pages, (bound.signal.name, bound.valid)
    return not pages or all(not name or name in raw or pages.holds(name, raw) for name in names)


def is_valid(bound: BoundSignal, raw: Raw) -> bool:
    flag = raw[str(bound.valid)]
    if bound.valid_values is None:
        return bool(flag and flag <= bound.valid_high)
    return flag in bound.valid_values


class Decoder:
    def __init__(self, signals: Iterable[BoundSignal]) -> None:
        self.readings: dict[str, Reading] = {}
        self.receivers: dict[tuple[str, int], Receiver] = {}
        self._by_id: dict[tuple[str, int], Receiver] = {}
        self._by_pgn: dict[tuple[str, int], list[SourceSelector]] = {}
        for bound in signals:
            resolution = max(0.0 if bound.signal.is_float else abs(bound.gain), bound.step)
            new = Reading(
                bound.label,
                bound.timeout,
                bound.latency,
                resolution,
                bool(bound.valid),
                bound.threshold,
            )
            reading = self.readings.setdefault(bound.name, new)
            receiver = self.receiver(bound.spec)
            receiver.signals.append((bound, reading))
            receiver.watchers.append(reading)

    def receiver(self, spec: MessageSpec) -> Receiver:
        key = spec.bus, spec.id
        if key not in self.receivers:
            receiver = self.receivers[key] = Receiver(spec)
            if spec.j1939:
                group = self._by_pgn.setdefault((spec.bus, pgn_of(spec.id)), [])
                group.append(SourceSelector(receiver))
            else:
                self._by_id[key] = receiver
        return self.receivers[key]

    def take(self, frames: Iterable[Frame]) -> list[Frame]:
        """Returns the frames that carry no input."""
        others = []
        for frame in frames:
            time, bus, number, data, _ = frame
            if receiver := self._by_id.get((bus, number)):
                receiver.take(data, time)
            elif not (self._by_pgn and self._take_j1939(frame)):
                others.append(frame)
        return others

    def _take_j1939(self, frame: Frame) -> bool:
        taken = False
        if frame.id & (EXTENDED | REMOTE | ERROR) == EXTENDED:
            for selector in self._by_pgn.get((frame.bus, pgn_of(frame.id)), ()):
                taken |= selector.take(frame.id, frame.data, frame.time)
        return taken

    def cautions(self) -> list[str]:
        groups = self._by_pgn.values()
        return [caution for group in groups for each in group for caution in each.cautions()]

    def counts(self) -> dict[str, dict[str, int]]:
        """By message name."""
        kinds = ("frames", *Receiver.REFUSALS, "implausible")
        return {
            receiver.spec.name: {kind: getattr(receiver, kind) for kind in kinds}
            for receiver in self.receivers.values()
        }
