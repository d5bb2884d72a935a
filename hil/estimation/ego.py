"""The car's own speed and acceleration at the tick."""

import math

from hil.core.thresholds import DERIVED_ACCEL_FILTER, MAX_PLAUSIBLE_ACCEL
from hil.estimation.filters import ExpectedAccel, extrapolate_speed
from hil.estimation.state import EgoState
from hil.rig.schema import Car
from hil.signals.decode import Reading, Readings


class EgoEstimator:
    """Leaves out a sample that jumps. Without a usable speed, it integrates the command."""

    def __init__(self, car: Car, dt: float) -> None:
        self._tolerance = car.safety.speed_tolerance if car.safety.enabled else math.inf
        self._dt = dt
        self._expected = ExpectedAccel(car.vehicle, dt)
        self._updates = 0
        self._sample, self._sample_time = 0.0, -math.inf
        self._derived_accel = 0.0
        self._speed = 0.0
        self._known = False

    def update(self, now: float, readings: Readings, command: float, rejected: bool) -> EgoState:
        """`rejected` says that the monitors do not believe the speed."""
        reading, accelerometer = readings["speed"], readings.get("accel")
        sampled = reading.updates != self._updates
        jumped = sampled and self._take(reading)
        accel, accel_measured = self._derived_accel, False
        if accelerometer and now - accelerometer.time <= accelerometer.timeout:
            accel, accel_measured = accelerometer.value, True
        age = now - self._sample_time
        measured = age <= reading.timeout and not rejected
        if measured:
            self._speed = extrapolate_speed(self._sample, accel, age + reading.latency)
            self._known = True
        elif self._known:
            self._speed, accel = max(self._speed + command * self._dt, 0.0), command
        return EgoState(
            self._speed,
            accel,
            self._expected.update(command),
            measured,
            self._known,
            sampled,
            jumped,
            self._sample,
            self._sample_time,
            accel_measured,
        )

    def _take(self, reading: Reading) -> bool:
        """Accept the new sample, or return True if it jumps."""
        self._updates = reading.updates
        elapsed, change = reading.time - self._sample_time, reading.value - self._sample
        if abs(change) > self._tolerance + MAX_PLAUSIBLE_ACCEL * elapsed:
            return True
        if elapsed < reading.timeout:
            innovation = change - self._derived_accel * elapsed
            self._derived_accel += innovation / (DERIVED_ACCEL_FILTER + elapsed)
        self._sample, self._sample_time = reading.value, reading.time
        return False
