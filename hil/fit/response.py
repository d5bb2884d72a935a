"""The model of a car that takes an acceleration, and the least-squares fit of it.

    lag·ḋ + d = gain·u(t − delay)        a = d − g·(sin θ − s)        grade_lag·ṡ + s = sin θ

This is the emulator's `lag` vehicle. The gain has one value for driving and one for braking.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy import optimize, signal

from hil.fit.drive import WINDOW, Drive
from hil.fit.series import STEP
from hil.formats.lookup import Array
from hil.vehicle.base import GRAVITY

LONGEST = 1.5  # s, of the lag and of the delay

# For each parameter: its least and greatest value, and how far cars usually are from the start.
_RANGES = {
    "tau": (0.0, LONGEST, 0.15),
    "delay": (0.0, LONGEST, 0.15),
    "drive_gain": (0.2, 3.0, 0.1),
    "brake_gain": (0.2, 3.0, 0.1),
    "grade_lag": (0.0, 100.0, 3.0),
}
_USUAL_GRADE_LAG = 2.0  # s, where the search starts
_LEAST_HILL = 0.005  # a grade that varies by less tells nothing of `grade_lag`
_USUAL_ERROR = 0.1  # m/s²
_OUTLIER = 2.0  # errors beyond this many standard deviations count linearly, not squared


@dataclass(frozen=True)
class Response:
    """The fields are keys of `[vehicle]`. The defaults are the model that was never fitted."""

    tau: float = 0.2
    delay: float = 0.0
    drive_gain: float = 1.0
    brake_gain: float = 1.0
    grade_lag: float = 0.0

    def speed_gained(self, drive: Drive) -> Array:
        """The integral of the predicted acceleration, at each sample. It reads no speed."""
        asked = drive.command * np.where(drive.command > 0, self.drive_gain, self.brake_gain)
        steps = np.arange(len(asked))
        accel = _lagged(np.interp(steps - self.delay / STEP, steps, asked), self.tau)
        if drive.slope is not None:
            accel -= GRAVITY * (drive.slope - _lagged(drive.slope, self.grade_lag))
        return np.concatenate([[0.0], np.cumsum(accel[:-1]) * STEP])

    def speed_errors(self, drive: Drive, length: int) -> Array:
        """Predicted less measured speed, `length` samples after each measured start."""
        miss, ends = self.speed_gained(drive) - drive.speed, drive.ends(length)
        return np.asarray(miss[ends] - miss[ends - length])

    def accel_errors(self, drives: Sequence[Drive]) -> Array:
        """Predicted less measured acceleration, as means over windows, m/s²."""
        errors = [self.speed_errors(drive, WINDOW) for drive in drives]
        return np.concatenate(errors) / (WINDOW * STEP)


def fit_response(drives: Sequence[Drive], start: Response, gains: bool) -> Response:
    """The most probable model, if the car is likely to be near `start`.

    A short, noisy drive thus moves the model only as far as it gives evidence for.
    Without `gains`, those stay as they are, and only the times are fitted.
    """
    hilly = any(d.slope is not None and np.ptp(d.slope) > _LEAST_HILL for d in drives)
    if hilly and not start.grade_lag:
        start = replace(start, grade_lag=_USUAL_GRADE_LAG)
    fitted = {"drive_gain": gains, "brake_gain": gains, "grade_lag": hilly}
    names = [name for name in _RANGES if fitted.get(name, True)]
    least, most, spread = np.array([_RANGES[name] for name in names]).T
    usual = np.array([asdict(start)[name] for name in names])

    def model(values: Array) -> Response:
        return replace(start, **dict(zip(names, values.tolist(), strict=True)))

    def residuals(values: Array, sigma: float, weight: float) -> Array:
        errors = model(values).accel_errors(drives) / sigma
        softened = errors * np.sqrt(2 / (1 + np.hypot(1, errors / _OUTLIER)))
        return np.concatenate([softened * weight, _heavy_tailed((values - usual) / spread)])

    def solved(values: Array, sigma: float, weight: float) -> Array:
        options = {"bounds": (least, most), "x_scale": spread, "args": (sigma, weight)}
        return np.asarray(optimize.least_squares(residuals, values, ftol=1e-5, **options).x)

    # A first fit, which hardly heeds `start`, shows how large and how correlated the errors are.
    free = solved(np.clip(usual, least + STEP / 2, most - STEP / 2), _USUAL_ERROR, 1.0)
    errors = model(free).accel_errors(drives)
    values = solved(free, max(rms(errors), 1e-4), 1 / math.sqrt(_correlated_samples(errors)))
    return model(values.round(3))


def rms(errors: Array) -> float:
    return math.sqrt(np.mean(np.square(errors)))


def _heavy_tailed(distances: Array) -> Array:
    """Cauchy's loss. A square would pull an unusual car towards the start against all its data."""
    return np.asarray(np.sign(distances) * _OUTLIER * np.log1p((distances / _OUTLIER) ** 2) ** 0.5)


def _lagged(values: Array, tau: float) -> Array:
    """The mean over each step of a first-order lag that starts in steady state."""
    if tau <= 0:
        return values.copy()
    decay = math.exp(-STEP / tau)
    before = signal.lfilter([0.0, 1 - decay], [1.0, -decay], values - values[0]) + values[0]
    return np.asarray(values + (before - values) * (1 - decay) * tau / STEP)


def _correlated_samples(errors: Array) -> float:
    """How many neighbouring errors are worth one independent error."""
    products = signal.correlate(errors, errors, method="fft")[len(errors) - 1 :]
    positive = products[: np.argmax(np.append(products, 0.0) <= 0)]
    return max(2 * float(positive.sum() / products[0]) - 1, 1.0) if len(positive) else 1.0
