"""Back to back: the model level gives what real frames give, to the frames' resolution."""

import json

import numpy as np
import pytest

from hil import simulate

SHORT = {
    "scenario.duration": 4.0,
    "scenario.lead": {"kind": "sine", "start": 0.2, "period": 4.0, "amplitude": 1.0},
}
IDEAL = {"sensors.ideal": True}
BARE = IDEAL | {"safety.enabled": False, "vehicle.kind": "lag"}
NO_NOISE = {
    f"sensors.{key}": 0.0
    for key in ("speed.noise", "speed.accel_noise", "radar.range_noise", "radar.rate_noise")
}
OFFSET = [{"index": 1, "start_gap": 6.5}, {"index": 2, "start_speed": 24.3}]

CASES = {
    "the default rig with ideal sensors": IDEAL,
    "sensor rates and latencies": NO_NOISE
    | {"sensors.v2v.latency": 0.1, "sensors.speed.latency": 0.04},
    "a slow leader's radio": BARE | {"sensors.v2v.leader_rate_hz": 1.0},
    "several cars ahead, heard late": NO_NOISE
    | {"vehicle.kind": "lag", "controller.law": "lookahead_headway", "scenario.followers": 4},
    "commands passed down within the tick": BARE
    | {"vehicle.tau": 0.0, "controller": {"law": "cacc", "feedforward": "command"}},
    "feedback terms": BARE | {"controller": {"law": "cacc", "feedforward": "feedback"}},
    "commands, heard late": NO_NOISE | {"vehicle.kind": "lag", "controller.law": "ploeg"},
    "shared states passed down within the tick": BARE
    | {"controller": {"law": "saturation_aware", "shaping": False}, "cars": OFFSET},
    "the rear radar and radio": BARE
    | {"controller": {"law": "bidirectional", "integral": "shared", "K": 0.5}, "cars": OFFSET},
    "adaptation to a wrong mass, uphill": BARE
    | {"vehicle.kind": "force", "plant.mass": 2000.0, "controller.law": "adaptive"}
    | {"scenario.grade": 0.03},
    "the gate and the speed cap": IDEAL
    | {"vehicle.kind": "lag", "controller.set_speed": 24.6, "controller.q2": 0.3}
    | {"safety": {"max_accel": 0.5, "max_jerk": 1.0, "guard": False}, "cars": OFFSET},
    "a stop behind a stopped car": IDEAL
    | {"scenario.speed": 2.0, "scenario.lead": {"kind": "brake", "start": 0.0, "decel": 1.0}},
    "cars that differ": BARE
    | {
        "scenario.followers": 4,
        "cars": [
            {"index": 1, "vehicle": {"max_decel": 0.7}, "controller": {"q1": 1.5}},
            {"index": 2, "controller": {"law": "aicc"}, "plant": {"kind": "powertrain"}},
            {"index": 3, "vehicle": {"delay": 0.2, "delay_amplitude": 0.15, "delay_period": 2.0}},
            {"index": 4, "vehicle": {"kind": "electric", "force_per_amp": 60.0, "delay": 0.1}},
        ],
    },
}


@pytest.mark.parametrize("case", CASES)
def test_both_levels_agree(case, tmp_path):
    frames, model = (
        simulate("default", SHORT | CASES[case], level=level, out=tmp_path / level)
        for level in ("frames", "model")
    )
    assert frames.passed
    assert model.passed
    assert list(model.trace) == list(frames.trace)
    assert np.abs(frames.trace["spacing_error"]).max() > 0.02
    for name in ("t", "vehicle", "mode"):
        np.testing.assert_array_equal(model.trace[name], frames.trace[name])
    for name, tolerance in (("spacing_error", 0.004), ("speed", 0.006), ("range", 0.006)):
        np.testing.assert_allclose(model.trace[name], frames.trace[name], rtol=0, atol=tolerance)
    for name in set(frames.trace) - {"lead_accel"}:
        ours, theirs = model.trace[name], frames.trace[name]
        if name != "mode" and not np.isnan(theirs).all():
            np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs), name)
            assert np.nanmean(abs(ours - theirs)) <= 0.02 * np.nanmax(abs(theirs)) + 0.002, name


def test_measured_maps_and_a_hilly_trace_agree_too(tmp_path):
    tables = {
        "road": "time (s),speed (m/s),grade (%)\n0,15,0\n1,15,4\n2,14,-3\n4,15,0",
        "torque": "deg,500,6000\n0,-20,-50\n30,180,150\n80,280,300",
        "accel": "default,0,30\n0,-0.1,-0.5\n0.5,2.0,1.0\n1,3.5,2.0",
        "brake": "default,0,30\n0,-0.1,-0.5\n0.5,-2.5,-3.0\n1,-6.0,-6.5",
    }
    path = {name: str(tmp_path / f"{name}.csv") for name in tables}
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text + "\n")
    pedals = {"kind": "pedal_map", "accel_map": path["accel"], "brake_map": path["brake"]}
    rig = IDEAL | {
        "scenario": {"followers": 4, "lead": {"kind": "trace", "file": path["road"]}},
        "cars": [
            {"index": 1, "last": 2, "vehicle": {"torque_map": path["torque"]}},
            {"index": 3, "last": 4, "vehicle": pedals},
        ],
    }
    frames, model = (
        simulate("default", rig, level=level, out=tmp_path / level).trace
        for level in ("frames", "model")
    )
    for name, tolerance in (("range", 0.006), ("speed", 0.006)):
        np.testing.assert_allclose(model[name], frames[name], rtol=0, atol=tolerance)


def test_noise_is_as_strong_as_through_frames(tmp_path):
    steady = {"scenario.lead": {"kind": "constant"}, "scenario.duration": 8.0}
    frames, model = (
        simulate("default", steady | {"vehicle.kind": "lag"}, level=level, out=tmp_path / level)
        for level in ("frames", "model")
    )
    for name in ("measured_speed", "measured_range", "measured_range_rate", "lead_accel"):
        assert model.trace[name].std() == pytest.approx(frames.trace[name].std(), rel=0.25)


def test_the_command_leaves_the_same_run_directory_less_the_log(hil, tmp_path):
    summaries = {}
    for level in ("frames", "model"):
        done = hil("sim", "default", "--level", level, "--duration", 0.5, "--out", level, "--json")
        assert done.returncode == 0, done.stderr
        summaries[level] = json.loads(done.stdout)
        assert summaries[level] == json.loads((tmp_path / level / "summary.json").read_text())
    files = {level: {file.name for file in (tmp_path / level).iterdir()} for level in summaries}
    assert files["model"] == files["frames"] - {"can.log"}
    frames, model = summaries.values()
    assert set(frames) - set(model) == {"messages", "buses"}
    assert list(model["vehicles"][0]) == list(frames["vehicles"][0])
    assert model["duration"] == frames["duration"] == 0.5
