"""The guard plans with the braking that the car really has, and `hil check` with its delays."""

import warnings

import pytest

from hil import simulate
from in_process import cli

# Each of these cars can brake at about 3 m/s².
WEAK = {
    "a truck": {"vehicle": {"kind": "lag", "tau": 0.8, "max_decel": 3.0}},
    "snow": {"vehicle.grip": 0.3},
    "small brakes downhill": {"vehicle.max_brake_torque": 2000.0, "scenario.grade": -0.1},
    "a maker's limit": {"safety": {"emergency_decel": 3.5, "emergency_jerk": 10.0}},
}


@pytest.mark.parametrize("car", WEAK)
def test_the_guard_alone_stops_a_car_with_weak_brakes(car, tmp_path):
    law = "from dataclasses import dataclass\nfrom hil import Law\n@dataclass(frozen=True)\n"
    law += "class Blind(Law):\n    def step(self, s, state):\n        return 0.0\n"
    (tmp_path / "blind.py").write_text(law)
    lead = {"kind": "brake", "start": 0, "decel": 3}
    scenario = {"followers": 1, "speed": 15, "duration": 8, "lead": lead}
    controller = {"law": f"{tmp_path}/blind.py:Blind", "gap": 28.0}
    run = simulate("default", {"scenario": scenario, "controller": controller} | WEAK[car])
    (figures,) = run.summary["vehicles"]
    assert run.passed, run
    assert figures["min_gap"] > 2
    assert figures["final_speed"] < 0.5


def test_it_acts_on_the_radio_before_the_radar_shows_anything():
    lead = {"kind": "brake", "start": 1, "decel": 8}
    scenario = {"followers": 1, "duration": 1.3, "lead": lead}
    run = simulate("default", {"scenario": scenario, "sensors.radar.latency": 0.15})
    (braking,) = [e["t"] for e in run.summary["events"] if e["code"] == "guard_braking"]
    assert braking < 1.1


@pytest.mark.parametrize(
    ("change", "short"),
    [
        ({}, False),
        ({"plant.delay": 0.3}, True),
        ({"sensors.v2v.latency": 0.3, "sensors.radar.latency": 0.15}, True),
        ({"plant.delay": 0.3, "controller.gap": 15.0}, False),
        ({"plant.delay": 0.3, "scenario.speed": 8.0}, False),
    ],
    ids=str,
)
def test_check_warns_of_a_gap_that_is_too_short_for_the_delays(change, short):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cli("check", "default", *(f"--set={key}={value}" for key, value in change.items()))
    assert any("too short for the rig's delays" in str(one.message) for one in caught) is short
