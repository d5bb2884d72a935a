"""Vehicles driven by a force, M·v̇ = F − c·v² − f + disturbance: `force` and `electric`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.vehicle.base import GRAVITY, Actuation, Command, Feedback, PedalChoice
from hil.vehicle.lag import LaggedDynamics
from hil_controllers.ops import Number, clip, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle


class ForceDynamics(LaggedDynamics):
    def drive(self, command: Command) -> Number:
        return command.force / self.vehicle.mass

    def resistance(self, slope: Number) -> Number:
        vehicle = self.vehicle
        load = vehicle.drag * self.speed * self.speed + vehicle.rolling_force - vehicle.disturbance
        return load / vehicle.mass + GRAVITY * slope

    def holding(self) -> Number:
        vehicle = self.vehicle
        return abs(self._drive.value) + (vehicle.rolling_force + vehicle.disturbance) / vehicle.mass


class ForceActuation(Actuation):
    outputs = (("force",),)

    def command(self, accel: Number, car: Feedback) -> Command:
        return Command(True, accel, force=self.mass * accel + self.load(car))


class ElectricDynamics(ForceDynamics):
    def drive(self, command: Command) -> Number:
        vehicle = self.vehicle
        current = clip(command.motor_current, 0.0, vehicle.max_current) - clip(
            command.brake_current, 0.0, vehicle.max_brake_current
        )
        return current * vehicle.force_per_amp / vehicle.mass


class ElectricActuation(Actuation):
    """Brakes by brake current: a negative motor current would drive backwards after the stop."""

    outputs = (("motor_current", "brake_current"),)

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        super().__init__(vehicle, dt)
        self.limits = {
            "motor_current": vehicle.max_current,
            "brake_current": vehicle.max_brake_current,
        }
        self._choice = PedalChoice(vehicle.hysteresis, dt)

    @staticmethod
    def hardest_braking(vehicle: Vehicle) -> float:
        return vehicle.max_brake_current * vehicle.force_per_amp / vehicle.mass

    def command(self, accel: Number, car: Feedback) -> Command:
        vehicle = self.vehicle
        force = self.mass * accel + self.load(car)
        current = force / vehicle.force_per_amp
        braking = self._choice.braking(-force / self.mass)
        self.saturated = (current > vehicle.max_current) | (-current > vehicle.max_brake_current)
        return Command(
            True,
            accel,
            motor_current=where(braking, 0.0, clip(current, 0.0, vehicle.max_current)),
            brake_current=where(braking, clip(-current, 0.0, vehicle.max_brake_current), 0.0),
        )
