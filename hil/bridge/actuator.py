"""The tick's actuation stage: from a request to the values of the actuators."""

from dataclasses import replace

from hil.control.limits import limit_accel, limit_travel, travel_of
from hil.control.request import Request
from hil.core.codes import Cause, FaultCode
from hil.core.stages import Applied
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.vehicle.base import Actuation, Command

_DISOBEYED = (FaultCode.ACTUATOR_RESPONSE, FaultCode.NO_LAUNCH)


class Actuator:
    """Applies the limits, and inverts the model of the car."""

    def __init__(self, car: Car, actuation: Actuation, dt: float) -> None:
        self._safety, self._dt = car.safety, dt
        self.actuation = actuation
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
        if stopping and cause.code in _DISOBEYED:
            # The cause may be a wrong grade, so this stop does not count on a hill to help.
            feedback = replace(feedback, slope=min(feedback.slope, 0.0))
        if safety.enabled:
            speed = state.ego.speed
            accel = limit_accel(wanted, last.accel, speed, safety, self._dt, emergency, stopping)
            command = limit_travel(actuation.command(accel, feedback), self.travel, stopping)
        else:
            accel, command = wanted, actuation.command(wanted, feedback)
        mass, saturated = actuation.mass, actuation.saturated
        return command, Applied(mass, accel, wanted, not stopping, stopping, holding, saturated)
