"""An AutonomouStuff PACMod 3, after the maker's "User CAN Protocol Standard 3.0"."""

import math
from collections.abc import Sequence

from hil.core.frame import Frame
from hil.plant.devices.base import Mounting, Report, Truths, pack_big, steps, unpack_big
from hil.plant.devices.kit import EmulatedKit, Pedal

_GLOBAL_RPT, _ACCEL_CMD, _BRAKE_CMD = 0x010, 0x100, 0x104
_ACCEL_RPT, _BRAKE_RPT, _SHIFT_RPT, _SPEED_RPT = 0x200, 0x204, 0x228, 0x400
_PERIOD = 1 / 30  # s
_TIMEOUT = 3 * _PERIOD
_LEAST_GAP = 500e-6  # s; the kit may not process a frame that follows another one sooner
_PEDAL_STEP = 0.001
_REVERSE, _FORWARD = 1, 3
_FIRST_DBC = 3


class Pacmod(EmulatedKit):
    """Each system enables when its ENABLE goes from 0 to 1, and stays off after any fault."""

    def __init__(self, mounting: Mounting, dbc_version: int = _FIRST_DBC) -> None:
        super().__init__(mounting)
        self._current = dbc_version > _FIRST_DBC
        self._systems = {_ACCEL_CMD: self.throttle, _BRAKE_CMD: self.brake}
        self._last_frame = -math.inf

    def reports(self) -> list[Report]:
        return [
            Report([_GLOBAL_RPT, _ACCEL_RPT, _BRAKE_RPT, _SHIFT_RPT], _PERIOD, self._status),
            Report([_SPEED_RPT], _PERIOD, self._speed, ("speed",)),
        ]

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        self.feel_driver(now)
        for frame in frames:
            crowded, self._last_frame = frame.time - self._last_frame < _LEAST_GAP, frame.time
            if frame.id in self._systems and len(frame.data) >= 3 and not crowded:
                self._obey(self._systems[frame.id], frame)
        late = any(pedal.enabled and now - pedal.heard > _TIMEOUT for pedal in self.pedals)
        self.starved = late or (self.starved and self._timed_out(now))
        if late or self.blocked(now):
            self.throttle.enabled = self.brake.enabled = False
        self.work_pedals()

    def _obey(self, pedal: Pedal, frame: Frame) -> None:
        enable, clear_override = frame.data[0] & 1, frame.data[0] & 4
        if clear_override and not pedal.manual:
            pedal.overridden = False
        pedal.enabled = bool(enable) and (pedal.enabled or not pedal.requested)
        pedal.requested, pedal.heard = bool(enable), frame.time
        pedal.travel = min(unpack_big(frame.data, 15, 16) * _PEDAL_STEP, 1.0)

    def _timed_out(self, now: float) -> bool:
        return any(now - pedal.heard > _TIMEOUT for pedal in self.pedals)

    def _status(self, _: Truths, now: float) -> list[Frame]:
        fault = self.struck("device_fault", now)
        whole = pack_big(
            8,
            (0, 1, self.command.enable),
            (1, 1, self.throttle.overridden or self.brake.overridden),
            (2, 1, self._timed_out(now)),
            (7, 1, fault),
        )
        gear = _FORWARD if self.in_gear(now) else _REVERSE
        shift = pack_big(4 if self._current else 8, (15, 8, gear), (31, 8, gear))
        return [
            self.frame(now, _GLOBAL_RPT, whole),
            self.frame(now, _ACCEL_RPT, self._pedal_report(self.throttle, fault, now)),
            self.frame(now, _BRAKE_RPT, self._pedal_report(self.brake, fault, now)),
            self.frame(now, _SHIFT_RPT, shift),
        ]

    def _pedal_report(self, pedal: Pedal, fault: bool, now: float) -> bytes:
        return pack_big(
            8,
            (0, 1, pedal.enabled),
            (1, 1, pedal.overridden),
            (5, 1, fault),
            (7, 1, self._current and now - pedal.heard > _TIMEOUT),
            (15, 16, steps(pedal.manual, _PEDAL_STEP, 16)),
            (31, 16, steps(pedal.travel, _PEDAL_STEP, 16)),
            (47, 16, steps(pedal.output, _PEDAL_STEP, 16)),
        )

    def _speed(self, truths: Truths, now: float) -> list[Frame]:
        speed = (7, 16, steps(truths["speed"] or 0.0, 0.01, 16, signed=True))
        data = pack_big(2, speed) if self._current else pack_big(8, speed, (16, 1, 1))
        return [self.frame(now, _SPEED_RPT, data)]
