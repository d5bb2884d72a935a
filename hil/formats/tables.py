"""Tables of numbers, as spreadsheets and people write them."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hil.core.errors import HilError
from hil.core.units import factor, quantity_of
from hil.formats.text import MAX_TEXT_BYTES, read_text

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
TITLE_ROWS = 100  # how far down the header may be

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*[.,]?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?!\1)(?:[.,]\d+)?")
_REMARK = re.compile(r"```|#(?!N/A$|[A-Z/0]+[!?]$|#+$)")  # but not a spreadsheet's #DIV/0!
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009", "--   ", "\u200b")


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, without the empty ones at the end

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[Row]  # without the blank ones
    decimal: str  # "." or ",", or empty if no cell shows which
    cut: bool  # the last row has no line end, and fewer cells than the one before

    def error(self, row: Row, message: str) -> HilError:
        return HilError(f"{self.path}: line {row.line}: {message}")

    def number(self, row: Row, cell: str, what: str) -> float:
        """The value of a cell of `row`. `what` names the cell in a message."""
        text = cell
        grouped = len(cell) > 4 and _GROUPED.fullmatch(cell)
        # With one kind of mark only, "1.234" could be either; that is settled below.
        if grouped and (grouped[1] in "' ’" or ("." in cell and "," in cell)):
            text = cell.replace(grouped[1], "").replace(",", ".")
        elif not _NUMBER.fullmatch(cell):
            found = f"is '{cell[:40]}', not a number" if cell else "is empty"
            raise self.error(row, f"{what} {found}; write a plain number there")
        elif ("," in cell and self.decimal != ",") or ("." in cell and self.decimal != "."):
            raise self.error(
                row,
                f"the mark in '{cell[:40]}' could separate decimals or thousands; write all "
                "numbers with the same decimal mark, and with no thousands separator",
            )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(row, f"{what} is '{cell[:40]}'; write a plain, finite number there")
        return value

    def check_width(self, header: Row, row: Row) -> None:
        if len(row.cells) > len(header.cells):
            raise self.error(
                row,
                f"{len(row.cells)} cells under a header of {len(header.cells)} "
                f"(line {header.line}); name every column, and if these are decimal commas, "
                "separate the cells with semicolons",
            )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def with_unit(cell: str) -> tuple[str, str]:
    """A cell such as "1000 rpm" as its number and its unit."""
    found = re.fullmatch(r"([-+\d.,]+) ?([^\d\s.,].{0,15})", cell)
    return (found[1], found[2]) if found and quantity_of(found[2]) else (cell, "")


def is_value(cell: str) -> bool:
    """Whether it is a number, with or without a unit."""
    return is_number(with_unit(cell)[0])


def words(heading: str) -> list[str]:
    """The words of a heading such as "cycMps", "speed_kmh" or "Speed (km/h)", in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?=%)", " ", heading[:200])
    spaced = re.sub(r"(?i)(?<![a-z])(k?m|mi)[_ ](s|h)(?![a-z])", r"\1/\2", spaced)
    spaced = re.sub(r"(?i)[_ ]per[_ ]| ?/ ?", "/", spaced)
    found = []
    for word in re.split(r"[\s_()\[\]{},;:\\]+", spaced.lower()):
        name, _, rest = word.partition("/")  # "t/s" and "v/km/h" are a name and a unit
        found += [name, rest] if rest and not quantity_of(word) else [word]
    return [word for word in found if word]


def unit_in(heading: str, quantity: str) -> str | None:
    """The unit of `quantity` that a heading names, if it names one."""
    return next((word for word in words(heading) if quantity_of(word) == quantity), None)


def stated_unit(table: Table, header: Row, name: str, quantity: str) -> str | None:
    """The unit in a heading. What stands in brackets must be one, or it would be misread."""
    if unit := unit_in(name, quantity):
        return unit
    if bracketed := re.search(r"[(\[]([^)\]]+)[)\]]", name):
        try:
            factor(bracketed[1], quantity)
        except ValueError as error:
            raise table.error(header, f"column '{name}': {error}") from None
        return bracketed[1]
    return None


def join_units(header: Row, below: list[Row]) -> tuple[Row, list[Row]]:
    """The header and the rows of data, with a row of units between them joined to the header."""
    units = [cell.strip("-") for cell in below[0].cells] if below else []
    if not units or any(map(is_number, units)):
        return header, below
    if any(units) and not any(map(quantity_of, units)):
        return header, below
    names = [
        f"{name} ({unit})" if (unit := below[0].cell(index).strip("-()[]")) else name
        for index, name in enumerate(header.cells)
    ]
    return Row(header.line, names), below[1:]


def read_table(path: Path, limit: int = MAX_TEXT_BYTES) -> Table:
    text = read_text(path, limit)
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if text.count("\n") > MAX_ROWS + TITLE_ROWS:
        raise HilError(f"{path}: more than the limit of {MAX_ROWS:,} rows; resample or shorten it")
    delimiter = _delimiter(text)
    rows = _split(path, text, delimiter)
    if not rows:
        raise HilError(f"{path}: the file is empty; give a table with a header and rows of numbers")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if margin:
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    plain = delimiter in ", " and '"' not in text and (delimiter == "," or "," not in text)
    decimal = "." if plain else _decimal_mark(rows) or ("." if delimiter == "," else "")
    cut = not text.endswith("\n") and len(rows) > 2 and len(rows[-1].cells) < len(rows[-2].cells)
    return Table(path, rows, decimal, cut)


def _delimiter(text: str) -> str:
    """The separator that turns the most of the last lines into numbers."""
    sample = [line[:2000] for line in text.rstrip(" \n\t,;")[-20_000:].split("\n")[-60:]]

    def score(delimiter: str) -> float:
        total = 0.0
        for line in sample:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if len(cells) > 1 and (filled := [cell.strip() for cell in cells if cell.strip()]):
                total += 0.01 + sum(map(is_value, filled)) / len(filled)
        return total

    return max("\t;|, ", key=score)


def _split(path: Path, text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":  # keep a unit with its name
        text = re.sub(r"(?<=\w) (?=[(\[])", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows = []
    begun = False
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise HilError(
                    f"{path}: line {line}: more than the limit of {MAX_COLUMNS} columns; "
                    "keep only those you need"
                )
            if reader.line_num > line and (begun or reader.line_num > line + 3):
                raise csv.Error("a cell runs over several lines")
            if cells and _REMARK.match(cells[0]):
                # Above the numbers this may be the header, as numpy writes it.
                cells[0] = cells[0].lstrip("#` ")
                cells = [] if begun else cells[delimiter == " " and not cells[0] :]
            elif cells and not begun:
                begun = len(cells) > 1 and is_number(cells[0]) and is_number(cells[-1])
            if any(cells):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise HilError(f"{path}: line {line}: {error}; check for an unclosed quote") from None
    return rows


def _decimal_mark(rows: list[Row]) -> str:
    """The mark in the first number that could not have a thousands separator instead."""
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        if len(filled) < 2 or not is_number(filled[0]):  # a title may hold a version or a date
            continue
        for cell in filled:
            marks = re.findall("[.,]", cell)
            clear = len(marks) > 1 or not _MAYBE_GROUPED.fullmatch(cell)
            if marks and clear and is_number(cell) and marks.count(marks[-1]) == 1:
                return str(marks[-1])
    for row in rows:  # a map's first row, or rows that begin with a clock time
        for cell in row.cells[1:]:
            found = re.fullmatch(r"[-+]?\d+([.,])\d+", cell)
            if found and not _MAYBE_GROUPED.fullmatch(cell):
                return found[1]
    return ""
