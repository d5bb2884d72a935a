"""The lead car's controller. It drives `[scenario.lead]`, in place of the set speed."""

import math

from hil.control.cruise import Cruise, set_speed_of
from hil.control.limits import cap_speed
from hil.core.thresholds import LEAD_CAR_GAIN, LEAD_CAR_LAUNCH, LEAD_CAR_WAIT
from hil.estimation.filters import reaction_time
from hil.estimation.state import VehicleState
from hil.rig.lead_profile import Profile
from hil.rig.schema import Car


class LeadCarCruise(Cruise):
    """Each engagement first brings the car to the profile's first speed, and then plays it."""

    def __init__(self, car: Car, profile: Profile) -> None:
        super().__init__(car)
        self._profile, self._first_speed = profile, profile.at(0.0)[1]
        self._launch = 0.0  # m/s², on the way to the first speed
        self._moves_at = self._plays_at = 0.0
        # A late response at high gain would oscillate.
        self._gain = LEAD_CAR_GAIN / (1 + LEAD_CAR_GAIN * 2 * reaction_time(car.vehicle))

    def enter(self, state: VehicleState) -> None:
        car, speed = self._car, state.ego.speed
        change = self._first_speed - speed
        self._launch = math.copysign(LEAD_CAR_LAUNCH * car.safety.max_accel, change)
        self._moves_at = state.time + LEAD_CAR_WAIT * (speed < car.controller.stop_speed)
        self._plays_at = self._moves_at + change / self._launch

    def step(self, state: VehicleState, clear_for: float) -> float:
        car, now, speed = self._car, state.time, state.ego.speed
        if now >= self._plays_at:
            _, wanted, accel = self._profile.at(now - self._plays_at)
        elif now >= self._moves_at:
            wanted, accel = self._first_speed - self._launch * (self._plays_at - now), self._launch
        else:
            wanted = accel = 0.0
        if wanted <= 0 and accel <= 0 and speed < car.controller.stop_speed:
            return -car.safety.stop_decel
        request = accel + self._gain * (wanted - speed)
        return float(cap_speed(request, speed, set_speed_of(car, state), car.safety))
