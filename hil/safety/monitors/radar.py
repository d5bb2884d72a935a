"""Whether to believe the front radar."""

import math

from hil.core.codes import Cause, FaultCode
from hil.core.freeze import FreezeDetector, MissedChange
from hil.core.thresholds import (
    CLEAR_ROAD_RANGE,
    RADAR_DOUBT_TIME,
    RADAR_DRIFT,
    RADAR_DRIFT_MEMORY,
    RADAR_FROZEN_REPEATS,
    RADAR_FROZEN_SPEED_CHANGE,
)
from hil.estimation.lead import allowed_range_jump
from hil.estimation.state import LeadState, RadarSample, VehicleState
from hil.rig.schema import Safety
from hil.safety.monitors.detectors import DriftDetector, JumpDetector, lost
from hil.signals.decode import Reading, Readings


class RadarMonitor:
    def __init__(self, safety: Safety, readings: Readings) -> None:
        self._safety = safety
        self._range_freeze, self._rate_freeze = (
            FreezeDetector(readings[name].resolution, readings[name].timeout)
            for name in ("range", "range_rate")
        )
        self._missed = MissedChange()
        self._jumps = JumpDetector()
        self._drift = DriftDetector(RADAR_DRIFT_MEMORY)
        self._doubted_until = -math.inf
        self._knew_speed = False

    def check(self, readings: Readings, state: VehicleState, v2v_confirms: bool) -> Cause | None:
        """`v2v_confirms` says that the radio agrees with the radar on how the lead moves."""
        now, lead, distance, rate = (
            state.time,
            state.lead,
            readings["range"],
            readings["range_rate"],
        )
        if lead.sampled:
            self._sample(distance, rate, lead)
        repeating = self._range_freeze.repeats and self._rate_freeze.repeats
        explained = v2v_confirms or not self._knew_speed or (lead.accepted and not repeating)
        own_change = self._missed.update(explained, state.ego.speed)
        self._knew_speed = state.ego.known

        if now - distance.time > distance.timeout:
            return lost(FaultCode.RADAR_LOST, "radar", distance, now)
        if distance.present and now - rate.time > rate.timeout:
            return lost(FaultCode.RADAR_LOST, "radar", rate, now)
        if not self._safety.enabled:
            return None
        unconfirmed = now - lead.believed_at > distance.timeout
        if self._jumps.erratic:
            self._doubted_until = now + RADAR_DOUBT_TIME
        elif distance.refusal and unconfirmed:
            return lost(FaultCode.RADAR_LOST, "radar", distance, now)
        if now < self._doubted_until or unconfirmed:
            return Cause(FaultCode.RADAR_IMPLAUSIBLE, f"radar implausible: {distance.label} jumps")
        sample = lead.sample
        if sample is None or (repeating and _shows_clear_road(distance, rate, sample)):
            return None
        if repeating and self._frozen(now, sample, own_change):
            reason = f"radar frozen: {distance.label} no longer changes"
            return Cause(FaultCode.RADAR_FROZEN, reason)
        if abs(self._drift.residual) > RADAR_DRIFT * allowed_range_jump(self._safety, sample.range):
            reason = f"radar implausible: {distance.label} does not move as its rate says"
            return Cause(FaultCode.RADAR_IMPLAUSIBLE, reason)
        return None

    def _sample(self, distance: Reading, rate: Reading, lead: LeadState) -> None:
        self._jumps.sample(lead.jumped)
        if distance.present:
            self._range_freeze.sample(distance.value, distance.time)
            self._rate_freeze.sample(rate.value, rate.time)
        if lead.accepted and lead.sample:
            if lead.jumped:
                self._drift.reset()
            self._drift.sample(*lead.sample)

    def _frozen(self, now: float, sample: RadarSample, own_change: float) -> bool:
        both = self._range_freeze, self._rate_freeze
        missed_travel = abs(sample.rate) * (now - max(one.since for one in both))
        return (
            all(one.noise_stopped(now, RADAR_FROZEN_REPEATS) for one in both)
            or own_change > RADAR_FROZEN_SPEED_CHANGE * self._safety.speed_tolerance
            or missed_travel > self._safety.range_tolerance
        )


def _shows_clear_road(distance: Reading, rate: Reading, sample: RadarSample) -> bool:
    """As a radar with no valid flag does it."""
    far = sample.range >= CLEAR_ROAD_RANGE
    return not distance.flagged and far and abs(sample.rate) <= rate.resolution
