"""The tick's estimation stage."""

import math

from hil.core.stages import Applied, Health
from hil.core.thresholds import LEARNING_WINDOW
from hil.estimation.disturbance import DisturbanceFilter
from hil.estimation.driver import DriverInputs
from hil.estimation.ego import EgoEstimator
from hil.estimation.feedback import FeedbackEstimator
from hil.estimation.lead import LeadTracker
from hil.estimation.state import EgoState, VehicleState
from hil.rig.schema import Car
from hil.signals.decode import Readings
from hil.signals.needs import radio_inputs
from hil_controllers.ops import minimum, where


class Estimator:
    """Turns the readings into a `VehicleState`. It judges nothing: the monitors do.

    With `closes_loop`, it also estimates how the car differs from its model.
    """

    def __init__(self, car: Car, readings: Readings, dt: float, closes_loop: bool = False) -> None:
        self._ego = EgoEstimator(car, readings, dt)
        self._lead = LeadTracker(car.safety, readings, dt)
        self._driver, self._operator = DriverInputs(), readings.get("operator")
        self._feedback = FeedbackEstimator(dt)
        self._disturbance = DisturbanceFilter(car.vehicle, dt) if closes_loop else None
        self._uses_radio = bool(radio_inputs(car))
        self._crawl, self._max_decel, self._dt = car.safety.crawl, car.safety.max_decel, dt
        self._time = math.inf  # of the last tick
        self._speed_sample, self._speed_changed_at = 0.0, -math.inf

    def update(self, now: float, readings: Readings, last: Applied, health: Health) -> VehicleState:
        """`last` and `health` are of the tick before."""
        elapsed, self._time = now - self._time if now > self._time else self._dt, now
        ego = self._ego.update(now, elapsed, last, health.speed_rejected)
        told = readings.get("lead_accel") if self._uses_radio else None
        disturbance = None
        if self._disturbance:
            learning, urgent = self._can_learn(now, ego, last), last.accel < -self._max_decel
            disturbance = self._disturbance.update(last.effort, ego.accel, learning, urgent)
        return VehicleState(
            now,
            ego,
            self._lead.update(now, elapsed, ego, not (health.v2v or health.v2v_doubt)),
            told.value if told and told.fresh(now) else None,
            self._driver.update(now, readings),
            self._feedback.update(now, readings, ego.speed, health.stuck),
            disturbance,
            start.value if (start := self._operator) and start.fresh(now) else None,
        )

    def _can_learn(self, now: float, ego: EgoState, last: Applied) -> bool:
        """Whether the car can follow our commands, and its sensors have changed recently."""
        if ego.sample != self._speed_sample:
            self._speed_sample, self._speed_changed_at = ego.sample, now
        alive = now - max(self._speed_changed_at, ego.felt_changed_at) < LEARNING_WINDOW
        # Brakes at their limit that give more than was asked for show that the estimate is wrong.
        free = where(last.saturated, ego.accel < minimum(last.accel, 0.0), True)
        commanded = (last.driving or last.stopping) and bool(free)
        return alive and commanded and ego.measured and ego.speed > self._crawl
