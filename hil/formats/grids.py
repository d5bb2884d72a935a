"""A table of one quantity over two axes, with the units that its cells and its label state."""

import re
from typing import NamedTuple

import numpy as np

from hil.core.units import factor
from hil.formats.lookup import Array, Map
from hil.formats.tables import TITLE_ROWS, Row, Table, is_value, unit_in, with_unit

FULL_TRAVEL = re.compile(r"(?i)\bfull\W*(\d+(?:\.\d+)?)")  # as in "pedal (full 800)"


class MapAxis(NamedTuple):
    name: str
    quantity: str
    unit: str  # unless the file states another
    largest: float  # in SI; beyond it, the unit or the table's orientation must be wrong


class MapGrid(NamedTuple):
    map: Map
    rows: list[Row]  # as the file has them, in the map's order
    columns: list[int]  # where each of the map's columns is in those rows
    header: Row


def find_header(
    table: Table, down: MapAxis, across: MapAxis, inside: MapAxis
) -> tuple[Row, list[Row], str]:
    """The row of the second axis, the rows below it, and the text above it."""
    # The header is the row above the first one that begins with a number.
    top = table.rows[:TITLE_ROWS]
    first = next((i for i, row in enumerate(top) if row.cells[1:] and is_value(row.cells[0])), 0)
    while first > 1 and (
        len(top[first - 2].cells) == len(top[first - 1].cells)
        and all(map(is_value, top[first - 2].cells[1:]))
    ):
        first -= 1  # what looked like the label is a damaged first cell of a row
    header, rows = table.rows[max(first - 1, 0)], table.rows[first:]
    if first == 0 or len(header.cells) < 3 or len(rows) < 2 or not any(map(is_value, header.cells)):
        raise table.error(
            header,
            f"expected a label and two or more {across.name}s ({across.unit}), and below it two or "
            f"more rows, each a {down.name} ({down.unit}) and its {inside.name}s ({inside.unit})",
        )
    return header, rows, " ".join(cell for row in table.rows[: first - 1] for cell in row.cells)


def read_grid(table: Table, down: MapAxis, across: MapAxis, inside: MapAxis) -> MapGrid:
    header, rows, title = find_header(table, down, across, inside)
    label = FULL_TRAVEL.sub("", header.cells[0])

    def read(row: Row, index: int, axis: MapAxis, default: str) -> float:
        text, unit = with_unit(row.cell(index))
        number = table.number(row, text, f"the {axis.name} in cell {index + 1}")
        try:
            value = number * factor(unit or default, axis.quantity)
        except ValueError as error:
            raise table.error(row, str(error)) from None
        if abs(value) > axis.largest or (value < 0 and axis.quantity == "ratio"):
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
        if differs and not stated and axis.quantity != "ratio":
            raise table.error(
                header, f"the title mentions {mentioned}; state the unit in this first cell"
            )
        units.append(stated or axis.unit)

    for row in rows:
        table.check_width(header, row)
    places = range(1, len(header.cells))
    columns = np.array([read(header, index, across, units[1]) for index in places])
    levels = np.array([read(row, 0, down, units[0]) for row in rows])
    values = np.array([[read(row, index, inside, units[2]) for index in places] for row in rows])
    i = _order(table, levels, [(row, 0) for row in rows], down)
    j = _order(table, columns, [(header, index) for index in places], across)
    return MapGrid(
        Map(levels[i], columns[j], values[np.ix_(i, j)]),
        [rows[index] for index in i],
        [index + 1 for index in j],
        header,
    )


def _order(table: Table, values: Array, cells: list[tuple[Row, int]], axis: MapAxis) -> list[int]:
    """The indices that make an axis rise. It may run either way, but a stray value is an error."""
    step = 1 if values[-1] >= values[0] else -1
    if (stray := np.flatnonzero(step * np.diff(values) <= 0)).size:
        (before, at), (row, index) = cells[stray[0] : stray[0] + 2]
        raise table.error(
            row,
            f"{axis.name} {row.cells[index]} follows {before.cells[at]}; "
            f"list each {axis.name} once, in order",
        )
    return list(range(values.size))[::step]
