"""The estimators' arithmetic, for one car as floats or for many as arrays."""

import math

from hil.core.thresholds import LEAD_ACCEL_FILTER, RATE_HORIZON, REACTION_ALLOWANCE
from hil.vehicle.settings import Vehicle
from hil_controllers.ops import Number, exp, maximum


def extrapolate_speed(speed: Number, accel: Number, age: float) -> Number:
    """A speed reading carried forward by its age. A car that reads zero is standing."""
    return maximum(speed + accel * age, 0.0) * (speed > 0)


def reaction_time(vehicle: Vehicle) -> Number:
    """From a change on the road until the car's acceleration answers, s."""
    return vehicle.lag + vehicle.delay + REACTION_ALLOWANCE


class ExpectedAccel:
    """The acceleration that the commands so far should give: a first-order lag."""

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self._gain = 1 - exp(-dt / reaction_time(vehicle))
        self._accel: Number = 0.0

    def update(self, command: Number) -> Number:
        self._accel = self._accel + self._gain * (command - self._accel)
        return self._accel


class LeadFilter:
    """A critically damped α-β filter on the lead's speed, which gives its acceleration."""

    def __init__(self) -> None:
        self._speed: Number = 0.0
        self.accel: Number = 0.0

    def restart(self, speed: Number, accel: Number = 0.0) -> None:
        self._speed, self.accel = speed, accel

    def update(self, speed: Number, elapsed: float) -> None:
        if elapsed > 0:
            keep = math.exp(-elapsed / LEAD_ACCEL_FILTER)
            innovation = speed - self._speed - self.accel * elapsed
            self._speed = speed - keep * keep * innovation
            self.accel = self.accel + (1 - keep) ** 2 * innovation / elapsed

    def extrapolate(
        self, distance: Number, rate: Number, own_accel: Number, age: float
    ) -> tuple[Number, Number]:
        """A radar's range and range rate, carried forward by their age."""
        rate_now = rate + (self.accel - own_accel) * min(age, RATE_HORIZON)
        return distance + (rate + rate_now) / 2 * age, rate_now
