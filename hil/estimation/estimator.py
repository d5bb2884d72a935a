"""The tick's estimation stage."""

from hil.core.stages import Applied, Health
from hil.estimation.driver import DriverInputs
from hil.estimation.ego import EgoEstimator
from hil.estimation.feedback import FeedbackEstimator
from hil.estimation.lead import LeadTracker
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.signals.decode import Readings
from hil.signals.needs import radio_inputs


class Estimator:
    """Turns the readings into a `VehicleState`. It judges nothing: the monitors do."""

    def __init__(self, car: Car, dt: float) -> None:
        self._ego = EgoEstimator(car, dt)
        self._lead = LeadTracker(car.safety)
        self._driver = DriverInputs()
        self._feedback = FeedbackEstimator(dt)
        self._uses_radio = bool(radio_inputs(car))

    def update(self, now: float, readings: Readings, last: Applied, health: Health) -> VehicleState:
        """`last` and `health` are of the tick before."""
        ego = self._ego.update(now, readings, last.accel, health.speed_rejected)
        told = readings.get("lead_accel") if self._uses_radio else None
        return VehicleState(
            now,
            ego,
            self._lead.update(now, readings, ego),
            told.value if told and told.fresh(now) else None,
            self._driver.update(now, readings),
            self._feedback.update(now, readings, ego.speed, health.stuck),
        )
