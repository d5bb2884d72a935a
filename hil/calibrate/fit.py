"""Fitting τ·ȧ + a = map(pedal(t − delay), speed) to samples.

For a given lag and delay the speed gained over a window is linear in the map's cells, so those two
are searched, with a least-squares map at each try. Speed is never differentiated.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse

from hil.calibrate.monotone import LEAST_SLOPE
from hil.calibrate.samples import STEP, Samples
from hil.core.errors import HilError
from hil.formats.lookup import Array, Map
from hil.vehicle.base import GRAVITY

LONGEST = 1.0  # s, of the lag and of the delay
_WINDOW = 20  # samples
_SETTLING = 75  # usable samples before a window, since the car remembers earlier pedals
_CRAWL = 0.15  # m/s; a standing car says nothing of its brakes
_LEAST_DATA = 20.0  # s
_ROW = 0.05  # of pedal travel
_COLUMNS = 11
_SMOOTH_SPEED, _SMOOTH_PEDAL = 0.15, 0.05  # weights of curvature, against 1 for a window


@dataclass(frozen=True)
class Fit:
    accel_map: Map
    brake_map: Map
    accel_seconds: Array  # of data, for each cell
    brake_seconds: Array
    lag: float
    delay: float
    rms_error: float  # m/s², over the windows
    rms_accel: float  # what there was to explain
    seconds: float


def fit_pedals(samples: Samples) -> Fit:
    problem = _Problem(samples)
    starts = [(0.15, 0.1), (0.4, 0.1), (0.2, 0.45)]
    start = min(starts, key=lambda timing: float(np.square(problem.residuals(timing)).sum()))
    found = optimize.least_squares(
        problem.residuals,
        start,
        bounds=(0.0, LONGEST),
        diff_step=0.02,
        xtol=3e-3,
        ftol=1e-4,
        max_nfev=15,
    )
    lag, delay = (round(float(value), 3) for value in found.x)
    design = problem.design(lag, delay)
    cells = problem.monotone(design)
    error = design @ cells - problem.accel
    pedals, speeds = problem.pedals, problem.speeds
    values = cells.reshape(len(pedals), -1)
    seconds = np.asarray(design.sum(axis=0)).reshape(values.shape) * (_WINDOW // 2 * STEP)
    zero = int(np.searchsorted(pedals, 0.0))
    brakes, slowing, brake_seconds = np.abs(pedals[zero::-1]), values[zero::-1], seconds[zero::-1]
    if brakes[-1] < 1:
        # The last row is the most that the bridge will ever press, so it must be full travel.
        full = slowing[0] + (slowing[-1] - slowing[0]) / brakes[-1]
        brakes, slowing = np.append(brakes, 1.0), np.vstack([slowing, full])
        brake_seconds = np.vstack([brake_seconds, 0 * full])
    return Fit(
        Map(pedals[zero:], speeds, values[zero:].round(5)),
        Map(brakes, speeds, slowing.round(5)),
        seconds[zero:],
        brake_seconds,
        lag,
        delay,
        math.sqrt(np.mean(error**2)),
        float(np.std(problem.accel)),
        float(seconds.sum()),
    )


class _Problem:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        speed = samples.speed
        ends = np.arange(_SETTLING + _WINDOW, len(speed), _WINDOW // 2)
        sound = _count(samples.usable == 0, ends, _SETTLING + _WINDOW) == 0
        ends = self._ends = ends[sound & (_count(speed < _CRAWL, ends, _WINDOW) == 0)]
        seconds = len(ends) * (_WINDOW // 2) * STEP
        if seconds < _LEAST_DATA:
            raise HilError(
                f"only {seconds:.0f} s show the car moving under these pedals alone, and a fit "
                f"needs {_LEAST_DATA:.0f} s; record for longer"
            )
        gained = (speed[ends] - speed[ends - _WINDOW]) / (_WINDOW * STEP)
        self.accel = gained + GRAVITY * samples.slope[ends - _WINDOW // 2]  # as on a level road
        pressed = np.sort(samples.pedal[ends - _WINDOW // 2])
        for name, most in (("throttle", pressed[-5]), ("brake", -pressed[4])):
            if most < _ROW / 2:
                raise HilError(f"the {name} is hardly ever pressed; record a drive that uses both")
        first, last = math.floor(pressed[0] / _ROW + 0.1), math.ceil(pressed[-1] / _ROW - 0.1)
        self.pedals = (np.arange(first, last + 1) * _ROW).round(6)
        top = math.ceil(2 * speed[ends].max()) / 2
        self.speeds = np.linspace(0.0, top, _COLUMNS).round(6)
        rows = len(self.pedals)
        along = np.kron(np.eye(rows), np.diff(np.eye(_COLUMNS), 2, axis=0))
        down = np.kron(np.diff(np.eye(rows), 2, axis=0), np.eye(_COLUMNS))
        # Far from any data, a step of the pedal does what it does at the next speed.
        twist = np.kron(np.diff(np.eye(rows), axis=0), np.diff(np.eye(_COLUMNS), axis=0))
        self._penalty = (
            _SMOOTH_SPEED**2 * (along.T @ along + 4 * twist.T @ twist)
            + _SMOOTH_PEDAL**2 * down.T @ down
            + 1e-8 * np.eye(rows * _COLUMNS)
        )

    def design(self, lag: float, delay: float) -> Any:
        """The sparse matrix from the map's cells to each window's mean acceleration."""
        samples = self._samples
        count = len(samples.speed)
        steps = np.arange(count)
        pedal = np.interp(steps - delay / STEP, steps, samples.pedal)
        i, down = _between(self.pedals, pedal)
        j, across = _between(self.speeds, samples.speed)
        cells = (i * _COLUMNS + j)[:, None] + [0, 1, _COLUMNS, _COLUMNS + 1]
        shares = [
            (1 - down) * (1 - across),
            (1 - down) * across,
            down * (1 - across),
            down * across,
        ]
        lookup = _sparse(np.column_stack(shares), cells, len(self.pedals) * _COLUMNS)

        # The lag's response to a pedal held for one step, integrated over a window.
        ago = np.arange(_WINDOW + math.ceil(6 * lag / STEP) + 2) * STEP
        tau = max(lag, 1e-6)
        since = np.maximum([ago, ago - _WINDOW * STEP], 0.0)
        gain = since + tau * np.expm1(-since / tau)
        kernel = np.diff(gain[0] - gain[1])
        reach = np.maximum(self._ends[:, None] - 1 - np.arange(len(kernel)), 0)
        return _sparse(np.broadcast_to(kernel / kernel.sum(), reach.shape), reach, count) @ lookup

    def residuals(self, timing: Any) -> Array:
        design = self.design(*timing)
        normal, right = self._normal(design)
        residuals: Array = design @ linalg.cho_solve(linalg.cho_factor(normal), right) - self.accel
        return residuals

    def monotone(self, design: Any) -> Array:
        """The best cells that rise with the pedal: a floor, plus steps that cannot be negative."""
        normal, right = self._normal(design)
        floor = np.repeat(LEAST_SLOPE * self.pedals - 100.0, _COLUMNS)
        steps = np.kron(np.tri(len(self.pedals)), np.eye(_COLUMNS))
        root = linalg.cholesky(normal)
        target = linalg.solve_triangular(root, right, trans="T") - root @ floor
        rises = optimize.nnls(root @ steps, target, maxiter=50 * len(floor))[0]
        cells: Array = floor + steps @ rises
        return cells

    def _normal(self, design: Any) -> tuple[Array, Array]:
        return (design.T @ design).toarray() + self._penalty, design.T @ self.accel


def _count(flags: Any, ends: Any, length: int) -> Any:
    total = np.concatenate([[0], np.cumsum(flags)])
    return total[ends + 1] - total[ends - length]


def _between(axis: Array, x: Array) -> tuple[Any, Array]:
    place = np.interp(x, axis, np.arange(len(axis)))
    below = np.minimum(place.astype(int), len(axis) - 2)
    return below, place - below


def _sparse(values: Any, columns: Any, width: int) -> Any:
    """A matrix with equally many entries in each row."""
    rows, each = columns.shape
    starts = np.arange(rows + 1) * each
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=(rows, width))
