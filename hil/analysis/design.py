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
    """The gains `kd` and `kv` of `acc` and `cacc`, by LQR on a double integrator (Varada, ch. 2).

    Args:
        r: The weight of the acceleration, above 0.
        q_gap: The weight of the gap error, above 0.
        q_rate: The weight of the range rate, above 0.
    """
    _positive(r=r, q_gap=q_gap, q_rate=q_rate)
    kd = math.sqrt(q_gap / r)
    return {"kd": kd, "kv": math.sqrt(q_rate / r + 2 * kd)}


def pade_gains(
    delay: float, r: float = 5.0, q_gap: float = 1.0, q_rate: float = 1.0
) -> dict[str, float]:
    """Parameters of `acc` and `cacc`, by LQR with a first-order Padé model of a delay.

    The model is ṗ = −(2/τ)·p + u, and the car receives (4/τ)·p − u. Varada's equation 37 prints
    other matrices, which are not a Padé approximation. `r`, `q_gap` and `q_rate` are as for
    `lqr_gains`.

    Args:
        delay: The delay τ, s, above 0.
    """
    _positive(delay=delay, r=r, q_gap=q_gap, q_rate=q_rate)
    a = np.array([[0, 1, 0], [0, 0, 4 / delay], [0, 0, -2 / delay]])
    kd, kv, on_p = map(float, lqr(a, [0, -1, 1], np.diag([q_gap, q_rate, 0]), r))
    return {"kd": kd, "kv": kv, "pade_gain": on_p, "pade_delay": delay}


def iqc_gains(
    conditions: Conditions, headway: float, bound: float, rate: float, margin: float = 0.9
) -> dict[str, float]:
    """Parameters of `acc` that pass the test of `iqc_figure`, from a search over a grid.

    The search takes the highest `kd` that keeps ‖H‖∞ ≤ 1 at the longest delay, because `kd` sets
    the error under a steady disturbance. If the headway is too short for that, it takes the highest
    `kd` whose peak is within 10 % of the lowest peak. The gains with the very lowest peak are too
    weak to hold a gap.

    Args:
        headway: The time headway, s.
        bound: The longest delay, s.
        rate: The delay's greatest rate of change, s/s.
        margin: The largest `iqc_figure` that is accepted.

    Raises:
        HilError: No gains pass the test.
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
    """The rate p of each follower under `saturation_aware`, 1/s (Jovanović et al., equation 25).

    Args:
        gap_errors: Each follower's spacing error ε, m.
        speed_errors: Each follower's speed minus the leader's, m/s. Default: 0.
    """
    drift = np.zeros(len(gap_errors)) if speed_errors is None else np.array(speed_errors, float)
    return np.asarray(law.rate(np.cumsum(gap_errors, dtype=float), drift))


def ring_effort(errors: ArrayLike, q: ArrayLike = (1.0,), r: ArrayLike = (1.0,)) -> float:
    """Σu_n(0)², the first commands of the LQR for cars on a ring (Jovanović et al., III-A).

    Args:
        errors: Each car's position error, m.
        q: Weights of the positions: first a car's own, then its product with the neighbour one
            place away, two places away, and so on.
        r: Weights of the accelerations, in the same order.

    Raises:
        HilError: The weights are not positive definite.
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
