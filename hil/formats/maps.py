"""Engine torque tables and pedal maps."""

from pathlib import Path

import numpy as np

from hil.core.errors import HilError, warn
from hil.core.units import factor
from hil.formats.grids import FULL_TRAVEL, MapAxis, MapGrid, find_header, read_grid
from hil.formats.lookup import Array, Map
from hil.formats.tables import (
    TITLE_ROWS,
    Row,
    Table,
    join_units,
    read_table,
    unit_in,
    with_unit,
    words,
)
from hil.formats.text import MEGABYTE

MAX_MAP_BYTES = 4 * MEGABYTE
_CELLS_NAMED = 5
_NARROWEST_THROTTLE = np.radians(2.0)  # an axis that ends below this is a fraction, or radians
_SLOWEST_ENGINE = 100.0  # rad/s; an axis that ends below this is not in rpm
_FASTEST_MAP = 60.0  # m/s; an axis that ends above this is likelier in km/h


_THROTTLE = MapAxis("throttle", "angle", "deg", np.radians(100.0))
_ENGINE_SPEED = MapAxis("engine speed", "angular_speed", "rpm", 5000.0)
_TORQUE = MapAxis("torque", "torque", "Nm", 1e6)
_PEDAL = MapAxis("pedal", "ratio", "fraction", 1.0)
_OWN_PEDAL = _PEDAL._replace(largest=np.inf)  # in the actuator's own unit, until it is scaled
_SHARE = _PEDAL._replace(name="throttle")
_SPEED = MapAxis("speed", "speed", "m/s", 100.0)
_ACCEL = MapAxis("acceleration", "accel", "m/s^2", 100.0)


def read_torque_map(path: Path, full_throttle: float = np.pi / 2) -> Map:
    """Torque (N·m) by throttle angle (rad) and engine speed (rad/s), from degrees and rpm.

    `full_throttle` is the angle that 100 % stands for, where the throttle is given as a share.
    """
    table = read_table(path, MAX_MAP_BYTES)
    header, rows, _ = find_header(table, _THROTTLE, _ENGINE_SPEED, _TORQUE)
    label = f"{header.cells[0]} {with_unit(rows[-1].cells[0])[1]}"
    is_share = bool(unit_in(label, "ratio"))
    grid = read_grid(table, _SHARE if is_share else _THROTTLE, _ENGINE_SPEED, _TORQUE)
    if not is_share and not unit_in(label, "angle"):
        _doubt_degrees(table, grid)
    if grid.map.columns[-1] < _SLOWEST_ENGINE and not _states_unit(grid, _ENGINE_SPEED):
        _doubt(table, grid, "the engine speeds are low for rpm", "throttle \\ rad/s")
    if cells := _reversals(grid, 1.0, _THROTTLE, _ENGINE_SPEED):
        raise HilError(
            f"{path}: the table cannot be inverted, because torque must rise with throttle, and "
            f"may level off only at the widest openings: {_some(cells)}. Correct these cells"
        )
    if not is_share:
        return grid.map
    shares, values = grid.map.rows, grid.map.values
    if shares[-1] < 1:  # the last row of a torque map is the throttle's full travel
        shares, values = np.append(shares, 1.0), np.vstack([values, values[-1]])
    return Map(shares * full_throttle, grid.map.columns, values)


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
    grid = _read_pedal_grid(table)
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
    found = _read_pedal_grid(table).map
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


def _states_unit(grid: MapGrid, across: MapAxis) -> bool:
    cells = grid.header.cells
    return bool(unit_in(cells[0], across.quantity) or with_unit(cells[-1])[1])


def _doubt(table: Table, grid: MapGrid, finding: str, label: str) -> None:
    remedy = f"state the unit in the first cell, as in `{label}`"
    warn(f"{table.path}: line {grid.header.line}: {finding}; {remedy}")


def _doubt_degrees(table: Table, grid: MapGrid) -> None:
    widest = grid.map.rows[-1]
    if widest < _NARROWEST_THROTTLE:
        raise table.error(
            grid.rows[-1],
            f"the throttle ends at {grid.rows[-1].cells[0]}, too little for degrees; state its "
            "unit in the table's first cell, as in `throttle (fraction)` or `throttle (rad)`",
        )
    if np.isclose(widest, _THROTTLE.largest):
        _doubt(table, grid, "the throttle ends at 100, and is read as degrees", "throttle (%)")


def _read_pedal_grid(table: Table) -> MapGrid:
    """Autoware lets the pedal be in the actuator's own unit. Here it becomes a share of travel."""
    header, rows, _ = find_header(table, _PEDAL, _SPEED, _ACCEL)
    stated = unit_in(f"{header.cells[0]} {with_unit(rows[-1].cells[0])[1]}", "ratio")
    full = FULL_TRAVEL.search(header.cells[0])
    grid = read_grid(table, _PEDAL if stated and not full else _OWN_PEDAL, _SPEED, _ACCEL)
    if grid.map.columns[-1] > _FASTEST_MAP and not _states_unit(grid, _SPEED):
        _doubt(table, grid, "the speeds are high for m/s", "pedal \\ km/h")
    last = grid.map.rows[-1]
    travel = float(full[1]) if full else max(last, 1.0)
    if last > travel:
        raise table.error(grid.rows[-1], f"pedal {last:g} is beyond the full travel of {travel:g}")
    if not full and last > 1:
        warn(
            f"{table.path}: the pedal goes up to {last:g}, so that is taken as its full travel. "
            f"A signal in the same unit needs scale = {1 / last:.6g} in its binding. To state the "
            f"travel, write `pedal (full {last:g})` or `pedal (%)` in the first cell"
        )
    return grid._replace(map=Map(grid.map.rows / travel, grid.map.columns, grid.map.values))


def _reversals(grid: MapGrid, sign: float, down: MapAxis, across: MapAxis) -> list[str]:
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
