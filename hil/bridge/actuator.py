"""The tick's actuation stage: from a request to the values of the actuators."""

from dataclasses import replace

from hil.control.limits import limit_accel, limit_travel, travel_of
from hil.control.request import Request
from hil.core.codes import Cause, FaultCode
from hil.core.stages import Applied
from hil.core.thresholds import STANDSTILL_SPEED
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.vehicle.base import Actuation, Command

_DISOBEYED = (FaultCode.ACTUATOR_RESPONSE, FaultCode.NO_LAUNCH, FaultCode.ROLLING_BACK)


class Actuator:
    """Applies the limits, compensates for the disturbance, and inverts the model of the car."""

    def __init__(self, car: Car, actuation: Actuation, dt: float) -> None:
        self._safety, self._dt = car.safety, dt
        self.actuation = actuation
        self._sends_accel = actuation.outputs[0] == ("accel",)
        self.travel = travel_of(car, actuation)

    def command(
        self, request: Request | None, state: VehicleState, last: Applied, cause: Cause
    ) -> tuple[Command, Applied]:
        """`cause` is why the bridge is in its mode."""
        actuation, safety, feedback = self.actuation, self._safety, state.feedback
        if request is None:
            actuation.idle(feedback)
            return Command(), Applied(actuation.mass)
        wanted, stopping, holding, emergency, _, _ = request
        disturbance, speed = state.disturbance, state.ego.speed
        # The cause may be a wrong grade or sensor, so this stop does not count on a hill to help.
        if doubtful := stopping and cause.code in _DISOBEYED:
            feedback = replace(feedback, slope=min(feedback.slope, 0.0))
        if (holding or stopping) and speed < STANDSTILL_SPEED and feedback.slope > 0:
            # A hill helps to stop a car, but then pulls it back. The brakes must hold that too.
            feedback = replace(feedback, slope=-feedback.slope)
        limits = speed, safety, self._dt, emergency, stopping
        effort = accel = limit_accel(wanted, last.accel, *limits) if safety.enabled else wanted
        if disturbance:
            if doubtful or emergency or ((holding or stopping) and speed < safety.crawl):
                disturbance = disturbance.cautious()
            effort = disturbance.effort_for(accel)
            if self._sends_accel and safety.enabled:  # then the limits are on what is sent
                effort = limit_accel(effort, last.effort, *limits)
        command = actuation.command(effort, feedback)
        if not self._sends_accel:
            command.accel = accel
        if safety.enabled:
            command = limit_travel(command, self.travel, stopping)
        state_of_car = not stopping, stopping, holding, actuation.saturated
        return command, Applied(actuation.mass, accel, wanted, *state_of_car, effort)
