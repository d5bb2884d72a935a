"""The braking that a car has, and the braking that a situation needs."""

from hil.core.thresholds import BRAKING_IN_USE, GUARD_LEAST_ROOM
from hil.rig.schema import Car
from hil.vehicle.base import GRAVITY
from hil_controllers.ops import Number, maximum, where


def needed_decel(room: Number, speed: Number, lead_speed: Number, lead_decel: Number) -> Number:
    """The steady braking that uses up no more than `room`, if the lead brakes on to a stop."""
    closing, room = speed - lead_speed, maximum(room, GUARD_LEAST_ROOM)
    both_still_move = (closing > 0) & (2 * room * lead_decel <= closing * lead_speed)
    lead_travel = lead_speed * lead_speed / where(lead_decel > 0, 2 * lead_decel, 1.0)
    to_rest = where(lead_decel > 0, speed * speed / (2 * (room + lead_travel)), 0.0)
    return where(both_still_move, lead_decel + closing * closing / (2 * room), to_rest)


class BrakingLimit:
    """What the vehicle, the grip and the rig's limits together allow. All values are in m/s²."""

    def __init__(self, car: Car) -> None:
        vehicle = car.vehicle
        self._safety = car.safety
        self._on_level = vehicle.traits.actuation.hardest_braking(vehicle)

    def hardest(self, slope: float = 0.0) -> float:
        """In an emergency. A descent takes its share, and a climb may end, so it adds nothing."""
        return min(self._safety.emergency_decel, max(self._on_level + GRAVITY * min(slope, 0), 0))

    def normal(self, slope: float = 0.0) -> float:
        """The most to plan with, so that some is left in reserve."""
        return min(self._safety.max_decel, BRAKING_IN_USE * self.hardest(slope))
