"""Gain design. The `_gains` functions return parameters of the laws `acc` and `cacc`."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hil.analysis.iqc import iqc_figure, multipliers
from hil.analysis.linearize import Array
from hil.analysis.model import Conditions
from hil.core.errors import HilError
from hil_controllers.headway import Acc
from hil_controllers.saturation_aware import SaturationAware


def lqr(a: ArrayLike, b: ArrayLike, q: ArrayLike, r: float) -> Array:
    """K such that u = −K·x minimises ∫ xᵀ·q·x + r·u² dt, where ẋ = a·x + b·u."""
    from scipy.linalg import solve_continuous_are

    column = np.reshape(b, (-1, 1))
    return np.ravel(column.T @ solve_continuous_are(a, column, q, [[r]]) / r)


def lqr_gains(r: float = 5.0, q_gap: float = 1.0, q_rate: float = 1.0) -> dict[str, float]:
    """LQR on the double integrator (Varada, chapter 2). `r` weighs the acceleration."""
    _positive(r=r, q_gap=q_gap, q_rate=q_rate)
    kd = math.sqrt(q_gap / r)
    return {"kd": kd, "kv": math.sqrt(q_rate / r + 2 * kd)}


def pade_gains(
    delay: float, r: float = 5.0, q_gap: float = 1.0, q_rate: float = 1.0
) -> dict[str, float]:
    """The same behind a first-order Padé delay: ṗ = −(2/τ)·p + u, and (4/τ)·p − u acts.

    Varada's equation 37 prints other matrices, which are not a Padé approximation.
    """
    _positive(delay=delay, r=r, q_gap=q_gap, q_rate=q_rate)
    a = np.array([[0, 1, 0], [0, 0, 4 / delay], [0, 0, -2 / delay]])
    kd, kv, on_p = map(float, lqr(a, [0, -1, 1], np.diag([q_gap, q_rate, 0]), r))
    return {"kd": kd, "kv": kv, "pade_gain": on_p, "pade_delay": delay}


def iqc_gains(
    conditions: Conditions, headway: float, bound: float, rate: float, margin: float = 0.9
) -> dict[str, float]:
    """Gains whose `iqc_figure` is at most `margin`, from a search over a grid.

    It takes the stiffest that keep ‖H‖∞ ≤ 1 at the longest delay, since kd sets the error that a
    steady disturbance leaves. If the headway is too short for any, it takes the stiffest within
    a tenth of the lowest peak: the very lowest belongs to gains that hardly hold a gap.
    """
    c, omega = conditions, np.geomspace(1e-2, 1e2, 200)
    weights, s = multipliers(bound, rate, omega, steps=11), 1j * omega
    radar, own = np.exp(-c.radar_delay * s), np.exp(-c.own_delay * s)
    plant, late = c.mass_ratio / (s * s * (c.lag * s + 1)), np.exp(-bound * s)
    ranked = []
    for kd in np.geomspace(0.01, 1, 30).round(4):  # stiffer gains pass radar noise to the pedals
        for kv in np.geomspace(0.05, 2, 40).round(4):
            ahead = plant * (kd + kv * s) * radar
            loop = ahead + plant * kd * headway * s * own
            if (weights * abs(loop / (1 + loop)) ** 2).max(axis=1).min() <= margin**2:
                peak = abs(ahead * late / (1 + loop * late)).max()
                ranked.append((float(peak), float(kd), float(kv)))
    lowest = min((peak for peak, _, _ in ranked), default=1.0)
    allowed = 1.0005 if lowest <= 1.0005 else 1.1 * lowest
    for _, kd, kv in sorted(ranked, key=lambda x: (x[0] > allowed, -x[1], x[0])):
        law = Acc(kd=kd, kv=kv, headway=headway)
        if iqc_figure(law, c, bound, rate) <= margin:
            return {"kd": kd, "kv": kv, "headway": headway}
    raise HilError(
        f"no gains pass the IQC test for delays up to {bound:g} s with a headway of {headway:g} s."
        " Lower the delay bound or its rate of change"
    )


def saturation_free_rates(
    law: SaturationAware, gap_errors: Sequence[float], speed_errors: Sequence[float] | None = None
) -> Array:
    """The rate p that each follower plans with (Jovanović et al., equation 25), 1/s.

    `gap_errors` are each car's ε, and `speed_errors` its speed less the leader's.
    """
    drift = np.zeros(len(gap_errors)) if speed_errors is None else np.array(speed_errors, float)
    return np.asarray(law.rate(np.cumsum(gap_errors, dtype=float), drift))


def ring_effort(errors: ArrayLike, q: ArrayLike = (1.0,), r: ArrayLike = (1.0,)) -> float:
    """Σu_n(0)² of the LQR for cars on a ring, from position `errors` (Jovanović et al., III-A).

    `q` and `r` weigh positions and accelerations: a car's own, then its product with a neighbour
    one place away, two places away, and so on.
    """
    xi = np.asarray(errors, float)
    angles = 2 * np.pi * np.arange(len(xi)) / len(xi)

    def spectrum(weights: ArrayLike) -> Array:
        w = np.atleast_1d(np.asarray(weights, float))
        values = 2 * np.cos(np.outer(angles, np.arange(len(w)))) @ w - w[0]
        if values.min() <= 0:
            raise HilError("the ring's weights are not positive definite: raise the first one")
        return np.asarray(values)

    return float((spectrum(q) / spectrum(r) * abs(np.fft.fft(xi, norm="ortho")) ** 2).sum())


def _positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise HilError(f"{name} is {value}: give a finite number above 0")
