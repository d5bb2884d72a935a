"""Whole drives with coarse, late and biased sensors, heavy cars and unmeasured hills."""

import numpy as np
import pytest

from hil import load_rig, simulate
from hil.analysis import frequency_response, string_stability
from hil.analysis.rigs import conditions_of
from rigging import changes

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")

ONE = {"scenario.followers": 1}
STEADY = {"scenario.lead": {"kind": "constant"}}
LATE = {"sensors.radar.rate_hz": 14, "sensors.radar.latency": 0.15}
LATE |= {"inputs.range.latency": 0.15, "inputs.range_rate.latency": 0.15}
ARS408 = LATE | {"inputs.range.scale": 200, "inputs.range_rate.scale": 250}  # steps in the DBC
UNDECLARED = LATE | {"sensors.radar.range_step": 0.2, "sensors.radar.rate_step": 0.25}
KM_H = {"inputs.speed.scale": 277.7778}
TRUCK = {"vehicle": {"kind": "lag", "tau": 0.8}, "controller": {"law": "aicc", "headway": 2.0}}
TRUCK |= {"scenario.lead": {"kind": "none"}, "scenario.speed": 24} | KM_H


def braking(decel):
    return {"scenario.lead": {"kind": "brake", "start": 1, "decel": decel}}


def drive(seconds, overrides, rig="default", **options):
    return simulate(rig, ONE | {"scenario.duration": seconds} | overrides, **options)


def first(run):
    return run.summary["vehicles"][0]


HEALTHY = {
    "matching the lead's braking": (
        6,
        ARS408 | braking(6) | {"faults": [{"kind": "drop", "target": "v2v", "start": 1}]},
    ),
    "a constant gap on radar alone": (10, ARS408 | braking(3) | {"controller.law": "autonomous"}),
    "steps that no DBC shows": (10, UNDECLARED | braking(3) | {"controller.law": "autonomous"}),
    "a clean radar at rest": (
        6,
        braking(4) | {"scenario.speed": 8, "sensors.radar": {"range_noise": 0, "rate_noise": 0}},
    ),
    "a biased accelerometer": (10, KM_H | STEADY | {"sensors.speed.accel_bias": 0.3}),
    "a declared limiter": (7, TRUCK | {"vehicle.max_speed": 25, "inputs.accel": False}),
    "a limiter that is not declared": (7, TRUCK | {"plant.max_speed": 25}),
}


@pytest.mark.parametrize("case", HEALTHY)
def test_a_coarse_signal_that_stands_still_is_not_frozen(case):
    assert drive(*HEALTHY[case]).summary["failures"] == []


FROZEN = {
    "the RAV4's speed": ("speed", 0.2, {"sensors.speed.noise": 0.03, "inputs.speed.scale": 2.78}),
    "a coarse range with a fine rate": ("radar", 0.4, {"inputs.range.scale": 200}),
    "a range with no rate": ("radar", 0.3, {"inputs.range_rate": False}),
    "1 km/h, while braking": ("speed", 0.7, KM_H | braking(2)),
    "the ARS408, while closing": ("radar", 1.5, ARS408 | braking(3) | {"controller.law": "aicc"}),
    "the ARS408, against the radio": (
        *("radar", 2.0),
        ARS408 | {"controller.gap": 30, "scenario.lead": {"kind": "brake", "start": 2, "decel": 6}},
    ),
}


@pytest.mark.parametrize("case", FROZEN)
def test_a_real_freeze_is_caught_as_soon_as_the_step_allows(case):
    target, within, overrides = FROZEN[case]
    fault = {"kind": "freeze", "target": target, "start": 2}
    run = drive(2.1 + within, overrides | {"faults": [fault]})
    times = [t for t, _, reason in changes(run) if f"{target} frozen" in reason]
    assert times, changes(run)
    assert 2 < times[0] <= 2 + within


@pytest.mark.parametrize(
    ("fault", "lead", "last_code"),
    [
        ({"kind": "freeze", "target": "radar"}, {"kind": "brake", "decel": 1.8}, "radar_frozen"),
        (
            {"kind": "bias", "target": "v2v", "input": "lead_speed", "value": -1.7},
            {},
            "v2v_implausible",
        ),
    ],
    ids=["frozen radar", "wrong radio"],
)
def test_braking_tells_a_frozen_radar_from_a_wrong_radio(fault, lead, last_code):
    lead = {"kind": "constant"} if not lead else lead | {"start": 1}
    scenario = {"followers": 1, "speed": 8, "duration": 7, "lead": lead}
    run = simulate("realistic", {"scenario": scenario, "faults": [fault | {"start": 0.9}]})
    assert run.summary["events"][-1]["code"] == last_code
    assert first(run)["min_gap"] > 6
    assert first(run)["min_accel"] < -1
    assert first(run)["final_speed"] == pytest.approx(0 if "decel" in lead else 8, abs=0.5)


def test_the_default_rigs_commands_are_quiet(tmp_path):
    run = drive(40, {}, out=tmp_path)
    car, figures = run.vehicle(1), first(run)
    for column, name, most in (
        ("brake_cmd", "brake_travel", 16e3),
        ("throttle", "throttle_travel", 8),
    ):
        assert figures[name] == pytest.approx(np.abs(np.diff(car[column])).sum(), rel=1e-3)
        assert figures[name] < most
    assert figures["peak_spacing_error"] < 0.12
    lead_action = (car["brake_cmd"] - car["brake_demand"])[car["brake_demand"] > 0]
    assert np.sqrt(np.mean(lead_action**2)) < 45


@pytest.mark.parametrize("grade", [-0.05, 0.05])
def test_an_unmeasured_hill_leaves_no_steady_error(grade):
    hill = STEADY | {"scenario.grade": grade, "inputs.grade": False}
    closed, opened = (drive(8, hill | {"vehicle.accel_feedback": on}) for on in (True, False))
    assert abs(first(closed)["final_spacing_error"]) < 0.03
    assert abs(first(opened)["final_spacing_error"]) > 0.5


EMERGENCIES = {
    "the ARS408": ARS408,
    "15 % more mass": {"plant.mass": 1840},
    "an unmeasured descent": {"scenario.grade": -0.04, "inputs.grade": False},
}


@pytest.mark.parametrize("case", EMERGENCIES)
def test_no_contact_behind_a_leader_that_brakes_at_8(case):
    run = drive(5, braking(8) | EMERGENCIES[case])
    assert run.passed
    assert first(run)["min_gap"] > 0.5
    assert -8.6 < first(run)["min_accel"] < -7.9


@pytest.mark.parametrize(
    "car",
    [{"plant.mass": 1840}, {"sensors.speed": {"latency": 0.05, "rate_hz": 20}}],
    ids=["heavy", "late accelerometer"],
)
def test_emergency_braking_settles_at_what_was_asked_for(car, tmp_path):
    rig = {"scenario.duration": 3, "scenario.followers": 1} | car
    trace = simulate("default", rig | braking(8), out=tmp_path).trace
    asked = trace["t"][np.argmax(trace["accel_cmd"] <= -8)]
    settled = (trace["t"] > asked + 0.6) & (trace["accel_cmd"] <= -8)
    assert settled.any()
    assert trace["accel"][settled] == pytest.approx(-8, abs=0.12)


@pytest.mark.parametrize(
    ("overrides", "closed"),
    [
        ({"vehicle.kind": "force"}, True),
        ({"vehicle.kind": "force", "safety.enabled": False}, False),
        ({"vehicle.kind": "lag"}, False),
    ],
)
def test_the_loop_is_closed_by_default_only_where_we_work_the_actuators(overrides, closed):
    rig = overrides | braking(2) | {"plant.mass": 2000, "plant.tau": 0.4}
    usual, chosen = (
        first(drive(2, rig | more)) for more in ({}, {"vehicle.accel_feedback": closed})
    )
    assert usual == chosen
    assert usual != first(drive(2, rig | {"vehicle.accel_feedback": not closed}))


def test_a_loop_around_a_car_that_takes_an_acceleration_stays_within_the_gates_limits():
    weak = {"faults": [{"kind": "weak_actuator", "value": 0.85}]}
    rig = weak | braking(3.2) | {"vehicle": {"kind": "lag", "accel_feedback": True}}
    run = drive(5, rig | {"controller.gap": 20})
    assert run.passed
    assert first(run)["min_accel"] < -2.9


@pytest.mark.parametrize("seed", [1, 2])
def test_robots_hold_half_a_metre_on_range_alone(seed):
    radar = {"sensors.radar.range_step": 0.01, "sensors.radar.rate_hz": 100}
    alone = {"inputs.range_rate": False, "inputs.range.step": 0.01, "scenario.seed": seed}
    run = simulate("robot/vesc_can", radar | alone)
    assert run.passed
    assert max(car["peak_spacing_error"] for car in run.summary["vehicles"]) < 0.05


def test_range_alone_is_enough_to_stop_behind_a_car_that_appears():
    appears = {"scenario.cut_in": {"start": 1, "gap": 110, "speed": 0}, "inputs.range_rate": False}
    road = {"scenario.lead": {"kind": "none"}, "controller": {"law": "aicc", "set_speed": 24.5}}
    run = drive(12, appears | road)
    assert run.passed
    assert first(run)["min_gap"] > 4


def test_the_realistic_rig_is_string_stable():
    rig = load_rig("realistic")
    assert string_stability(rig.ego.law, conditions_of(rig, rig.ego)).verdict != "unstable"
    run = simulate("realistic", {"scenario.duration": 20})
    peaks = [car["peak_spacing_error"] for car in run.summary["vehicles"]]
    assert 1 > peaks[0] > peaks[1] > peaks[2]
    assert [event["code"] for event in run.summary["events"]] == ["engaged"] * 3


@pytest.mark.parametrize(
    "overrides",
    [{}, {"inputs.range_rate": False}, {"vehicle": {"kind": "powertrain"}, "plant.mass": 1900}],
    ids=["as shipped", "range alone", "a heavy powertrain"],
)
def test_the_model_level_runs_the_same_estimators(overrides, tmp_path):
    quiet = {"sensors.speed": {"noise": 0, "accel_noise": 0, "accel_bias": 0.1}}
    quiet |= {"sensors.radar.range_noise": 0, "sensors.radar.rate_noise": 0}
    rig = quiet | overrides | {"scenario.lead.start": 0.5}
    frames, model = (
        drive(5, rig, "realistic", level=level, out=tmp_path / level).trace
        for level in ("frames", "model")
    )
    assert np.ptp(frames["range"]) > 2
    np.testing.assert_allclose(model["range"], frames["range"], atol=0.03)


@pytest.mark.parametrize(
    "overrides",
    [{}, {"controller": {"law": "aicc", "headway": 0.8}}],
    ids=["with the radio", "on radar alone"],
)
def test_the_analysis_predicts_how_a_sine_passes_through_the_estimators(overrides, tmp_path):
    sine = {"kind": "sine", "start": 0, "period": 3, "cycles": 9, "amplitude": 0.8}
    rig = overrides | {"scenario.lead": sine}
    car = drive(21, rig, "realistic", out=tmp_path).vehicle(1)
    wave = np.exp(-2j * np.pi * car["t"] / 3) * (car["t"] >= 6)
    own, lead = (
        abs(wave @ np.gradient(v)) for v in (car["speed"], car["speed"] + car["range_rate"])
    )
    loaded = load_rig("realistic", rig)
    predicted = frequency_response(
        loaded.ego.law, conditions_of(loaded, loaded.ego), [2 * np.pi / 3]
    )
    assert own / lead == pytest.approx(abs(predicted[0, 0]), rel=0.08)
