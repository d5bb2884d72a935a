"""A two-dimensional table that can be read forwards and backwards."""

from bisect import bisect_right
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class Map:
    """`values[i, j]` at `rows[i]` and `columns[j]`: bilinear, and clamped at the edges.

    Both axes rise. For `invert`, all columns of values must rise with the row, or all fall.
    """

    def __init__(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self.rows: Array = np.array(rows, dtype=float)  # throttle in rad, or pedal from 0 to 1
        self.columns: Array = np.array(columns, dtype=float)  # rad/s or m/s
        self.values: Array = np.array(values, dtype=float)
        if self.values.shape != self.rows.shape + self.columns.shape or self.values.ndim != 2:
            raise ValueError("a map needs one value for each row and column")
        if any(
            axis.size < 2 or not (np.diff(axis) > 0).all() for axis in (self.rows, self.columns)
        ):
            raise ValueError("each axis of a map needs two or more rising values")
        for array in (self.rows, self.columns, self.values):
            array.flags.writeable = False  # the lists below would not follow a change
        self._sign = 1.0 if self.values[-1].sum() >= self.values[0].sum() else -1.0
        # For one value at a time, lists are many times faster than arrays.
        self._rows: list[float] = self.rows.tolist()
        self._columns: list[float] = self.columns.tolist()
        self._rising: list[list[float]] = (self._sign * self.values.T).tolist()

    @overload
    def value(self, row: float, column: float) -> float: ...
    @overload
    def value(self, row: Array, column: Array | float) -> Array: ...
    @overload
    def value(self, row: float, column: Array) -> Array: ...
    def value(self, row: Any, column: Any) -> Any:
        if isinstance(row, np.ndarray) or isinstance(column, np.ndarray):
            (k, u), (m, w) = _locate_all(self.rows, row), _locate_all(self.columns, column)
            grid = self.values
            lower = grid[k, m] + w * (grid[k, m + 1] - grid[k, m])
            upper = grid[k + 1, m] + w * (grid[k + 1, m + 1] - grid[k + 1, m])
            return lower + u * (upper - lower)
        i, down = _locate(self._rows, row)
        j, across = _locate(self._columns, column)
        left, right = self._rising[j], self._rising[j + 1]
        low = left[i] + across * (right[i] - left[i])
        high = left[i + 1] + across * (right[i + 1] - left[i + 1])
        return self._sign * (low + down * (high - low))

    @overload
    def invert(self, value: float, column: float) -> float: ...
    @overload
    def invert(self, value: Array, column: Array | float) -> Array: ...
    @overload
    def invert(self, value: float, column: Array) -> Array: ...
    def invert(self, value: Any, column: Any) -> Any:
        """The least row coordinate that gives `value`, or that comes nearest to it."""
        if isinstance(value, np.ndarray) or isinstance(column, np.ndarray):
            return self._invert_all(*np.broadcast_arrays(value, column))
        j, across = _locate(self._columns, column)
        left, right = self._rising[j], self._rising[j + 1]
        rows = self._rows
        below, above = 0, len(rows) - 1
        low = left[0] + across * (right[0] - left[0])
        high = left[-1] + across * (right[-1] - left[-1])
        target = min(self._sign * value, high)
        if target <= low:
            return rows[0]
        while above - below > 1:
            middle = (below + above) // 2
            level = left[middle] + across * (right[middle] - left[middle])
            if level < target:
                below, low = middle, level
            else:
                above, high = middle, level
        return rows[below] + (rows[above] - rows[below]) * (target - low) / (high - low or 1.0)

    def _invert_all(self, value: Array, column: Array) -> Array:
        j, across = _locate_all(self.columns, column.ravel())
        left, right = self._sign * self.values[:, j], self._sign * self.values[:, j + 1]
        levels = left + across * (right - left)
        target = np.clip(self._sign * value.ravel(), levels[0], levels[-1])
        i = np.clip((levels < target).sum(axis=0) - 1, 0, self.rows.size - 2)
        each = np.arange(target.size)
        low, high = levels[i, each], levels[i + 1, each]
        share = (target - low) / np.where(high > low, high - low, 1.0)
        return np.reshape(self.rows[i] + share * (self.rows[i + 1] - self.rows[i]), value.shape)


def _locate(axis: list[float], x: float) -> tuple[int, float]:
    """The interval that holds x, and how far along it x lies. NaN stays NaN."""
    if x <= axis[0]:
        return 0, 0.0
    if x >= axis[-1]:
        return len(axis) - 2, 1.0
    i = bisect_right(axis, x, 1, len(axis) - 1) - 1
    return i, (x - axis[i]) / (axis[i + 1] - axis[i])


def _locate_all(axis: Array, x: Array) -> tuple[NDArray[np.intp], Array]:
    i = np.searchsorted(axis[1:-1], x, side="right")
    return i, np.clip((x - axis[i]) / (axis[i + 1] - axis[i]), 0.0, 1.0)
