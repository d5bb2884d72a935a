"""The radio counts only while the radar's target is where its sender must be."""

import pytest

from hil import simulate

LEAVES = {"start": 1, "to": 1, "duration": 2}


def drive(lead, duration, **more):
    scenario = {"followers": 1, "speed": 25, "duration": duration, "lead": lead} | more
    run = simulate("default", {"scenario": scenario, "controller.set_speed": 25.0})
    assert run.passed, run
    return run.summary["vehicles"][0], [event["code"] for event in run.summary["events"]]


@pytest.mark.parametrize("gap", [10, 30])
def test_a_stranger_is_followed_on_radar_alone_and_the_partners_braking_is_ignored(gap):
    lead = {"kind": "brake", "start": 5, "decel": 6, "to_speed": 10, "lane_changes": [LEAVES]}
    car, codes = drive(lead, 8, traffic=[{"gap": gap}])
    assert codes[-1] == "stranger"
    assert car["final_mode"] == "fallback"
    assert car["min_accel"] > -1.5


def test_the_partner_is_known_again_when_it_comes_back():
    lead = {"kind": "constant", "lane_changes": [LEAVES, {"start": 6, "to": 0, "duration": 2}]}
    car, codes = drive(lead, 10, traffic=[{"gap": 14}])
    assert codes[-2:] == ["stranger", "v2v_recovered"]
    assert car["final_mode"] == "active"
