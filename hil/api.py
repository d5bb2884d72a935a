"""Running a rig from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.analysis.advice import advise
from hil.record.run import Run
from hil.rig.load import load_rig, override
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.levels import run_at_level

if TYPE_CHECKING:
    from hil.scripting.session import Session


def simulate(
    rig: Rig | str | os.PathLike[str] = "default",
    overrides: Mapping[str, Any] | None = None,
    *,
    level: str = "frames",
    out: str | os.PathLike[str] | None = None,
) -> Run:
    """Run a rig on the simulated clock, as `hil sim` does.

    `overrides` maps dotted keys to values. `level` is "frames" or "model". With `out`, the run
    is written to that folder and has a `trace`; without, it has only its `summary`.
    A doubtful rig, such as a string-unstable one, runs with a `HilWarning`.
    """
    output = RecordOptions(None if out is None else Path(out), keep=out is not None)
    return run_at_level(_open(rig, overrides), level, output)


def session(
    rig: Rig | str | os.PathLike[str] = "default",
    overrides: Mapping[str, Any] | None = None,
    *,
    on: str = "sim",
    arm: bool = False,
    lockstep: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> "Session":
    """Start a run that this script watches and acts on. Use it in a `with` block, which ends it.

    `on` is a target of pytest's `--hil-on`. One that transmits on your buses needs `arm`.
    With `lockstep`, a bench runs on the simulated clock. The run is written to `out`, or
    to a new folder under `runs/`.
    """
    from hil.scripting.start import start_session

    folder = None if out is None else Path(out)
    return start_session(_open(rig, overrides), on, folder, arm, lockstep)


def _open(rig: Rig | str | os.PathLike[str], overrides: Mapping[str, Any] | None) -> Rig:
    if not isinstance(rig, Rig):
        rig = load_rig(rig, overrides)
    elif overrides:
        rig = override(rig, overrides)
    advise(rig)
    return rig
