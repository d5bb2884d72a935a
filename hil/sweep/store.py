"""A sweep's folder: `sweep.json` says what was swept, and `sweep.csv` has a row per case."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.core.errors import HilError

FORMAT = 1
HEAD, TABLE = "sweep.json", "sweep.csv"
TEXT_COLUMNS = ("order", "verdict", "error", "command")

# A spreadsheet runs a cell that starts with one of these. An apostrophe before it makes it text.
_ESCAPED = ("=", "+", "-", "@", "\t", "\r", "'")

Row = dict[str, Any]


@dataclass(frozen=True)
class Axis:
    key: str  # a dotted rig key, or "order"
    values: tuple[Any, ...]  # for random draws, the choices or the two ends of the range


@dataclass(frozen=True)
class Sweep:
    """A stored sweep. One that was interrupted has fewer `rows` than `cases`."""

    path: Path
    kind: str  # "grid", "random" or "orders"
    rig: str
    title: str
    axes: tuple[Axis, ...]
    cases: int
    columns: tuple[str, ...]
    rows: tuple[Row, ...]  # by case; numbers and booleans as such, None for an empty cell

    @property
    def figures(self) -> tuple[str, ...]:
        """The columns that hold measured numbers."""
        other = {"case", "passed", *TEXT_COLUMNS, *(axis.key for axis in self.axes)}
        return tuple(name for name in self.columns if name not in other)

    def column(self, name: str) -> list[Any]:
        return [row[name] for row in self.rows]


def is_sweep(path: str | os.PathLike[str]) -> bool:
    return (Path(path) / HEAD).is_file()


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Read the folder that `hil sweep` wrote."""
    folder = Path(path)
    head = read_head(folder)
    try:
        axes = tuple(Axis(str(axis["key"]), tuple(axis["values"])) for axis in head["axes"])
        about = str(head["kind"]), str(head["rig"]), str(head.get("title", ""))
        cases = int(head["cases"])
    except (KeyError, TypeError, ValueError) as error:
        raise HilError(f"{folder / HEAD}: damaged at {error}; run the sweep again") from None
    columns, rows = read_table(folder)
    for name in ("case", "passed", *(axis.key for axis in axes)):
        if name not in columns:
            raise HilError(f"{folder / TABLE}: has no column '{name}'; run the sweep again")
    return Sweep(folder, *about, axes, cases, columns, tuple(rows))


def read_head(folder: Path) -> dict[str, Any]:
    path = folder / HEAD
    try:
        head = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise HilError(f"{path}: {error.strerror}; give a folder that `hil sweep` wrote") from None
    except ValueError as error:
        raise HilError(f"{path}: not JSON ({error}); run the sweep again") from None
    version = head.get("format") if isinstance(head, dict) else None
    if not isinstance(version, int):
        raise HilError(f"{path}: format: missing; give a folder that `hil sweep` wrote")
    if version > FORMAT:
        raise HilError(
            f"{path}: format: {version} is newer than this release reads; upgrade platoon-hil"
        )
    return dict(head)


def read_table(folder: Path) -> tuple[tuple[str, ...], list[Row]]:
    """The columns, and the rows by case. A last line that a kill cut short is left out."""
    path = folder / TABLE
    try:
        raw = path.read_bytes()
        text = raw[: raw.rfind(b"\n") + 1].decode("utf-8-sig")
        columns, *lines = list(csv.reader(io.StringIO(text, newline=""))) or [[]]
    except OSError as error:
        raise HilError(f"{path}: {error.strerror}; run the sweep again") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise HilError(f"{path}: not the table that `hil sweep` wrote ({error})") from None
    rows = {}
    for number, cells in enumerate(lines, 2):
        if not cells:
            continue
        row = {name: _value(name, cell) for name, cell in zip(columns, cells, strict=False)}
        if len(cells) != len(columns) or not isinstance(row.get("case"), int):
            raise HilError(f"{path}: line {number} is not the row of a case; delete that line")
        rows[row["case"]] = row
    return tuple(columns), [rows[case] for case in sorted(rows)]


def table_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], header: bool) -> str:
    """Rows as CSV, each on one line, so that a table can be added to and cut anywhere."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    if header:
        writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return out.getvalue()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return json.dumps(value)
    text = "".join(char if char.isprintable() else " " for char in value)
    return f"'{text}" if text.lstrip().startswith(_ESCAPED) else text


def _value(column: str, cell: str) -> Any:
    if not cell:
        return None
    if cell.startswith("'"):
        return cell[1:]
    if column in TEXT_COLUMNS:
        return cell
    try:
        return json.loads(cell.lower() if cell in ("TRUE", "FALSE") else cell)
    except ValueError:
        return cell
