"""`hil fit` against cars that scipy simulates, the emulator, and two real cars."""

import json
import re

import numpy as np
import pytest
from scipy import signal

import hil
from hil import HilError
from hil.fit.drive import Drive
from hil.fit.response import Response
from hil.fit.series import STEP
from hil.fit.sources import SignalNames, read_recording
from hil.fit.validate import HeldOut, errors_of
from in_process import cli

TIME = np.arange(0, 80, 0.01)
STEPS = np.repeat(np.tile([0, 1, 0, -1.5, 0.5, 1.5, -1, -0.5], 4), 250)
COLUMNS = ("--command", "u", "--speed", "v")


def fit(out, *args, status=0):
    done = cli("fit", *args, "--out", out, "--json")
    assert done.status == status, done.out
    return json.loads(done.out)


def speed_of(command, tau, delay=0.0, gains=(1, 1), push=0.0):
    late = np.interp(TIME - delay, TIME, command * np.where(command > 0, *gains))
    accel = signal.lsim(([1.0], [tau, 1.0]), late, TIME)[1] + push
    return 15 + np.cumsum(accel) * 0.01 + np.random.default_rng(2).normal(0, 0.02, len(TIME))


def table(path, header, *columns, every=2):
    rows = np.column_stack([TIME, *columns])[::every]
    np.savetxt(path, rows, "%.5f", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(("tau", "delay", "gains"), [(0.5, 0.25, (0.8, 1.15)), (0.08, 0, (1, 1))])
def test_it_finds_lag_delay_and_gains_in_a_table(tau, delay, gains, tmp_path):
    speed = 3.6 * speed_of(STEPS, tau, delay, gains)
    log = table(tmp_path / "car.csv", "time,u,v (km/h)", STEPS, speed)
    found = fit(tmp_path / "out", "--log", log, *COLUMNS)
    assert found["response_time"] == pytest.approx(tau + delay, abs=0.02)
    assert (found["drive_gain"], found["brake_gain"]) == pytest.approx(gains, abs=0.01)
    # All that is left is the noise of two speeds, 0.4 s apart.
    assert found["held_out"]["accel_rms"] == pytest.approx(0.02 * 2**0.5 / 0.4, rel=0.1)
    assert found["unfitted"]["accel_rms"] > 1.3 * found["held_out"]["accel_rms"]
    assert "Acceleration over 0.4 s" in (tmp_path / "out" / "fit.html").read_text("utf-8")


@pytest.mark.parametrize("gain", [0.45, 2.237])
def test_a_gain_far_from_1_is_found_and_its_unit_is_doubted(gain, tmp_path):
    """2.237 is a speed in mph with no unit. Wind makes the data less certain."""
    speed = speed_of(STEPS, 0.3, gains=(gain, gain), push=0.2 * gain * np.sin(TIME))
    log = table(tmp_path / "car.csv", "time,u,v", STEPS, speed)
    with pytest.warns(hil.HilWarning, match="check the units"):
        found = fit(tmp_path / "out", "--log", log, *COLUMNS)
    assert (found["drive_gain"], found["brake_gain"]) == pytest.approx((gain, gain), rel=0.1)


@pytest.mark.filterwarnings("ignore:.*did not follow")
def test_a_real_lap_in_kilometres_an_hour_with_no_unit_fails(data, tmp_path):
    rows = np.loadtxt(data / "drives" / "genesis" / "lap3.csv", delimiter=",", skiprows=1)
    log, header = tmp_path / "car.csv", "t,u,commanded,v"
    np.savetxt(log, rows * [1, 1, 1, 3.6], "%.4f", ",", header=header, comments="")
    assert "check the units" in fit(tmp_path, "--log", log, *COLUMNS, status=1)["failures"][-1]


def test_the_emulator_plays_the_car_that_was_fitted(tmp_path):
    """With hills, so that each fitted number shapes the speed."""
    slope = 0.05 * np.sin(TIME / 3)
    felt = signal.lsim(([2.5, 0.0], [2.5, 1.0]), -9.81 * slope, TIME)[1]
    speed = speed_of(STEPS, 0.3, 0.1, (0.85, 1.1), felt)
    log = table(tmp_path / "car.csv", "time,u,v,grade (rad)", STEPS, speed, np.arcsin(slope))
    assert fit(tmp_path, "--log", log, *COLUMNS)["grade_lag"] == pytest.approx(2.5, abs=0.1)

    from hil.vehicle.base import Command
    from hil.vehicle.kinds import make_dynamics

    plant = hil.load_rig(tmp_path / "fitted.toml").ego.plant
    car, played = make_dynamics(plant, 15.0, 0.0), []
    for asked, road in zip(np.interp(TIME - plant.delay, TIME, STEPS), slope, strict=True):
        car.step(Command(True, float(asked)), 0.01, float(road))
        played.append(car.speed)
    assert np.abs(played - speed)[:2000].max() < 0.12


@pytest.mark.filterwarnings("ignore:.*since 1970")
@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("Time", lambda t: f"{t:.2f} sec"),
        ("timestamp", lambda t: f"{1.7e12 + 1e3 * t:.0f}"),
        ("%time", lambda t: f"{1.7e18 + 1e9 * t:.0f}"),
    ],
    ids=["matlab", "ms", "rostopic"],
)
def test_a_table_of_grades_that_starts_earlier_is_aligned_by_its_clock(heading, stamp, tmp_path):
    log, grade = tmp_path / "car.csv", tmp_path / "grade.csv"
    log.write_text(f"{heading},u,v\n" + "".join(f"{stamp(t)},0,10\n" for t in TIME[300:500:10]))
    rows = "".join(f"{stamp(t)},{0.01 * t}\n" for t in range(7))
    grade.write_text(f"{heading},sin_grade\n{rows}")
    drive = read_recording(log, None, SignalNames("u", "v", grade=str(grade))).drive
    assert drive.slope == pytest.approx(0.01 * (3 + drive.time), abs=1e-6)


def test_a_fit_that_is_no_better_is_not_kept(tmp_path):
    """The car is slow in one recording and quick in the other, so each misleads about the other."""
    logs = [table(tmp_path / f"{t}.csv", "time,u,v", STEPS, speed_of(STEPS, t)) for t in (0.1, 0.3)]
    found = fit(tmp_path / "out", "--log", logs[0], "--log", logs[1], *COLUMNS)
    assert found["kept"] == "unfitted"
    assert found["held_out"]["accel_rms"] == found["unfitted"]["accel_rms"]
    assert found["fitted"]["accel_rms"] > found["unfitted"]["accel_rms"]
    assert hil.load_rig(tmp_path / "out" / "fitted.toml").ego.plant.lag == 0.2


@pytest.mark.parametrize("at", range(500, 505))
def test_the_error_counts_a_spike_in_the_speed_wherever_it_falls(at):
    time = STEP * np.arange(1000)
    speed = np.where(np.arange(1000) == at, 11.0, 10.0)
    drive = Drive("spike", time, 0 * time, speed, None, time >= 0)
    # Of the 980 windows of 0.4 s, one ends on the spike of 1 m/s and one starts on it.
    found = errors_of([HeldOut([drive], Response())])
    assert found["accel_rms"] == pytest.approx((2 / 980) ** 0.5 / 0.4, abs=1e-4)


def test_a_person_at_the_pedals_is_left_out_and_reported(tmp_path):
    person = TIME < 10
    speed = speed_of(np.where(person, 1.0, STEPS), 0.4)
    log = table(tmp_path / "car.csv", "time,u,v", np.where(person, 0.0, STEPS), speed)
    found = fit(tmp_path / "out", "--log", log, *COLUMNS)
    assert found["left_out"]["the car did not follow the command"] == pytest.approx(10, abs=0.5)
    assert found["response_time"] == pytest.approx(0.4, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*did not follow")
@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (STEPS, ("--command", "w", "--speed", "v"), "no column 'w'"),
        (STEPS, (), "name its columns with --command"),
        (100 * STEPS, COLUMNS, "too large for an acceleration"),
        (0 * STEPS, COLUMNS, "did not follow the command"),
    ],
    ids=["column", "unnamed", "unit", "idle"],
)
def test_a_table_that_shows_no_response_is_refused(command, options, message, tmp_path):
    log = table(tmp_path / "car.csv", "time,u,v", command, speed_of(STEPS, 0.3), every=5)
    with pytest.raises(HilError, match=message):
        cli("fit", "--log", log, *options, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_it_finds_the_emulators_car_and_sensors_in_a_run(tmp_path, monkeypatch):
    sensors = {
        "speed": {"rate_hz": 40, "latency": 0.05, "noise": 0.03, "accel_noise": 0.15, "step": 0.02},
        "radar": {"rate_hz": 14, "range_noise": 0.15, "range_step": 0.2, "rate_noise": 0.1},
    }
    truth = {
        "controller": {"law": "aicc", "headway": 1.5},
        "vehicle.kind": "lag",
        "plant": {"tau": 0.3, "delay": 0.12},
        "sensors": sensors,
        "scenario": {
            "followers": 1,
            "duration": 40,
            "lead": {"period": 6, "cycles": 6, "start": 1},
        },
    }
    run = hil.simulate("default", truth, out=tmp_path / "run")
    found = fit(tmp_path / "out", "--log", run.path)
    assert found["response_time"] == pytest.approx(0.42, abs=0.03)

    monkeypatch.chdir(tmp_path / "run")
    rig = hil.load_rig((tmp_path / "out" / "fitted.toml").rename(tmp_path / "moved.toml"))
    assert rig.ego.plant.lag + rig.ego.plant.delay == pytest.approx(found["response_time"])
    for name, keys in sensors.items():
        measured = getattr(rig.sensors, name).model_dump(include=set(keys))
        assert measured == pytest.approx(keys, rel=0.12)
    assert found["inputs"]["range"]["step"] == 0.2
    assert hil.simulate(rig, {"scenario.duration": 3}).passed

    (run.path / "summary.json").write_text('{"armed": false}')
    with pytest.raises(HilError, match="never sent"):
        cli("fit", "--log", run.path)


def test_each_genesis_lap_is_predicted_from_the_others(data, tmp_path):
    laps = [x for n in (1, 2, 3, 4) for x in ("--log", data / "drives" / "genesis" / f"lap{n}.csv")]
    found = fit(tmp_path, *laps, "--command", "accel_cmd_mps2", "--speed", "speed_mps")
    assert 0.28 <= found["response_time"] <= 0.34
    for part in found["held_out"]["parts"]:
        assert part["accel_rms"] <= 0.14
        assert part["speed_rms"] <= 0.27
    assert found["held_out"]["seconds"] > 215  # of 240


def test_each_half_of_the_rav4_minute_is_predicted_from_the_other(data, tmp_path):
    drive = data / "drives" / "rav4_comma2k19"
    log, grade = drive / "rav4_following_60s.log", drive / "grade.csv"
    found = fit(tmp_path, "rav4", "--files", data / "dbc", "--log", log, "--grade", grade)
    assert found["held_out"]["accel_rms"] <= 0.18
    assert all(part["speed_rms"] <= 0.5 for part in found["held_out"]["parts"])
    # Its cruise control is switched on at 9 s, and the rig does not bind that signal.
    assert found["left_out"]["the car did not follow the command"] == pytest.approx(9, abs=1)
    rates = [found["inputs"][name]["rate_hz"] for name in ("speed", "range")]
    assert rates == pytest.approx([41.4, 20], rel=0.02)
    assert hil.simulate(tmp_path / "fitted.toml", {"scenario.duration": 3}).passed


def test_with_its_wheel_speeds_each_half_of_the_rav4_minute_meets_both_aims(data, tmp_path):
    drive = data / "drives" / "rav4_comma2k19"
    text = (drive / "rav4_following_60s.log").read_text()
    frames = re.findall(r"\((\S+)\) can0 343#(\w{4})", text)  # ACC_CONTROL.ACCEL_CMD
    sent = np.array([float(stamp) for stamp, _ in frames])
    command = np.frombuffer(bytes.fromhex("".join(raw for _, raw in frames)), ">i2") / 1000
    time, speed = np.loadtxt(drive / "publisher_speed.csv", delimiter=",", skiprows=1).T
    held = command[np.maximum(np.searchsorted(sent, time, "right") - 1, 0)]
    rows = np.column_stack([time, held, speed])[np.diff(time, prepend=0) > 0]
    np.savetxt(tmp_path / "car.csv", rows, "%.6f", ",", header="t,u,v", comments="")
    found = fit(tmp_path, "--log", tmp_path / "car.csv", *COLUMNS, "--grade", drive / "grade.csv")
    first, second = found["held_out"]["parts"]
    assert max(first["accel_rms"], second["accel_rms"]) <= 0.18
    assert max(first["speed_rms"], second["speed_rms"]) <= 0.5
