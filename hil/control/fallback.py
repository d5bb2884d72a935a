"""Following on radar alone."""

from hil.control.gap_change import GapPlanner, GapRamp
from hil.core.thresholds import FALLBACK_GAIN, HEADWAY_SPEED_FLOOR, SHORTEST_HEADWAY
from hil.estimation.state import LeadState
from hil.rig.schema import Car


class Fallback:
    """Swaroop's `aicc` (3.4.1), with a headway that grows from the present one to a safe one."""

    def __init__(self, car: Car, dt: float) -> None:
        self._ramp = GapRamp(car.safety.gap_rate, car.index, dt)
        self._dt = dt
        self._headway = 0.0  # s
        self._rate: float = 0.0  # at which the desired gap grows, m/s
        self.retune(car)

    def retune(self, car: Car) -> None:
        self._gap = car.controller.gap
        self._safe: float = max(car.safety.fallback_headway, getattr(car.law, "headway", 0.0))
        self._headway = min(self._headway, self._safe)

    def begin(self, lead: LeadState, speed: float) -> None:
        headway = max(lead.range - self._gap, 0.0) / max(speed, HEADWAY_SPEED_FLOOR)
        self._headway, self._rate = min(headway, self._safe), max(lead.range_rate, 0.0)

    def surplus(self, lead: LeadState, speed: float) -> float:
        """The present gap less the desired one, m."""
        return lead.range - self._gap - self._headway * speed

    def step(self, lead: LeadState, speed: float, plan: GapPlanner) -> float:
        """`plan` is for a gap that is wider than the safe one."""
        remaining = (self._safe - self._headway) * speed
        self._rate = float(self._ramp.next_rate(self._rate, remaining))
        growth = self._rate * self._dt / max(speed, HEADWAY_SPEED_FLOOR)
        self._headway = min(self._headway + growth, self._safe)
        error: float = plan.surplus - self.surplus(lead, speed)
        # While the gap is still short, only copying the lead's braking can keep it.
        short = 1 - self._headway / self._safe
        feedback: float = lead.range_rate + plan.rate - self._rate - FALLBACK_GAIN * error
        return feedback / max(self._headway, SHORTEST_HEADWAY) + short * min(lead.accel, 0.0)
