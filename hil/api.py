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

    A doubtful rig, such as one that is string unstable, runs with a `HilWarning`.

    Args:
        rig: A rig file, a run's folder, the name of a shipped rig, or the result of `load_rig`.
        overrides: Values by dotted key, as for `load_rig`.
        level: "frames" runs the whole bridge on CAN frames. "model" is faster, and has no frames
            and no supervisor.
        out: The folder to which the run is written. Without it, the run has a `summary` but no
            `trace`.

    Returns:
        The finished run. A run that fails its checks raises nothing: read `Run.passed`.

    Raises:
        HilError: The rig or one of its files is not valid, or the run cannot start.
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
    """Start a run that this script watches and acts on.

    Use the result in a `with` block. The run ends when the block ends.

    Args:
        rig: As for `simulate`.
        overrides: Values by dotted key, as for `load_rig`.
        on: Where it runs: "sim", "embedded", "vcan", "adapters" or "hardware". These are targets of
            pytest's `--hil-on`.
        arm: Allow frames to be sent on your buses. The last three targets require it.
        lockstep: Run a bench on the simulated clock.
        out: The folder to which the run is written. Default: a new folder under `runs/`.

    Raises:
        HilError: The rig is not valid, the target is unknown or needs `arm`, or a bus cannot be
            opened.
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
