"""Smooth changes of the desired gap, for floats or arrays."""

import math

from hil.control.braking import needed_decel
from hil.core.thresholds import (
    APPROACH_DECEL,
    COPIED_BRAKING,
    CRUISE_ACCEL,
    GAP_CLOSED,
    GAP_CLOSING_ACCEL,
    GAP_CLOSING_RATE,
    GAP_LEFT_TO_LAW,
    GAP_RAMP_EXPONENT,
    GAP_RAMP_TIME,
    GAP_SHIFT_SMOOTHING,
    SHORT_GAP_HORIZON,
    SURPLUS_FOR_BRAKING,
)
from hil.rig.safety_config import Safety
from hil.rig.schema import Car
from hil_controllers.ops import Number, maximum, minimum, sign, sqrt, where


def may_drop_back(car: Car) -> bool:
    """A car ahead that watches us would be slowed by our wide gap, so then the law must see it."""
    return car.safety.enabled and (car.index == 1 or "rear_range" not in car.law.inputs)


class GapRamp:
    """The speed at which a desired gap moves. It builds up slowly, and dies down at the goal."""

    def __init__(self, fastest: Number, index: Number, dt: float) -> None:
        self._fastest = fastest
        self._step = fastest * dt / (GAP_RAMP_TIME * maximum(index, 1) ** GAP_RAMP_EXPONENT)

    def next_rate(self, rate: Number, remaining: Number) -> Number:
        return minimum(minimum(rate + self._step, self._fastest), remaining / GAP_RAMP_TIME)


class GapPlanner:
    """Plans how a gap that is too wide or too short returns to the desired one.

    The law follows a point that lies `surplus` behind its usual goal, and that moves forward at
    `rate`. That point starts with our own place and speed, so the law sees no error when it takes
    control. Both are negative while a short gap opens. With no plan, `surplus` is zero.
    """

    def __init__(self, safety: Safety, braking: Number, index: Number, dt: float) -> None:
        """`braking` is the most that the car should plan with, m/s²."""
        self._closing = GapRamp(GAP_CLOSING_RATE * safety.gap_rate, index, dt)
        self._opening = self._urgent = GapRamp(safety.gap_rate, index, dt)
        self._gentle = GAP_CLOSING_ACCEL * safety.max_accel
        self._catch_up = CRUISE_ACCEL * safety.max_accel
        self._braking = braking
        self._hardest = APPROACH_DECEL * braking
        self._copied = COPIED_BRAKING * braking
        self._ignored = GAP_LEFT_TO_LAW * safety.range_tolerance
        self._tolerance = safety.range_tolerance
        self._unwind = GAP_CLOSING_RATE * safety.gap_rate * dt
        self._error: Number = math.inf  # m that the car was behind the plan, on the tick before
        self._dt = dt
        self._smoothing = 0.0  # share of `accel` that is kept from the tick before
        self.surplus: Number = 0.0  # m, added to the law's desired gap
        self.rate: Number = 0.0  # m/s, at which the surplus shrinks
        self.accel: Number = 0.0  # m/s², added to the law's request
        self.relief: Number = 0.0  # m/s² of the lead's braking, which the law need not copy

    def begin(self, surplus: Number, range_rate: Number) -> None:
        """`surplus` is the present gap less the desired one."""
        self._opening, self._smoothing = self._urgent, 0.0
        wide = surplus + self._growth(-range_rate) > self._ignored
        plannable = _plannable(surplus, range_rate)
        planned = wide | (plannable < -self._ignored)
        self.surplus = where(
            planned, where(surplus < 0, plannable, maximum(surplus, GAP_CLOSED)), 0.0
        )
        stoppable = sqrt(2 * self._hardest * maximum(self.surplus, 0.0))
        self.rate = where(planned, minimum(-range_rate, stoppable), 0.0)
        self.accel = self.relief = 0.0 * self.rate
        self._error = math.inf

    def shift(self, nearer: float) -> None:
        """The desired gap has moved by this much, m. The point that the law follows stays.

        With no other plan under way there is no hurry. The gap then opens as slowly as it would
        close, so that the platoon keeps its formation, and the acceleration has no steps.
        """
        if nearer and not self.surplus:
            self._opening = self._closing
            self._smoothing = math.exp(-self._dt / GAP_SHIFT_SMOOTHING)
        self.surplus = self.surplus + nearer

    def keep_up(self, surplus: Number, range_rate: Number, held_back: Number) -> None:
        """Keep the plan with the car, whose gap is `surplus` more than the desired one.

        `held_back` says that a limit kept the car from speeding up as the law asked. The plan then
        takes over the law's error, so that the law has no distance to make up afterwards. It does
        so gradually, because the law may need a part of that error to go on driving.
        """
        plannable = maximum(self.surplus, _plannable(surplus, range_rate))
        # A car that is well ahead of its plan does not brake only to widen the gap again.
        left = minimum(self.surplus, maximum(surplus + self._tolerance, GAP_CLOSED))
        easy = minimum(-range_rate, sqrt(2 * self._gentle * maximum(left, 0.0)))
        self.rate = where(left < self.surplus, maximum(self.rate, easy), self.rate)
        planned = where(self.surplus < 0, plannable, left)
        error = surplus - planned
        allowed = maximum(self._error - self._unwind, self._ignored)
        behind = held_back & (error > allowed) & ((planned != 0) | (error > self._tolerance))
        self.surplus = where(behind, surplus - allowed, planned)
        self.rate = where(behind, minimum(self.rate, -range_rate), self.rate)
        self._error = where(held_back | (self.surplus != 0), surplus - self.surplus, math.inf)

    def advance(self, lead_speed: Number, lead_accel: Number) -> None:
        """Move the plan on by one tick."""
        surplus, before, dt = self.surplus, self.rate, self._dt
        catching_up = (before < 0) & (surplus + self._growth(before) > 0)
        towards = where(
            surplus > 0,
            self._approach(self._closing, before, surplus),
            -self._approach(self._opening, -before, -surplus),
        )
        accel = where(catching_up, self._catch_up, (towards - before) / dt)
        relief = where(surplus > 0, maximum(self._spared(lead_speed, lead_accel) - accel, 0.0), 0.0)
        rate = before + (accel + relief) * dt
        after = surplus - rate * dt
        going = (surplus != 0) & (catching_up | (after * sign(surplus) >= GAP_CLOSED))
        self.surplus, self.rate = where(going, after, 0.0), where(going, rate, 0.0)
        if self._smoothing:
            accel += self._smoothing * (self.accel - accel)
        self.accel, self.relief = where(going, accel, 0.0), where(going, relief, 0.0)

    def shape(self, request: Number, lead_accel: Number) -> Number:
        """The law's request with the plan's acceleration, and never much more than that."""
        gentle = minimum(request, maximum(lead_accel, 0.0) + self._gentle) + self.accel
        return where(self.surplus != 0, gentle, request)

    def _growth(self, rate: Number) -> Number:
        """Behind a faster car, the gap grows by this much until we have reached its speed, m."""
        return minimum(rate, 0.0) * rate / (2 * self._catch_up)

    def _approach(self, ramp: GapRamp, speed: Number, distance: Number) -> Number:
        """The next speed towards the goal. One that is too high is reduced in time."""
        decel = maximum(speed * speed / (2 * maximum(distance, GAP_CLOSED)), self._gentle)
        return maximum(
            ramp.next_rate(speed, distance), speed - minimum(decel, self._braking) * self._dt
        )

    def _spared(self, lead_speed: Number, lead_accel: Number) -> Number:
        """How much less than the lead we may brake, by using up a part of the surplus."""
        lead_speed = maximum(lead_speed, 0.0)
        decel, speed = maximum(-lead_accel, 0.0), maximum(lead_speed + self.rate, 0.0)
        needed = needed_decel(SURPLUS_FOR_BRAKING * self.surplus, speed, lead_speed, decel)
        return decel - maximum(needed, self._copied)


def _plannable(surplus: Number, range_rate: Number) -> Number:
    """The part of a short gap that may open slowly. The law must correct one that shrinks."""
    return minimum(surplus + SHORT_GAP_HORIZON * maximum(-range_rate, 0.0), -GAP_CLOSED)
