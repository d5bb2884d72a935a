"""Stopping and holding behind a stopped car, which a linear law never quite does."""

from typing import NamedTuple

from hil.core.thresholds import (
    FINAL_BRAKING,
    GAP_LEFT_TO_LAW,
    HOLD_EASING,
    HOLD_NOISE_MARGINS,
    HOLD_RANGE_GROWTH,
    HOLD_RANGE_MEMORY,
    HOLD_RELEASE_RANGE,
    LAUNCH_REQUEST,
    LEAD_MOVES_OFF_ACCEL,
    LEAD_MOVING,
    LEAD_STANDING,
)
from hil.rig.schema import Car
from hil_controllers.ops import Number, maximum, minimum, where


class Hold(NamedTuple):
    """What the rule remembers from one tick to the next."""

    holding: Number = False
    lead_stays: Number = False  # if not, a hold only waits for the law to ask for drive
    range: Number = 0.0  # at which the lead stood, m
    easing: Number = False  # the lead seems to move, so the brakes get ready to let go


class Standstill(NamedTuple):
    """The rule's settings, for one car as floats or for many as arrays. It has no state."""

    stop_speed: Number  # m/s
    stop_decel: Number  # m/s²
    in_place: Number  # m; a standing car with a shorter gap has no need to move
    hold_within: Number  # m
    release_beyond: Number  # m
    growth: Number  # m, by which the range must grow to confirm a range rate
    moving_off: Number  # m/s², by radio
    memory: Number  # weight of one tick's range

    @classmethod
    def of(cls, car: Car, dt: float) -> "Standstill":
        stop_speed, tolerance = car.controller.stop_speed, car.safety.range_tolerance
        return cls(
            stop_speed,
            car.safety.stop_decel,
            car.desired_gap(0.0) + GAP_LEFT_TO_LAW * tolerance,
            car.desired_gap(stop_speed) + tolerance,
            car.desired_gap(0.0) + HOLD_RELEASE_RANGE * tolerance,
            HOLD_RANGE_GROWTH * tolerance,
            LEAD_MOVES_OFF_ACCEL * car.safety.max_accel,
            min(dt / HOLD_RANGE_MEMORY, 1.0),
        )

    def moves_off(self, speed: Number, accel: Number) -> Number:
        """Whether a car that sends this speed and acceleration by radio is under way."""
        return (speed > LEAD_MOVING * self.stop_speed) | ((speed > 0) & (accel > self.moving_off))

    def at_start(self, speed: Number, gap: Number) -> Hold:
        """A car that stands in its place begins by holding, whatever the range rate."""
        return Hold((speed < LEAD_STANDING * self.stop_speed) & (gap < self.in_place), True, gap)

    def next_hold(
        self,
        last: Hold,
        request: Number,
        speed: Number,
        gap: Number,
        range_rate: Number,
        margin: Number,
        told: Number,
    ) -> Hold:
        """`gap` is the range as measured, give or take `margin`.

        `told` says that a car ahead `moves_off`.
        """
        growth = maximum(self.growth, HOLD_NOISE_MARGINS * margin)
        lead_speed = speed + range_rate
        moving = lead_speed > LEAD_MOVING * self.stop_speed
        leaves = told | (moving & (gap > last.range + growth)) | (gap > self.release_beyond)
        stays = where(leaves, False, True)
        lead_stands = (lead_speed < LEAD_STANDING * self.stop_speed) & (gap < self.hold_within)
        holding = where(
            last.holding,
            (request <= LAUNCH_REQUEST) | stays,
            (request < LAUNCH_REQUEST) & (speed < self.stop_speed) & lead_stands,
        )
        stood_at = last.range + where(moving, 0.0, self.memory * (gap - last.range))
        easing = last.holding & (told | (moving & (gap > last.range + HOLD_EASING * growth)))
        return Hold(holding, stays, where(last.holding, stood_at, gap), easing)

    def brake(self, hold: Hold, request: Number, speed: Number) -> Number:
        """The request while holding."""
        return minimum(
            request, -self.stop_decel * where((speed > 0) | hold.easing, FINAL_BRAKING, 1.0)
        )
