"""Times a law's steps in simulation, where a slow one would otherwise go unnoticed."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

from hil.rig.schema import Car

_MOST_SLOW = 0.05  # share of the steps; the host's own pauses explain fewer
_FEWEST_SLOW = 3
_SPARE = 1.5  # the period to suggest, over the time that a step takes


class LawTimer:
    """It changes no result. It only adds a warning to the run."""

    def __init__(self, car: Car, dt: float) -> None:
        self._own_rate = car.controller.law_rate_hz is not None
        self._allowed = car.controller.law_ticks(dt)[1] * dt
        self._dt = dt
        self._steps = self._slow = 0
        self._slow_time = 0.0

    def call(self, step: Callable[..., Any], *args: Any) -> Any:
        began = perf_counter()
        result = step(*args)
        took = perf_counter() - began
        self._steps += 1
        if took > self._allowed:
            self._slow, self._slow_time = self._slow + 1, self._slow_time + took
        return result

    def cautions(self) -> list[str]:
        if self._slow < max(_MOST_SLOW * self._steps, _FEWEST_SLOW):
            return []
        mean = self._slow_time / self._slow
        period = math.ceil(_SPARE * mean / self._dt) * self._dt
        remedy = (
            f"lower controller.law_rate_hz, and give it a law_delay of {period:g} s or more"
            if self._own_rate
            else "give it a rate of its own with controller.law_rate_hz"
        )
        return [
            f"the law is too slow for its rate on this machine: {self._slow} of {self._steps} "
            f"steps took longer than {1e3 * self._allowed:g} ms, and {1e3 * mean:.0f} ms on "
            f"average. In real time it would be late; {remedy}"
        ]
