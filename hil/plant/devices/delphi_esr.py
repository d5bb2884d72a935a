"""A Delphi ESR, after opendbc's DBC and a capture of a real one."""

import math
from collections.abc import Sequence

from hil.core.frame import Frame
from hil.plant.devices.base import (
    Echo,
    EmulatedRadar,
    Mounting,
    Report,
    Truths,
    pack_big,
    steps,
    unpack_big,
)

_STATUS_1, _STATUS_2, _IN_PATH, _FIRST_TRACK = 0x4E0, 0x4E1, 0x4E3, 0x500
_VEHICLE_DATA, _SENSOR_INPUT = 0x4F0, 0x4F1
_SLOTS = 64
_PERIOD = 0.05  # s
_INPUT_TIMEOUT = 0.25  # s; an assumption
_UPDATED = 3
_EMPTY = bytes.fromhex("0000000000001FFF")  # as in the capture: no range, and the greatest rate


class DelphiEsr(EmulatedRadar):
    """It radiates only on command, and reports a communication error without the car's motion."""

    def __init__(self, mounting: Mounting) -> None:
        super().__init__(mounting)
        self._radiating = False
        self._speed, self._speed_at = 0, -math.inf  # raw
        self._scans = 0

    def reports(self) -> list[Report]:
        tracks = range(_FIRST_TRACK, _FIRST_TRACK + _SLOTS)
        return [
            Report([_STATUS_1, _STATUS_2, _IN_PATH], _PERIOD, self._status),
            Report(tracks, _PERIOD, self._scan, ("range", "range_rate")),
        ]

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        for frame in frames:
            if frame.id == _SENSOR_INPUT and len(frame.data) == 8:
                self._radiating = bool(unpack_big(frame.data, 55, 1))
            elif frame.id == _VEHICLE_DATA and len(frame.data) == 8:
                self._speed, self._speed_at = unpack_big(frame.data, 7, 11), now

    def _status(self, _: Truths, now: float) -> list[Frame]:
        self._scans += 1
        no_speed = now - self._speed_at > _INPUT_TIMEOUT
        first = pack_big(8, (14, 1, no_speed), (31, 16, self._scans), (50, 11, self._speed))
        second = pack_big(
            8,
            (7, 6, _SLOTS - 1),
            (1, 2, self._scans),
            (12, 1, self._radiating),
            (13, 1, self.struck("device_fault", now)),
        )
        in_path = pack_big(8, (4, 1, self.struck("blind", now)), (1, 2, self._scans))
        return [
            self.frame(now, _STATUS_1, first),
            self.frame(now, _STATUS_2, second),
            self.frame(now, _IN_PATH, in_path),
        ]

    def _scan(self, truths: Truths, now: float) -> list[Frame]:
        if not self._radiating:
            return []
        seen = self.look(truths, now, _SLOTS, True)
        return [
            self.frame(now, _FIRST_TRACK + n, _track(seen[n]) if n in seen else _EMPTY)
            for n in range(_SLOTS)
        ]


def _track(target: Echo) -> bytes:
    clockwise = -math.degrees(math.atan2(target.left, target.ahead))
    return pack_big(
        8,
        (15, 3, _UPDATED),
        (12, 10, steps(clockwise, 0.1, 10, signed=True)),
        (18, 11, steps(math.hypot(target.ahead, target.left), 0.1, 11)),
        (53, 14, steps(target.rate, 0.01, 14, signed=True)),
    )
