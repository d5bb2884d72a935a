"""Driving at the set speed on a clear road."""

from hil.core.thresholds import COAST_TIME, CRUISE_ACCEL, CRUISE_DECEL, CRUISE_GAIN
from hil.estimation.state import VehicleState
from hil.rig.schema import Car


def set_speed_of(car: Car, state: VehicleState) -> float:
    """The driver's, if that input is bound. Until one is set, the car does not speed up."""
    driver = state.driver.set_speed
    if driver is None:
        return car.controller.set_speed
    return min(driver or state.ego.speed, car.safety.max_speed)


class Cruise:
    """A proportional speed controller. A calibration sweep replaces it with its own steps."""

    def __init__(self, car: Car) -> None:
        self._car = car

    def retune(self, car: Car) -> None:
        self._car = car

    def enter(self, state: VehicleState) -> None:
        """The mode `cruise` begins."""

    def step(self, state: VehicleState, clear_for: float) -> float:
        """The request, m/s². `clear_for` is the time since we last followed a car."""
        safety = self._car.safety
        most = CRUISE_ACCEL * safety.max_accel if clear_for > COAST_TIME else 0.0
        wanted = CRUISE_GAIN * (set_speed_of(self._car, state) - state.ego.speed)
        return max(-CRUISE_DECEL * safety.stop_decel, min(wanted, most))
