"""Smooth changes of the desired gap, for floats or arrays."""

from hil.core.thresholds import (
    APPROACH_DECEL,
    CRUISE_ACCEL,
    GAP_CLOSED,
    GAP_CLOSING_ACCEL,
    GAP_CLOSING_RATE,
    GAP_LEFT_TO_LAW,
    GAP_RAMP_EXPONENT,
    GAP_RAMP_TIME,
)
from hil.rig.schema import Safety
from hil_controllers.ops import Number, maximum, minimum, sqrt, where


class GapRamp:
    """The speed at which a desired gap moves. It builds up slowly, and dies down at the goal."""

    def __init__(self, fastest: Number, index: Number, dt: float) -> None:
        self._fastest = fastest
        self._step = fastest * dt / (GAP_RAMP_TIME * index**GAP_RAMP_EXPONENT)

    def next_rate(self, rate: Number, remaining: Number) -> Number:
        return minimum(minimum(rate + self._step, self._fastest), remaining / GAP_RAMP_TIME)


class GapCloser:
    """Plans how a wide gap closes, so that the law does not rush at the car ahead.

    The law follows a point that lies `surplus` behind its usual goal, and that moves forward at
    `rate`. That point starts with our own speed, so the law sees no error when it takes control.
    """

    def __init__(self, safety: Safety, index: Number, dt: float) -> None:
        self._ramp = GapRamp(GAP_CLOSING_RATE * safety.gap_rate, index, dt)
        self._gentle = GAP_CLOSING_ACCEL * safety.max_accel
        self._catch_up = CRUISE_ACCEL * safety.max_accel
        self._hardest = APPROACH_DECEL * safety.max_decel
        self._ignored = GAP_LEFT_TO_LAW * safety.range_tolerance
        self._dt = dt
        self.surplus: Number = 0.0  # m, added to the law's desired gap
        self.rate: Number = 0.0  # m/s, at which the surplus shrinks
        self._accel: Number = 0.0  # m/s², at which the rate grows

    def begin(self, surplus: Number, range_rate: Number) -> None:
        """`surplus` is the present gap less the desired one."""
        # Behind a faster car, the gap grows until we have caught up with its speed.
        growth = maximum(range_rate, 0.0) ** 2 / (2 * self._catch_up)
        wide = surplus + growth > self._ignored
        self.surplus = where(wide, maximum(surplus, GAP_CLOSED), 0.0)
        stoppable = sqrt(2 * self._hardest * self.surplus)
        self.rate, self._accel = where(wide, minimum(-range_rate, stoppable), 0.0), 0.0

    def shape(self, request: Number, lead_accel: Number) -> Number:
        """The law's request with the plan's acceleration, and never much more than that."""
        gentle = minimum(request, maximum(lead_accel, 0.0) + self._gentle) + self._accel
        return where(self.surplus > 0, gentle, request)

    def advance(self) -> None:
        """Move the plan on by one tick."""
        surplus, rate, dt = self.surplus, self.rate, self._dt
        # A closing speed that is too high is taken off in time to reach the desired gap.
        decel = maximum(rate * rate / (2 * maximum(surplus, GAP_CLOSED)), self._gentle)
        closing = maximum(self._ramp.next_rate(rate, surplus), rate - decel * dt)
        rate = where(rate < 0, rate + self._catch_up * dt, closing)
        surplus = surplus - rate * dt
        left = (surplus >= GAP_CLOSED) & (self.surplus > 0)
        self._accel = (rate - self.rate) / dt
        self.surplus, self.rate = where(left, surplus, 0.0), where(left, rate, 0.0)
