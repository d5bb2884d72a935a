"""Fitting τ·ȧ + a = map(pedal(t − delay), speed) to samples.

For a given lag and delay the speed gained over a window is linear in the map's cells, so those two
are searched, with a least-squares map at each try. Speed is never differentiated.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from hil.calibrate.monotone import LEAST_SLOPE
from hil.calibrate.samples import Samples
from hil.core.errors import HilError
from hil.fit.drive import CRAWL, WINDOW
from hil.fit.response import rms
from hil.fit.series import STEP, count_before
from hil.formats.lookup import Array, Map
from hil.vehicle.base import GRAVITY

LONGEST = 1.0  # s, of the lag and of the delay
_SETTLING = 75  # usable samples before a window, since the car remembers earlier pedals
_LEAST_DATA = 20.0  # s
_ROW = 0.05  # of pedal travel
_COLUMNS = 11
_PARTS = 4  # of the drive; each is predicted from the others
_SMOOTH_SPEED, _SMOOTH_PEDAL = 0.15, 0.05  # weights of curvature, against 1 for a window


class PedalModel(NamedTuple):
    accel_map: Map
    brake_map: Map
    lag: float
    delay: float


@dataclass(frozen=True)
class Fit:
    accel_map: Map
    brake_map: Map
    accel_seconds: Array  # of data, for each cell
    brake_seconds: Array
    lag: float
    delay: float
    held_out_error: float  # m/s² RMS, over windows that the maps were not fitted to
    in_sample_error: float
    unfitted_error: float
    rms_accel: float  # what there was to explain
    seconds: float


def fit_pedals(samples: Samples, unfitted: PedalModel | None = None) -> Fit:
    """`unfitted` is what the rig believes now. With none, the mean acceleration stands for it."""
    problem = _Problem(samples)
    lag, delay, cells = problem.solve(slice(None))
    design = problem.design(lag, delay)
    error = design @ cells - problem.accel
    before = problem.predicted(unfitted) if unfitted else problem.accel.mean()
    pedals, speeds = problem.pedals, problem.speeds
    values = cells.reshape(len(pedals), -1)
    seconds = np.asarray(design.sum(axis=0)).reshape(values.shape) * (WINDOW // 2 * STEP)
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
        rms(problem.held_out_errors()),
        rms(error),
        rms(before - problem.accel),
        float(np.std(problem.accel)),
        float(seconds.sum()),
    )


class _Problem:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        speed = samples.speed
        ends = np.arange(_SETTLING + WINDOW, len(speed), WINDOW // 2)
        sound = count_before(samples.usable == 0, ends, _SETTLING + WINDOW) == 0
        ends = self._ends = ends[sound & (count_before(speed < CRAWL, ends, WINDOW) == 0)]
        seconds = len(ends) * (WINDOW // 2) * STEP
        if seconds < _LEAST_DATA:
            raise HilError(
                f"only {seconds:.0f} s show the car moving under these pedals alone, and a fit "
                f"needs {_LEAST_DATA:.0f} s; record for longer"
            )
        gained = (speed[ends] - speed[ends - WINDOW]) / (WINDOW * STEP)
        self.accel = gained + GRAVITY * samples.slope[ends - WINDOW // 2]  # as on a level road
        pressed = np.sort(samples.pedal[ends - WINDOW // 2])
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

    def solve(self, windows: Any) -> tuple[float, float, Array]:
        """The lag, the delay and the cells that fit these windows best."""

        def residuals(timing: Any) -> Array:
            design = self.design(*timing)[windows]
            normal, right = self._normal(design, accel)
            return np.asarray(design @ linalg.cho_solve(linalg.cho_factor(normal), right) - accel)

        accel = self.accel[windows]
        starts = [(0.15, 0.1), (0.4, 0.1), (0.2, 0.45)]
        found = optimize.least_squares(
            residuals,
            min(starts, key=lambda timing: rms(residuals(timing))),
            bounds=(0.0, LONGEST),
            diff_step=0.02,
            xtol=3e-3,
            ftol=1e-4,
            max_nfev=15,
        )
        lag, delay = (round(float(value), 3) for value in found.x)
        return lag, delay, self._monotone(self.design(lag, delay)[windows], accel)

    def held_out_errors(self) -> Array:
        """The error in each window, of a whole fit that did not see that part of the drive."""
        every, errors = np.arange(len(self.accel)), []
        for part in np.array_split(every, _PARTS):
            # Neighbouring windows overlap, so the one on each side is left out too.
            lag, delay, cells = self.solve(every[(every < part[0] - 1) | (every > part[-1] + 1)])
            errors.append(self.design(lag, delay)[part] @ cells - self.accel[part])
        return np.concatenate(errors)

    def predicted(self, model: PedalModel) -> Array:
        """Each window's mean acceleration, by a model with a grid of its own."""
        pedal, speed = self._delayed_pedal(model.delay), self._samples.speed
        driving = model.accel_map.value(np.maximum(pedal, 0.0), speed)
        braking = model.brake_map.value(np.maximum(-pedal, 0.0), speed)
        return np.asarray(self._windows(model.lag) @ np.where(pedal >= 0, driving, braking))

    def design(self, lag: float, delay: float) -> Any:
        """The sparse matrix from the map's cells to each window's mean acceleration."""
        samples = self._samples
        i, down = _between(self.pedals, self._delayed_pedal(delay))
        j, across = _between(self.speeds, samples.speed)
        cells = (i * _COLUMNS + j)[:, None] + [0, 1, _COLUMNS, _COLUMNS + 1]
        shares = [
            (1 - down) * (1 - across),
            (1 - down) * across,
            down * (1 - across),
            down * across,
        ]
        lookup = _sparse(np.column_stack(shares), cells, len(self.pedals) * _COLUMNS)
        return self._windows(lag) @ lookup

    def _delayed_pedal(self, delay: float) -> Array:
        steps = np.arange(len(self._samples.pedal))
        return np.asarray(np.interp(steps - delay / STEP, steps, self._samples.pedal))

    def _windows(self, lag: float) -> Any:
        """The lag's response to a value held for one step, as a mean over each window."""
        ago = np.arange(WINDOW + math.ceil(6 * lag / STEP) + 2) * STEP
        tau = max(lag, 1e-6)
        since = np.maximum([ago, ago - WINDOW * STEP], 0.0)
        gain = since + tau * np.expm1(-since / tau)
        kernel = np.diff(gain[0] - gain[1])
        reach = np.maximum(self._ends[:, None] - 1 - np.arange(len(kernel)), 0)
        weights = np.broadcast_to(kernel / kernel.sum(), reach.shape)
        return _sparse(weights, reach, len(self._samples.speed))

    def _monotone(self, design: Any, accel: Array) -> Array:
        """The best cells that rise with the pedal: a floor, plus steps that cannot be negative."""
        normal, right = self._normal(design, accel)
        floor = np.repeat(LEAST_SLOPE * self.pedals - 100.0, _COLUMNS)
        steps = np.kron(np.tri(len(self.pedals)), np.eye(_COLUMNS))
        root = linalg.cholesky(normal)
        target = linalg.solve_triangular(root, right, trans="T") - root @ floor
        rises = optimize.nnls(root @ steps, target, maxiter=50 * len(floor))[0]
        cells: Array = floor + steps @ rises
        return cells

    def _normal(self, design: Any, accel: Array) -> tuple[Array, Array]:
        return (design.T @ design).toarray() + self._penalty, design.T @ accel


def _between(axis: Array, x: Array) -> tuple[Any, Array]:
    place = np.interp(x, axis, np.arange(len(axis)))
    below = np.minimum(place.astype(int), len(axis) - 2)
    return below, place - below


def _sparse(values: Any, columns: Any, width: int) -> Any:
    """A matrix with equally many entries in each row."""
    rows, each = columns.shape
    starts = np.arange(rows + 1) * each
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=(rows, width))
