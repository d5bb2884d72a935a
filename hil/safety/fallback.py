"""Following on radar alone, and the smooth change of gap on the way in and out."""

from hil.rig.schema import Car

_LAM = 0.4  # 1/s, as in `aicc`
_SHORTEST_HEADWAY = 0.6  # s; the gain 1/headway must stay within what a lagged car can take
_RAMP = 2.0  # s over which the gap's rate of change builds up


class Fallback:
    """Swaroop's `aicc` (3.4.1), with a headway that grows from the present one to a safe one."""

    def __init__(self, car: Car, dt: float) -> None:
        self._gap = car.controller.gap
        self._safe = max(car.safety.fallback_headway, getattr(car.law, "headway", 0.0))
        self._fastest = car.safety.gap_rate
        self._dt = dt
        # Each car's easing off adds to that of all ahead of it, so those further back take longer.
        self._ramp = _RAMP * car.index**0.25
        self._gentle = car.safety.max_accel / 4
        self._headway = 0.0
        self._rate = 0.0  # at which the desired gap is changing, m/s
        self.surplus = 0.0  # of the desired gap over the law's own, after a fallback, m

    def begin(self, gap: float, speed: float) -> None:
        self._headway = min(max(gap - self._gap, 0.0) / max(speed, 0.1), self._safe)
        self._rate = 0.0

    def step(self, gap: float, range_rate: float, speed: float, lead_accel: float) -> float:
        self._approach((self._safe - self._headway) * speed, self._fastest)
        self._headway = min(self._headway + self._rate * self._dt / max(speed, 0.1), self._safe)
        error = self._gap + self._headway * speed - gap
        # While the gap is still short, only copying the lead's braking can keep it.
        short = 1 - self._headway / self._safe
        feedback = range_rate - self._rate - _LAM * error
        return feedback / max(self._headway, _SHORTEST_HEADWAY) + short * min(lead_accel, 0.0)

    def end(self, surplus: float) -> None:
        self.surplus = max(surplus, 0.0)
        self._rate = 0.0

    def close_gap(self, request: float, lead_accel: float) -> float:
        """Take in some of the surplus, and keep the law from lunging after the car ahead."""
        self._approach(self.surplus, self._fastest / 2)
        self.surplus -= self._rate * self._dt
        if self.surplus < 0.01:
            self.surplus = 0.0
        return min(request, max(lead_accel, 0.0) + self._gentle)

    def _approach(self, remaining: float, fastest: float) -> None:
        self._rate = min(self._rate + fastest * self._dt / self._ramp, fastest, remaining / _RAMP)
