"""A calibration from start to end: drive or read, fit, write."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hil.calibrate.drive import FINISHED, SweepBridge
from hil.calibrate.fit import LONGEST, Fit, fit_pedals
from hil.calibrate.output import FILES, REPORT, RIG, write_maps
from hil.calibrate.rigs import believed_maps, measuring, with_vehicle
from hil.calibrate.samples import read_samples, require_pedals
from hil.core.errors import HilError, naming
from hil.record.folder import check_free, results_folder, write_json, write_text
from hil.record.run import Run
from hil.rig.derive import ego_entry, tables_text
from hil.rig.load import override
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, require_safety
from hil.signals.bindings import bind

COVERED = 0.2  # s of data that a cell needs
_WORST_SHARE = 0.35  # of the acceleration's spread; a fit that leaves more is not to be driven


def from_log(
    rig: Rig, log: Path, out: Path | None, pedals: tuple[str, str] | None = None
) -> dict[str, Any]:
    check_free(out, FILES)
    fit = _fit(rig, measuring(rig), log, pedals)
    return _write(rig, fit, results_folder(out, Path(rig.source).stem, FILES), [])


def from_sweep(
    rig: Rig, top_speed: float, duration: float, output: RecordOptions, sim: bool
) -> dict[str, Any]:
    """Without `sim` this transmits on the rig's buses."""
    check_free(output.folder, FILES)
    sweeping = _sweep_rig(rig, top_speed, duration)
    recorded = replace(output, trace=True)  # the fit reads the frames
    if sim:
        from hil.runners.sim import run_sim

        run = run_sim(sweeping, recorded, SweepBridge)
    else:
        from hil.runners.realtime import run_bridge

        run = run_bridge(sweeping, recorded, True, SweepBridge)
    assert run.path
    failures = [*run.summary["failures"], *_cut_short(run)]
    try:
        fit = _fit(rig, sweeping, run.path / "can.log", None)
    except HilError as error:
        failures.append(str(error))
        return {"format": 1, "passed": False, "failures": failures, "folder": str(run.path)}
    result = _write(rig, fit, run.path, failures)
    if result["passed"] and not output.trace:  # after a failure they may save another drive
        for name in ("can.log", "trace.csv"):
            (run.path / name).unlink()
    return result


def _sweep_rig(rig: Rig, top_speed: float, duration: float) -> Rig:
    safety = rig.ego.safety
    if not 2.0 <= top_speed <= safety.max_speed:
        raise HilError(
            f"--top-speed {top_speed:g}: give from 2 to safety.max_speed, {safety.max_speed:g} m/s"
        )
    sweeping = override(
        measuring(rig), {"safety.max_speed": top_speed, "scenario.duration": duration}
    )
    with naming(rig.source):
        require_safety(sweeping, "calibrate")
        bindings = bind(sweeping, sweeping.ego)
        require_pedals(bindings)
        if "driver_brake" not in bindings.inputs:
            raise HilError("inputs.driver_brake: not bound, so a driver could not end the sweep")
    return sweeping


def _cut_short(run: Run) -> list[str]:
    if reason := run.summary.get("interrupted"):
        return [f"the sweep was ended early by {reason}"]
    events = run.summary["events"]
    if any(event["reason"] == FINISHED for event in events) or not events or not run.passed:
        return []
    return [f"the sweep stopped at {events[-1]['t']:.1f} s: {events[-1]['reason']}"]


def _fit(rig: Rig, measured: Rig, log: Path, pedals: tuple[str, str] | None) -> Fit:
    samples = read_samples(measured, log, pedals)
    with naming(str(log)):
        return fit_pedals(samples, believed_maps(rig))


def _with_fit(rig: Rig, fit: Fit, maps: list[str]) -> dict[str, Any]:
    vehicle = {"kind": "pedal_map", "accel_map": maps[0], "brake_map": maps[1]}
    vehicle_keys = vehicle | {"tau": fit.lag, "delay": fit.delay}
    tables = with_vehicle(rig, vehicle_keys)
    if rig.cars:
        tables["cars"].append(ego_entry(rig) | {"vehicle": vehicle_keys})
    return tables


def _write(rig: Rig, fit: Fit, folder: Path, failures: list[str]) -> dict[str, Any]:
    files = write_maps(folder, {"accel_map": fit.accel_map, "brake_map": fit.brake_map})
    keeps_own = believed_maps(rig) is not None and fit.unfitted_error <= fit.held_out_error
    write_text(folder / RIG, tables_text(rig.tables if keeps_own else _with_fit(rig, fit, files)))
    error = fit.unfitted_error if keeps_own else fit.held_out_error
    if error > _WORST_SHARE * fit.rms_accel:
        failures.append(
            f"the maps miss by {error:.2f} m/s², in accelerations of {fit.rms_accel:.2f}; "
            "check the pedals' signals, and record on a level road or bind inputs.grade"
        )
    if max(fit.lag, fit.delay) > 0.99 * LONGEST:
        failures.append(f"the lag or the delay is {LONGEST:g} s or more; check the log's clock")
    result = {
        "format": 1,
        "passed": not failures,
        "failures": failures,
        "folder": str(folder),
        "files": [*files, RIG],
        "seconds": round(fit.seconds, 1),
        "tau": fit.lag,
        "delay": fit.delay,
        "kept": "unfitted" if keeps_own else "fitted",
        "rms_error": round(fit.held_out_error, 4),
        "held_out": {"accel_rms": round(error, 4)},
        "unfitted": {"accel_rms": round(fit.unfitted_error, 4)},
        "in_sample": {"accel_rms": round(fit.in_sample_error, 4)},
    }
    for name in ("accel", "brake"):
        grid, seconds = getattr(fit, f"{name}_map"), getattr(fit, f"{name}_seconds")
        result[f"{name}_map"] = {
            "pedals": grid.rows.tolist(),
            "speeds": grid.columns.tolist(),
            "seconds": seconds.round(2).tolist(),
            "uncovered": [
                {"pedal": float(grid.rows[i]), "speed": float(grid.columns[j])}
                for i, j in np.argwhere(seconds < COVERED)
            ],
        }
    write_json(folder / REPORT, result)
    return result
