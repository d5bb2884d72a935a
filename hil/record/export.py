"""A run's trace in the formats of other tools: ASAM MF4, and MATLAB's."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.errors import HilError
from hil.core.modes import MODE_NUMBERS
from hil.record.columns import UNITS, numbers_of
from hil.record.run import Columns, Run

_LONGEST_MATLAB_NAME = 63
_MODE_NAMES = {number: str(name) for name, number in MODE_NUMBERS.items()}


def export_run(run: Run, path: Path) -> None:
    writers = {".mf4": _write_mf4, ".mat": _write_mat}
    if path.suffix.lower() not in writers:
        raise HilError(f"--export {path}: end its name in .mf4 or .mat")
    followers = {n: _numeric(run.vehicle(n)) for n in np.unique(run.trace["vehicle"]).tolist()}
    if not followers:
        raise HilError(f"{run.path}: its trace has no rows; repeat the run")
    partial = path.with_name(path.name + ".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        writers[path.suffix.lower()](partial, followers, run.summary)
        partial.replace(path)
    except OSError as error:
        raise HilError(f"{path}: cannot be written ({error.strerror}); choose another") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _numeric(rows: Columns) -> Columns:
    """Without the columns that hold no value."""
    columns = {name: numbers_of(rows, name) for name in rows if name != "vehicle"}
    return {name: column for name, column in columns.items() if not np.isnan(column).all()}


def _write_mf4(path: Path, followers: dict[int, Columns], summary: dict[str, Any]) -> None:
    """A channel group for each follower, with channels such as `follower1.speed`."""
    if find_spec("asammdf") is None:
        raise HilError("MF4 files need an extra; run `pip install 'platoon-hil[mf4]'`")
    from asammdf import MDF, Signal

    with MDF(version="4.10") as file, path.open("wb") as target:
        with suppress(KeyError, TypeError, ValueError):  # the first release kept no date
            file.start_time = datetime.fromisoformat(summary["date"])
        modes = ", ".join(f"{number} {name}" for number, name in _MODE_NAMES.items())
        for index, columns in followers.items():
            signals = [
                Signal(
                    column,
                    columns["t"],
                    unit=UNITS.get(name, ""),
                    name=f"follower{index}.{name}",
                    comment=modes if name == "mode" else "",
                )
                for name, column in columns.items()
                if name != "t"
            ]
            file.append(signals, acq_name=f"follower{index}", common_timebase=True)
        file.save(target)


def _write_mat(path: Path, followers: dict[int, Columns], summary: dict[str, Any]) -> None:
    """A struct of columns for each follower. `units` and `names` have the same fields."""
    from scipy.io import savemat

    fields = _matlab_names(name for columns in followers.values() for name in columns)
    content: dict[str, Any] = {
        f"follower{index}": {fields[name]: column for name, column in columns.items()}
        for index, columns in followers.items()
    }
    content["units"] = {field: UNITS.get(name, "") for name, field in fields.items()}
    content["names"] = {field: name for name, field in fields.items()}
    content["modes"] = {name: float(number) for number, name in _MODE_NAMES.items()}
    content["summary"] = json.dumps(summary)
    with path.open("wb") as target:
        savemat(target, content, long_field_names=True, do_compression=True, oned_as="column")


def _matlab_names(names: Iterable[str]) -> dict[str, str]:
    fields: dict[str, str] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(names):
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        field, number = stem[:_LONGEST_MATLAB_NAME], 1
        while field in taken:
            number += 1
            field = f"{stem[: _LONGEST_MATLAB_NAME - len(str(number)) - 1]}_{number}"
        fields[name] = field
        taken.add(field)
    return fields
