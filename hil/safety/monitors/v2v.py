"""Whether to believe what the neighbours send: the radio, and the rear radar with it."""

import math

from hil.core.codes import Cause, EventCode, FaultCode
from hil.core.thresholds import (
    V2V_BAD_SAMPLES,
    V2V_DISAGREEMENT_TIME,
    V2V_DRIFT_MEMORY,
    V2V_FROZEN_CHANCE,
    V2V_TIMING,
)
from hil.estimation.state import VehicleState
from hil.rig.safety_config import Safety
from hil.rig.schema import Car
from hil.safety.monitors.detectors import (
    DriftDetector,
    FreezeDetector,
    JumpDetector,
    Recovery,
    lost,
)
from hil.signals.decode import FLAGGED_INVALID, Reading, Readings
from hil.signals.needs import radio_inputs

DISAGREES = Cause(
    FaultCode.V2V_IMPLAUSIBLE, "V2V implausible: the radar sees the car ahead move otherwise"
)
_NEW_TARGET = Cause(EventCode.NEW_TARGET, "the radio may not be the new target's")


class V2VMonitor:
    """Each sender must agree with itself, and the car ahead with the radar."""

    def __init__(self, car: Car, readings: Readings) -> None:
        self._checked = car.safety.enabled
        self._tolerance = car.safety.v2v_error
        self._needed = needed = [name for name in radio_inputs(car) if name in readings]
        self._errors = [name for name in needed if name.endswith("_error")]
        senders = {name.rpartition("_")[0] for name in needed if name.endswith("_speed")}
        if any(name.startswith("lead_") for name in needed):
            senders.add("lead")
        self._senders = []
        for sender in sorted(senders):
            speed, accel = f"{sender}_speed", f"{sender}_accel"
            if bound := [name for name in (speed, accel) if name in readings]:
                self._senders.append(_SenderMonitor(car.safety, readings, bound[0], accel))
        if "rear_range" in needed:
            self._senders.append(_SenderMonitor(car.safety, readings, "rear_range"))
        self._drift = DriftDetector(V2V_DRIFT_MEMORY)
        self._hardest = 0.0  # the lead's greatest recent |acceleration| by radar, m/s²
        self._compared_at = 0.0
        self._agreed_at = 0.0  # when radio and radar last agreed

    def check(self, readings: Readings, state: VehicleState, comparable: bool) -> Cause | None:
        """`comparable` says that radar and speed are healthy, so they can judge the radio."""
        if not self._needed:
            return None
        now, fault = state.time, None
        if self._checked:
            for sender in self._senders:
                found = sender.check(now, readings)
                fault = fault or found
        for name in self._needed:
            reading = readings[name]
            if now - reading.time > reading.timeout:
                if name in self._errors and reading.refusal == FLAGGED_INVALID:
                    continue  # the radio itself is healthy: see `out_of_formation`
                self._drift.reset()
                self._agreed_at = now
                if name.startswith("rear_range"):
                    return lost(FaultCode.REAR_RADAR_LOST, "rear radar", reading, now)
                return lost(FaultCode.V2V_LOST, "V2V", reading, now)
        if fault or not self._checked:
            return fault
        if self._agrees_with_radar(readings, state, comparable):
            self._agreed_at = now
        return DISAGREES if now - self._agreed_at > V2V_DISAGREEMENT_TIME else None

    def out_of_formation(self, readings: Readings, now: float) -> Cause | None:
        """A car ahead sends no error to the leader. Then only the guard may use the radio."""
        for name in self._errors:
            if not readings[name].fresh(now):
                return lost(FaultCode.V2V_LOST, "V2V", readings[name], now)
        return None

    def _agrees_with_radar(self, readings: Readings, state: VehicleState, comparable: bool) -> bool:
        now, lead, speed = state.time, state.lead, readings.get("lead_speed")
        if lead.changed or not lead.present or not comparable:
            self._drift.reset()
            return True
        lead_speed, accel = state.ego.speed + lead.range_rate, state.v2v_accel
        if lead.accepted:
            faded = self._hardest / (1 + (now - self._compared_at) / V2V_DRIFT_MEMORY)
            self._hardest, self._compared_at = max(abs(lead.accel), faded), now
            if accel is not None:
                self._drift.sample(lead_speed, accel, now)
        # The two do not show the same instant, which matters while the speed changes fast.
        tolerance = math.hypot(self._tolerance, V2V_TIMING * self._hardest)
        if speed and speed.fresh(now):
            told = max(speed.value + (accel or 0.0) * (now - speed.time + speed.latency), 0.0)
            if abs(told - lead_speed) > tolerance:
                return False
        return abs(self._drift.residual) < tolerance


class V2VRecovery:
    """After a fault or a change of target, the radio must be healthy for `recover_time`."""

    def __init__(self, car: Car) -> None:
        self._used = bool(radio_inputs(car))
        self._recovery = Recovery(car.safety.recover_time)

    def check(self, state: VehicleState, fault: Cause | None) -> Cause | None:
        """Why the law must not use the radio now."""
        new_target = self._used and state.lead.changed
        doubt = fault or (_NEW_TARGET if new_target else None)
        return self._recovery.check(state.time, doubt, started=new_target)


class _SenderMonitor:
    """One car's broadcast must be alive and smooth, and its speed must follow its acceleration."""

    def __init__(self, safety: Safety, readings: Readings, name: str, accel: str = "") -> None:
        """`name` is the input that must keep changing: the speed, if that is bound."""
        self._name, self._accel = name, accel
        self._tolerance, self._accel_jump = safety.v2v_error, safety.max_decel
        self._freeze = FreezeDetector(readings[name])
        self._drift = DriftDetector(V2V_DRIFT_MEMORY)
        self._jumps = JumpDetector()
        self._updates = 0
        self._time = -math.inf
        self._last_accel = 0.0
        self._bad_samples = 0

    def check(self, now: float, readings: Readings) -> Cause | None:
        reading = readings[self._name]
        if reading.updates != self._updates:
            self._sample(reading, readings.get(self._accel))
        if self._jumps.erratic:
            reason = f"V2V implausible: {readings[self._accel].label} jumps"
            return Cause(FaultCode.V2V_IMPLAUSIBLE, reason)
        if self._bad_samples >= V2V_BAD_SAMPLES:
            reason = f"V2V implausible: {reading.label} does not move as its acceleration says"
            return Cause(FaultCode.V2V_IMPLAUSIBLE, reason)
        if self._freeze.repeats and self._freeze.chance(now) < V2V_FROZEN_CHANCE:
            frozen = f"frozen: {reading.label} no longer changes"
            if self._name == "rear_range":
                return Cause(FaultCode.REAR_RADAR_FROZEN, f"rear radar {frozen}")
            return Cause(FaultCode.V2V_FROZEN, f"V2V {frozen}")
        return None

    def _sample(self, reading: Reading, accel: Reading | None) -> None:
        if reading.time - self._time > reading.timeout:
            self._drift.reset()
        self._updates, self._time = reading.updates, reading.time
        self._freeze.sample(reading.value, reading.time, standing=not reading.value)
        if accel:
            self._jumps.sample(abs(accel.value - self._last_accel) > self._accel_jump)
            self._last_accel = accel.value
        if accel and accel is not reading:
            self._drift.sample(reading.value, accel.value, reading.time)
            wrong = abs(self._drift.residual) > self._tolerance
            self._bad_samples = self._bad_samples + 1 if wrong else 0
