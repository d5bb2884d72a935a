"""Inputs that keep coming but mislead, and what the car does meanwhile."""

import pytest

from hil import simulate
from hil.plant.radar_view import RadarView
from hil.plant.traffic import Target
from rigging import changes

START = 2.0
STEADY = {"kind": "constant"}


def drive(duration, lead, *faults, out=None, **overrides):
    scenario = {"followers": 1, "duration": duration, "lead": lead}
    faults = [{"start": START} | fault for fault in faults]
    return simulate("default", {"scenario": scenario, "faults": faults} | overrides, out=out)


@pytest.mark.parametrize(
    "fault", [{"kind": "freeze"}, {"kind": "bias", "value": 3000}], ids=["frozen", "biased"]
)
def test_a_brake_torque_that_reads_high_does_not_cancel_a_stop(fault, tmp_path):
    wrong = fault | {"target": "POWERTRAIN_STATE", "input": "brake_torque", "start": 1.5}
    lead = {"kind": "piecewise", "points": [[0, 24.5], [0.5, 24.5], [2, 20]]}
    overrides = {
        "scenario": {"followers": 1, "duration": 5, "lead": lead},
        "faults": [wrong, {"kind": "drop", "target": "radar", "start": 3}],
    }
    car = simulate("default", overrides, out=tmp_path).vehicle(1)
    assert car["accel_cmd"][-1] <= -2
    assert car["accel"][-1] < (-1.9 if fault["kind"] == "freeze" else -1.2)


def test_a_brake_torque_frozen_at_zero_does_not_multiply_the_braking():
    lead = {"kind": "brake", "start": START, "decel": 3}
    run = drive(5, lead, {"kind": "freeze", "target": "POWERTRAIN_STATE"})
    assert -3.7 < run.summary["vehicles"][0]["min_accel"] < -2.9
    assert "brake_torque was estimated" in str(run.summary["warnings"])


@pytest.mark.parametrize("kind", ["short", "drop"])
def test_a_scan_that_lacks_its_objects_is_no_clear_road(kind):
    faults = [{"kind": kind, "target": "OBJECT", "start": START}]
    run = simulate("radars/ars408", {"scenario.duration": START + 0.5, "faults": faults})
    ((time, mode, reason),) = changes(run)
    assert (mode, "radar lost" in reason) == ("stopping", True)
    assert START < time <= START + 4.5 * 0.072


def test_a_speed_that_starts_after_the_radar_does_not_make_it_look_frozen():
    faults = [{"kind": "drop", "target": "speed", "duration": 0.05}]
    assert simulate("radars/ars408", {"scenario.duration": 1, "faults": faults}).passed


def test_a_silenced_bridge_does_not_claim_to_guard(tmp_path):
    lead = {"kind": "brake", "start": 0.5, "decel": 6}
    scenario = {"followers": 1, "duration": 3, "lead": lead}
    faults = [{"kind": "rival", "start": 0.2}]
    run = simulate("default", {"scenario": scenario, "faults": faults}, out=tmp_path)
    assert run.summary["collision"]
    assert not run.trace["guard"].any()
    assert [event for event in run.summary["events"] if "guard" in event["reason"]] == []


def test_a_queue_does_not_hide_that_the_standing_car_ahead_has_vanished():
    run = drive(
        4, STEADY, {"kind": "bias", "target": "radar", "value": 10}, **{"scenario.speed": 0}
    )
    assert "vanished" in changes(run)[0][2]
    assert run.summary["vehicles"][0]["min_gap"] == pytest.approx(6, abs=0.01)


def test_after_the_driver_has_pulled_away_we_no_longer_stand_behind_anyone():
    lead = {"kind": "piecewise", "points": [[0, 0], [START, 0], [12, 15]]}
    pedal = {"kind": "driver_throttle", "duration": 3}
    run = drive(6, lead, pedal, **{"controller.law": "aicc", "scenario.cut_out.start": 4.0})
    assert [mode for _, mode, _ in changes(run)] == ["override", "cruise"]


def test_a_step_in_our_own_speed_is_not_taken_for_the_lead_braking():
    run = drive(4, STEADY, {"kind": "bias", "target": "speed", "value": -3})
    assert changes(run)[0][1] == "stopping"
    assert run.summary["vehicles"][0]["min_accel"] > -2.5


def test_the_good_moments_of_an_erratic_radar_do_not_steer_the_guard(tmp_path):
    noise = {"kind": "noise", "target": "radar", "input": "range_rate", "value": 3}
    car = drive(6, STEADY, noise, out=tmp_path, **{"scenario.seed": 2}).vehicle(1)
    stop = car["accel_cmd"][car["mode"] == "stopping"]
    assert stop.min() >= min(stop[0], -2.0)


def test_a_frozen_top_gear_does_not_make_the_next_launch_a_leap():
    points = [[0, 24.5], [START, 24.5], [11, 0], [12, 0], [22, 12]]
    frozen = {"kind": "freeze", "target": "POWERTRAIN_STATE", "start": 1}
    run = drive(15, {"kind": "piecewise", "points": points}, frozen)
    assert 1 < run.summary["vehicles"][0]["max_accel"] < 2.3
    assert all(name in str(run.summary["warnings"]) for name in ("gear", "engine_speed"))


def test_a_hill_that_is_not_there_does_not_cancel_the_stop_that_it_caused(tmp_path):
    hill = {"kind": "bias", "target": "speed", "input": "grade", "value": 0.2}
    car = drive(5, STEADY, hill, out=tmp_path).vehicle(1)
    assert car["mode"][-1] == "stopping"
    assert car["accel"][-1] < -1.9


def test_one_wild_grade_gives_no_jolt():
    wild = {"kind": "bias", "target": "speed", "input": "grade", "value": -0.8, "duration": 0.02}
    assert drive(3, STEADY, wild).summary["vehicles"][0]["min_accel"] > -0.3


def test_a_frozen_rear_radar_is_noticed():
    frozen = {"kind": "freeze", "target": "RADAR_REAR", "vehicle": 1}
    run = drive(3, STEADY, frozen, **{"controller.law": "bidirectional", "scenario.followers": 2})
    assert "rear radar frozen" in changes(run)[0][2]


def test_the_guard_makes_up_for_a_car_that_is_heavier_than_believed():
    run = drive(11, {"kind": "brake", "start": 1, "decel": 3}, **{"plant.mass": 2400})
    assert run.summary["vehicles"][0]["min_gap"] > 0.5


def test_lost_frames_among_many_objects_trip_nothing(monkeypatch):
    crowd = [Target(10 + n, 0.0, 6 + n % 9) for n in range(99)]
    monkeypatch.setattr(RadarView, "_clutter", lambda *_: crowd)
    loss = {"kind": "loss", "target": "OBJECT", "probability": 0.03}
    scenario = {"duration": 6, "cut_out": {"start": 5}}
    run = simulate("radars/ars408", {"scenario": scenario, "faults": [loss]})
    assert [mode for _, mode, _ in changes(run)] == ["cruise"]
