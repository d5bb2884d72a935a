"""The `lag` vehicle, τ·ȧ + a = u: a car with its own acceleration controller, grade and all."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from hil.vehicle.base import GRAVITY, Actuation, Command, Dynamics, Feedback
from hil_controllers.ops import Number, clip, exp, maximum, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle


class Lag:
    """A first-order lag, stepped exactly for a held input, so any τ and dt are stable."""

    def __init__(self, tau: Number, value: Number) -> None:
        self._tau = maximum(tau, 1e-12)
        self._dt = math.nan
        self.value = value

    def step(self, target: Number, dt: float) -> Number:
        """Advance, and return the mean value over the step."""
        if dt != self._dt:
            self._dt = dt
            self._decay = exp(-dt / self._tau)
            self._mean = (1 - self._decay) * self._tau / dt
        distance = self.value - target
        self.value = target + distance * self._decay
        return target + distance * self._mean


def _bound(limit: Number | None) -> Number:
    return math.inf if limit is None else limit


class LaggedDynamics(Dynamics):
    """A car whose acceleration is a lagged drive less an immediate resistance."""

    def __init__(self, vehicle: Vehicle, speed: Number, slope: Number) -> None:
        super().__init__(vehicle, speed, slope)
        self._drive = Lag(vehicle.lag, self.resistance(slope))
        self._top_speed: Number = math.inf

    def drive(self, command: Command) -> Number:
        """m/s²."""
        raise NotImplementedError

    def resistance(self, slope: Number) -> Number:
        """m/s²."""
        raise NotImplementedError

    def step(self, command: Command, dt: float, slope: Number) -> None:
        resistance = self.resistance(slope)
        free = self.speed + (self._drive.step(self.drive(command), dt) - resistance) * dt
        speed = clip(free, 0.0, self._top_speed)
        self.position = self.position + (self.speed + speed) * (dt / 2)
        self.accel = where(speed == free, self._drive.value - resistance, 0.0)
        self.speed = speed


class LagDynamics(LaggedDynamics):
    def __init__(self, vehicle: Vehicle, speed: Number, slope: Number) -> None:
        # The slope that the car's own controller has made up for, if that takes it any time.
        self._known_slope = Lag(vehicle.grade_lag, slope) if np.any(vehicle.grade_lag) else None
        self._gains = vehicle.drive_gain, vehicle.brake_gain
        self._exact = all(np.all(gain == 1) for gain in self._gains)
        super().__init__(vehicle, speed, slope)
        self._top_speed = _bound(vehicle.max_speed)
        self._range = -_bound(vehicle.max_decel), _bound(vehicle.max_accel)

    def drive(self, command: Command) -> Number:
        asked = command.accel
        return clip(asked if self._exact else asked * where(asked > 0, *self._gains), *self._range)

    def resistance(self, slope: Number) -> Number:
        return GRAVITY * (slope - self._known_slope.value) if self._known_slope else 0.0

    def step(self, command: Command, dt: float, slope: Number) -> None:
        if self._known_slope:
            self._known_slope.step(slope, dt)
        super().step(command, dt, slope)


class LagActuation(Actuation):
    outputs = (("accel",),)

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        super().__init__(vehicle, dt)
        self._range = -_bound(vehicle.max_decel), _bound(vehicle.max_accel)

    @staticmethod
    def hardest_braking(vehicle: Vehicle) -> float:
        return vehicle.max_decel or math.inf

    def command(self, accel: Number, car: Feedback) -> Command:
        possible = clip(accel, *self._range)
        self.saturated = possible != accel
        return Command(True, possible)
