"""Running a rig from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.analysis.advice import advise
from hil.record.run import Run
from hil.rig.load import load_rig, override
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.levels import run_at_level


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
    if not isinstance(rig, Rig):
        rig = load_rig(rig, overrides)
    elif overrides:
        rig = override(rig, overrides)
    advise(rig)
    return run_at_level(
        rig, level, RecordOptions(None if out is None else Path(out), keep=out is not None)
    )
