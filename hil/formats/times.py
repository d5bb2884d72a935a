"""The time column of a table, as spreadsheets, MATLAB and ROS write it."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from hil.core.errors import warn
from hil.core.units import factor, quantity_of
from hil.formats.lookup import Array
from hil.formats.tables import Row, Table, stated_unit, with_unit

_ROS_TIME = "%time"  # `rostopic echo -p` writes it in nanoseconds
_SINCE_1970 = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # in the next larger unit, beyond the year 5000
_MATLAB_DATES = ("%d-%b-%Y %H:%M:%S.%f", "%d-%b-%Y %H:%M:%S")
_LONG_STEP = 10.0  # s; a recording is sampled more often
_FEWEST_SAMPLES = 30  # fewer rows may be corner points that someone typed


def is_time(cell: str) -> bool:
    """Whether it is a time that is more than a plain number."""
    return _clock_seconds(cell) is not None or quantity_of(with_unit(cell)[1]) == "time"


def read_times(table: Table, header: Row, rows: list[Row], index: int) -> tuple[float, Array]:
    """The time of the first row on the table's own clock, and each row's time since then, in s."""
    name, first = header.cells[index], rows[0].cell(index)
    unit: str | None = "s"
    if ":" in first or is_time(first):
        time = np.array([_seconds(table, row, row.cell(index)) for row in rows])
    else:
        time = np.array([table.number(row, row.cell(index), f"'{name}'") for row in rows])
        unit = "ns" if name.lower() == _ROS_TIME else stated_unit(table, header, name, "time")
    if (stalls := np.flatnonzero(np.diff(time) <= 0)).size:
        before, row = rows[stalls[0] : stalls[0] + 2]
        raise table.error(
            row,
            f"the time {row.cell(index)} does not come after {before.cell(index)}; "
            "sort the rows, and keep one for each time",
        )
    scale = factor(unit or _likely_unit(table, name, time), "time")
    return float(time[0] * scale), np.asarray((time - time[0]) * scale)


def _likely_unit(table: Table, name: str, time: Array) -> str:
    said = f"{table.path}: '{name}' states no unit"
    for unit, least in _SINCE_1970.items():
        if time[0] > least:
            warn(f"{said}, and is read as {unit} since 1970; write it as '{name} ({unit})'")
            return unit
    step = np.median(np.diff(time))
    if len(time) >= _FEWEST_SAMPLES and step >= _LONG_STEP:
        warn(f"{said}, so its rows are {step:g} s apart; if that is wrong, write '{name} (ms)'")
    return "s"


def _seconds(table: Table, row: Row, cell: str) -> float:
    number, unit = with_unit(cell)
    if quantity_of(unit) == "time":  # a MATLAB duration, such as "1.5 sec"
        return table.number(row, number, "the time") * factor(unit, "time")
    if (clock := _clock_seconds(cell)) is None:
        raise table.error(row, f"'{cell[:40]}' is not a clear time; write seconds or h:mm:ss")
    return clock


def _clock_seconds(cell: str) -> float | None:
    """Seconds from "h:mm:ss" or a date and time, as ISO 8601 or as MATLAB writes it."""
    if found := re.fullmatch(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", cell):
        return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
    for pattern in _MATLAB_DATES if cell[2:3] == "-" else ():
        with suppress(ValueError):
            return datetime.strptime(cell, pattern).replace(tzinfo=UTC).timestamp()
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if ":" in cell else None
