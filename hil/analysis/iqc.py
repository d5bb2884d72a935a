"""One car's stability under a delay that varies with time (Varada 2017, section 3.4)."""

import math
from dataclasses import replace

import numpy as np

from hil.analysis.linearize import Array
from hil.analysis.margins import LONGEST, climb
from hil.analysis.model import Conditions, evaluate, one_car
from hil.analysis.norms import DelayLoop
from hil.core.errors import HilError
from hil_controllers import Law

OMEGA = np.geomspace(1e-2, 1e3, 1001)  # rad/s


def iqc_figure(
    law: Law, conditions: Conditions, bound: float, rate: float, index: int = 1
) -> float:
    """Test one car's stability under a delay that varies with time.

    The result is min over m of sup |T|·√(m·|φ|² + (1 − m)·|γ|²), where T = L/(1 + L). Below 1, the
    car is stable for every such delay. The test is sufficient, but not necessary.

    Args:
        bound: The longest delay from law to actuator, s. It replaces `conditions.delay`.
        rate: The delay's greatest rate of change, s/s: at least 0, and less than 1.
        index: The follower to test.
    """
    weights = multipliers(bound, rate, OMEGA)
    c = replace(conditions, delay=0.0)
    car = one_car(law, c, index)
    bottom = car.characteristic(c)
    if not DelayLoop(bottom).stable:
        return math.inf
    t = c.mass_ratio * evaluate(car.own(c), OMEGA) / evaluate(bottom, OMEGA)
    return math.sqrt((weights * abs(t) ** 2).max(axis=1).min())


def largest_varying_delay(
    law: Law, conditions: Conditions, rate: float, index: int = 1
) -> float | None:
    """The largest `bound` for which `iqc_figure` is below 1 with this `rate` and `index`, s.

    The result is None if the car fails the test with no delay.
    """

    def passes(bound: float) -> bool:
        return iqc_figure(law, conditions, bound, rate, index) < 1

    return climb(passes, 0.0, [0.1, 0.3, 1.0, 3.0, LONGEST]) if passes(0.0) else None


def multipliers(bound: float, rate: float, omega: Array, steps: int = 101) -> Array:
    """m·|φ|² + (1 − m)·|γ|² from equation 42 with c_1 = 1, with one row for each m."""
    if not 0 <= bound < math.inf:
        raise HilError(f"the delay bound is {bound} s: give a finite time of at least 0")
    if not 0 <= rate < 1:
        raise HilError(f"the delay's rate of change is {rate}: give at least 0, and less than 1")
    x = 1j * omega * bound
    k1, k2, b2 = 1 + 1 / math.sqrt(1 - rate), math.sqrt(8 / (2 - rate)), math.sqrt(50)
    phi = k1 * (x * x + x) / (x * x + math.sqrt(2 * k1) * x + k1)
    gamma = k2 * (x * x + math.sqrt(12.5) * x) / (x * x + math.sqrt(6.5 + 2 * b2) * x + b2)
    m = np.linspace(0, 1, steps)[:, None]
    return np.asarray(m * abs(phi) ** 2 + (1 - m) * abs(gamma) ** 2)
