import signal
import time
import tracemalloc

import pytest

from hil import HilError, load_rig, simulate

FAST = {"sensors.ideal": True, "vehicle.kind": "lag", "scenario.duration": 3.0}
HARD_STOP = FAST | {"scenario.lead": {"kind": "brake", "start": 0.5, "decel": 5.0, "to_speed": 20}}


def model(overrides, **options):
    return simulate("default", FAST | overrides, level="model", **options)


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"faults": [{"kind": "drop", "target": "v2v"}]}, "faults"),
        ({"scenario.cut_in": {"gap": 3.0, "speed": 20.0}}, "scenario.cut_in"),
        ({"scenario.cut_out.start": 1.0}, "scenario.cut_out"),
        ({"scenario.lead.kind": "none"}, "scenario.lead.kind"),
        ({"inputs.accel": False}, "inputs"),
        ({"expect.modes": ["fallback"]}, "expect.modes"),
        ({"expect.never": ["fault"]}, "expect.never"),
        ({"expect.final_mode": "active"}, "expect.final_mode"),
        ({"expect.figures": [{"name": "guard_time", "max": 0.0}]}, "expect.figures.0"),
    ],
)
def test_what_needs_frames_is_refused_by_name(overrides, key, tmp_path):
    with pytest.raises(HilError, match=f"^default: {key}: .*--level frames"):
        model(overrides, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_plant_that_cannot_obey_is_refused():
    with pytest.raises(HilError, match=r"plant\.kind: a 'lag' plant cannot obey force"):
        model({"vehicle.kind": "force", "plant.kind": "lag"})


def test_a_run_fails_where_the_guard_acts_through_frames():
    events = simulate("default", HARD_STOP).summary["events"]
    first = next(event for event in events if "guard" in event["reason"])
    (failure,) = model(HARD_STOP).summary["failures"]
    assert f"follower {first['vehicle']} needed the collision guard" in failure
    assert float(failure.split()[1]) == pytest.approx(first["t"], abs=0.1)
    assert model(HARD_STOP | {"safety.guard": False}).passed


def test_a_gap_beyond_the_radar_fails_the_run():
    (failure,) = model({"scenario.start_gap": 250.0}).summary["failures"]
    assert "follower 1 lost the car ahead beyond sensors.radar.max_range" in failure


def test_expectations_are_judged_and_cautions_given():
    run = model({"controller.law": "reference_only", "expect.min_gap": 7.0})
    assert [failure.split(":")[0] for failure in run.summary["failures"]] == ["expect.min_gap"]
    assert [w.split(":")[0] for w in run.summary["warnings"]] == ["follower 2", "follower 3"]


def own_law(tmp_path, *lines):
    body = "\n".join(f"        {line}" for line in lines)
    path = tmp_path / "mine.py"
    path.write_text(f"from hil import Law\nclass Mine(Law):\n    def step(self, s, state):\n{body}")
    return {"controller.law": f"{path}:Mine", "safety.enabled": False}


def test_a_law_of_the_users_own_runs(tmp_path):
    run = model(own_law(tmp_path, "return -1.0") | {"vehicle.tau": 0.0})
    assert run.summary["vehicles"][2]["final_speed"] == pytest.approx(24.5 - 2.99)


@pytest.mark.parametrize(
    "line",
    [
        "if s.range > 3: return -1.0",
        "s.range_rate += 1.0",
        "if s.time > 1 and s.range > 3: return -1.0",  # which no short trial finds
    ],
)
def test_a_law_that_cannot_take_arrays_runs_car_by_car(line, tmp_path):
    run = model(own_law(tmp_path, line, "return -1.0") | {"vehicle.tau": 0.0})
    assert run.summary["vehicles"][2]["final_speed"] == pytest.approx(24.5 - 2.99)


def test_a_law_that_returns_no_number_fails_the_run(tmp_path):
    run = model(own_law(tmp_path, "return float('nan') if s.time >= 1 else 0.0"))
    assert run.summary["failures"] == ["at 1.00 s follower 1's law returned no finite number"]


def test_the_seed_decides_the_noise():
    first, again, other = (
        model({"sensors.ideal": False, "scenario.seed": seed}).summary["vehicles"]
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("level", ["frames", "model"])
def test_the_leader_brakes_no_harder_than_its_limit(level, tmp_path):
    leader = {"cars": [{"index": 0, "vehicle": {"max_decel": 2.0}}], "scenario.followers": 1}
    car = simulate("default", HARD_STOP | leader, level=level, out=tmp_path).vehicle(1)
    assert car["speed"][150] + car["range_rate"][150] == pytest.approx(24.5 - 2.0, abs=1e-3)


def test_other_motion_beyond_the_leaders_limits_is_refused():
    with pytest.raises(HilError, match=r"scenario\.lead: needs a max_accel of 1\.2"):
        model({"cars": [{"index": 0, "vehicle": {"max_accel": 1.0}}]})


def test_memory_does_not_grow_with_the_duration(tmp_path):
    def peak(duration, name):
        rig = load_rig("default", FAST | {"scenario.duration": duration, "scenario.followers": 30})
        tracemalloc.start()
        simulate(rig, level="model", out=tmp_path / name)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(0.1, "imports")
    assert peak(8.0, "long") < 1.25 * peak(0.8, "short")


def test_a_long_run_shows_progress_and_can_be_interrupted(hil, tmp_path):
    process = hil.start("sim", "default", "--level", "model", "--duration", 1e5, "--out", "run")
    deadline = time.monotonic() + 60
    while "/100000 s" not in process.stderr.readline():
        assert process.poll() is None
        assert time.monotonic() < deadline
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    assert '"interrupted"' in (tmp_path / "run" / "summary.json").read_text()


@pytest.mark.parametrize("level", ["frames", "model"])
@pytest.mark.parametrize(
    ("law", "warned"), [("mini_platoon", 1), ("mini_platoon_lead", 1), ("hybrid", 0)]
)
def test_groups_with_no_headway_between_them_earn_a_warning(law, warned, level):
    keys = {"controller.law": law, "scenario.followers": 5, "scenario.duration": 0.1}
    warnings = simulate("default", keys, level=level).summary["warnings"]
    assert [text.partition(":")[0] for text in warnings] == ["follower 4"] * warned


def test_lingering_inside_the_guards_gap_needs_the_guard():
    lazy = {"controller": {"law": "autonomous", "kp": 0.05}, "scenario.start_gap": 2.0}
    assert "needed the collision guard" in model(lazy).summary["failures"][0]


def test_a_law_that_would_mix_up_the_cars_of_an_array_runs_car_by_car(tmp_path):
    def errors(error):
        law = own_law(tmp_path, "import numpy as np", f"return s.range_rate - {error}")
        cars = model(law | {"scenario.start_gap": 7.0}).summary["vehicles"]
        return [car["peak_spacing_error"] for car in cars]

    assert errors("np.max(s.error)") == pytest.approx(errors("s.error"))
