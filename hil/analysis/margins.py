"""How far lag, delay, headway and mass may move before a platoon stops being stable.

Each search returns None if no value meets the criterion, and infinity (or 0) if it meets no limit.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from hil.analysis.model import Conditions, LinearCar, typical_car
from hil.analysis.norms import DelayLoop, hinf_norm
from hil.analysis.stability import assess
from hil.core.errors import HilError
from hil_controllers import Law

# What must hold: ρ ≤ 1, the weaker ‖H‖∞ ≤ 1, or only that one car is stable.
Criterion: TypeAlias = Literal["l1", "hinf", "car"]

LONGEST = 10.0  # s: the end of every search over a time


def largest_lag(law: Law, conditions: Conditions, criterion: Criterion = "l1") -> float | None:
    """The largest actuator lag for which `criterion` holds, s. The delays are unchanged.

    The result is None if it holds for no lag, and infinity if it still holds at 10 s.
    """
    return _largest("lag", law, conditions, criterion)


def largest_delay(law: Law, conditions: Conditions, criterion: Criterion = "l1") -> float | None:
    """The largest delay from law to actuator for which `criterion` holds, s.

    The result is None if it holds for no delay, and infinity if it still holds at 10 s.
    """
    return _largest("delay", law, conditions, criterion)


def smallest_headway(law: Law, conditions: Conditions, criterion: Criterion = "l1") -> float | None:
    """The smallest value of the law's `headway` parameter for which `criterion` holds, s.

    The result is None if it holds for no headway up to 10 s, and 0 if it holds at 0.01 s.

    Raises:
        HilError: The law has no `headway` parameter.
    """
    if not hasattr(law, "headway"):
        raise HilError(f"{law.name} keeps no time headway: choose a law that does, such as aicc")

    def holds(headway: float) -> bool:
        change: dict[str, Any] = {"headway": headway}
        return _holds(typical_car(replace(law, **change), conditions), conditions, criterion)

    ladder = [float(x) for x in np.geomspace(0.01, LONGEST, 25)]
    first = next((n for n, headway in enumerate(ladder) if holds(headway)), None)
    if first is None:
        return None
    return _bisect(holds, ladder[first], ladder[first - 1]) if first else 0.0


def mass_ratio_range(
    law: Law, conditions: Conditions, criterion: Criterion = "l1"
) -> tuple[float, float] | None:
    """The range of believed mass / true mass in which `criterion` holds (Swaroop 4.7).

    The search runs from 0.1 to 10. An end is 0 or infinity if the search finds no limit there. The
    result is None if the criterion holds for no ratio.
    """
    car = typical_car(law, conditions)

    def holds(ratio: float) -> bool:
        return _holds(car, replace(conditions, mass_ratio=ratio), criterion)

    ladder = [float(x) for x in np.geomspace(0.1, 10, 21)]
    nearest = sorted(ladder, key=lambda x: abs(math.log(x / conditions.mass_ratio)))
    good = next(filter(holds, [conditions.mass_ratio, *nearest]), None)
    if good is None:
        return None
    low = climb(holds, good, [x for x in reversed(ladder) if x < good])
    high = climb(holds, good, [x for x in ladder if x > good])
    return 0.0 if math.isinf(low) else low, high


def _largest(key: str, law: Law, c: Conditions, criterion: Criterion) -> float | None:
    car = typical_car(law, c)

    def holds(value: float) -> bool:
        change: dict[str, Any] = {key: value}
        return _holds(car, replace(c, **change), criterion)

    good = next(filter(holds, [getattr(c, key), 0.0]), None)
    if good is None:
        return None
    return climb(holds, good, [float(x) for x in np.geomspace(0.02, LONGEST, 12) if x > good])


def _holds(car: LinearCar, c: Conditions, criterion: Criterion) -> bool:
    if criterion == "l1":
        return assess(car, c).verdict != "unstable"
    if criterion not in ("hinf", "car"):
        raise HilError(f'criterion is {criterion!r}: use "l1", "hinf" or "car"')
    bottom = car.characteristic(c)
    if not DelayLoop(bottom).stable:
        return False
    # The peak leaves 1 only with the square of the distance from the limit, hence so tight a test.
    return criterion == "car" or sum(hinf_norm(h, bottom) for h in car.numerators(c)) < 1 + 1e-8


def climb(holds: Callable[[float], bool], good: float, ladder: list[float]) -> float:
    """Step from `good` along `ladder`, and return where `holds` first stops being true."""
    for value in ladder:
        if not holds(value):
            return _bisect(holds, good, value)
        good = value
    return math.inf


def _bisect(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """Returns a value on the good side."""
    while abs(good - bad) > 2e-4:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
