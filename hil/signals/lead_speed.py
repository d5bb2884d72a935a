"""The range rate of a radar that reports the lead's own speed, as J1939's ACC1 does."""

from collections.abc import Mapping

from hil.signals.decode import Reading, Readings
from hil.signals.message_spec import BoundSignal


def radar_gives_lead_speed(inputs: Mapping[str, BoundSignal]) -> bool:
    """`lead_speed` stands in for `range_rate`, unless it is one of a radio's signals."""
    if "range_rate" in inputs or not {"range", "lead_speed"} <= inputs.keys():
        return False
    by_radio = any(name.startswith("lead_") and name != "lead_speed" for name in inputs)
    return inputs["lead_speed"].spec is inputs["range"].spec or not by_radio


class RateFromLeadSpeed:
    """Fills the `range_rate` reading with the lead's speed less ours."""

    def __init__(self, readings: Readings) -> None:
        self._lead, self._own = readings["lead_speed"], readings["speed"]
        self._range, lead = readings["range"], self._lead
        self._rate = Reading(lead.label, lead.timeout, lead.latency, lead.resolution)
        self.readings = {"range_rate": self._rate}

    def update(self, now: float) -> None:
        rate, clear = self._rate, not self._range.present
        newest = self._range if clear else self._lead  # a clear road has no lead's speed
        rate.refusal = newest.refusal
        if newest.time > rate.time and self._own.updates:
            rate.value = 0.0 if clear else newest.value - self._own.value
            rate.time = newest.time
            rate.updates += 1
