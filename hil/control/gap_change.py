"""Smooth changes of the desired gap, for floats or arrays."""

from hil.core.thresholds import (
    GAP_CLOSED,
    GAP_CLOSING_ACCEL,
    GAP_CLOSING_RATE,
    GAP_RAMP_EXPONENT,
    GAP_RAMP_TIME,
)
from hil.rig.schema import Safety
from hil_controllers.ops import Number, maximum, minimum, where


class GapRamp:
    """The speed at which a desired gap moves. It builds up slowly, and dies down at the goal."""

    def __init__(self, fastest: Number, index: Number, dt: float) -> None:
        self._fastest = fastest
        self._step = fastest * dt / (GAP_RAMP_TIME * index**GAP_RAMP_EXPONENT)

    def next_rate(self, rate: Number, remaining: Number) -> Number:
        return minimum(minimum(rate + self._step, self._fastest), remaining / GAP_RAMP_TIME)


class GapCloser:
    """Hands a wide gap to the law bit by bit, so that the law does not rush at the car ahead."""

    def __init__(self, safety: Safety, index: Number, dt: float) -> None:
        self._ramp = GapRamp(GAP_CLOSING_RATE * safety.gap_rate, index, dt)
        self._gentle = GAP_CLOSING_ACCEL * safety.max_accel
        self._dt = dt
        self._rate: Number = 0.0  # m/s
        self.surplus: Number = 0.0  # m, added to the law's desired gap

    def begin(self, surplus: Number) -> None:
        self.surplus, self._rate = maximum(surplus, 0.0), 0.0

    def limit(self, request: Number, lead_accel: Number) -> Number:
        gentle = minimum(request, maximum(lead_accel, 0.0) + self._gentle)
        return where(self.surplus > 0, gentle, request)

    def advance(self) -> None:
        """Take in some of the surplus, once on each tick."""
        self._rate = self._ramp.next_rate(self._rate, self.surplus)
        surplus = self.surplus - self._rate * self._dt
        self.surplus = where(surplus < GAP_CLOSED, 0.0, surplus)
