"""A run as a report needs it. Its rig is read as plain TOML, so no law's file ever runs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.errors import HilError, warn
from hil.formats.text import read_toml
from hil.record.run import Columns, load_run


@dataclass(frozen=True)
class Source:
    name: str
    summary: dict[str, Any]
    rig: dict[str, Any]
    trace: Columns  # empty if there is none
    followers: list[int]  # in the trace
    peaks: dict[int, float]  # of each follower's spacing error

    def setting(self, table: str, key: str) -> Any:
        found = self.rig.get(table)
        return found.get(key) if isinstance(found, dict) else None

    def rows(self, follower: int, start: float, end: float) -> Columns:
        t = self.trace["t"]
        chosen = np.flatnonzero((self.trace["vehicle"] == follower) & (t >= start) & (t <= end))
        return {name: column[chosen] for name, column in self.trace.items()}


def open_sources(folders: Sequence[Path]) -> list[Source]:
    folders = list({os.path.abspath(folder): folder for folder in folders}.values())
    names = [Path(os.path.abspath(folder)).name for folder in folders]
    if len(set(names)) < len(names):
        names = [str(folder) for folder in folders]
    return [_open(folder, name) for folder, name in zip(folders, names, strict=True)]


def _open(folder: Path, name: str) -> Source:
    run = load_run(folder)
    try:
        rig = read_toml(folder / "rig.toml")
    except HilError as error:
        warn(f"{error}. The report will not show injected faults")
        rig = {}
    file = folder / "trace.csv"
    trace = run.trace if file.is_file() and file.stat().st_size else {}
    followers = np.unique(trace["vehicle"]).tolist() if trace else []
    peaks = {car["index"]: car.get("peak_spacing_error") for car in run.summary["vehicles"]}
    if not peaks and "spacing_error" in trace:  # a killed run has no summary
        errors = np.abs(trace["spacing_error"])
        peaks = {n: float(np.fmax.reduce(errors[trace["vehicle"] == n])) for n in followers}
    known = {n: peak for n, peak in peaks.items() if peak is not None and np.isfinite(peak)}
    return Source(name, run.summary, rig, trace if followers else {}, followers, known)
