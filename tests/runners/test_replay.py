import numpy as np
import pytest

from hil import HilError, HilWarning, load_rig, load_run, simulate
from hil.runners.common import RecordOptions
from hil.runners.replay import run_replay
from rigging import SAMPLES

SHORT = {"scenario.duration": 4, "scenario.lead.start": 0.5, "scenario.followers": 2}
OUTAGE = [{"kind": "drop", "target": "v2v", "start": 1, "duration": 0.5}]


def test_one_seed_gives_one_log(tmp_path):
    logs = [
        (simulate("default", SHORT | {"scenario.seed": seed}, out=tmp_path / name).path / "can.log")
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    ]
    again = simulate(tmp_path / "a" / "rig.toml", out=tmp_path / "d").path / "can.log"
    assert logs[0].read_bytes() == logs[1].read_bytes() == again.read_bytes()
    assert logs[0].read_bytes() != logs[2].read_bytes()


@pytest.mark.parametrize(
    ("rig", "overrides"),
    [
        ("default", {"controller.index": 2, "faults": OUTAGE}),
        ("default", {"loop.rate_hz": 75}),
        (SAMPLES / "other.toml", {}),
    ],
    ids=["second follower", "an awkward rate", "another DBC"],
)
def test_replaying_a_log_gives_its_commands_again(rig, overrides, tmp_path):
    first = simulate(rig, SHORT | overrides, out=tmp_path / "sim").path
    second = run_replay(load_rig(first), first / "can.log", RecordOptions(tmp_path / "replay")).path
    assert (second / "can.log").read_text() == (first / "can.log").read_text()


def test_a_log_of_something_else_says_so(tmp_path):
    (tmp_path / "x.log").write_text("(1.0) can3 123#00\n(1.1) can3 124#00\n")
    with pytest.raises(HilError, match=r"none of the messages.*2 frames on 'can3'"):
        run_replay(load_rig(), tmp_path / "x.log", RecordOptions(tmp_path / "out"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("step", "duration"), [(1e9, 61.99), (-500, 1.99)])
def test_a_clock_that_steps_is_closed_up(step, duration, tmp_path):
    log = simulate("default", {"scenario.duration": 2}, out=tmp_path / "sim").path / "can.log"
    lines = [line[1:].split(")") for line in log.read_text().splitlines()]
    times = [1000 + float(t) + step * (float(t) >= 1) for t, _ in lines]
    log.write_text("".join(f"({t:.6f}){rest}\n" for t, (_, rest) in zip(times, lines, strict=True)))
    with pytest.warns(HilWarning, match="clock steps"):
        run = run_replay(load_rig(), log, RecordOptions(keep=False))
    assert run.summary["duration"] == pytest.approx(duration, abs=0.011)


@pytest.fixture(scope="module")
def rav4(data, tmp_path_factory):
    log = data / "drives" / "rav4_comma2k19" / "rav4_following_60s.log"
    out = tmp_path_factory.mktemp("rav4")
    return load_run(run_replay(load_rig("rav4", files=[data]), log, RecordOptions(out)).path)


@pytest.mark.parametrize(
    ("t", "km_h", "distance", "rate"),
    [
        (1, 35.92, 29.87, 3.050),
        (5, 54.01, 39.43, 1.225),
        (10, 72.75, 69.54, -4.125),
        (20, 68.72, 45.33, -0.500),
        (30, 62.08, 31.72, -2.600),
        (40, 61.23, 34.04, 1.050),
        (50, 65.68, 35.48, -0.750),
        (59, 49.30, 24.74, -4.125),
    ],
)
def test_the_recorded_drive_gives_its_speeds_and_leads(rav4, t, km_h, distance, rate):
    row = {name: column[t * 100] for name, column in rav4.trace.items()}
    assert row["t"] == t
    # The recorded values are up to a scan old; ours are carried forward to the tick.
    assert row["speed"] == pytest.approx(km_h / 3.6, abs=0.05)
    assert row["range"] == pytest.approx(distance, abs=0.01 + 0.06 * abs(rate))
    assert row["range_rate"] == pytest.approx(rate, abs=0.1)


def test_the_recorded_drive_trips_nothing_and_keeps_its_lead(rav4):
    assert rav4.passed
    assert [event["reason"] for event in rav4.summary["events"]] == ["engaged"]
    distance = rav4.trace["range"][10:]
    assert (np.abs(np.diff(distance)) > 3).sum() == 1
    assert (distance.min(), distance.max()) == pytest.approx((20.38, 77.26), abs=0.7)
    assert not any(sum(c.values()) - c["frames"] for c in rav4.summary["messages"].values())


def test_its_commands_resemble_those_of_the_controller_that_drove(rav4, data):
    log = data / "drives" / "rav4_comma2k19" / "rav4_following_60s.log"
    sent = [line.split() for line in log.read_text().splitlines() if "can0 343#" in line]
    times = np.array([float(stamp[1:-1]) for stamp, *_ in sent]) - 46408.584943
    theirs = [int.from_bytes(bytes.fromhex(frame[4:8]), signed=True) / 1000 for _, _, frame in sent]
    engaged = times > 9.1
    ours = np.interp(times, rav4.trace["t"], rav4.trace["accel_cmd"])
    assert np.corrcoef(ours[engaged], np.array(theirs)[engaged])[0, 1] > 0.8
    assert -3.5 <= ours.min() < ours.max() <= 2
