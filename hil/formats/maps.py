"""Engine torque tables and pedal maps."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.core.errors import HilError
from hil.core.units import factor, quantity_of
from hil.formats.lookup import Array, Map
from hil.formats.tables import (
    TITLE_ROWS,
    Row,
    Table,
    is_number,
    join_units,
    read_table,
    unit_in,
    words,
)
from hil.formats.text import MEGABYTE

MAX_MAP_BYTES = 4 * MEGABYTE
_CELLS_NAMED = 5


class _Axis(NamedTuple):
    name: str
    quantity: str
    unit: str  # unless the file states another
    largest: float  # in SI; beyond it, the unit or the table's orientation must be wrong


_THROTTLE = _Axis("throttle", "angle", "deg", np.radians(100.0))
_ENGINE_SPEED = _Axis("engine speed", "angular_speed", "rpm", 5000.0)
_TORQUE = _Axis("torque", "torque", "Nm", 1e6)
_PEDAL = _Axis("pedal", "ratio", "fraction", 1.0)
_SPEED = _Axis("speed", "speed", "m/s", 100.0)
_ACCEL = _Axis("acceleration", "accel", "m/s^2", 100.0)


class _Grid(NamedTuple):
    map: Map
    rows: list[Row]  # as the file has them, in the map's order
    columns: list[int]  # where each of the map's columns is in those rows
    header: Row


def read_torque_map(path: Path) -> Map:
    """Torque (N·m) by throttle angle (rad) and engine speed (rad/s), from degrees and rpm."""
    grid = _read_grid(read_table(path, MAX_MAP_BYTES), _THROTTLE, _ENGINE_SPEED, _TORQUE)
    if cells := _reversals(grid, 1.0, _THROTTLE, _ENGINE_SPEED):
        raise HilError(
            f"{path}: the table cannot be inverted, because torque must rise with throttle, and "
            f"may level off only at the widest openings: {_some(cells)}. Correct these cells"
        )
    return grid.map


def read_pedal_map(path: Path, brake: bool) -> Map:
    """Acceleration (m/s², negative slows) by pedal (0 to 1) and speed (m/s), as in Autoware."""
    table = read_table(path, MAX_MAP_BYTES)
    repair = f"`hil calibrate --repair {path}`"
    if listed := _read_points(table):
        if cells := _point_reversals(*listed):
            raise HilError(
                f"{path}: the table cannot be inverted, because acceleration must rise with the "
                f"command: {_some(cells)}. Run {repair} to fit maps that can"
            )
        raise HilError(f"{path}: this is a list of points, not a map; run {repair} to fit one")
    grid = _read_grid(table, _PEDAL, _SPEED, _ACCEL)
    sign = -1.0 if brake else 1.0
    if (sign * (grid.map.values[-1] - grid.map.values[0]) < 0).all():
        remedy = "give the brake map here, with slowing as negative numbers"
        raise HilError(
            f"{path}: acceleration {'rises' if brake else 'falls'} as the pedal goes down; "
            + (remedy if brake else "give the accelerator's map here, not the brake's")
        )
    if cells := _reversals(grid, sign, _PEDAL, _SPEED):
        raise HilError(
            f"{path}: the map cannot be inverted, because acceleration must "
            f"{'fall' if brake else 'rise'} with the pedal: {_some(cells)}. "
            f"Correct these cells, or run {repair}"
        )
    return grid.map


def read_pedal_points(path: Path) -> Array:
    """Rows of (speed, pedal, acceleration) from a map or from Apollo's list, monotonic or not.

    The pedal runs from −1 to 1, and negative brakes. A map that falls with the pedal is a brake's.
    """
    table = read_table(path, MAX_MAP_BYTES)
    if listed := _read_points(table):
        return listed[0]
    found = _read_grid(table, _PEDAL, _SPEED, _ACCEL).map
    sign = -1.0 if found.values[-1].sum() < found.values[0].sum() else 1.0
    speed, pedal = np.meshgrid(found.columns, sign * found.rows)
    return np.column_stack([speed.ravel(), pedal.ravel(), found.values.ravel()])


def write_pedal_map(path: Path, map: Map) -> None:
    """Write Autoware's format, with enough digits that a small step never becomes a plateau."""
    lines = [["default", *(f"{speed:.12g}" for speed in map.columns)]]
    for pedal, values in zip(map.rows, map.values, strict=True):
        lines.append([f"{number:.12g}" for number in (pedal, *values)])
    try:
        path.write_text("".join(",".join(line) + "\n" for line in lines), encoding="utf-8")
    except OSError as error:
        raise HilError(f"{path}: cannot be written ({error.strerror}); choose another") from None


def _with_unit(cell: str) -> tuple[str, str]:
    """A cell such as "1000 rpm" as its number and its unit."""
    found = re.fullmatch(r"([-+\d.,]+) ?([^\d\s.,].{0,15})", cell)
    return (found[1], found[2]) if found and quantity_of(found[2]) else (cell, "")


def _read_grid(table: Table, down: _Axis, across: _Axis, inside: _Axis) -> _Grid:
    def numeric(cell: str) -> bool:
        return is_number(_with_unit(cell)[0])

    # The header is the row above the first one that begins with a number.
    top = table.rows[:TITLE_ROWS]
    first = next((i for i, row in enumerate(top) if row.cells[1:] and numeric(row.cells[0])), 0)
    while first > 1 and (
        len(top[first - 2].cells) == len(top[first - 1].cells)
        and all(map(numeric, top[first - 2].cells[1:]))
    ):
        first -= 1  # what looked like the label is a damaged first cell of a row
    header, rows = table.rows[max(first - 1, 0)], table.rows[first:]
    if first == 0 or len(header.cells) < 3 or len(rows) < 2 or not any(map(numeric, header.cells)):
        raise table.error(
            header,
            f"expected a label and two or more {across.name}s ({across.unit}), and below it two or "
            f"more rows, each a {down.name} ({down.unit}) and its {inside.name}s ({inside.unit})",
        )
    label = header.cells[0]
    title = " ".join(cell for row in table.rows[: first - 1] for cell in row.cells)

    def read(row: Row, index: int, axis: _Axis, default: str) -> float:
        text, unit = _with_unit(row.cell(index))
        number = table.number(row, text, f"the {axis.name} in cell {index + 1}")
        try:
            value = number * factor(unit or default, axis.quantity)
        except ValueError as error:
            raise table.error(row, str(error)) from None
        if abs(value) > axis.largest or (value < 0 and axis is _PEDAL):
            raise table.error(
                row,
                f"{axis.name} {text} is out of range as {unit or default}; state the unit in the "
                f"first cell of line {header.line}, and check that each row is one {down.name}",
            )
        return value

    units = []
    for axis in (down, across, inside):
        stated, mentioned = unit_in(label, axis.quantity), unit_in(title, axis.quantity)
        differs = factor(mentioned or axis.unit, axis.quantity) != factor(axis.unit, axis.quantity)
        if differs and not stated and axis is not _PEDAL:
            raise table.error(
                header, f"the title mentions {mentioned}; state the unit in this first cell"
            )
        units.append(stated or axis.unit)
    if down is _THROTTLE and unit_in(label, "ratio"):
        raise table.error(header, "the throttle is in per cent; give its angle in degrees")

    for row in rows:
        table.check_width(header, row)
    places = range(1, len(header.cells))
    columns = np.array([read(header, index, across, units[1]) for index in places])
    levels = np.array([read(row, 0, down, units[0]) for row in rows])
    values = np.array([[read(row, index, inside, units[2]) for index in places] for row in rows])
    i = _order(table, levels, [(row, 0) for row in rows], down)
    j = _order(table, columns, [(header, index) for index in places], across)
    return _Grid(
        Map(levels[i], columns[j], values[np.ix_(i, j)]),
        [rows[index] for index in i],
        [index + 1 for index in j],
        header,
    )


def _order(table: Table, values: Array, cells: list[tuple[Row, int]], axis: _Axis) -> list[int]:
    """The indices that make an axis rise. It may run either way, but a stray value is a slip."""
    step = 1 if values[-1] >= values[0] else -1
    if (stray := np.flatnonzero(step * np.diff(values) <= 0)).size:
        (before, at), (row, index) = cells[stray[0] : stray[0] + 2]
        raise table.error(
            row,
            f"{axis.name} {row.cells[index]} follows {before.cells[at]}; "
            f"list each {axis.name} once, in order",
        )
    return list(range(values.size))[::step]


def _reversals(grid: _Grid, sign: float, down: _Axis, across: _Axis) -> list[str]:
    steps = sign * np.diff(grid.map.values, axis=0)
    # Level steps from some row to the end are saturation, unless the whole column is level.
    saturated = np.logical_and.accumulate(steps[::-1] == 0)[::-1] & steps.any(axis=0)
    cells = []
    for i, j in np.argwhere((steps <= 0) & ~saturated):
        before, row, at = grid.rows[i], grid.rows[i + 1], grid.columns[j]
        cells.append(
            f"line {row.line}, {across.name} {grid.header.cells[at]}: {row.cells[at]} at "
            f"{down.name} {row.cells[0]} after {before.cells[at]} at {before.cells[0]}"
        )
    return cells


def _some(cells: list[str]) -> str:
    more = f"; and {len(cells) - _CELLS_NAMED} more" if len(cells) > _CELLS_NAMED else ""
    return "; ".join(cells[:_CELLS_NAMED]) + more


def _read_points(table: Table) -> tuple[Array, list[Row]] | None:
    """Apollo's form, a row for each point with the command in per cent; None for any other."""
    wanted = ({"speed", "velocity"}, {"command", "cmd"}, {"acceleration", "accel", "acc"})
    for index, header in enumerate(table.rows[:TITLE_ROWS]):
        found = [
            [at for at, cell in enumerate(header.cells) if names & set(words(cell))]
            for names in wanted
        ]
        if all(len(each) == 1 for each in found) and len({each[0] for each in found}) == 3:
            header, rows = join_units(header, table.rows[index + 1 :])
            break
    else:
        return None
    if not rows:
        raise table.error(header, "no points follow the header; add them")
    for row in rows:
        table.check_width(header, row)
    columns = []
    for (at,), axis in zip(found, (_SPEED, _PEDAL._replace(unit="%"), _ACCEL), strict=True):
        name = header.cells[at]
        unit = unit_in(name, axis.quantity) or axis.unit
        column = np.array([table.number(row, row.cell(at), f"'{name}'") for row in rows])
        columns.append(column * factor(unit, axis.quantity))
        if (beyond := np.flatnonzero(np.abs(columns[-1]) > axis.largest)).size:
            raise table.error(rows[beyond[0]], f"'{name}' is out of range as {unit}; correct it")
    return np.column_stack(columns), rows


def _point_reversals(points: Array, rows: list[Row]) -> list[str]:
    order = np.lexsort((points[:, 1], points[:, 0]))
    speed, pedal, accel = points[order].T
    return [
        f"line {rows[order[i + 1]].line}, speed {speed[i]:g}: {accel[i + 1]:g} at command "
        f"{100 * pedal[i + 1]:g} after {accel[i]:g} at {100 * pedal[i]:g}"
        for i in np.flatnonzero((np.diff(speed) == 0) & (np.diff(accel) <= 0))
    ]
