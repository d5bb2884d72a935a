"""Between law and actuation, for arrays: `Pilot.finish`, then `Gate.limit` in normal driving."""

from collections.abc import Sequence

import numpy as np

from hil.batch.arrays import Array, column, stack
from hil.batch.sensors import SensorModel
from hil.bridge.pilot import CAP_GAIN
from hil.rig.schema import Car
from hil_controllers.ops import Number


class Limits:
    def __init__(self, cars: Sequence[Car], dt: float) -> None:
        self._enabled = column([car.safety.enabled for car in cars])
        safety = self._safety = stack([car.safety for car in cars]) if self.used else cars[0].safety
        self._set_speed = column([car.controller.set_speed for car in cars])
        self._slow = column([car.controller.stop_speed for car in cars])
        self._step = safety.max_jerk * dt
        self._cars = cars
        self._reach: tuple[Array, Array] | None = None
        self._accel = self._next_accel = np.zeros(len(cars))
        self._holding = self._next_holding = np.zeros(len(cars), dtype=bool)

    @property
    def used(self) -> bool:
        return self._enabled is not False

    def begin(self) -> None:
        """A new tick, on which `apply` may be called more than once."""
        self._accel, self._holding = self._next_accel, self._next_holding

    def apply(self, request: Array, sensed: SensorModel) -> Array:
        if not self.used:
            return request
        safety, speed = self._safety, sensed.speed
        cap = np.maximum(CAP_GAIN * (self._set_speed - speed), -safety.stop_decel / 2)
        wanted = np.minimum(request, cap)
        if np.count_nonzero((speed < self._slow) | self._holding):
            self._next_holding = self._holds(request, sensed)
            hold = np.minimum(request, -safety.stop_decel * np.where(speed > 0, 0.25, 1.0))
            wanted = np.where(self._next_holding, hold, wanted)
        most = safety.max_accel * (speed < safety.max_speed)
        wanted = np.maximum(np.minimum(wanted, most), -safety.max_decel)
        accel = np.maximum(np.minimum(wanted, self._accel + self._step), self._accel - self._step)
        self._next_accel = accel
        return accel if self._enabled is True else np.where(self._enabled, accel, request)

    def _holds(self, request: Array, sensed: SensorModel) -> Number:
        """Which cars stop and stay behind a stopped one."""
        slow, tolerance = self._slow, self._safety.range_tolerance
        if self._reach is None:
            self._reach = (
                np.array([car.desired_gap(car.controller.stop_speed) for car in self._cars]),
                np.array([car.desired_gap(0.0) for car in self._cars]),
            )
        near = sensed.range < self._reach[0] + tolerance
        far = sensed.range > self._reach[1] + 1.5 * tolerance
        lead_speed = sensed.speed + sensed.range_rate
        moves_off = (request > 0.05) & ((lead_speed > slow / 2) | far)
        stops = (sensed.speed < slow) & (lead_speed < slow / 4) & (request < 0.05) & near
        return np.where(self._holding, ~moves_off, stops)
