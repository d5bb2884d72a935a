"""Calibration against an emulated car whose maps, lag and delay the fit is never told."""

import json

import numpy as np
import pytest

from hil import HilError, load_rig, load_run, simulate
from hil.calibrate.session import from_log, from_sweep
from hil.formats.lookup import Map
from hil.formats.maps import read_pedal_map, write_pedal_map
from hil.runners.common import RecordOptions

TAU, DELAY = 0.3, 0.12
FIGURES = ("tau", "delay", "in_sample", "rms_error")


def true_accel(pedal, speed):
    """Curved, with a dead band in the brake, and on no grid that the fit uses."""
    coast = 0.1 - 0.035 * speed
    throttle = 5.5 * np.maximum(pedal, 0) ** 1.2 / (1 + speed / 25)
    return coast + throttle + 7.0 * np.minimum(pedal + 0.08, 0) + 0.05 * np.minimum(pedal, 0)


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    """A rig file whose bridge knows nothing of the car."""
    folder = tmp_path_factory.mktemp("hidden")
    pedals, speeds = np.linspace(0, 1, 38), np.linspace(0, 20, 14)
    for name, sign in (("throttle", 1), ("brake", -1)):
        values = true_accel(sign * pedals[:, None], speeds)
        write_pedal_map(folder / f"{name}.csv", Map(pedals, speeds, values))
    (folder / "car.toml").write_text(
        f"""loop.rate_hz = 50
        controller = {{ law = "aicc" }}
        sensors.speed.latency = 0
        [plant]
        kind = "pedal_map"
        accel_map = "throttle.csv"
        brake_map = "brake.csv"
        tau = {TAU}
        delay = {DELAY}
        """
    )
    return folder / "car.toml"


def sweep(rig, out, duration, top_speed=14.0):
    return from_sweep(rig, top_speed, duration, RecordOptions(out), sim=True)


@pytest.fixture(scope="module")
def swept(hidden):
    return sweep(load_rig(hidden), hidden.parent / "swept", 240.0), hidden.parent / "swept"


def tracking_error(folder, out, **changes):
    """RMS of true acceleration less the request, on a drive unlike the sweep.

    No map can undo lag and delay, so the request first goes through those that were fitted.
    """
    points = [[0, 6], [2, 6], [7, 12], [10, 12], [15, 3], [17, 3], [27, 11], [39, 5], [42, 5]]
    drive = {
        "controller": {"law": "aicc", "headway": 1.2},
        "scenario.followers": 1,
        "scenario.duration": 44,
        "scenario.lead": {"kind": "piecewise", "points": points},
    }
    rig = load_rig(folder / "calibrated.toml", drive | changes)
    car = simulate(rig, out=out).vehicle(1)
    assert car["accel_cmd"].min() < -1.5
    assert car["accel_cmd"].max() > 1.0
    report = json.loads((folder / "calibration.json").read_text())
    late = np.interp(car["t"] - report["delay"], car["t"], car["accel_cmd"])
    expected, keep = np.zeros_like(late), np.exp(-rig.dt / report["tau"])
    for k in range(1, len(late)):
        expected[k] = keep * expected[k - 1] + (1 - keep) * late[k]
    error, raw = (np.sqrt(np.mean((car["accel"] - a) ** 2)) for a in (expected, car["accel_cmd"]))
    print(f"tracking error {error:.3f} m/s² RMS; against the bare request {raw:.3f}")
    return error


def test_the_sweep_recovers_maps_lag_and_delay(swept):
    result, folder = swept
    assert result["passed"], result["failures"]
    assert result["tau"] == pytest.approx(TAU, abs=0.02)
    assert result["delay"] == pytest.approx(DELAY, abs=0.01)
    assert result["rms_error"] < 0.06
    for name, sign in (("accel_map", 1), ("brake_map", -1)):
        fitted = read_pedal_map(folder / f"{name}.csv", brake=sign < 0)
        error = fitted.values - true_accel(sign * fitted.rows[:, None], fitted.columns)
        covered = np.array(result[name]["seconds"]) >= 0.2
        assert np.sqrt(np.mean(error[covered] ** 2)) < 0.06
        assert 0 < len(result[name]["uncovered"]) == pytest.approx((~covered).sum(), abs=2)
    # Full brake was never tried, but the bridge must be able to use it.
    assert {"pedal": 1.0, "speed": 0.0} in result["brake_map"]["uncovered"]


def test_the_fitted_rig_tracks_requests(swept, tmp_path):
    _, folder = swept
    assert tracking_error(folder, tmp_path / "fitted") < 0.1
    fitted = read_pedal_map(folder / "accel_map.csv", brake=False)
    write_pedal_map(tmp_path / "off.csv", Map(fitted.rows, fitted.columns, 1.4 * fitted.values))
    wrong = {"vehicle.accel_map": tmp_path / "off.csv"}
    assert tracking_error(folder, tmp_path / "wrong", **wrong) > 0.1


def test_the_sweep_keeps_its_limits_and_ends_at_rest(swept):
    car = load_run(swept[1]).vehicle(1)
    assert 12 < car["speed"].max() < 14
    assert -3.5 <= car["accel_cmd"].min() < -3
    assert car["accel_cmd"].max() <= 2
    assert np.abs(np.diff(car["accel_cmd"][car["mode"] == "cruise"])).max() <= 10 / 50 + 1e-4
    assert car["accel"].min() > -3.5 * 1.2
    assert car["accel"].max() < 2 * 1.2
    assert car["speed"][-1] == 0


def test_a_log_gives_the_same_fit_and_nothing_is_overwritten(swept, hidden, hil, tmp_path):
    result, folder = swept
    done = hil("calibrate", hidden, "--log", folder / "can.log", "--out", "again")
    assert done.returncode == 0, done.stderr
    assert f"lag {result['tau']:.3f} s" in done.stdout
    assert "uncovered" in done.stdout
    for name in ("accel_map.csv", "brake_map.csv"):
        assert (tmp_path / "again" / name).read_text() == (folder / name).read_text()
    with pytest.raises(HilError, match=r"already holds accel_map\.csv"):
        from_log(load_rig(hidden), folder, tmp_path / "again")


@pytest.mark.slow
def test_pedals_named_the_wrong_way_round_fail(swept, hidden, tmp_path):
    pedals = "PEDAL_COMMAND.Brake", "PEDAL_COMMAND.Throttle"
    result = from_log(load_rig(hidden), swept[1], tmp_path, pedals)
    assert "the maps miss by" in result["failures"][0]
    read_pedal_map(tmp_path / "accel_map.csv", brake=False)  # and yet they can be inverted
    read_pedal_map(tmp_path / "brake_map.csv", brake=True)


def test_logs_that_show_nothing_are_refused(swept, hidden, tmp_path):
    rig, lines = load_rig(hidden), (swept[1] / "can.log").read_text().splitlines(keepends=True)
    log = tmp_path / "can.log"
    log.write_text("".join(lines[:2000]))
    with pytest.raises(HilError, match="record for longer"):
        from_log(rig, log, tmp_path / "out")
    log.write_text("".join(line for line in lines[:2000] if " 081#" not in line))
    with pytest.raises(HilError, match=r"holds no PEDAL_COMMAND\.Throttle"):
        from_log(rig, log, tmp_path / "out")
    (tmp_path / "summary.json").write_text('{"armed": false}')
    with pytest.raises(HilError, match="never sent"):
        from_log(rig, log, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "reason", "mode"),
    [
        ({"faults": [{"kind": "driver_brake", "start": 6.0, "duration": 0.2}]}, "brake", "standby"),
        (
            {"faults": [{"kind": "driver_throttle", "start": 6.0, "duration": 0.2}]},
            "throttle",
            "standby",
        ),
        ({"faults": [{"kind": "drop", "target": "speed", "start": 6.0}]}, "speed lost", "fault"),
        (
            {"scenario.cut_in": {"start": 6.0, "gap": 60.0, "speed": 9.0, "duration": 1.0}},
            "a car is ahead",
            "stopping",
        ),
    ],
)
def test_the_sweep_stops_and_stays_stopped(hidden, tmp_path, change, reason, mode):
    result = sweep(load_rig(hidden, change), tmp_path / "run", 20.0, top_speed=5.0)
    assert not result["passed"]
    assert reason in result["failures"][0]
    car = load_run(tmp_path / "run").vehicle(1)
    assert car["throttle"][car["t"] < 6].max() > 0
    assert not car["throttle"][car["t"] > 6.3].any()
    assert car["mode"][-1] == mode


@pytest.mark.slow
def test_a_reading_above_the_top_speed_is_a_fault(hidden, tmp_path):
    reads_high = {"faults": [{"kind": "bias", "target": "speed", "value": 0.9, "start": 10.0}]}
    result = sweep(load_rig(hidden, reads_high), tmp_path / "run", 30.0, 2.0)
    assert "top speed" in result["failures"][0]


@pytest.mark.parametrize(
    ("change", "top_speed", "message"),
    [
        ({}, 45.0, "safety.max_speed"),
        ({}, float("nan"), "--top-speed"),
        ({"safety.enabled": False}, 10.0, "safety.enabled"),
        ({"inputs.driver_brake": False}, 10.0, "inputs.driver_brake"),
        ({"outputs.accel": "ACCEL_COMMAND.Accel"}, 10.0, "throttle and brake"),
    ],
)
def test_an_unsafe_sweep_does_not_start(hidden, tmp_path, change, top_speed, message):
    with pytest.raises(HilError, match=message):
        sweep(load_rig(hidden, change), tmp_path / "run", 60.0, top_speed)
    assert not (tmp_path / "run").exists()


def test_nothing_moves_unless_asked(hil, hidden, tmp_path):
    done = hil("calibrate", hidden)
    assert done.returncode == 2
    assert "--arm" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_ten_minutes_through_pacmod_recover_the_lexus(data, tmp_path):
    # The rig believes another car's maps. With the true ones it could keep those.
    maps = {
        f"{table}.{name}": data / "maps" / folder / f"{name}.csv"
        for table, folder in (("vehicle", "autoware_awsim"), ("plant", "autoware_lexus"))
        for name in ("accel_map", "brake_map")
    }
    result = sweep(load_rig("kits/pacmod", maps, files=[data / "dbc"]), tmp_path / "sweep", 600.0)
    assert result["passed"], result["failures"]
    assert result["kept"] == "fitted"
    assert load_run(tmp_path / "sweep").vehicle(1)["speed"].max() < 14
    assert tracking_error(tmp_path / "sweep", tmp_path / "drive") < 0.1

    # And at rest: the true maps' answer to the pedal that the fitted ones choose.
    true, fitted = (
        [read_pedal_map(at / f"{name}_map.csv", name == "brake") for name in ("accel", "brake")]
        for at in (data / "maps/autoware_lexus", tmp_path / "sweep")
    )
    request, speed = np.meshgrid(np.arange(-2.5, 1.55, 0.1), np.arange(1.0, 13.1, 0.5))
    got = [t.value(f.invert(request, speed), speed) for t, f in zip(true, fitted, strict=True)]
    error = np.where(request < fitted[0].value(0.0, speed), got[1], got[0]) - request
    possible = request > true[1].value(1.0, speed)
    steady = np.sqrt(np.mean(error[possible] ** 2))
    print(f"steady error {steady:.3f}", {key: result[key] for key in FIGURES})
    assert steady < 0.1


@pytest.mark.slow
def test_ten_minutes_fit_a_powertrain_behind_pedals(tmp_path):
    result = sweep(load_rig("default", {"loop.rate_hz": 50}), tmp_path / "sweep", 600.0)
    assert result["passed"], result["failures"]
    car = load_run(tmp_path / "sweep").vehicle(1)
    assert car["accel"].max() < 2 * 1.2
    print({key: result[key] for key in FIGURES})
    # Gear changes, and an engine that lags less than the brakes, are beyond any pedal map.
    assert tracking_error(tmp_path / "sweep", tmp_path / "drive") < 0.1


@pytest.mark.parametrize(("duration", "passed"), [(60.0, True), (3.0, False)])
@pytest.mark.slow
def test_with_no_trace_the_frames_go_only_after_a_good_fit(hidden, tmp_path, duration, passed):
    result = from_sweep(
        load_rig(hidden), 8.0, duration, RecordOptions(tmp_path, trace=False), sim=True
    )
    kept = [(tmp_path / name).exists() for name in ("accel_map.csv", "can.log", "trace.csv")]
    assert (result["passed"], kept) == (passed, [passed, not passed, not passed])
