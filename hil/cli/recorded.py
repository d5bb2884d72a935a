"""The part of `hil analyze` that reads a recorded platoon."""

import os
from pathlib import Path
from typing import Any

from hil.cli.stdout import say_json
from hil.core.errors import HilError, warn
from hil.core.terminal import columns, number, say
from hil.record.folder import results_folder, write_json

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat")
_VERDICTS = {
    "stable": "string stable: the dip shrinks from car to car",
    "weak": "weakly string stable: the dip keeps its size",
    "unstable": "string unstable: the dip grows from car to car",
}


def is_table(name: str) -> bool:
    return name.lower().endswith(_TABLE_ENDINGS)


def show_table(name: str, out: Path | None, as_json: bool) -> None:
    found = _measure(name)
    result = {"format": 1, "recorded": found}
    if out:
        write_json(results_folder(out, "", ["summary.json"]) / "summary.json", result)
    if as_json:
        say_json(result)
    else:
        say("\n".join(describe_recording(found)))


def measure_recording(name: str) -> dict[str, Any]:
    """The `recorded` part of the result, if `name` is a run with a trace that can be read."""
    try:
        return {"recorded": _measure(name)} if os.path.isfile(Path(name, "trace.csv")) else {}
    except HilError as error:
        warn(f"{error}. Only the run's rig is analysed")
        return {}


def _measure(name: str) -> dict[str, Any]:
    from hil.analysis.recorded import measure_platoon, read_platoon

    return measure_platoon(read_platoon(Path(name)))


def describe_recording(found: dict[str, Any]) -> list[str]:
    rows = [["car", "amplification", "range over the dips", "headway, s", "gap, m"]]
    for car in found["cars"]:
        known = [ratio for ratio in car["amplifications"] if ratio is not None]
        spread = f"{min(known):.2f} to {max(known):.2f}" if known[1:] else ""
        figures = number(car["amplification"]), spread, number(car["headway"]), number(car["gap"])
        rows.append([car["name"], *figures])
    dips = ", ".join(f"{dip['depth']:.2f} m/s at {dip['time']:.0f} s" for dip in found["dips"][:8])
    if found["verdict"]:
        verdict = f"{_VERDICTS[found['verdict']]} (by {found['amplification']:.2f} on average)"
    else:
        verdict = "none, since it holds no whole dip in the leader's speed"
    head = f"Recorded dips in the leader's speed: {len(found['dips'])}" + (dips and f" ({dips})")
    return [head, columns(rows), f"Verdict of the recording: {verdict}"]
