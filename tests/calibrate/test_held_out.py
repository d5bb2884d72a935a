"""The error that `hil calibrate` reports is on data that the maps were not fitted to."""

import json

import numpy as np
import pytest
from scipy import signal

from hil import load_rig
from hil.calibrate import session
from hil.calibrate.fit import fit_pedals
from hil.calibrate.samples import Samples
from hil.formats.lookup import Map
from hil.formats.maps import write_pedal_map

TIME = np.arange(0, 60, 0.02)


def drive(wind=0.0):
    """A car with 4 m/s² for each pedal and a lag of 0.3 s, and a push that it does not report."""
    pedal = 0.25 * np.sin(0.9 * TIME) + 0.1 * np.sin(3.1 * TIME)
    accel = signal.lsim(([4.0], [0.3, 1.0]), pedal, TIME, interp=False)[1] + wind
    speed = 6 + np.cumsum(accel) * 0.02 + np.random.default_rng(1).normal(0, 0.01, len(TIME))
    return Samples(speed, 0 * TIME, pedal, np.ones(len(TIME)))


def test_a_map_that_has_learnt_the_wind_by_heart_is_found_out():
    fit = fit_pedals(drive(wind=np.where(TIME > 45, 0.8, 0.0)))
    assert fit.held_out_error > 2 * fit.in_sample_error


@pytest.mark.parametrize(("strength", "kept"), [(4.0, "unfitted"), (5.0, "fitted")])
def test_the_rigs_own_maps_stay_unless_the_fit_is_better(strength, kept, tmp_path, monkeypatch):
    keys = {"vehicle.kind": "pedal_map", "vehicle.tau": 0.29}
    for name, top in (("accel_map", strength), ("brake_map", -strength)):
        write_pedal_map(tmp_path / f"{name}.csv", Map([0, 1], [0, 30], [[0, 0], [top, top]]))
        keys[f"vehicle.{name}"] = tmp_path / f"{name}.csv"
    monkeypatch.setattr(session, "read_samples", lambda *_: drive())
    session.from_log(load_rig("default", keys), tmp_path / "drive.log", tmp_path / "out")
    result = json.loads((tmp_path / "out" / "calibration.json").read_text())
    assert result["kept"] == kept
    best = min(result["rms_error"], result["unfitted"]["accel_rms"])
    assert result["held_out"]["accel_rms"] == best < 0.06
    used = load_rig(tmp_path / "out" / "calibrated.toml").ego.vehicle.accel_map
    assert used == str((tmp_path if kept == "unfitted" else tmp_path / "out") / "accel_map.csv")
