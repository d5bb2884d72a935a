"""Speed traces for the lead car: drive cycles and recorded drives."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.core.errors import HilError, suggest, warn
from hil.core.units import factor
from hil.formats.lookup import Array
from hil.formats.tables import (
    TITLE_ROWS,
    Row,
    Table,
    is_number,
    join_units,
    read_table,
    stated_unit,
    unit_in,
    words,
)
from hil.formats.times import is_time, read_times

MAX_SPEED = 150.0  # m/s
_MAX_UNSTATED_SPEED = 45.0  # beyond this, numbers with no unit are likelier km/h or mph than m/s
_STANDSTILL_NOISE = 0.5  # m/s
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_TIME = re.compile(r"t|%?\w*time(stamp)?|(cyc)?sec(ond)?s?|zeit|temps|tiempo")
_SPEED = re.compile(r"(v|vx|vel|spd|\w*speed|\w*velocity|geschwindigkeit|vitesse|velocidad)\d*")
_ROS_SPEED = re.compile(r"field\.(data|(.*\.)?(linear\.x|\w*(speed|velocity)\w*))")
GRADE_NAMES = re.compile(r"\w*grade|gradient|slope|incline|steigung")


@dataclass(frozen=True, eq=False)
class Trace:
    time: Array  # s, rising from 0
    speed: Array  # m/s
    grade: Array | None  # rad, positive uphill


def read_trace(path: Path, column: str | None = None, unit: str | None = None) -> Trace:
    """Read a table of time and speed. `column` names the speed's column, and `unit` its unit."""
    table = read_table(path)
    header, titles, rows = find_header(table, unit)
    names = header.cells
    time_at = time_column(table, header)
    speed_at = _speed_column(table, header, column, time_at)
    for row in rows:
        table.check_width(header, row)

    if table.cut and rows:
        warn(f"{path}: skipped the last line ({rows.pop().line}), which looks cut off")
    gaps = [row.line for row in rows if row.cell(speed_at).lower() in MISSING]
    rows = [row for row in rows if row.cell(speed_at).lower() not in MISSING]
    if len(rows) < 2:
        raise table.error(header, f"'{names[speed_at]}' has fewer than two values; add more rows")
    _, time = read_times(table, header, rows, time_at)
    speed = _numbers(table, rows, speed_at, names[speed_at])
    beside = [*titles, rows[0]]  # a title, or a column of its own, may give the unit
    speed *= speed_factor(table, header, beside, names[speed_at], unit, float(speed.max()))
    if (wrong := np.flatnonzero((speed < -_STANDSTILL_NOISE) | (speed > MAX_SPEED))).size:
        raise table.error(
            rows[wrong[0]],
            f"a speed of {speed[wrong[0]]:g} m/s is outside 0 to {MAX_SPEED:g} m/s; "
            "check the cell, the column and its unit",
        )
    grade = _grade(table, header, rows)
    if gaps:
        warn(
            f"{path}: skipped {len(gaps)} of the rows, which have no '{names[speed_at]}', "
            f"first at line {gaps[0]}"
        )
    return Trace(time, np.maximum(speed, 0.0), grade)


def _named(pattern: re.Pattern[str], heading: str) -> bool:
    return any(pattern.fullmatch(word) for word in words(heading))


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    numbers = sum(map(is_number, filled))
    return len(filled) > 1 and numbers > 0 and filled[0].lstrip("+-.,")[:1].isdigit()


def find_header(table: Table, unit: str | None) -> tuple[Row, list[Row], list[Row]]:
    """The header, with any row of units joined to it; the rows above; the rows below."""
    rows = table.rows
    for index, row in enumerate(rows[:TITLE_ROWS]):
        if len(row.cells) < 2 or any(map(is_number, row.cells)):
            continue
        row, below = join_units(row, rows[index + 1 :])
        if any(_named(_TIME, name) for name in row.cells) and (
            not below or any(map(is_number, below[0].cells)) or is_time(below[0].cell(0))
        ):
            return row, rows[:index], below
    first = next((index for index, row in enumerate(rows) if _is_data(row)), 0)
    if first == 0 and unit and len(rows[0].cells) == 2 and _is_data(rows[0]):
        return Row(rows[0].line, ["time", "speed"]), [], rows
    raise table.error(
        rows[max(first - 1, 0)],
        "no header that names a time column; put one such as `time (s),speed (km/h)` "
        "above the numbers",
    )


def time_column(table: Table, header: Row) -> int:
    found = [
        index
        for index, name in enumerate(header.cells)
        if _named(_TIME, name) and not unit_in(name, "speed")
    ]
    plain = [index for index in found if words(header.cells[index])[0] in ("t", "time")]
    if len(plain or found) != 1:
        listed = ", ".join(f"'{header.cells[index]}'" for index in found) or "no column"
        raise table.error(header, f"{listed} could be the time; name exactly one column 'time'")
    return (plain or found)[0]


def _speed_column(table: Table, header: Row, column: str | None, time_at: int) -> int:
    names = {i: name for i, name in enumerate(header.cells) if name and i != time_at}
    if column is not None:
        wanted = column.strip().lower()
        found = [i for i, name in names.items() if name.lower() == wanted] or [
            i for i, name in names.items() if re.match(rf"{re.escape(wanted)}[ (\[]", name.lower())
        ]
        if not found:
            raise table.error(header, f"no column '{column}'; {suggest(column, names.values())}")
    else:
        found = [
            i
            for i, name in names.items()
            if _named(_SPEED, name) or unit_in(name, "speed") or name.lower() == "cycmps"
        ]
        found = found or [i for i, name in names.items() if _ROS_SPEED.fullmatch(name.lower())]
        # OpenACC numbers its cars from the leader.
        found = [i for i in found if words(names[i])[0] == "speed1"] or found
    if len(found) != 1:
        listed = ", ".join(f"'{names[i]}'" for i in found or names)
        cause = "several columns could be the speed" if found else "no column is named as a speed"
        raise table.error(header, f"{cause}; set `column` to one of {listed}, or rename them")
    return found[0]


def _numbers(table: Table, rows: list[Row], index: int, name: str) -> Array:
    return np.array([table.number(row, row.cell(index), f"'{name}'") for row in rows])


def speed_factor(
    table: Table, header: Row, beside: list[Row], name: str, unit: str | None, top: float
) -> float:
    if unit:
        try:
            given = factor(unit, "speed")
        except ValueError as error:
            raise HilError(f"{table.path}: `unit`: {error}") from None
        stated = unit_in(name, "speed")
        if stated and factor(stated, "speed") != given:
            raise table.error(header, f"'{name}' is in {stated}, not {unit}; remove `unit`")
        return given
    if stated := stated_unit(table, header, name, "speed"):
        return factor(stated, "speed")
    mentioned = unit_in(" ".join(cell for row in beside for cell in row.cells), "speed")
    if mentioned and factor(mentioned, "speed") != 1:
        doubt = f"the file mentions {mentioned}"
    elif top > _MAX_UNSTATED_SPEED:
        doubt = f"it reaches {top:g}, which is fast for m/s"
    else:
        return 1.0
    raise table.error(
        header, f"'{name}' states no unit, and {doubt}; set `unit`, or write it as '{name} (km/h)'"
    )


def _grade(table: Table, header: Row, rows: list[Row]) -> Array | None:
    found = [index for index, name in enumerate(header.cells) if _named(GRADE_NAMES, name)]
    if not found:
        return None
    if len(found) > 1:
        raise table.error(header, "several columns could be the grade; keep one")
    name = header.cells[found[0]]
    grade = _numbers(table, rows, found[0], name)
    if angle := unit_in(name, "angle"):
        grade *= factor(angle, "angle")
    elif (ratio := unit_in(name, "ratio")) or name.lower() == "cycgrade":  # FASTSim: rise over run
        grade = np.arctan(grade * factor(ratio or "", "ratio"))
    elif grade.any():
        raise table.error(
            header, f"'{name}' states no unit; add (%), (deg), (rad) or (fraction) to its name"
        )
    if (steep := np.flatnonzero(np.abs(grade) > np.pi / 5)).size:
        raise table.error(rows[steep[0]], f"'{name}' is steeper than any road; check its unit")
    return grade
