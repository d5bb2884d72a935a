"""A VESC motor controller, after its firmware's CAN commands and time-out."""

import math
from collections.abc import Sequence

from hil.core.frame import EXTENDED, Frame
from hil.plant.devices.base import EmulatedActuators, Mounting, Report, Truths, pack_big, steps
from hil.vehicle.base import Command

_SET_DUTY, _SET_CURRENT, _SET_BRAKE_CURRENT, _SET_RPM = range(4)
_STATUS = 9
_HEALTH = 255  # not the firmware's: the interface `vesc` makes this frame from the UART's reply
_PERIOD = 0.02  # s
_OVER_TEMPERATURE = 5  # a fault code
_F1TENTH_ERPM = 4614.0  # per m/s


class Vesc(EmulatedActuators):
    """It obeys whichever command came last. Each one restarts its time-out, also one of 0 A.

    The time-out is `plant.watchdog`, and `plant.watchdog_decel` gives its brake current.
    Only over its UART does a VESC say that it has a fault.
    """

    drives = ("motor_current", "brake_current")

    def __init__(
        self, mounting: Mounting, erpm_per_speed: float = _F1TENTH_ERPM, uart: bool = False
    ) -> None:
        super().__init__(mounting)
        self._erpm_per_speed, self._uart = float(erpm_per_speed), uart
        self._node = 1 + mounting.id_offset
        self._set = Command()
        self._heard = math.inf  # no time-out before the first command
        self._expired = False

    def reports(self) -> list[Report]:
        status = Report([self._id(_STATUS)], _PERIOD, self._status, ("speed",))
        health = Report([self._id(_HEALTH)], _PERIOD, self._health)
        return [status, health] if self._uart else [status]

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        for frame in frames:
            number = frame.id >> 8 & 0xFF
            if frame.id == self._id(number) and number <= _SET_RPM and len(frame.data) >= 4:
                self._set, self._heard = self._command(number, frame.data), frame.time
        vehicle = self.mounting.vehicle
        self._expired = now - self._heard > vehicle.watchdog
        self.starved = self._expired and bool(self._set.motor_current or self._set.brake_current)
        if self.struck("device_fault", now) or self.struck("self_disable", now):
            self.command = Command()
        elif self._expired:
            current = vehicle.watchdog_decel * vehicle.mass / vehicle.force_per_amp
            self.command = Command(True, brake_current=current)
        else:
            self.command = self._set

    def _command(self, number: int, data: bytes) -> Command:
        # In a current command of six bytes or more, the first two are a delay.
        start = 2 if number == _SET_CURRENT and len(data) >= 6 else 0
        amperes = int.from_bytes(data[start : start + 4], signed=True) / 1000
        vehicle = self.mounting.vehicle
        if number == _SET_CURRENT:
            most = vehicle.max_current
            return Command(True, motor_current=min(max(amperes, -most), most))
        if number == _SET_BRAKE_CURRENT:
            return Command(True, brake_current=min(abs(amperes), vehicle.max_brake_current))
        return Command(True)  # its own loops for duty and speed are not emulated

    def _id(self, number: int) -> int:
        return EXTENDED | number << 8 | self._node

    def _status(self, truths: Truths, now: float) -> list[Frame]:
        erpm = steps((truths["speed"] or 0.0) * self._erpm_per_speed, 1, 32, signed=True)
        current = self.command.motor_current - self.command.brake_current
        data = pack_big(8, (7, 32, erpm), (39, 16, steps(current, 0.1, 16, signed=True)))
        return [self.frame(now, self._id(_STATUS), data)]

    def _health(self, _: Truths, now: float) -> list[Frame]:
        fault = _OVER_TEMPERATURE * self.struck("device_fault", now)
        flags = self._expired | self.struck("self_disable", now) << 1  # the kill switch
        return [self.frame(now, self._id(_HEALTH), bytes([fault, flags]))]
