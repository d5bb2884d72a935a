"""A Toyota radar, after opendbc's DBCs and radar interface, and a recorded RAV4 drive."""

import math
from collections.abc import Sequence

from hil.core.frame import Frame
from hil.plant.devices.base import Echo, EmulatedRadar, Mounting, Report, Truths, pack_big, steps

_STATUS, _FIRST_TRACK, _FIRST_TSS2_TRACK = 0x123, 0x210, 0x180
_SLOTS = 16
_PERIOD, _STATUS_PERIOD = 0.05, 0.1  # s
_WORKING, _FAULTED = 1, 3
_EMPTY = Echo(255.0, 0.0, 0.0)
_SCORE = 100
_FIRST_SHORT_SCORE = 8  # from this slot on, the older radar's companion has six bytes
_SUPPORT_ECU = 0x141  # one of the messages of the car's driving-support ECU
_SUPPORT_TIMEOUT = 1.0  # s; an assumption


class ToyotaRadar(EmulatedRadar):
    """Outside its car, with `in_car = false`, it sees nothing until it hears that ECU."""

    def __init__(self, mounting: Mounting, in_car: bool = True) -> None:
        super().__init__(mounting)
        self._tss2 = _FIRST_TRACK not in mounting.known_ids
        self._first = _FIRST_TSS2_TRACK if self._tss2 else _FIRST_TRACK
        self._supported_until = math.inf if in_car else -math.inf
        self._count = 0
        self._filled: set[int] = set()

    def reports(self) -> list[Report]:
        ids = range(self._first, self._first + 2 * _SLOTS)
        return [
            Report(ids, _PERIOD, self._scan, ("range", "range_rate")),
            Report([_STATUS], _STATUS_PERIOD, self._status),
        ]

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        if any(frame.id == _SUPPORT_ECU for frame in frames):
            self._supported_until = max(self._supported_until, now + _SUPPORT_TIMEOUT)

    def _scan(self, truths: Truths, now: float) -> list[Frame]:
        """Sixteen tracks, and then a companion of each with its score."""
        seen = self.look(truths, now, _SLOTS, now < self._supported_until)
        self._count += 1
        tracks = [self._track(seen.get(n), n not in self._filled) for n in range(_SLOTS)]
        scores = [self._score(n, n in seen) for n in range(_SLOTS)]
        self._filled = set(seen)
        return [self._summed(now, self._first + n, data) for n, data in enumerate(tracks + scores)]

    def _track(self, target: Echo | None, new: bool) -> bytes:
        ahead, left, rate = target or _EMPTY
        bits, step = (13, 0.04) if self._tss2 else (15, 0.01)
        return pack_big(
            7,
            (7, 8, self._count),
            (15, bits, steps(ahead, step, bits)),
            (31, 11, steps(-left, 0.04, 11, signed=True)),
            (36, 1, new and target is not None),
            (47, 12, steps(rate, 0.025, 12, signed=True)),
            (48, 1, target is not None),
        )

    def _score(self, slot: int, filled: bool) -> bytes:
        short = not self._tss2 and slot >= _FIRST_SHORT_SCORE
        return pack_big(5 if short else 7, (7, 8, self._count), (23, 8, _SCORE * filled))

    def _status(self, _: Truths, now: float) -> list[Frame]:
        status = _WORKING if now < self._supported_until else 0
        status = _FAULTED if self.struck("device_fault", now) else status
        data = pack_big(6, (20, 2, status), (47, 2, _FAULTED * self.struck("blind", now)))
        return [self._summed(now, _STATUS, data)]

    def _summed(self, now: float, identifier: int, data: bytes) -> Frame:
        total = (identifier >> 8) + identifier + len(data) + 1 + sum(data)
        return self.frame(now, identifier, data + bytes([total & 0xFF]))
