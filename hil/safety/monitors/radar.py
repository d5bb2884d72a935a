"""Whether to believe the front radar."""

import math

from hil.core.codes import Cause, FaultCode
from hil.core.freeze import MissedChange
from hil.core.thresholds import (
    CLEAR_ROAD_RANGE,
    FROZEN_CHANCE,
    RADAR_DOUBT_TIME,
    RADAR_DRIFT,
    RADAR_DRIFT_MEMORY,
    RADAR_FROZEN_SPEED_CHANGE,
    RADAR_FROZEN_STEPS,
    RADAR_TEST_TIME,
)
from hil.estimation.lead import allowed_range_jump
from hil.estimation.state import LeadState, RadarSample, VehicleState
from hil.rig.safety_config import Safety
from hil.safety.monitors.detectors import DriftDetector, FreezeDetector, JumpDetector, lost
from hil.signals.decode import Reading, Readings, range_of


class RadarMonitor:
    def __init__(self, safety: Safety, readings: Readings) -> None:
        self._safety = safety
        self._distance, self._rate = range_of(readings), readings.get("range_rate")
        self._signals = [(FreezeDetector(one), one) for one in (self._distance, self._rate) if one]
        self._missed = MissedChange()
        self._jumps = JumpDetector()
        self._drift = DriftDetector(RADAR_DRIFT_MEMORY)
        self._doubted_until = -math.inf
        self._knew_speed = False
        self._repeating = False
        self._radio_agreed = False  # when the radar last changed
        self._tested = MissedChange()
        self._cleared_at = 0.0  # when it was last not suspect
        self.suspect = False  # the radio has contradicted it, and it has not changed since

    def check(self, state: VehicleState, radio_agrees: bool | None) -> Cause | None:
        """`radio_agrees` with the radar on how the lead moves. It is None with no radio to ask."""
        now, lead, distance, rate = state.time, state.lead, self._distance, self._rate
        if lead.sampled:
            self._sample(lead)
        repeating, moved = self._repeating, lead.accepted and not self._repeating
        if moved or radio_agrees:
            self._radio_agreed = bool(radio_agrees)
        explained = radio_agrees or moved or not self._knew_speed
        own_change = self._missed.update(explained, state.ego.speed)
        self._knew_speed = state.ego.known
        contradicted = self._radio_agreed and radio_agrees is False
        ignored_braking = self._test(state, contradicted)

        if now - distance.time > distance.timeout:
            return lost(FaultCode.RADAR_LOST, "radar", distance, now)
        if rate and distance.present and now - rate.time > rate.timeout:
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
        if repeating and (ignored_braking or self._frozen(now, sample, own_change, contradicted)):
            reason = f"radar frozen: {distance.label} no longer changes"
            return Cause(FaultCode.RADAR_FROZEN, reason)
        if abs(self._drift.residual) > RADAR_DRIFT * allowed_range_jump(self._safety, sample.range):
            reason = f"radar implausible: {distance.label} does not move as its rate says"
            return Cause(FaultCode.RADAR_IMPLAUSIBLE, reason)
        return None

    def _test(self, state: VehicleState, contradicted: bool) -> bool:
        """Either the radio is wrong or the radar is frozen, and only our own braking can tell.

        The control stage brakes while the radar is suspect. Returns whether that has had no effect.
        """
        self.suspect = self._repeating and state.lead.present and (self.suspect or contradicted)
        if not self.suspect:
            self._cleared_at = state.time
        change = self._tested.update(not self.suspect, state.ego.speed)
        enough = change > RADAR_FROZEN_SPEED_CHANGE * self._safety.speed_tolerance
        return enough and state.time - self._cleared_at > RADAR_TEST_TIME

    def _sample(self, lead: LeadState) -> None:
        self._jumps.sample(lead.jumped)
        if self._distance.present:
            self._repeating = True
            for freeze, reading in self._signals:
                freeze.sample(reading.value, reading.time, standing=not reading.value)
                self._repeating = self._repeating and freeze.repeats > 0
        if lead.accepted and lead.sample and self._rate:
            if lead.jumped:
                self._drift.reset()
            self._drift.sample(*lead.sample)

    def _frozen(
        self, now: float, sample: RadarSample, own_change: float, contradicted: bool
    ) -> bool:
        """Whether the signals should have changed by now, given their noise and their steps."""
        safety, freezes = self._safety, [freeze for freeze, _ in self._signals]
        if math.prod(freeze.chance(now) for freeze in freezes) < FROZEN_CHANCE:
            return True
        # With coarse steps, a lead that we follow well looks the same as a frozen radar.
        matched = 0.0 if contradicted else RADAR_FROZEN_STEPS * min(one.step for one in freezes)
        if own_change > max(RADAR_FROZEN_SPEED_CHANGE * safety.speed_tolerance, matched):
            return True
        if not self._rate:
            return False
        still_for, rate = now - max(freeze.since for freeze in freezes), abs(sample.rate)
        least_travel = (rate - self._rate.resolution / 2) * still_for
        beyond_steps = least_travel > 2 * self._distance.resolution
        return beyond_steps and rate * still_for > safety.range_tolerance


def _shows_clear_road(distance: Reading, rate: Reading | None, sample: RadarSample) -> bool:
    """As a radar with no valid flag does it."""
    far = sample.range >= CLEAR_ROAD_RANGE
    return not distance.flagged and far and (not rate or abs(sample.rate) <= rate.resolution)
