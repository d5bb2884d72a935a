"""Other cars, bends, rolling back, and the driver's gear and set speed."""

import math

import numpy as np
import pytest

from hil import HilError, load_rig, simulate
from hil.plant.road import Road
from hil.rig.scenario import Bend
from rigging import Rigging


def test_a_point_on_a_bend_lies_on_its_circle():
    road = Road([Bend(start=50, length=400, radius=-200)], origin=0.0)
    turn = 60 / 200
    expected = 203.5 * math.sin(turn), 203.5 * math.cos(turn) - 200
    assert road.seen_from(100, 60, 3.5) == pytest.approx(expected)
    assert road.seen_from(500, 60, 3.5) == pytest.approx((60, 3.5))


def test_a_car_counts_from_the_middle_of_its_lane_change(tmp_path):
    merging = {"gap": 40, "lane": -1, "lane_changes": [{"start": 1, "to": 0, "duration": 2}]}
    passed = {"gap": 5, "lane": 1, "points": [[0, 20], [1, 15]]}
    scenario = {
        "followers": 1,
        "duration": 3,
        "lead": {"kind": "none"},
        "traffic": [merging, passed],
    }
    rig = {"scenario": scenario, "controller": {"law": "aicc", "set_speed": 24.5}}
    run = simulate("default", rig, out=tmp_path)
    seen = ~np.isnan(run.trace["range"])
    assert run.passed
    assert run.trace["t"][seen][0] == pytest.approx(2, abs=0.05)
    assert run.trace["range"][seen][0] == pytest.approx(40, abs=0.1)


def test_running_into_another_car_is_contact():
    scenario = {"followers": 1, "duration": 2, "start_gap": 80, "traffic": [{"gap": 9, "speed": 0}]}
    assert simulate("default", {"scenario": scenario}).summary["collision"]


@pytest.mark.parametrize("radius", [200, -200])
@pytest.mark.parametrize("yaw_rate", ["CHASSIS.YawRate", False])
def test_on_a_bend_the_yaw_rate_keeps_the_lead_and_leaves_out_the_next_lane(radius, yaw_rate):
    """At 37 m, the outer lane of this bend lies straight ahead, and the lead 4 m to the side."""
    outer = {"gap": 37, "lane": -1 if radius > 0 else 1}
    bend = {"start": 0, "length": 500, "radius": radius}
    rig = {"scenario.bends": [bend], "scenario.traffic": [outer], "inputs.yaw_rate": yaw_rate}
    rigging = Rigging(rig | {"controller.headway": 1.8}, "radars/ars408")
    assert (rigging.run(1)[-1]["range"] > 40) is bool(yaw_rate)


@pytest.mark.parametrize("bound", [True, False])
def test_a_car_that_rolls_back_is_braked_if_its_direction_is_known(bound):
    hill = {"scenario.grade": 0.15, "scenario.speed": 0, "plant.hill_holder": False}
    weak = {"inputs.grade": False, "controller": {"law": "aicc", "set_speed": 0.1}}
    rigging = Rigging(
        hill
        | weak
        | {"scenario.lead": {"kind": "none"}}
        | ({} if bound else {"inputs.reverse": False})
    )
    rigging.run(2)
    position, speed, _ = rigging.plant.ego.motion()
    if bound:
        assert (rigging.mode, rigging.reason, speed) == ("fault", "the car moves backwards", 0)
        assert -6.6 < position < -6
    else:
        assert speed < -0.3


@pytest.mark.parametrize("kind", ["powertrain", "force"])
def test_a_car_with_no_hill_holder_stands_and_moves_off_on_a_measured_hill(kind):
    lead = {"kind": "piecewise", "points": [[2, 0], [6, 4]]}
    scenario = {"followers": 1, "speed": 0, "grade": 0.12, "duration": 6, "lead": lead}
    run = simulate(
        "default", {"scenario": scenario, "vehicle.kind": kind, "plant.hill_holder": False}
    )
    (car,) = run.summary["vehicles"]
    assert run.passed, run
    assert car["min_speed"] > -0.2
    assert car["final_speed"] > 3


def test_the_bridge_drives_only_in_a_forward_gear():
    rigging = Rigging({"inputs.forward_gear": {"on_values": [1]}})
    neutral = rigging.setting("DRIVER_SETTINGS", ForwardGear=0)
    assert rigging.run(0.2, neutral)[-1]["mode"] == "standby"
    assert rigging.run(0.2)[-1]["mode"] == "active"
    assert rigging.run(0.1, neutral)[-1]["mode"] == "standby"
    assert rigging.run(0.2)[-1]["mode"] == "standby"


def test_the_drivers_set_speed_replaces_the_rigs():
    scenario = {"scenario.lead": {"kind": "none"}, "scenario.set_speeds": [[0, 0], [2, 23]]}
    rigging = Rigging(scenario)
    assert rigging.run(2)[-1]["speed"] == pytest.approx(24.5, abs=0.2)
    assert rigging.run(6)[-1]["speed"] == pytest.approx(23, abs=0.2)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("bends", [{"start": 0, "length": 9, "radius": 0}]),
        ("bends", [{"start": 0, "length": 9, "radius": 50}] * 2),
        ("traffic", [{"gap": 9, "vehicle": 4}]),
        ("traffic", [{"gap": 9, "points": [[2, 1], [1, 1]]}]),
        ("traffic", [{"gap": 9, "lane_changes": [{"start": 0, "to": 1}, {"start": 1, "to": 0}]}]),
    ],
    ids=str,
)
def test_an_impossible_road_is_refused(key, value):
    with pytest.raises(HilError, match=f"scenario.{key}"):
        load_rig("default", {f"scenario.{key}": value})
