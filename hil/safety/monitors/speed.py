"""Whether to believe our own speed."""

import math

from hil.core.codes import Cause, FaultCode
from hil.core.thresholds import (
    ACCEL_BIAS_ALLOWANCE,
    ACCEL_BIAS_MEMORY,
    ACCEL_SMOOTHING,
    FIRM_COMMAND,
    FIRM_COMMAND_TIME,
    FROZEN_CHANCE,
    NOISE_SIGMAS,
    SIGN_OF_LIFE_TIME,
)
from hil.estimation.state import EgoState
from hil.rig.schema import Car
from hil.safety.monitors.detectors import FreezeDetector, JumpDetector, lost
from hil.signals.decode import Reading


class SpeedMonitor:
    def __init__(self, car: Car, reading: Reading, dt: float) -> None:
        safety = car.safety
        self._checked = safety.enabled
        self._tolerance = safety.speed_tolerance
        self._firm = FIRM_COMMAND * safety.max_accel
        self._limiter = (car.vehicle.max_speed or math.inf) - safety.speed_tolerance
        self._dt = dt
        self._freeze = FreezeDetector(reading)
        self._innovation = _MissedSpeed(dt)
        self._jumps = JumpDetector()
        self._ignored_for = 0.0  # s of a firm command, while the reading stood still

    def check(self, now: float, reading: Reading, ego: EgoState, command: float) -> Cause | None:
        """`command` is the acceleration that the car is sure to give, or 0 if none is."""
        frozen = self._frozen(now, reading, ego, command)
        if now - reading.time > reading.timeout:
            return lost(FaultCode.SPEED_LOST, "speed", reading, now)
        if not self._checked:
            return None
        if self._jumps.erratic or now - ego.sample_time > reading.timeout:
            return Cause(FaultCode.SPEED_IMPLAUSIBLE, f"speed implausible: {reading.label} jumps")
        if ego.sample < -self._tolerance:
            reason = f"speed implausible: {reading.label} is negative"
            return Cause(FaultCode.SPEED_IMPLAUSIBLE, reason)
        if frozen:
            return Cause(FaultCode.SPEED_FROZEN, f"speed frozen: {reading.label} no longer changes")
        return None

    def _frozen(self, now: float, reading: Reading, ego: EgoState, command: float) -> bool:
        freeze = self._freeze
        if ego.sampled:
            freeze.sample(reading.value, reading.time, standing=not reading.value)
            self._jumps.sample(ego.jumped)
        # A standing car reads zero whatever its accelerometer or its brakes say.
        if not (freeze.repeats and ego.sample):
            self._innovation.restart()
            self._ignored_for = 0.0
            return False
        missed = self._innovation.update(ego)
        # A live accelerometer shows what the car does. Without one, only the command can.
        no_accelerometer = now - ego.felt_changed_at > SIGN_OF_LIFE_TIME or not ego.accel_measured
        firm = command < -self._firm or (command > self._firm and ego.sample < self._limiter)
        self._ignored_for = self._ignored_for + self._dt if firm else 0.0
        return (
            freeze.chance(now) < FROZEN_CHANCE
            or missed > max(self._tolerance, 2 * reading.resolution)
            or (no_accelerometer and self._ignored_for > FIRM_COMMAND_TIME)
        )


class _MissedSpeed:
    """The speed filter's innovation, had it left out the samples since the last change.

    The filter itself would soon take the missed acceleration for a bias.
    """

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._running = False
        self._bias = self._allowance = self._smoothed = 0.0  # m/s²
        self._missed = 0.0  # m/s

    def restart(self) -> None:
        self._running = False

    def update(self, ego: EgoState) -> float:
        """Call it on each tick on which the speed's reading stands still. Returns m/s."""
        if not ego.accel_measured:
            self._running = False
            return 0.0
        if not self._running:
            self._running, self._bias, self._missed = True, ego.bias, 0.0
            self._allowance = ACCEL_BIAS_ALLOWANCE + NOISE_SIGMAS * math.sqrt(ego.bias_variance)
            self._smoothed = ego.felt - ego.bias
        dt, accel = self._dt, ego.felt - self._bias
        self._smoothed += (accel - self._smoothed) * dt / (ACCEL_SMOOTHING + dt)
        if abs(self._smoothed) > self._allowance:
            self._missed += accel * dt
        else:  # so little may be the bias, which drifts
            forget = dt / (ACCEL_BIAS_MEMORY + dt)
            self._bias += forget * accel
            self._missed -= forget * self._missed
            self._allowance += forget * (ACCEL_BIAS_ALLOWANCE - self._allowance)
        return abs(self._missed)
