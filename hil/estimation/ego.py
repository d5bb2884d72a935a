"""The car's own speed and acceleration at the tick."""

import math

from hil.core.stages import Applied
from hil.core.thresholds import MAX_PLAUSIBLE_ACCEL
from hil.estimation.filters import EgoFilter, ExpectedAccel
from hil.estimation.state import EgoState
from hil.rig.schema import Car
from hil.signals.decode import Reading, Readings


class EgoEstimator:
    """Feeds `EgoFilter`, except with samples that jump. With no speed, it integrates commands."""

    def __init__(self, car: Car, readings: Readings, dt: float) -> None:
        self._reading, self._accelerometer = readings["speed"], readings.get("accel")
        step = self._reading.resolution
        self._tolerance = car.safety.speed_tolerance + step if car.safety.enabled else math.inf
        self._dt = dt
        self._filter = EgoFilter(step, self._reading.latency)
        self._expected = ExpectedAccel(car.vehicle, dt)
        self._updates = 0
        self._sample, self._sample_time = 0.0, -math.inf
        self._felt, self._felt_changed_at = 0.0, -math.inf
        self._bias = 0.0  # of the accelerometer, kept while that is lost
        self._had_accelerometer = False
        self._speed = 0.0
        self._known = self._measured = False

    def update(self, now: float, elapsed: float, last: Applied, rejected: bool) -> EgoState:
        """`elapsed` is since the last tick. `rejected`: the monitors do not believe the speed."""
        reading, filter_ = self._reading, self._filter
        accel_measured = self._advance_filter(now, elapsed)
        sampled = reading.updates != self._updates
        jumped, leapt = self._take(now, reading, rejected) if sampled else (False, False)
        measured = now - self._sample_time <= reading.timeout and not rejected
        accel, before = filter_.accel, self._speed
        if measured:
            self._speed, self._known = filter_.speed, True
        elif self._known:
            self._speed, accel = max(before + last.accel * elapsed, 0.0), last.accel
        # An acceleration that is derived from the speed lags, so the speed itself is better then.
        smooth = measured and self._measured and not (accel_measured or leapt)
        self._measured = measured
        return EgoState(
            self._speed,
            accel,
            self._expected.update(last.effort),
            measured,
            self._known,
            sampled,
            jumped,
            self._sample,
            self._sample_time,
            accel_measured,
            self._speed - before if smooth else accel * elapsed * bool(self._speed or before),
            self._felt,
            self._felt_changed_at,
            self._bias,
            filter_.motion.aa,
        )

    def _advance_filter(self, now: float, elapsed: float) -> bool:
        """Advance the filter. Returns whether the accelerometer is fresh."""
        reading, filter_ = self._accelerometer, self._filter
        fresh = reading is not None and now - reading.time <= reading.timeout
        if fresh != self._had_accelerometer:
            filter_.change_source(-self._bias if fresh else filter_.accel)
            self._had_accelerometer = fresh
        if reading and fresh:
            self._bias = -filter_.motion.accel
            if reading.value != self._felt and abs(reading.value) < MAX_PLAUSIBLE_ACCEL:
                self._felt, self._felt_changed_at = reading.value, now
        filter_.advance(elapsed, self._felt, fresh)
        return fresh

    def _take(self, now: float, reading: Reading, rejected: bool) -> tuple[bool, bool]:
        """Returns whether the sample is left out as a jump, and whether the filter starts anew."""
        self._updates = reading.updates
        elapsed, change = reading.time - self._sample_time, abs(reading.value - self._sample)
        if change > self._tolerance + MAX_PLAUSIBLE_ACCEL * elapsed:
            return True, False
        self._sample, self._sample_time = reading.value, reading.time
        innovation = reading.value - self._filter.speed
        anew = rejected or elapsed > reading.timeout or abs(innovation) > self._tolerance
        if anew:
            self._filter.restart(reading.value, self._dt)
        else:
            self._filter.correct(reading.value, now - reading.time)
        return False, anew
