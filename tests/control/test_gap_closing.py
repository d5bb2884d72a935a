"""Every way into `active` closes a wide gap at half of `gap_rate`, as the manual says."""

import pytest

from hil import simulate

TAP = {"kind": "driver_throttle", "duration": 0.3, "value": 0.0}
NO_RADIO = {"kind": "drop", "target": "v2v", "start": 1, "duration": 5}
WAYS = {
    "the start": {"scenario.start_gap": 16},
    "fallback": {"faults": [NO_RADIO]},
    "a tap as the radio returns": {"faults": [NO_RADIO, TAP | {"start": 7.9}]},
    "a tap while closing": {"faults": [NO_RADIO, TAP | {"start": 11}]},
    "an override that left us slower": {
        "faults": [TAP | {"start": 1, "duration": 3, "value": -1.0}]
    },
    "cruise": {
        "controller.law": "aicc",
        "controller.set_speed": 26.0,
        "sensors.radar.max_range": 42.0,
        "scenario.start_gap": 42.1,
    },
}


@pytest.mark.parametrize("way", WAYS)
def test_the_gap_closes_gently(way, tmp_path):
    scenario = {"followers": 1, "duration": 32, "lead": {"kind": "constant"}}
    run = simulate("default", {"scenario": scenario} | WAYS[way], out=tmp_path)
    trace = run.trace
    assert trace["mode"][-1] == "active"
    assert 0.7 < -trace["range_rate"].min() < 0.85
    assert abs(trace["spacing_error"][-1]) < 0.2


@pytest.mark.parametrize("level", ["frames", "model"])
@pytest.mark.parametrize("law", ["sliding", "aicc"])
@pytest.mark.slow
def test_a_slower_car_is_approached_with_even_braking(law, level):
    """From 20 m/s faster, 180 m away: v²/(2·s) is about 1.2 m/s²."""
    lead = {"kind": "constant", "speed": 10}
    scenario = {"followers": 1, "duration": 30, "speed": 30, "start_gap": 180, "lead": lead}
    run = simulate("default", {"scenario": scenario, "controller.law": law}, level=level)
    (car,) = run.summary["vehicles"]
    assert car["min_speed"] > 9.5
    assert -1.7 < car["min_accel"] < -1.0
    assert car["min_gap"] > 5.5
