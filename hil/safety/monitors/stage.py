"""The tick's monitoring stage. Every monitor runs on every tick, whatever the mode."""

import math
from collections.abc import Sequence

from hil.core.codes import Cause, FaultCode
from hil.core.frame import Frame
from hil.core.names import INPUTS, Role
from hil.core.stages import Applied, Health
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.safety.monitors.actuators import ActuatorMonitor
from hil.safety.monitors.detectors import lost
from hil.safety.monitors.direction import DirectionMonitor
from hil.safety.monitors.law_inputs import LawInputMonitor
from hil.safety.monitors.optional import OptionalInputMonitor
from hil.safety.monitors.partner import PartnerMonitor
from hil.safety.monitors.radar import RadarMonitor
from hil.safety.monitors.reports import EnableMonitor, EnableStatus, StatusMonitor
from hil.safety.monitors.rival import RivalMonitor
from hil.safety.monitors.speed import SpeedMonitor
from hil.safety.monitors.v2v import DISAGREES, V2VMonitor, V2VRecovery
from hil.signals.bindings import Bindings
from hil.signals.decode import Readings
from hil.signals.needs import radio_is_optional

_UNREPORTED = EnableStatus()


class Monitors:
    """Judges the inputs and the car's response, and returns a `Health`.

    `in_control` says that our frames reach a car. If not, the car's response and other senders
    of commands mean nothing.
    """

    def __init__(
        self, car: Car, bindings: Bindings, readings: Readings, dt: float, in_control: bool
    ) -> None:
        self._speed = SpeedMonitor(car, readings["speed"], dt)
        self._radar = RadarMonitor(car.safety, readings)
        self._v2v = V2VMonitor(car, readings)
        self._partner = PartnerMonitor(car, dt)
        self._recovery = V2VRecovery(car)
        self._actuators = ActuatorMonitor(car, dt)
        self._direction = DirectionMonitor(car.safety, readings)
        self._rival = RivalMonitor(bindings.commands())
        self._optional = OptionalInputMonitor(car, readings)
        switches = (n for n, one in INPUTS.items() if one.role is Role.DRIVER and n != "operator")
        self._driver = [name for name in switches if name in readings]
        self._operator = readings.get("operator")
        self._status = StatusMonitor(bindings.health, in_control) if bindings.health else None
        self._enable = EnableMonitor(bindings.health) if bindings.health and in_control else None
        self._law_inputs = LawInputMonitor(car)
        self._radio_optional = radio_is_optional(car)
        self._in_control = in_control
        # An unknown grade could cancel a command.
        self._predictable = in_control and (bindings.commands_accel or "grade" in readings)
        self._speed_fault: Cause | None = None
        self._radio_agrees: bool | None = None

    def check(
        self,
        readings: Readings,
        state: VehicleState,
        last: Applied,
        sent: Sequence[Frame],
        unbound: Sequence[Frame],
    ) -> Health:
        """`last` and `sent` are of the tick before. `unbound` are frames that carry no input."""
        now, ego = state.time, state.ego
        assured = last.accel if self._predictable and not last.saturated else 0.0
        reported = self._status.check(now, readings) if self._status else {}
        kit = self._enable.check(now, readings, last) if self._enable else _UNREPORTED
        found = self._speed.check(now, readings["speed"], ego, assured)
        found = found or reported.get("speed")
        # The estimator hears of a recovery on the next tick, so the fault lasts until then.
        speed = self._speed_fault = found or (None if ego.measured else self._speed_fault)
        radar = self._radar.check(state, self._radio_agrees) or reported.get("radar")
        v2v = self._v2v.check(readings, state, not (speed or radar)) or reported.get("v2v")
        stranger = self._partner.check(readings, state, not (speed or radar or v2v))
        self._radio_agrees = _radio_agrees(state, v2v, stranger)
        unusable = stranger or v2v or self._v2v.out_of_formation(readings, now)
        return Health(
            speed,
            radar,
            v2v,
            self._check_driver(now, readings),
            kit.fault or self._actuators.check(state, last) if self._in_control else None,
            self._rival.check(sent, unbound) if self._in_control else None,
            self._recovery.check(state, unusable),
            found is not None and found.code is not FaultCode.SPEED_LOST,
            self._optional.check(now, readings, None if speed else ego.speed),
            self._direction.check(now),
            stranger,
            kit=reported.get("actuators"),
            kit_off=kit.fault if kit.all_off else None,
            kit_enabled=kit.confirmed,
            law_input=self._law_inputs.check(now, readings) if self._law_inputs.names else None,
            radio_optional=self._radio_optional,
            operator=lost(FaultCode.OPERATOR_LOST, "operator", self._operator, now)
            if self._operator and state.start is None
            else None,
            radar_status_time=self._status.radar_status_time(readings)
            if self._status
            else math.inf,
            radar_suspect=self._radar.suspect,
        )

    def cautions(self) -> list[str]:
        return list(self._optional.cautions.values())

    def _check_driver(self, now: float, readings: Readings) -> Cause | None:
        for name in self._driver:
            reading = readings[name]
            if now - reading.time > reading.timeout:
                return lost(FaultCode.DRIVER_INPUTS_LOST, "driver's inputs", reading, now)
        return None


def _radio_agrees(state: VehicleState, v2v: Cause | None, stranger: Cause | None) -> bool | None:
    """Whether it agrees with the radar. None if the radio is missing, faulty or another car's."""
    if state.v2v_accel is None or stranger or v2v not in (None, DISAGREES):
        return None
    return v2v is None
