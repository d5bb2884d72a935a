"""Stopping and holding behind a stopped car, which a linear law never quite does."""

from typing import NamedTuple

from hil.core.thresholds import (
    FINAL_BRAKING,
    HOLD_RELEASE_RANGE,
    LAUNCH_REQUEST,
    LEAD_MOVING,
    LEAD_STANDING,
)
from hil.rig.schema import Car
from hil_controllers.ops import Number, minimum, where


class Standstill(NamedTuple):
    """The rule's settings, for one car as floats or for many as arrays. It has no state."""

    stop_speed: Number  # m/s
    stop_decel: Number  # m/s²
    hold_within: Number  # m
    release_beyond: Number  # m

    @classmethod
    def of(cls, car: Car) -> "Standstill":
        stop_speed, tolerance = car.controller.stop_speed, car.safety.range_tolerance
        return cls(
            stop_speed,
            car.safety.stop_decel,
            car.desired_gap(stop_speed) + tolerance,
            car.desired_gap(0.0) + HOLD_RELEASE_RANGE * tolerance,
        )

    def holds(
        self, holding: Number, request: Number, speed: Number, gap: Number, range_rate: Number
    ) -> Number:
        """Whether to hold on this tick. `holding` is the answer of the tick before."""
        lead_speed = speed + range_rate
        lead_stays = (lead_speed <= LEAD_MOVING * self.stop_speed) & (gap <= self.release_beyond)
        lead_stands = (lead_speed < LEAD_STANDING * self.stop_speed) & (gap < self.hold_within)
        return where(
            holding,
            (request <= LAUNCH_REQUEST) | lead_stays,
            (request < LAUNCH_REQUEST) & (speed < self.stop_speed) & lead_stands,
        )

    def brake(self, request: Number, speed: Number) -> Number:
        """The request while holding."""
        return minimum(request, -self.stop_decel * where(speed > 0, FINAL_BRAKING, 1.0))
