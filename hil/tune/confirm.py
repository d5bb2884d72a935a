"""Gains tried as `hil sim` runs them: through frames, with noise, the supervisor and the guard."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from hil.analysis.gaps import gap_for_delays
from hil.analysis.measure import SPREAD
from hil.tune.gains import Gains
from hil.tune.goal import Variation
from hil.tune.motion import PlatoonMotion, run_frames
from hil.tune.trials import Manoeuvre, TrialRigs, emergency_stop, growth_test, steady

_FOLLOWERS = 3  # in an emergency stop
_TRIES = 5  # of a gap
_NEAR_ENOUGH = 0.05  # share of the gap; the search for the shortest stops this near to it
_WIDER = 1.3  # the factor on a gap at which the guard acts in gentle driving


class Confirmation:
    """The runs for one set of gains. Each is made once, and only when it is asked for."""

    def __init__(self, trials: TrialRigs, gains: Gains, linear: bool) -> None:
        goal = self._goal = trials.goal
        self._own_gap = trials.car.controller.gap
        headway = max(trials.steady_gap(gains) - self._own_gap, 0.0) / goal.speed
        self.keeps_headway = headway > 0
        worst = goal.variations[0]
        # `hil check` would warn of a shorter one.
        self._gap_for_delays = gap_for_delays(trials.rig, trials.car).gap - headway * goal.speed

        def runner(manoeuvre: Manoeuvre, variation: Variation) -> Callable[[float], PlatoonMotion]:
            return cache(
                lambda gap: run_frames(
                    trials.make(gains | {"gap": gap}, manoeuvre, variation, True)
                )
            )

        self._dip = runner(growth_test(goal, trials.half, linear, noisy=True), worst)
        self._stop = runner(emergency_stop(goal, _FOLLOWERS, headway), worst)
        self._steady = runner(steady(trials.half), Variation())

    def shortest_gap(self) -> float:
        """The standstill gap that leaves the clearance. With a headway it is never reduced."""
        clearance = self._goal.clearance
        least = self._own_gap if self.keeps_headway else 2 * clearance
        least = _rounded_up(max(least, self._gap_for_delays))
        gap, safe = least, math.inf
        for _ in range(_TRIES):
            spare = self._stop(gap).least_gap - clearance
            if spare >= 0:
                safe = min(safe, gap)
                if spare < _NEAR_ENOUGH * gap or gap == least:
                    break
            else:
                least = gap * (1 + _NEAR_ENOUGH)
            # A stop uses up nearly the same distance from any gap.
            gap = _rounded_up(max((gap - spare) * (1 + _NEAR_ENOUGH / 2), least))
            if gap >= safe:
                break
        gap = gap if safe == math.inf else safe
        for _ in range(_TRIES):
            if not self._dip(gap).guard_acted:
                break
            gap = _rounded_up(gap * _WIDER)
        return gap

    def figures(self, gap: float) -> dict[str, Any]:
        gentle, stop, quiet = self._dip(gap), self._stop(gap), self._steady(gap)
        # What noise alone does to the gap is not growth.
        growth = gentle.growth(allowance=max(quiet.peak_errors))
        found = {
            "peak_errors": [round(peak, 3) for peak in gentle.peak_errors],
            "growth": round(gentle.growth(), 3),
            "command_noise": round(quiet.noise, 3),
            "emergency_min_gap": round(stop.least_gap, 2),
        }
        goal = self._goal
        checks = {
            "stability": (growth > 1 + SPREAD, f"errors grow by {found['growth']:.2f} in a dip"),
            "noise": (
                quiet.noise > goal.max_noise,
                f"the command's noise is {quiet.noise:.2f} m/s²",
            ),
            "guard": (gentle.guard_acted, "the collision guard acts in a gentle dip"),
            "stop": (
                stop.least_gap < goal.clearance,
                f"the gap falls to {stop.least_gap:.2f} m in an emergency stop",
            ),
        }
        misses = {name: text for name, (missed, text) in checks.items() if missed}
        if faults := [*quiet.faults, *gentle.faults, *(() if "stop" in misses else stop.faults)]:
            misses["fault"] = faults[0]
        return found | {"misses": misses}


def _rounded_up(gap: float) -> float:
    """To two or three digits."""
    unit = 0.1 if gap >= 2 else 0.01
    return round(math.ceil(gap / unit - 1e-9) * unit, 2)
