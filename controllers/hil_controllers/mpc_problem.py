"""The quadratic program of `mpc`, condensed so that the requests and one slack are its unknowns."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hil_controllers.law import Signals

if TYPE_CHECKING:
    from hil_controllers.mpc import Mpc

Matrix: TypeAlias = Any

_STATES = 3
_NO_BOUND = 1e30  # DAQP's infinity
_DOUBLINGS = 30  # each one doubles the horizon of the Riccati equation


class GapProblem:
    """The unknowns are z = (u_0 … u_{N−1}, σ).

    The known values are p = (x, d_0 … d_{N−1}), where d is the lead's acceleration. Each
    predicted quantity is a matrix times (u, p).
    """

    def __init__(self, law: Mpc) -> None:
        import daqp  # here, so that other laws start without it

        self._solve, self._law = daqp.solve, law
        n, interval = law.horizon, law.interval
        a, b, e = _sampled_model(law.headway, law.lag, interval)
        q = np.diag([law.q_gap, law.q_rate, 0.0])
        states = _predictions(a, b, e, n)
        weights = [q] * (n - 1) + [_riccati(a, b, q, law.r)]
        cost: Matrix = sum(x.T @ weight @ x for x, weight in zip(states, weights, strict=True))
        self._hessian = np.diag([*[law.r] * n, law.slack_weight])
        self._hessian[:n, :n] += cost[:n, :n]
        self._gradient = np.vstack([cost[:n, n:], np.zeros(_STATES + n)])
        self._unlimited = -np.linalg.solve(self._hessian, self._gradient)

        # range − gap − headway·(the lead's present speed), from −δ, the range rate and d.
        ranges = states[:, 0] - law.headway * states[:, 1]
        ranges[:, n + _STATES :] += law.headway * interval * np.tri(n)
        self._known_range = ranges[:, n:].copy()
        changes = np.diff(np.eye(n, n + 1), axis=0)
        self._rows = np.vstack([changes, np.hstack([ranges[:, :n], np.ones((n, 1))])])
        # As DAQP takes them: bounds on z first, then on the rows.
        self._bounded = np.vstack([np.eye(n + 1), self._rows])
        step = [law.max_jerk * interval] * (n - 1)
        self._upper = np.array([*[law.max_accel] * n, _NO_BOUND, *step, *[_NO_BOUND] * n])
        self._lower = -np.array([*[law.max_decel] * n, _NO_BOUND, *step, *[_NO_BOUND] * n])

        # The lead's change of speed by the end of each interval, for 1 m/s² now.
        times = interval * np.arange(n + 1)
        self._gained = law.preview * -np.expm1(-times / law.preview) if law.preview else 0 * times

    def first_move(self, s: Signals, last: float) -> float:
        """u_0 of the best plan. `last` is the present request."""
        law, n = self._law, self._law.horizon
        lead_speed = s.speed + s.range_rate
        known = np.zeros(_STATES + n)
        known[:_STATES] = -s.error - law.headway * s.speed, s.range_rate, s.accel
        if law.preview and s.lead_accel:
            gained = np.maximum(s.lead_accel * self._gained, min(-lead_speed, 0.0))
            known[_STATES:] = (gained[1:] - gained[:-1]) / law.interval

        lower, upper = self._lower.copy(), self._upper.copy()
        # A ramp's mean over the first interval is half of its change.
        reach = law.max_jerk * max(law.interval / 2, s.dt)
        lower[0], upper[0] = max(lower[0], last - reach), min(upper[0], last + reach)
        margin = max(s.gap - law.least_gap, 0.0) + law.headway * lead_speed
        lower[-n:] = -margin - self._known_range @ known

        plan = self._unlimited @ known
        values = self._bounded @ plan
        if (values < lower).any() or (values > upper).any():
            gradient = self._gradient @ known
            plan, _, status, _ = self._solve(self._hessian, gradient, self._rows, upper, lower)
            if status < 1:
                raise ArithmeticError(f"DAQP found no plan, and gave exit flag {status}")
        return float(plan[0])


def _sampled_model(headway: float, lag: float, t: float) -> tuple[Matrix, Matrix, Matrix]:
    """A, B and E of x⁺ = A·x + B·u + E·d, exact when u and d are held for the time t."""
    decay = math.exp(-t / lag)
    # The speed and the distance that a present acceleration of 1 adds while it fades.
    speed = lag * (1 - decay)
    distance = lag * (t - speed)
    a = [[1, t, -distance - headway * speed], [0, 1, -speed], [0, 0, decay]]
    b = [-(t * t / 2 - distance) - headway * (t - speed), -(t - speed), 1 - decay]
    return np.array(a), np.array(b), np.array([t * t / 2, t, 0])


def _predictions(a: Matrix, b: Matrix, e: Matrix, n: int) -> Matrix:
    """x_1 … x_N, each as a matrix on (u, x, d)."""
    x = np.eye(_STATES, n + _STATES + n, n)
    states = []
    for k in range(n):
        x = a @ x
        x[:, k], x[:, n + _STATES + k] = b, e
        states.append(x)
    return np.array(states)


def _riccati(a: Matrix, b: Matrix, q: Matrix, r: float) -> Matrix:
    """P of the discrete Riccati equation, by doubling. Importing scipy would slow the start."""
    g, p = np.outer(b, b) / r, q
    for _ in range(_DOUBLINGS):
        w = np.linalg.inv(np.eye(_STATES) + g @ p)
        a, g, p = a @ w @ a, g + a @ w @ g @ a.T, p + a.T @ p @ w @ a
    return p
