"""Driving at the set speed on a clear road."""

from hil.core.thresholds import COAST_TIME, CRUISE_ACCEL, CRUISE_DECEL, CRUISE_GAIN
from hil.estimation.state import VehicleState
from hil.rig.schema import Car


class Cruise:
    """A proportional speed controller. A calibration sweep replaces it with its own steps."""

    def __init__(self, car: Car) -> None:
        self._car = car

    def step(self, state: VehicleState, clear_for: float) -> float:
        """The request, m/s². `clear_for` is the time since we last followed a car."""
        safety = self._car.safety
        most = CRUISE_ACCEL * safety.max_accel if clear_for > COAST_TIME else 0.0
        wanted = CRUISE_GAIN * (self._car.controller.set_speed - state.ego.speed)
        return max(-CRUISE_DECEL * safety.stop_decel, min(wanted, most))
