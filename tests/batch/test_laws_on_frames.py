"""Each law with its default gains: real frames, the powertrain, noisy sensors, the supervisor."""

import numpy as np
import pytest

from hil import HilWarning, simulate
from hil_controllers import laws

# The default manoeuvre's deceleration, in a shorter cycle.
SHORT = {"scenario.duration": 7.0, "scenario.lead": {"start": 0.3, "period": 6.0, "cycles": 1}}
# Enough cars to hear one that is neither the leader nor just ahead.
FOLLOWERS = {"lookahead": 4, "lookahead_headway": 4, "hybrid": 5}
FOLLOWERS |= {"mini_platoon": 5, "mini_platoon_lead": 6, "bidirectional": 3, "saturation_aware": 3}
# Peak error, m. These feed nothing forward, or too much for their headway.
LOOSE = {"autonomous": 1.2, "bidirectional": 2.0, "cacc": 1.6, "lookahead_headway": 0.5}
LOOSE |= {"flatbed": 0.6, "consensus": 1.2, "mpc": 0.5}
STATES = {
    "adaptive": "mass_estimate",
    "robust_adaptive": "alpha_estimate",
    "bidirectional": "integral",
    "saturation_aware": "correction",
    "ploeg": "u",
    "vehicle_id": "section_1",
}


def drive(overrides, folder):
    run = simulate("default", SHORT | overrides, out=folder)
    assert run.passed, run
    for car in run.summary["vehicles"]:
        assert car["modes"] == ["active"]
        assert car["guard_time"] == 0
        assert -2.5 < car["min_accel"] < -0.1
    return run


def peak(run):
    return max(car["peak_spacing_error"] for car in run.summary["vehicles"])


@pytest.mark.parametrize("name", laws())
@pytest.mark.slow
def test_default_gains_work_on_the_default_car(name, tmp_path):
    run = drive({"controller.law": name, "scenario.followers": FOLLOWERS.get(name, 2)}, tmp_path)
    assert peak(run) < LOOSE.get(name, 0.3)
    if name in STATES:
        assert np.ptp(run.vehicle(2)[f"law_{STATES[name]}"]) > 0


@pytest.mark.parametrize(
    ("controller", "most"),
    [
        ({"law": "bidirectional", "integral": "shared"}, 2.0),
        ({"law": "bidirectional", "integral": "none"}, 4.0),
        ({"law": "sliding", "q2": 0.1, "feedforward": "command"}, 0.3),
        ({"law": "aicc", "kappa": 0.01}, 0.3),
    ],
    ids=["shared integral", "no integral", "integral and commands", "safety factor"],
)
def test_the_options_work_too(controller, most, tmp_path):
    assert peak(drive({"controller": controller, "scenario.followers": 2}, tmp_path)) < most


def test_a_platoon_of_mixed_laws_has_each_cars_states_in_its_trace(tmp_path):
    names = ["adaptive", "acc", "ploeg", "sliding"]
    cars = [{"index": i, "controller": {"law": name}} for i, name in enumerate(names, 1)]
    run = drive({"scenario.followers": 4, "cars": cars}, tmp_path)
    # `sliding` holds a place behind the leader, so it takes up the errors of the cars between.
    errors = [car["peak_spacing_error"] for car in run.summary["vehicles"]]
    assert max(errors[:3]) < 0.3
    assert errors[3] < 1.0
    for column, owner in (("law_mass_estimate", 1), ("law_u", 3)):
        assert set(run.trace["vehicle"][~np.isnan(run.trace[column])]) == {owner}


def steady_mix(law, last, level):
    scenario = {"followers": 4, "duration": 2.0, "lead": {"kind": "constant"}}
    cars = [{"index": 4, "controller": {"law": last}}]
    overrides = {"controller.law": law, "scenario": scenario, "cars": cars}
    return simulate("default", overrides, level=level).summary["vehicles"]


@pytest.mark.parametrize("level", ["frames", "model"])
def test_the_headway_between_groups_is_no_error_to_a_car_of_another_law(level):
    assert max(car["peak_spacing_error"] for car in steady_mix("hybrid", "sliding", level)) < 0.05


@pytest.mark.parametrize(
    ("law", "last"), [("lookahead_headway", "sliding"), ("bidirectional", "aicc")]
)
def test_laws_that_disagree_about_their_gaps_earn_a_warning(law, last):
    with pytest.warns(HilWarning, match="gaps will be wrong"):
        cars = steady_mix(law, last, "model")
    assert max(car["peak_spacing_error"] for car in cars) > 0.5
