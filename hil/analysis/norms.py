"""Poles, impulse response and norms of transfer functions with delays, in numpy alone.

A delay in the numerator is an exact shift. One inside the loop becomes a Padé approximant.
"""

import functools

import numpy as np

from hil.analysis.linearize import Array
from hil.analysis.model import Delayed, evaluate

OMEGA = np.geomspace(1e-3, 1e4, 1401)  # rad/s

_PADE = np.array([1 / 1680, 1 / 84, 3 / 28, 1 / 2, 1])  # denominator of order 4, in delay·s
_MOST_SAMPLES = 4000


class DelayLoop:
    """The denominator that a car's transfer functions share."""

    def __init__(self, characteristic: Delayed) -> None:
        bottoms = {d: _PADE * d ** np.arange(4, -1, -1) for d in characteristic if d}
        self._common = functools.reduce(np.convolve, bottoms.values(), np.ones(1))
        total: Array = np.zeros(1)
        for delay, polynomial in characteristic.items():
            for other, bottom in bottoms.items():
                signs = [1, -1, 1, -1, 1] if other == delay else 1
                polynomial = np.convolve(polynomial, bottom * signs)
            total = np.polyadd(total, polynomial)
        # The smallest of changes splits repeated poles, for which partial fractions would fail.
        total[-1] *= 1 + 1e-9
        self._total = np.trim_zeros(total, "f")
        self.poles = np.roots(self._total).astype(complex)
        self.stable = bool(self.poles.real.max() < -1e-7)

    def _fractions(self, polynomial: Array) -> tuple[float, Array]:
        """The direct term and the residues of polynomial / characteristic."""
        top = np.trim_zeros(np.convolve(polynomial, self._common), "f")
        gaps = self.poles[:, None] - self.poles + np.eye(len(self.poles))
        direct = top[0] / self._total[0] if len(top) == len(self._total) else 0.0
        return direct, np.polyval(top, self.poles) / (self._total[0] * gaps.prod(axis=1))

    def impulse(self, numerator: Delayed, t: Array) -> Array:
        """h(t), without the Dirac impulses that a direct feed-forward adds."""
        h = np.zeros(len(t))
        for delay, polynomial in numerator.items():
            modes = np.exp(np.outer(t[t >= delay] - delay, self.poles))
            h[t >= delay] += (modes @ self._fractions(polynomial)[1]).real
        return h

    def l1_norm(self, numerator: Delayed) -> float:
        """∫|h| dt, as the total variation of the step response, which is known in closed form."""
        if not numerator:
            return 0.0
        lives = 14 / -self.poles.real
        grids = [d + np.r_[-1e-9, 0, np.geomspace(1e-4, lives.max(), 250)] for d in numerator]
        for pole, life in zip(self.poles, lives, strict=True):
            if pole.imag > 0:  # about 60 samples to a cycle
                count = min(int(10 * pole.imag * life) + 2, _MOST_SAMPLES)
                grids.append(min(numerator) + np.linspace(0, life, count))
        t = np.sort(np.concatenate(grids))
        t = t[np.diff(t, prepend=-1.0) > 0]  # np.unique would slow every start with numpy.ma
        y = self._step(numerator, t)
        # Only the turning points matter, so look more closely at each.
        turns = np.flatnonzero(np.diff(y)[:-1] * np.diff(y)[1:] < -1e-18)[:100]
        closer = np.linspace(t[turns], t[turns + 2], 21).ravel()
        y = np.r_[y, self._step(numerator, closer)][np.argsort(np.r_[t, closer])]
        return float(abs(np.diff(y)).sum())

    def running_l1(self, numerator: Delayed, t: Array) -> Array:
        """∫|h| from 0 to each time, with the Dirac impulses."""
        return np.cumsum(np.abs(np.diff(self._step(numerator, t), prepend=0.0)))

    def _step(self, numerator: Delayed, t: Array) -> Array:
        y = np.zeros(len(t))
        for delay, polynomial in numerator.items():
            direct, residues = self._fractions(polynomial)
            modes = np.exp(np.outer(t[t >= delay] - delay, self.poles)) - 1
            y[t >= delay] += direct + (modes @ (residues / self.poles)).real
        return y


def hinf_norm(numerator: Delayed, characteristic: Delayed) -> float:
    """The peak of |H(jω)|, with exact delays."""

    def size(omega: Array) -> Array:
        return np.abs(evaluate(numerator, omega) / evaluate(characteristic, omega))

    sizes = size(OMEGA)
    peak = OMEGA[sizes.argmax()]
    return float(max(sizes.max(), size(np.r_[0, peak * np.linspace(0.98, 1.02, 81)]).max()))
