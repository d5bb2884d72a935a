"""A recording as a table: a time column, and other columns that are chosen by name."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.core.errors import HilError, suggest, warn
from hil.core.units import factor
from hil.formats import traces
from hil.formats.lookup import Array
from hil.formats.tables import Row, read_table, stated_unit, unit_in, words
from hil.formats.times import read_times

_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
_STEEPEST = 0.6  # sine of the angle; steeper than any road


class TimeTable:
    """Each column comes in SI units, with NaN for an empty cell."""

    def __init__(self, path: Path) -> None:
        table = self._table = read_table(path)
        self.path = path
        self._header, self.titles, rows = traces.find_header(table, None)
        for row in rows:
            table.check_width(self._header, row)
        if table.cut and rows:
            warn(f"{path}: skipped the last line ({rows.pop().line}), which looks cut off")
        if len(rows) < 2:
            raise self.error("fewer than two rows follow the header; give a longer recording")
        self._rows = rows
        time_at = traces.time_column(table, self._header)
        self.start, self.time = read_times(table, self._header, rows, time_at)
        self.names = [n for at, n in enumerate(self._header.cells) if n and at != time_at]

    def error(self, message: str) -> HilError:
        return self._table.error(self._header, message)

    def find(self, wanted: str) -> str:
        """The heading that a user means, in any letter case, and with or without its unit."""
        plain = wanted.strip().lower()
        found = [name for name in self.names if name.lower() == plain] or [
            name for name in self.names if re.match(rf"{re.escape(plain)}[ (\[]", name.lower())
        ]
        if len(found) > 1:
            raise self.error(f"several columns are named '{wanted}'; rename all but one")
        if not found:
            raise self.error(f"no column '{wanted}'; {suggest(wanted, self.names)}")
        return found[0]

    def matching(self, pattern: re.Pattern[str]) -> list[str]:
        """The headings in which one word matches."""
        return [name for name in self.names if any(map(pattern.fullmatch, words(name)))]

    def quantity(self, name: str, quantity: str) -> Array:
        """A column with no unit in its heading is taken to be in SI units."""
        return self._numbers(name) * self._factor(name, quantity)

    def speed(self, name: str) -> Array:
        values, beside = self._numbers(name), [*self.titles, self._rows[0]]
        top = float(np.fmax.reduce(values, initial=0.0))
        values *= traces.speed_factor(self._table, self._header, beside, name, None, top)
        self._refuse(np.abs(values) > traces.MAX_SPEED, f"'{name}' is faster than any car")
        return values

    def switch(self, name: str) -> Array:
        at = self._header.cells.index(name)
        said = [_SWITCH_WORDS.get(row.cell(at).lower()) for row in self._rows]
        rows = zip(said, self._rows, strict=True)
        return np.array([self._number(row, at) if word is None else word for word, row in rows])

    def slope(self, name: str) -> Array:
        """The sine of the road's angle, from a column that says what it holds."""
        values = self._numbers(name)
        if angle := unit_in(name, "angle"):
            values = np.sin(values * factor(angle, "angle"))
        elif ratio := unit_in(name, "ratio"):
            values = np.sin(np.arctan(values * factor(ratio, "ratio")))
        elif "sin" not in words(name) and np.nan_to_num(values).any():
            raise self.error(
                f"'{name}' states no unit; add (%), (deg), (rad) or (fraction) to its name"
            )
        self._refuse(np.abs(values) > _STEEPEST, f"'{name}' is steeper than any road")
        return values

    def _refuse(self, wrong: NDArray[np.bool_], what: str) -> None:
        if wrong.any():
            row = self._rows[int(wrong.argmax())]
            raise self._table.error(row, f"{what}; check the cell and the column's unit")

    def _factor(self, name: str, quantity: str) -> float:
        return factor(stated_unit(self._table, self._header, name, quantity) or "", quantity)

    def _numbers(self, name: str) -> Array:
        at = self._header.cells.index(name)
        return np.array([self._number(row, at) for row in self._rows])

    def _number(self, row: Row, at: int) -> float:
        if row.cell(at).lower() in traces.MISSING:
            return math.nan
        return self._table.number(row, row.cell(at), f"'{self._header.cells[at]}'")
