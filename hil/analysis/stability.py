"""Whether errors shrink down a string of equal cars: δ_i = Σ_j H_j·δ_{i−j} (Swaroop 3.2.1)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.analysis.linearize import Array, NoLinearModel
from hil.analysis.model import Conditions, LinearCar, evaluate, one_car, typical_car
from hil.analysis.norms import DelayLoop, hinf_norm
from hil_controllers import Law

# ρ this near to 1 counts as 1: growth of 1 % over a hundred cars.
TOLERANCE = 1e-4


@dataclass(frozen=True)
class Stability:
    """The result of `string_stability`.

    The norms are summed over the cars ahead. They are infinite if a single car is unstable.
    """

    car_stable: bool  # whether a single car is stable
    l1_norm: float  # Σ‖h_j‖₁, which bounds the growth of peak error
    hinf_norm: float  # Σ‖H_j‖∞, which bounds the growth of error energy
    rho: float  # the largest root of z^r − Σ‖h_j‖₁·z^{r−j}

    @property
    def verdict(self) -> Literal["stable", "weak", "unstable"]:
        """The word "weak" if `rho` is within 0.0001 of 1, "stable" below, "unstable" above."""
        if abs(self.rho - 1) <= TOLERANCE:
            return "weak"
        return "stable" if self.rho < 1 else "unstable"


def string_stability(law: Law, conditions: Conditions) -> Stability:
    """Analyse whether errors grow along a long platoon in which every car runs `law`."""
    return assess(typical_car(law, conditions), conditions)


def assess(car: LinearCar, c: Conditions) -> Stability:
    characteristic = car.characteristic(c)
    loop = DelayLoop(characteristic)
    if not loop.stable:
        return Stability(False, math.inf, math.inf, math.inf)
    numerators = car.numerators(c)
    alphas = np.array([loop.l1_norm(top) for top in numerators])
    rho = abs(np.roots(np.r_[1, -alphas])).max()
    hinf = sum(hinf_norm(top, characteristic) for top in numerators)
    return Stability(True, float(alphas.sum()), hinf, float(rho))


def car_is_stable(law: Law, conditions: Conditions, index: int = 1) -> bool:
    """Whether follower `index` settles when all other cars drive steadily."""
    return DelayLoop(one_car(law, conditions, index).characteristic(conditions)).stable


def stability_warning(law: Law, conditions: Conditions, index: int = 1) -> str | None:
    """A warning if car `index` or a platoon of such cars is unstable. Takes milliseconds."""
    c, name = conditions, law.name or type(law).__name__
    where = f"with {c.lag:.2g} s of lag and {c.delay + c.radar_delay:.2g} s of delay"
    try:
        if not car_is_stable(law, c, index):
            return f"{name} is unstable {where}: even one car will oscillate or drift away"
        result = string_stability(law, c)
    except NoLinearModel:
        return None
    if result.verdict != "unstable":
        return None
    growth = (
        f"{100 * (result.rho - 1):.2g}" if result.rho < 1.1 else f"{100 * (result.rho - 1):.0f}"
    )
    if not result.car_stable:
        return f"{name} is unstable {where} for cars further down the platoon"
    return f"{name} is string unstable {where}: peak errors may grow by {growth} % from car to car"


def frequency_response(law: Law, conditions: Conditions, omega: Array) -> Array:
    """H_j(jω) at the frequencies `omega` (rad/s), with one row for each car j ahead."""
    car, omega = typical_car(law, conditions), np.asarray(omega, float)
    bottom = evaluate(car.characteristic(conditions), omega)
    return np.array([evaluate(top, omega) / bottom for top in car.numerators(conditions)])


def running_l1_norm(law: Law, conditions: Conditions, t: Array) -> Array:
    """Σ_j ∫|h_j| from 0 to each of the closely spaced times `t`. It ends at ‖h‖₁."""
    car = typical_car(law, conditions)
    loop = DelayLoop(car.characteristic(conditions))
    return sum((loop.running_l1(top, t) for top in car.numerators(conditions)), 0 * t)


def why_unstable(result: Stability) -> str | None:
    """For a verdict that the frequency response alone does not explain."""
    if result.car_stable and result.verdict == "unstable" and result.hinf_norm <= 1 + TOLERANCE:
        return (
            "No sine grows, since ‖H‖∞ ≤ 1. But the impulse response changes sign, so ‖h‖₁ > 1, "
            "and other manoeuvres can make the peak error grow"
        )
    return None


def impulse_response(law: Law, conditions: Conditions, t: Array) -> Array:
    """h_j(t) at the times `t` (s), with one row for each car j ahead.

    Dirac impulses are left out of the result, although they count in ‖h‖₁.
    """
    car, t = typical_car(law, conditions), np.asarray(t, float)
    loop = DelayLoop(car.characteristic(conditions))
    return np.array([loop.impulse(top, t) for top in car.numerators(conditions)])
