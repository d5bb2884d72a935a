"""What a bridge reports about a tick: its status outputs, and its row of the trace."""

import math
from typing import NamedTuple

from hil.control.request import Request
from hil.control.stage import ControllerHost
from hil.core.modes import MODE_NUMBERS, Mode
from hil.core.rows import INPUT_PREFIX, Row
from hil.core.stages import Applied, Health
from hil.core.thresholds import LARGEST_RELAYED_ERROR, STANDSTILL_SPEED
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.signals.bindings import Bindings
from hil.signals.decode import Readings
from hil.signals.needs import radio_inputs
from hil.vehicle.base import Actuation, Command
from hil_controllers.steady import own_inputs, own_outputs


class TickResult(NamedTuple):
    """What each stage returned."""

    state: VehicleState
    health: Health
    mode: Mode
    request: Request | None
    command: Command
    applied: Applied


class Reporter:
    """It only reads the controller and the actuation."""

    def __init__(
        self,
        car: Car,
        bindings: Bindings,
        readings: Readings,
        control: ControllerHost,
        actuation: Actuation,
    ) -> None:
        self._car, self._actuators, self._actuation = car, frozenset(bindings.actuators), actuation
        self._law, self._law_signals = control.law, control.law_signals
        self._yaw_rate = readings.get("yaw_rate")
        self._uses_radio = bool(radio_inputs(car))
        self._emergency_below = -car.safety.max_decel if car.safety.enabled else -math.inf
        own = own_inputs(car.law, car.index)
        self._own_inputs = [readings[name] for name in own]
        self.state_names = (*self._law.state_names, *(INPUT_PREFIX + name for name in own))
        # What the law's own outputs say while it does not drive.
        self._resting = {
            bound.name: (bound.idle or 0) * bound.gain + bound.bias
            for bound in bindings.outputs
            if bound.name in own_outputs(car.law)
        }

    def retune(self, car: Car) -> None:
        self._car = car

    def status(self, tick: TickResult) -> dict[str, float]:
        """The outputs beside the command."""
        law, accel, following = self._law, tick.applied.accel, tick.mode is Mode.ACTIVE
        if self._car.safety.enabled and tick.state.ego.speed < STANDSTILL_SPEED:
            accel = max(accel, 0.0)  # the car behind must not copy the braking of a hold
        yaw = self._yaw_rate
        error = self._law_signals.error_to_leader if following else None
        if self._car.index == 0 and tick.mode is Mode.CRUISE:
            error = 0.0
        ego, lead = tick.state.ego, tick.state.lead
        # An acceleration that is derived from the speed comes too late to be fed forward.
        predicted = tick.request and not (ego.accel_measured or tick.applied.saturated)
        states = dict(zip(law.state_names, law.state_values, strict=True))
        shared = [states.get(name, 0.0) for name in self._car.law.shared] + [0.0, 0.0]
        own = {name: states[name] for name in self._resting} if following else self._resting
        return own | {
            "mode": MODE_NUMBERS[tick.mode],
            "guard": bool(tick.request and tick.request.guarding),
            "zero": 0.0,
            "ego_speed": tick.state.ego.speed,
            "ego_yaw_rate": yaw.value if yaw and yaw.fresh(tick.state.time) else 0.0,
            "v2v_speed": ego.speed,
            "v2v_accel": accel if predicted else ego.accel,
            "v2v_range": lead.range,
            "v2v_range_rate": lead.range_rate,
            "v2v_range_valid": lead.present and not tick.health.radar,
            "v2v_error": error or 0.0,
            "v2v_in_formation": error is not None and abs(error) < LARGEST_RELAYED_ERROR,
            "v2v_command": accel,
            "v2v_feedback": accel - (self._law_signals.signals.lead_accel if following else 0.0),
            "v2v_shared_1": shared[0],
            "v2v_shared_2": shared[1],
        }

    def row(self, tick: TickResult) -> Row:
        """In the order of `hil.core.rows.BRIDGE_COLUMNS`."""
        state, health, mode, request, command, applied = tick
        ego, lead, bound, actuation = state.ego, state.lead, self._actuators, self._actuation
        speed_known, seen = not health.speed, lead.present and not health.radar
        following = mode is Mode.ACTIVE
        return (
            state.time,
            self._car.index,
            str(mode),
            ego.speed if speed_known else None,
            lead.range if seen else None,
            lead.range_rate if seen else None,
            self._car.desired_gap(ego.speed) - lead.range if seen and speed_known else None,
            applied.accel,
            ego.accel if speed_known else None,
            self._law.request if following else None,
            self._law_signals.signals.lead_accel if following and self._uses_radio else None,
            command.throttle if "throttle" in bound else None,
            command.brake if "throttle" in bound else None,
            actuation.brake_demand,
            None if actuation.brake_demand is None else command.brake_torque,
            actuation.brake_torque,
            command.force if "force" in bound else None,
            command.motor_current - command.brake_current if "motor_current" in bound else None,
            int(bool(request and request.emergency) or applied.accel < self._emergency_below),
            self._law_values(state.time) if self._own_inputs else self._law.state_values,
        )

    def _law_values(self, now: float) -> tuple[float | None, ...]:
        """In the order of `state_names`. An input that is not fresh is unknown."""
        inputs = [one.value if one.fresh(now) else None for one in self._own_inputs]
        return *self._law.state_values, *inputs
