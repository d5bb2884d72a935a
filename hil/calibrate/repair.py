"""Turning a pedal table that cannot be inverted into maps that can, with the least change."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.calibrate.monotone import LEAST_SLOPE, nearest_rising
from hil.calibrate.output import FILES, REPORT, write_maps
from hil.core.errors import HilError
from hil.formats.lookup import Array, Map
from hil.formats.maps import read_pedal_points
from hil.record.folder import results_folder, write_json, write_text

_MOVED = 1e-6  # m/s²
_MOST_ROWS = 500


def repair(path: Path, out: Path | None) -> dict[str, Any]:
    points = read_pedal_points(path)
    speed, pedal, before = points.T
    pedal = pedal.round(4) + 0.0
    speeds, rows = np.unique(speed), np.union1d(pedal, [0.0])
    sparse = [v for v in speeds if len(set(pedal[speed == v])) < 2]
    if sparse or len(speeds) < 2 or len(rows) > _MOST_ROWS:
        raise HilError(
            f"{path}: a table needs two or more speeds, two or more commands at each"
            + (f" (speed {sparse[0]:g} has one)" if sparse else "")
            + f" and at most {_MOST_ROWS} different commands; fit raw samples with --log instead"
        )
    values = np.column_stack([_column(pedal[speed == v], before[speed == v], rows) for v in speeds])
    values = values.round(8)
    after = Map(rows, speeds, values).value(pedal, speed)
    zero = int(np.searchsorted(rows, 0.0))
    maps = {}
    if rows[-1] > 0:
        maps["accel_map"] = Map(rows[zero:], speeds, values[zero:])
    if rows[0] < 0:
        maps["brake_map"] = Map(np.abs(rows[zero::-1]), speeds, values[zero::-1])

    moved = np.flatnonzero(np.abs(after - before) > _MOVED)
    moved = moved[np.argsort(-np.abs(after - before)[moved], kind="stable")]
    names = ("speed", "pedal", "before", "after")
    changes = np.column_stack([speed, pedal, before, after])[moved].round(6).tolist()
    folder = results_folder(out, path.stem, FILES)
    result = {
        "format": 1,
        "passed": True,
        "folder": str(folder),
        "files": [*write_maps(folder, maps), "changes.csv"],
        "points": len(points),
        "changed": len(moved),
        "rms_change": round(float(np.sqrt(np.mean((after - before) ** 2))), 6),
        "filled": values.size - len(set(zip(speed, pedal, strict=True))),
        "largest": [dict(zip(names, change, strict=True)) for change in changes[:5]],
    }
    lines = [",".join(map(str, line)) + "\n" for line in (names, *changes)]
    write_text(folder / "changes.csv", "".join(lines))
    write_json(folder / REPORT, result)
    return result


def _column(pedal: Array, accel: Array, rows: Array) -> Array:
    """One speed's values at `rows`. Beyond its own commands it stays all but level."""
    known, which = np.unique(pedal, return_inverse=True)
    rising = nearest_rising(known, np.bincount(which, accel) / np.bincount(which))
    column: Array = np.interp(rows, known, rising - LEAST_SLOPE * known) + LEAST_SLOPE * rows
    return column
