"""A New Eagle Raptor drive-by-wire kit, after the layouts and comments of its DBC 3.4."""

import math
from collections.abc import Sequence

from hil.core.frame import EXTENDED, Frame
from hil.plant.devices.base import Mounting, Report, Truths, pack_little, steps, unpack_little
from hil.plant.devices.kit import EmulatedKit, Pedal

_MISC, _ACCEL_REPORT, _BRAKE_REPORT, _PRND_REPORT = (EXTENDED | 0x1F00 + n for n in (1, 2, 4, 5))
_GLOBAL, _ACCEL_REQUEST, _BRAKE_REQUEST = (EXTENDED | 0x2F00 + n for n in (1, 2, 4))
_REQUESTS = range(_GLOBAL, _GLOBAL + 6)  # also steering, gear and body
_PERIOD = 0.02  # s; the DBC states neither this nor the time-out
_TIMEOUT = 0.1
_PEDAL_STEP = 0.001
_SPEED_STEP = 0.00217014  # m/s
_REVERSE, _DRIVE = 2, 4


class Raptor(EmulatedKit):
    """After it has disabled itself, the global enable must go off and on."""

    def __init__(self, mounting: Mounting) -> None:
        super().__init__(mounting)
        self._requests = {_ACCEL_REQUEST: self.throttle, _BRAKE_REQUEST: self.brake}
        # A request that has come once must keep coming.
        self._heard = dict.fromkeys((_GLOBAL, *self._requests), -math.inf)
        self._counters: dict[int, int] = {}
        self._by_wire, self._requested, self._comm_fault = False, True, False
        self._count = 0

    def reports(self) -> list[Report]:
        return [
            Report([_MISC], _PERIOD, self._misc, ("speed",)),
            Report([_ACCEL_REPORT, _BRAKE_REPORT, _PRND_REPORT], _PERIOD, self._actuators),
        ]

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        self.feel_driver(now)
        for frame in frames:
            if frame.id in _REQUESTS and len(frame.data) == 8 and self._counts_on(frame):
                self._obey(frame)
        late = now - min(self._heard.values()) > _TIMEOUT
        self.starved = late and (self.starved or self._by_wire)
        self._comm_fault = late or (self._comm_fault and self._requested)
        if self._comm_fault or self.blocked(now):
            self._by_wire = False
        for pedal in self.pedals:
            pedal.enabled = self._by_wire and pedal.requested
        self.work_pedals()

    def _counts_on(self, frame: Frame) -> bool:
        """The rolling counter is the watchdog's sign of life. The checksum is not checked."""
        count = unpack_little(frame.data, 48, 4)
        before, self._counters[frame.id] = self._counters.get(frame.id), count
        return count != before

    def _obey(self, frame: Frame) -> None:
        data = frame.data
        self._heard[frame.id] = frame.time
        if frame.id == _GLOBAL:
            enable = bool(data[0] & 1)
            self._by_wire = enable and (self._by_wire or not self._requested)
            self._requested = enable
        elif pedal := self._requests.get(frame.id):
            pedal.requested = bool(unpack_little(data, 52, 1))
            pedal.overridden &= pedal.requested or bool(pedal.manual)
            # The request type has three big-endian bits from bit 40. Type 0 is a pedal position.
            by_position = not (data[5] & 1 or data[6] >> 6)
            pedal.travel = min(unpack_little(data, 0, 14) * _PEDAL_STEP, 1.0) * by_position

    def _misc(self, truths: Truths, now: float) -> list[Frame]:
        fault = self._comm_fault or self.struck("device_fault", now)
        data = pack_little(
            8,
            (0, 1, self._by_wire),
            (3, 1, fault),
            (4, 1, self._comm_fault),
            (5, 1, not fault),
            (6, 1, self.throttle.overridden or self.brake.overridden),
            (7, 1, 1),
            (8, 16, steps(abs(truths["speed"] or 0.0), _SPEED_STEP, 16)),
        )
        return [self.frame(now, _MISC, data)]

    def _actuators(self, _: Truths, now: float) -> list[Frame]:
        self._count += 1
        fault, gear = self.struck("device_fault", now), _DRIVE if self.in_gear(now) else _REVERSE
        return [
            self.frame(now, _ACCEL_REPORT, self._pedal_report(self.throttle, False)),
            self.frame(now, _BRAKE_REPORT, self._pedal_report(self.brake, fault)),
            self.frame(now, _PRND_REPORT, pack_little(8, (0, 4, gear))),
        ]

    def _pedal_report(self, pedal: Pedal, fault: bool) -> bytes:
        return pack_little(
            8,
            (0, 16, steps(pedal.manual, _PEDAL_STEP, 16)),
            (16, 16, steps(pedal.output, _PEDAL_STEP, 16)),
            (48, 1, pedal.enabled),
            (50, 1, pedal.overridden),
            (51, 1, fault),
            (56, 4, self._count),
        )
