"""A fit from start to end: read, fit, judge on held-out data, and make the rig."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.errors import HilError, warn
from hil.fit.drive import NOT_FOLLOWED, WINDOW, Drive
from hil.fit.response import LONGEST, Response, fit_response
from hil.fit.rigs import believed_response, fitted_rig
from hil.fit.sensors import measure_input
from hil.fit.series import STEP
from hil.fit.sources import RecordedDrive, SignalNames, read_recording
from hil.fit.validate import HeldOut, cross_validate, errors_of
from hil.rig.schema import Rig

_LEAST_DATA = 10.0  # s in all
_LEAST_PART = 2.0  # s in each recording
_LEAST_CHANGE = 0.05  # m/s², the standard deviation of a command that shows a response
_WORST_SHARE = 0.7  # of the acceleration's spread; a model that misses by more explains little
_MOST_IGNORED = 0.5  # share of the data in which the car may ignore its command
_UNUSUAL_GAIN = 1.5  # a gain that changes by this factor is more likely a wrong unit


@dataclass(frozen=True)
class FitResult:
    summary: dict[str, Any]  # what `--json` prints
    rig: Rig
    held_out: list[HeldOut]
    unfitted: Response


def fit_car(rig: Rig | None, logs: Sequence[Path], names: SignalNames) -> FitResult:
    if len({log.resolve() for log in logs}) < len(logs):
        raise HilError("--log: a recording is given twice, so it would not be held out; remove one")
    recordings = [read_recording(log, rig, names) for log in logs]
    drives = [recording.drive for recording in recordings]
    _check_enough(drives)
    unfitted = believed_response(rig)
    # On a short drive, hills and wind look like gains. So gains are fitted only where that helps.
    forms = {gains: cross_validate(drives, unfitted, gains) for gains in (False, True)}
    gains = min(forms, key=lambda gains: errors_of(forms[gains])["accel_rms"])
    held_out = forms[gains]
    models = {"fitted": fit_response(drives, unfitted, gains), "unfitted": unfitted}
    errors = {
        "fitted": errors_of(held_out),
        "unfitted": errors_of([replace(part, model=unfitted) for part in held_out]),
    }
    kept = min(("unfitted", "fitted"), key=lambda name: errors[name]["accel_rms"])
    inputs = _measure_inputs(recordings)
    failures = _failures(drives, models[kept], errors[kept]["accel_rms"])
    if doubt := _unusual_gains(models[kept], unfitted):
        if _mostly_ignored(drives):
            failures.append(doubt)
        else:
            warn(doubt)
    summary = {
        "format": 1,
        "passed": not failures,
        "failures": failures,
        "kept": kept,
        **_parameters(models[kept]),
        "held_out": errors[kept],
        **{name: _parameters(model) | errors[name] for name, model in models.items()},
        "gains_fitted": gains,
        "grade_known": any(drive.slope is not None for drive in drives),
        "left_out": _left_out(drives),
        "inputs": inputs,
    }
    return FitResult(summary, fitted_rig(rig, models[kept], inputs, drives), held_out, unfitted)


def _parameters(model: Response) -> dict[str, float]:
    return {"response_time": round(model.tau + model.delay, 3), **asdict(model)}


def _left_out(drives: Sequence[Drive]) -> dict[str, float]:
    """Seconds, by reason."""
    samples = {why: sum(d.left_out[why].sum() for d in drives) for why in drives[0].left_out}
    return {why: round(float(count) * STEP, 2) for why, count in samples.items() if count > 2}


def _check_enough(drives: Sequence[Drive]) -> None:
    everything = ", ".join(drive.name for drive in drives)
    if ignored := _mostly_ignored(drives):
        warn(
            f"{everything}: {NOT_FOLLOWED} for {ignored:.0f} s; check the sign and the unit of the "
            "command, and name the signal that says when it is in control with --active"
        )
    for name, some, least in [
        (everything, drives, _LEAST_DATA),
        *((drive.name, [drive], _LEAST_PART) for drive in drives),
    ]:
        seconds = sum(drive.seconds for drive in some)
        if seconds < least or not all(len(half.ends(WINDOW)) for half in some[0].halves()):
            lost = "".join(f"; for {s:.0f} s {why}" for why, s in _left_out(some).items())
            raise HilError(
                f"{name}: only {seconds:.0f} s show the car moving under this command, and a fit "
                f"needs {least:.0f} s without a break{lost}; record for longer"
            )
    if np.concatenate([d.command[d.usable] for d in drives]).std() < _LEAST_CHANGE:
        raise HilError(
            f"{everything}: the command hardly changes, so it shows no response; record a drive "
            "that speeds up and brakes"
        )


def _mostly_ignored(drives: Sequence[Drive]) -> float:
    """The seconds in which the car ignored its command, if that is most of the time. Else 0."""
    ignored = _left_out(drives).get(NOT_FOLLOWED, 0.0)
    return ignored if ignored > _MOST_IGNORED * (ignored + sum(d.seconds for d in drives)) else 0.0


def _unusual_gains(model: Response, unfitted: Response) -> str | None:
    changes = model.drive_gain / unfitted.drive_gain, model.brake_gain / unfitted.brake_gain
    if all(1 / _UNUSUAL_GAIN <= change <= _UNUSUAL_GAIN for change in changes):
        return None
    return (
        f"the car gives {model.drive_gain:.2f} times its command when driving and "
        f"{model.brake_gain:.2f} when braking, which is unusual; check the units of the speed and "
        "the command. A table states them in its headings, as in 'v (mph)'"
    )


def _measure_inputs(recordings: Sequence[RecordedDrive]) -> dict[str, dict[str, Any]]:
    names = dict.fromkeys(name for recording in recordings for name in recording.inputs)
    measured = {
        name: measure_input(name, [r.inputs[name] for r in recordings if name in r.inputs])
        for name in names
    }
    return {name: figures for name, figures in measured.items() if figures}


def _failures(drives: Sequence[Drive], model: Response, error: float) -> list[str]:
    gained = [d.speed[(ends := d.ends(WINDOW))] - d.speed[ends - WINDOW] for d in drives]
    spread = float(np.concatenate(gained).std()) / (WINDOW * STEP)
    failures = []
    if error > _WORST_SHARE * spread:
        failures.append(
            f"the model misses by {error:.2f} m/s², in accelerations of {spread:.2f}; check the "
            "sign and the unit of the command, give the grade, or record stronger manoeuvres"
        )
    if max(model.tau, model.delay) > 0.99 * LONGEST:
        failures.append(f"the lag or the delay is {LONGEST:g} s or more; check the log's clock")
    return failures
