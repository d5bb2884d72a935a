"""Following on radar alone."""

from hil.control.gap_change import GapRamp
from hil.core.thresholds import FALLBACK_GAIN, HEADWAY_SPEED_FLOOR, SHORTEST_HEADWAY
from hil.estimation.state import LeadState
from hil.rig.schema import Car


class Fallback:
    """Swaroop's `aicc` (3.4.1), with a headway that grows from the present one to a safe one."""

    def __init__(self, car: Car, dt: float) -> None:
        self._gap = car.controller.gap
        self._safe: float = max(car.safety.fallback_headway, getattr(car.law, "headway", 0.0))
        self._ramp = GapRamp(car.safety.gap_rate, car.index, dt)
        self._dt = dt
        self._headway = 0.0  # s
        self._rate: float = 0.0  # at which the desired gap grows, m/s

    def begin(self, gap: float, speed: float) -> None:
        headway = max(gap - self._gap, 0.0) / max(speed, HEADWAY_SPEED_FLOOR)
        self._headway, self._rate = min(headway, self._safe), 0.0

    def step(self, lead: LeadState, speed: float) -> float:
        remaining = (self._safe - self._headway) * speed
        self._rate = float(self._ramp.next_rate(self._rate, remaining))
        growth = self._rate * self._dt / max(speed, HEADWAY_SPEED_FLOOR)
        self._headway = min(self._headway + growth, self._safe)
        error = self._gap + self._headway * speed - lead.range
        # While the gap is still short, only copying the lead's braking can keep it.
        short = 1 - self._headway / self._safe
        feedback = lead.range_rate - self._rate - FALLBACK_GAIN * error
        return feedback / max(self._headway, SHORTEST_HEADWAY) + short * min(lead.accel, 0.0)
