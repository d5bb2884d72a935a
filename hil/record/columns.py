"""The columns of `trace.csv`: how they are named in the file, and their units."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.core.modes import MODE_NUMBERS

_BY_UNIT = {
    "s": ("t", "lateness", "compute"),
    "m": ("range", "spacing_error", "measured_range"),
    "m/s": ("speed", "range_rate", "measured_speed", "measured_range_rate"),
    "m/s^2": ("accel", "accel_cmd", "accel_law", "lead_accel"),
    "Nm": ("brake_demand", "brake_cmd", "brake_torque"),
    "N": ("force_cmd",),
    "A": ("current_cmd",),
    "1": ("throttle", "brake"),
}
UNITS = {name: unit for unit, names in _BY_UNIT.items() for name in names}


def header_line(names: Iterable[str]) -> str:
    """A law's states may have any names, so these are quoted where CSV needs it."""
    line = io.StringIO()
    csv.writer(line).writerow(names)
    return line.getvalue().removesuffix("\r\n") + "\n"


def numbers_of(rows: Mapping[str, NDArray[Any]], name: str) -> NDArray[np.float64]:
    """A column as floats. A mode becomes the number that the status frame gives it."""
    if name != "mode":
        return np.asarray(rows[name], dtype=float)
    return np.array([MODE_NUMBERS.get(mode, np.nan) for mode in rows[name].tolist()], dtype=float)
