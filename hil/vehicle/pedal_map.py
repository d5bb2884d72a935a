"""The `pedal_map` vehicle: acceleration by pedal and speed, as drive-by-wire kits are mapped."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from hil.core.errors import naming
from hil.formats.lookup import Map
from hil.formats.maps import read_pedal_map
from hil.vehicle.base import GRAVITY, Actuation, Command, Feedback, PedalChoice
from hil.vehicle.lag import LaggedDynamics
from hil_controllers.ops import Number, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle


def _maps(vehicle: Vehicle) -> tuple[Map, Map]:
    with naming("vehicle.accel_map"):
        throttle = read_pedal_map(Path(str(vehicle.accel_map)), brake=False)
    with naming("vehicle.brake_map"):
        return throttle, read_pedal_map(Path(str(vehicle.brake_map)), brake=True)


class PedalMapDynamics(LaggedDynamics):
    def __init__(self, vehicle: Vehicle, speed: Number, slope: Number) -> None:
        super().__init__(vehicle, speed, slope)
        self._throttle, self._brake = _maps(vehicle)

    def drive(self, command: Command) -> Number:
        return where(
            command.brake > 0,
            self._brake.value(command.brake, self.speed),
            self._throttle.value(command.throttle, self.speed),
        )

    def resistance(self, slope: Number) -> Number:
        return GRAVITY * slope  # the maps hold the rest

    def holding(self) -> Number:
        return abs(self._drive.value)


class PedalMapActuation(Actuation):
    outputs = (("throttle", "brake"),)

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        super().__init__(vehicle, dt)
        self._throttle, self._brake = _maps(vehicle)
        self.limits = {
            "throttle": float(self._throttle.rows[-1]),
            "brake": float(self._brake.rows[-1]),
        }
        self._choice = PedalChoice(vehicle.hysteresis, dt)

    @staticmethod
    def hardest_braking(vehicle: Vehicle) -> float:
        _, brake = _maps(vehicle)
        return -float(brake.values[-1, brake.columns > 0].max())  # at its weakest speed

    def command(self, accel: Number, car: Feedback) -> Command:
        level = accel + GRAVITY * car.slope
        braking = self._choice.braking(self._throttle.value(0.0, car.speed) - level)
        throttle = where(braking, 0.0, self._throttle.invert(level, car.speed))
        brake = where(braking, self._brake.invert(level, car.speed), 0.0)
        self.saturated = (throttle >= self.limits["throttle"]) | (brake >= self.limits["brake"])
        return Command(True, accel, throttle=throttle, brake=brake)
