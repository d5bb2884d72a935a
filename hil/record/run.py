"""A finished run, read back from its directory."""

import csv
import json
import os
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.core.errors import HilError
from hil.formats.text import read_text
from hil.record.verdict import SUMMARY_FORMAT

Columns = dict[str, NDArray[Any]]


class Run:
    """A finished run. `simulate`, `load_run` and `Session.run` return one.

    Attributes:
        summary: The content of `summary.json`, as a dictionary.
        path: The run's folder, or None if the run was not written to disk.
    """

    def __init__(self, summary: dict[str, Any], path: Path | None) -> None:
        self.summary = summary
        self.path = path

    def __repr__(self) -> str:
        verdict = "passed" if self.passed else "failed: " + "; ".join(self.summary["failures"])
        return f"<Run {self.path or '(no folder)'} {verdict}>"

    @property
    def passed(self) -> bool:
        """Whether the run passed. If it did not, `summary["failures"]` lists the reasons."""
        return bool(self.summary["passed"])

    @cached_property
    def trace(self) -> Columns:
        """The content of `trace.csv`, as one array for each column. Unknown values are NaN.

        Raises:
            HilError: The run has no trace, or the file is damaged.
        """
        path = self.path and self.path / "trace.csv"
        if not path or not path.is_file():
            raise HilError(
                f"{self.path or 'the run'} has no trace; give a folder, and no --no-trace"
            )
        return _read_trace(path)

    def vehicle(self, index: int = 1) -> Columns:
        """The rows of `trace` that belong to one follower.

        Args:
            index: The follower's place in the platoon. 1 is directly behind the leader.

        Raises:
            HilError: The run has no trace, or no such follower.
        """
        chosen = self.trace["vehicle"] == index
        if not chosen.any():
            known = ", ".join(map(str, np.unique(self.trace["vehicle"])))
            raise HilError(f"{self.path}: no follower {index} in the trace; choose from {known}")
        return {name: column[chosen] for name, column in self.trace.items()}


def load_run(path: str | os.PathLike[str]) -> Run:
    """Open a stored run. A run that was killed before it wrote its summary opens as failed.

    Args:
        path: The run's folder.

    Raises:
        HilError: The folder holds no run, or its summary is damaged or has a newer format.
    """
    folder = Path(path)
    file = folder / "summary.json"
    if not file.is_file():
        if not (folder / "trace.csv").is_file():
            raise HilError(f"{folder}: not a run; give a folder that holds summary.json")
        failures = ["the run did not finish, so it has no summary"]
        empty: dict[str, Any] = {"vehicles": [], "events": [], "expectations": [], "timing": {}}
        return Run(
            {"format": SUMMARY_FORMAT, "passed": False, "failures": failures, **empty}, folder
        )
    try:
        summary = json.loads(read_text(file))
        newer = summary["format"] > SUMMARY_FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise HilError(f"{file}: not a run's summary ({error})") from None
    if newer:
        raise HilError(f"{file}: format {summary['format']} is too new; upgrade platoon-hil")
    if "vehicles" not in summary:
        raise HilError(
            f"{folder}: holds a check or an analysis, not a run; make one with `hil sim`"
        )
    return Run(summary, folder)


def _read_trace(path: Path) -> Columns:
    # In blocks, since an hour of rows as Python strings would fill the memory.
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            names = next(csv.reader(file), [])
        except csv.Error:
            names = []
        if not {"t", "vehicle", "mode"} <= set(names):
            raise HilError(f"{path}: line 1: not a trace; it must name t, vehicle and mode")
        if len(set(names)) < len(names):
            raise HilError(f"{path}: line 1: not as `hil` wrote it: a column is named twice")
        kinds = {"vehicle": "i8", "mode": "U8"}
        dtype = np.dtype([(name, kinds.get(name, "f8")) for name in names])
        blocks = [np.empty(0, dtype)]
        while lines := list(islice(file, 50_000)):
            if not lines[-1].endswith("\n") and lines[-1].count(",") < len(names) - 1:
                lines.pop()  # cut off by a kill
            text = "".join(lines).replace("\r", "").rstrip("\n") + "\n"
            text = text.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
            try:
                if text.strip():
                    blocks.append(np.loadtxt(text.splitlines(), dtype, delimiter=",", ndmin=1))
            except ValueError as error:
                raise HilError(f"{path}: not as `hil` wrote it: {error}") from None
    return {name: np.concatenate([block[name] for block in blocks]) for name in names}
