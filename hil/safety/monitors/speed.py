"""Whether to believe our own speed."""

from hil.core.codes import Cause, FaultCode
from hil.core.freeze import FreezeDetector, MissedChange
from hil.core.thresholds import FIRM_COMMAND, FIRM_COMMAND_TIME, SPEED_FROZEN_REPEATS
from hil.estimation.state import EgoState
from hil.rig.schema import Safety
from hil.safety.monitors.detectors import JumpDetector, lost
from hil.signals.decode import Reading


class SpeedMonitor:
    def __init__(self, safety: Safety, reading: Reading, dt: float) -> None:
        self._checked = safety.enabled
        self._tolerance = safety.speed_tolerance
        self._firm = FIRM_COMMAND * safety.max_accel
        self._dt = dt
        self._freeze = FreezeDetector(reading.resolution, reading.timeout)
        self._missed = MissedChange()
        self._jumps = JumpDetector()
        self._accel_integral = 0.0  # m/s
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
        if ego.sampled:
            self._freeze.sample(reading.value, reading.time)
            self._jumps.sample(ego.jumped)
        repeating = self._freeze.repeats > 0
        # A standing car reads zero whatever its accelerometer or its brakes say.
        if ego.sample and ego.accel_measured and ego.measured:
            self._accel_integral += ego.accel * self._dt
        missed = self._missed.update(not repeating, self._accel_integral)
        ignored = repeating and ego.sample and abs(command) > self._firm
        self._ignored_for = self._ignored_for + self._dt if ignored else 0.0
        return repeating and (
            self._freeze.noise_stopped(now, SPEED_FROZEN_REPEATS)
            or missed > self._tolerance
            or self._ignored_for > FIRM_COMMAND_TIME
        )
