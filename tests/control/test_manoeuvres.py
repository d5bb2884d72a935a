"""Ordinary traffic: closing on a slower car, stopping and moving off, and cars that cut in."""

import pytest

from hil import HilWarning, simulate
from hil_controllers import laws

pytestmark = pytest.mark.filterwarnings("ignore:.*collision guard:hil.HilWarning")
EVERY_LAW = [
    law if law in ("ploeg", "acc") else pytest.param(law, marks=pytest.mark.slow) for law in laws()
]
STEADY = {"kind": "constant"}
NO_RADIO = {"kind": "drop", "target": "v2v", "start": 0.2}


def drive(law="sliding", rig=None, **scenario):
    run = simulate(
        "default", {"controller.law": law, "scenario": {"followers": 1} | scenario} | (rig or {})
    )
    assert run.passed, run
    return run.summary["vehicles"]


def ramp(*points):
    return {"kind": "piecewise", "points": [list(point) for point in points]}


@pytest.mark.parametrize("law", EVERY_LAW)
def test_every_law_stops_moves_off_and_follows(law):
    (car,) = drive(law, speed=2, duration=13, lead=ramp((0, 2), (2, 0), (6, 0), (9, 3)))
    assert car["min_speed"] == 0
    assert car["final_speed"] == pytest.approx(3, abs=0.8)


@pytest.mark.parametrize("law", EVERY_LAW)
def test_a_faster_car_that_cuts_in_brings_no_hard_braking(law):
    cut_in = {"start": 0.5, "gap": 5, "speed": 27}
    (car,) = drive(law, speed=25, duration=3, start_gap=60, lead=STEADY, cut_in=cut_in)
    assert car["min_accel"] > -1.2


@pytest.mark.slow
@pytest.mark.parametrize("rig", [{}, {"faults": [NO_RADIO]}], ids=["active", "fallback"])
def test_a_platoon_that_comes_upon_a_slower_car_settles_at_its_speed(rig):
    lead = STEADY | {"speed": 10}
    cars = drive(rig=rig, followers=2, speed=30, start_gap=230, duration=30, lead=lead)
    assert all(car["min_speed"] > 8 and not car["guard_time"] for car in cars)
    assert cars[0]["final_speed"] == pytest.approx(10, abs=0.3)


def test_on_a_clear_road_the_cars_behind_the_first_follow_it():
    cars = drive(followers=3, duration=1, lead={"kind": "none"})
    assert [car["final_mode"] for car in cars] == ["cruise", "fallback", "fallback"]


def test_saturation_aware_does_not_plan_through_the_lead():
    lead = STEADY | {"speed": 20}
    (car,) = drive("saturation_aware", start_gap=20, duration=12, lead=lead)
    assert car["min_gap"] > 5.5


def test_bidirectional_says_beforehand_that_it_needs_the_guard():
    stop = {"followers": 5, "speed": 30, "duration": 0.1}
    with pytest.warns(HilWarning, match="collision guard even in a gentle stop"):
        simulate("default", {"controller.law": "bidirectional", "scenario": stop})


@pytest.mark.parametrize("level", ["frames", "model"])
def test_a_car_that_its_set_speed_held_back_does_not_rush_afterwards(level, tmp_path):
    scenario = {"followers": 1, "duration": 18, "lead": ramp((0, 20), (4, 24), (6, 24), (14, 16))}
    rig = {"scenario": scenario, "controller.set_speed": 21.0}
    trace = simulate("default", rig, level=level, out=tmp_path).trace
    assert trace["range"].max() > 18
    assert trace["range_rate"].min() > -1.2


@pytest.mark.parametrize(
    "law",
    [
        "sliding",
        *(
            pytest.param(law, marks=pytest.mark.slow)
            for law in ("aicc", "mpc", "flatbed", "consensus")
        ),
    ],
)
def test_a_queue_moves_off_together(law):
    cars = drive(law, followers=6, speed=0, duration=8, lead=ramp((0.5, 0), (8.5, 8)))
    assert all(car["final_speed"] > 1 and car["peak_spacing_error"] < 1 for car in cars)


@pytest.mark.parametrize(("start", "noise"), [(0, 0.03), (2, 0.15)])
def test_a_false_range_rate_does_not_end_a_hold(start, noise):
    fault = {"kind": "bias", "target": "radar", "input": "range_rate", "value": 1, "start": start}
    (car,) = drive(
        "aicc",
        {"faults": [fault], "sensors.radar.range_noise": noise},
        speed=0,
        duration=5,
        lead=STEADY,
    )
    assert car["max_speed"] == 0


@pytest.mark.parametrize("law", ["mpc", "flatbed"])
def test_a_car_with_no_accelerometer_follows_through_a_stop(law):
    rig = {"inputs.accel": False}
    (car,) = drive(law, rig, speed=8, duration=12, lead=ramp((1, 8), (6, 0), (9, 0), (12, 3)))
    assert car["peak_spacing_error"] < 1
    assert (car["final_mode"], car["guard_time"]) == ("active", 0)
