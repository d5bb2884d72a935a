"""Between law and actuation: the bridge's gap closing, standstill hold and limits, on arrays."""

from collections.abc import Sequence

import numpy as np

from hil.batch.arrays import Array, column, stack
from hil.batch.sensors import SensorModel
from hil.control.gap_change import GapCloser
from hil.control.limits import cap_speed, limit_accel
from hil.control.standstill import Standstill
from hil.rig.schema import Car


class Limits:
    """Keeps the state of each car. The rules themselves are those of `hil.control`."""

    def __init__(self, cars: Sequence[Car], dt: float) -> None:
        self._enabled = column([car.safety.enabled for car in cars])
        self._cars, self._dt = cars, dt
        self.closer: GapCloser | None = None  # while any car closes a wide gap
        if self._enabled is not False:
            self._safety = stack([car.safety for car in cars])
            self._set_speed = column([car.controller.set_speed for car in cars])
            self._standstill = Standstill(*map(column, zip(*map(Standstill.of, cars), strict=True)))
        self._accel = self._next_accel = np.zeros(len(cars))
        self._holding = self._next_holding = np.zeros(len(cars), dtype=bool)

    def engage(self, sensed: SensorModel) -> None:
        """The laws take control."""
        if self._enabled is not False:
            cars, speeds = self._cars, sensed.speed.tolist()
            desired = np.array([car.desired_gap(v) for car, v in zip(cars, speeds, strict=True)])
            closer = GapCloser(self._safety, np.array([car.index for car in cars]), self._dt)
            closer.begin(
                (sensed.range - desired) * self._enabled, sensed.range_rate * self._enabled
            )
            self.closer = closer if closer.surplus.any() else None

    def begin(self) -> None:
        """A new tick, on which `apply` may be called more than once."""
        if self.closer:
            self.closer.advance()
            if not self.closer.surplus.any():
                self.closer = None
        self._accel, self._holding = self._next_accel, self._next_holding

    def apply(self, request: Array, sensed: SensorModel) -> Array:
        if self._enabled is False:
            return request
        safety, standstill, speed = self._safety, self._standstill, sensed.speed
        if self.closer:
            request = self.closer.shape(request, sensed.lead_accel)
        wanted = cap_speed(request, speed, self._set_speed, safety)
        if np.count_nonzero((speed < standstill.stop_speed) | self._holding):
            holds = standstill.holds(self._holding, request, speed, sensed.range, sensed.range_rate)
            self._next_holding = holds
            wanted = np.where(holds, standstill.brake(request, speed), wanted)
        accel = self._next_accel = limit_accel(wanted, self._accel, speed, safety, self._dt)
        return accel if self._enabled is True else np.where(self._enabled, accel, request)
