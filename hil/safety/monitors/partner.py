"""Whether the radar's target is the car that we hear by radio."""

from hil.core.codes import Cause, EventCode
from hil.core.thresholds import (
    PARTNER_DRIFT,
    PARTNER_OFFSET_MEMORY,
    V2V_DISAGREEMENT_TIME,
)
from hil.estimation.lead import allowed_range_jump
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.signals.decode import Readings
from hil.signals.needs import radio_inputs

_STRANGER = Cause(EventCode.STRANGER, "the new target is not where the car on the radio must be")


class PartnerMonitor:
    """The radio gives no position, so the partner's place is learnt while the radar sees it.

    Later the partner's speed moves that place on, and each new target is compared with it.
    Until the place is known, only the V2V monitor's comparison of speeds can detect another car.
    """

    def __init__(self, car: Car, dt: float) -> None:
        self._used = car.safety.enabled and any(n.startswith("lead_") for n in radio_inputs(car))
        self._safety, self._dt = car.safety, dt
        self._range: float | None = None  # to the partner, m
        self._speed = 0.0  # the partner's, m/s
        self._offset = 0.0  # by which the radio's speed reads higher than the radar's, m/s
        self._doubt = 0.0  # by which `_range` may have drifted, m
        self._agreed_for = 0.0  # s
        self._stranger = False

    def check(self, readings: Readings, state: VehicleState, agrees: bool) -> Cause | None:
        """`agrees` says that radio and radar are healthy, and show the same motion."""
        if not self._used:
            return None
        lead = state.lead
        if self._range is not None and (lead.changed or self._stranger or not lead.present):
            self._range += self._rate_by_radio(readings, state) * self._dt
            if lead.changed:
                allowed = allowed_range_jump(self._safety, self._range)
                self._stranger = abs(lead.range - self._range) > allowed + self._doubt
        if lead.present and not self._stranger:
            self._observe(readings, state, agrees)
        return _STRANGER if self._stranger else None

    def _observe(self, readings: Readings, state: VehicleState, agrees: bool) -> None:
        lead = state.lead
        self._agreed_for = self._agreed_for + self._dt if agrees else 0.0
        if self._range is None and self._agreed_for <= 2 * V2V_DISAGREEMENT_TIME:
            return
        self._range, self._speed, self._doubt = lead.range, state.ego.speed + lead.range_rate, 0.0
        if agrees and (told := readings.get("lead_speed")):
            change = told.value - self._speed - self._offset
            self._offset += change * min(self._dt / PARTNER_OFFSET_MEMORY, 1.0)

    def _rate_by_radio(self, readings: Readings, state: VehicleState) -> float:
        """The rate of the range to the partner, from the radio alone."""
        told, now, accel = readings.get("lead_speed"), state.time, state.v2v_accel or 0.0
        drift = self._safety.v2v_error
        if told and told.fresh(now):
            self._speed = told.value - self._offset + accel * (now - told.time + told.latency)
            drift *= PARTNER_DRIFT
        else:
            self._speed = max(self._speed + accel * self._dt, 0.0)
        self._doubt += drift * self._dt
        return self._speed - state.ego.speed
