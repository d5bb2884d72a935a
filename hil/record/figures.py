"""A follower's figures for the summary, gathered block by block in constant memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FIGURES = (
    *("peak_spacing_error", "mean_spacing_error", "final_spacing_error", "min_gap"),
    *("min_accel", "max_accel", "max_jerk", "total_accel", "mean_range_rate"),
    *("min_speed", "max_speed", "final_speed"),
)
TRAVELS = ("throttle_travel", "brake_travel")  # in full strokes, and in N·m of T_bc
_JERK_WINDOW = 0.1  # s


class Figures:
    """Blocks have time along their first axis, and any cars along the rest. NaN is unknown."""

    def __init__(self, dt: float, after: float = 0.0) -> None:
        self._dt, self._after = dt, after
        self._window = max(round(_JERK_WINDOW / dt), 1)
        self._values: dict[str, Any] = dict.fromkeys(FIGURES, math.nan)
        self._sums: dict[str, tuple[Any, Any]] = {}
        self._recent_accel: Array | None = None

    def add(
        self, time: Array, speed: Array, gap: Array, rate: Array, error: Array, accel: Array
    ) -> None:
        self._keep(
            np.fmax, "peak_spacing_error", np.abs(error[np.searchsorted(time, self._after) :])
        )
        self._keep(np.fmin, "min_gap", gap)
        self._keep(np.fmin, "min_accel", accel)
        self._keep(np.fmax, "max_accel", accel)
        self._keep(np.fmin, "min_speed", speed)
        self._keep(np.fmax, "max_speed", speed)
        self._sum("mean_spacing_error", error)
        self._sum("mean_range_rate", rate)
        self._sum("total_accel", np.abs(accel))
        self._values |= {"final_spacing_error": error[-1].copy(), "final_speed": speed[-1].copy()}

        n = self._window
        both = accel if self._recent_accel is None else np.concatenate([self._recent_accel, accel])
        change = np.abs(both[n:] - both[:-n])
        # The deceleration ends abruptly when a car comes to rest. The law does not cause that jerk.
        change *= speed[len(speed) - len(change) :] > 0
        self._keep(np.fmax, "max_jerk", change / (n * self._dt))
        self._recent_accel = both[-n:].copy()

    def result(self) -> dict[str, Any]:
        """Each of `FIGURES`, as an array over the cars."""
        values = dict(self._values)
        for name, (total, count) in self._sums.items():
            scale = self._dt if name == "total_accel" else 1 / np.maximum(count, 1)
            values[name] = np.where(count > 0, total * scale, math.nan)
        return values

    def _keep(self, better: np.ufunc, name: str, block: Array) -> None:
        if len(block):
            self._values[name] = better(self._values[name], better.reduce(block, axis=0))

    def _sum(self, name: str, block: Array) -> None:
        total, count = self._sums.get(name, (0.0, 0))
        added, known = block.sum(axis=0), np.full(block.shape[1:], len(block))
        if np.isnan(added).any():
            added, known = np.nansum(block, axis=0), (~np.isnan(block)).sum(axis=0)
        self._sums[name] = total + added, count + known


class Travel:
    """How far a command has moved in all, up and down. It is NaN for one that the car lacks."""

    def __init__(self) -> None:
        self.total = self._last = math.nan

    def add(self, command: Array) -> None:
        steps = np.abs(np.diff(command, prepend=self._last))
        if not np.isnan(steps).all():
            self.total = float(np.nansum(np.append(steps, self.total)))
        self._last = command[-1]


def plain(value: Any) -> float | None:
    """A figure as JSON can hold it."""
    return float(f"{float(value):.7g}") if math.isfinite(value) else None
