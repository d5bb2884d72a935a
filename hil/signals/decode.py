"""Frames into readings. One that is malformed or fails its protection is counted and skipped."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from cantools.database.errors import DecodeError

from hil.frame import Frame
from hil.signals.layout import Layout, Port

Raw = dict[str, Any]


@dataclass(slots=True)
class Reading:
    """The newest good value of an input."""

    label: str
    timeout: float
    latency: float = 0.0
    resolution: float = 0.0
    flagged: bool = True  # it has a way to say that there is no value
    value: float = 0.0
    time: float = -math.inf  # of arrival, on our clock
    present: bool = True  # for a range: there is a target
    updates: int = 0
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


class Receiver:
    """One message's checks and counts."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.ports: list[tuple[Port, Reading]] = []
        self.watchers: list[Reading] = []  # told when a frame is refused
        self.handler: Callable[[Raw, float], None] | None = None
        self.frames = self.malformed = self.bad_checksum = self.repeated = self.implausible = 0
        self._decode = layout.codec.decode
        self._selectors = [s.name for s in layout.message.signals if s.is_multiplexer]
        self._counters: dict[Any, int] = {}
        self._count = self._steps = 0  # of any page; and how often in a row it rose by one

    def take(self, data: bytes, time: float) -> None:
        layout = self.layout
        self.frames += 1
        try:
            raw = self._decode(data)
            if layout.checksum and (
                raw[layout.checksum_signal] & layout.checksum_mask != layout.checksum(data)
            ):
                if len(data) < layout.message.length:
                    raise DecodeError
                self.bad_checksum += 1
                return self._refuse("fails its checksum")
            if layout.counter:
                page = self._page(raw, raw[layout.counter]) if self._selectors else None
                if self._counters.get(page) == raw[layout.counter] and self._steps < 3:
                    self.repeated += 1
                    return self._refuse("has a stuck counter")
                self._counters[page] = raw[layout.counter]
            for port, reading in self.ports:
                if port.page and not _on_page(port, raw):
                    continue
                value = raw[port.signal.name]
                if port.valid and not is_valid(port, raw):
                    if port.name != "range":
                        reading.refusal = "is flagged invalid"
                        continue
                    reading.present = False
                elif port.low <= value <= port.high and value not in port.unavailable:
                    reading.present = True
                    reading.value = value * port.gain + port.bias
                else:
                    self.implausible += 1
                    reading.refusal = "is out of range or unavailable"
                    continue
                reading.time = time
                reading.updates += 1
                reading.refusal = ""
            if self.handler:
                self.handler(raw, time)
        except (KeyError, IndexError, DecodeError):
            # A signal that we need lies beyond the frame's end, or on a page that the DBC lacks.
            self.malformed += 1
            self._refuse("comes in a malformed frame")
        return None

    def _page(self, raw: Raw, count: int) -> tuple[Any, ...]:
        """Pages may count apart, or share a counter that comes round to the same on each."""
        self._steps = self._steps + 1 if (count - self._count) % self.layout.modulus == 1 else 0
        self._count = count
        return tuple(map(raw.get, self._selectors))

    def _refuse(self, why: str) -> None:
        for reading in self.watchers:
            reading.refusal = why


def _on_page(port: Port, raw: Raw) -> bool:
    return all(raw[name] == value for name, value in port.page)


def is_valid(port: Port, raw: Raw) -> bool:
    flag = raw[str(port.valid)]
    return bool(flag) if port.valid_values is None else flag in port.valid_values


class Decoder:
    def __init__(self, ports: Iterable[Port]) -> None:
        self.readings: dict[str, Reading] = {}
        self.receivers: dict[tuple[str, int], Receiver] = {}
        for port in ports:
            resolution = 0.0 if port.signal.is_float else abs(port.gain)
            new = Reading(port.label, port.timeout, port.latency, resolution, bool(port.valid))
            reading = self.readings.setdefault(port.name, new)
            receiver = self.receiver(port.layout)
            receiver.ports.append((port, reading))
            receiver.watchers.append(reading)

    def receiver(self, layout: Layout) -> Receiver:
        if (layout.bus, layout.id) not in self.receivers:
            self.receivers[layout.bus, layout.id] = Receiver(layout)
        return self.receivers[layout.bus, layout.id]

    def take(self, frames: Iterable[Frame]) -> list[Frame]:
        """Returns those that are none of ours."""
        others = []
        for frame in frames:
            if receiver := self.receivers.get((frame.bus, frame.id)):
                receiver.take(frame.data, frame.time)
            else:
                others.append(frame)
        return others

    def counts(self) -> dict[str, dict[str, int]]:
        """By message name."""
        kinds = ("frames", "malformed", "bad_checksum", "repeated", "implausible")
        return {
            receiver.layout.name: {kind: getattr(receiver, kind) for kind in kinds}
            for receiver in self.receivers.values()
        }
