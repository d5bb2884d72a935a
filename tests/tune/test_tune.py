"""`hil tune`, judged by closed forms and by runs that it did not make itself."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil import HilError
from hil.analysis import string_stability
from hil.analysis.rigs import conditions_of
from hil.signals.bindings import bind
from hil.tune.gains import find_knobs
from hil.tune.goal import Variation, make_goal
from hil.tune.motion import run_frames
from hil.tune.trials import Manoeuvre, TrialRigs
from hil_controllers import build, laws
from in_process import cli

SLOW_CAR = """
loop.rate_hz = 50
vehicle = { kind = "lag", tau = 0.5, delay = 0.1 }
scenario = { speed = 15, followers = 4 }
"""
OWN_LAW = """
from dataclasses import dataclass
from hil import Law, param

@dataclass(frozen=True)
class Mine(Law):
    T: float = param(0.6, "time gap, s", above=0)
    k: float = param(0.5, "1/s", above=0, most=0.6)
    unused: float = 3.0

    def step(self, s, state):  # its gap grows with speed, and it does not declare that
        return (s.range_rate + self.k * (s.range - s.gap - self.T * s.speed)) / self.T
"""


def tune(tmp_path, controller, *options):
    (tmp_path / "car.toml").write_text(f"{SLOW_CAR}controller = {{ {controller} }}")
    done = cli("tune", tmp_path / "car.toml", "--out", tmp_path / "out", *options)
    return done, json.loads((tmp_path / "out" / "tune.json").read_text())


def peak_gain(lam, headway, lag, delay, ratio):
    """Of `aicc`, in closed form."""
    s = 1j * np.geomspace(0.01, 30, 2000)
    car = ratio * np.exp(-delay * s) / (lag * s + 1) / headway
    return np.abs(car * (s + lam) / (s * s + car * (s + lam + lam * headway * s))).max()


@pytest.mark.slow
def test_a_users_law_gets_a_short_headway_that_holds_with_the_margins(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(OWN_LAW)
    done, found = tune(tmp_path, 'law = "mine.py:Mine"', "--delay-margin", 0.1)
    assert done.status == 0, done.out
    assert (found["before"]["string_stable"], found["after"]["string_stable"]) == (False, True)
    gains = found["after"]["controller"]
    assert set(gains) == {"T", "k", "gap"}
    assert gains["k"] <= 0.6
    for ratio in (1 / 1.1, 1 / 0.9):
        assert peak_gain(gains["k"], gains["T"], 0.5, 0.2, ratio) <= 1.0001
    # The law is `aicc` under another name. A grid over its gain finds no much shorter headway.
    rig = hil.load_rig(tmp_path / "car.toml", {"plant.delay": 0.2})
    cars = [replace(conditions_of(rig, rig.ego), mass_ratio=1 / mass) for mass in (1.1, 0.9)]
    for lam in np.geomspace(0.03, 0.6, 12):
        shorter = build(laws()["aicc"], {"lam": lam, "headway": 0.85 * gains["T"]})
        assert any(string_stability(shorter, car).verdict == "unstable" for car in cars)

    monkeypatch.chdir(tmp_path / "out")
    stop = {"scenario.lead": {"kind": "brake", "decel": 8, "start": 1}, "scenario.duration": 12}
    late = {"plant.delay": 0.2, "plant.brake_gain": 1 / 1.1, "expect.min_gap": 0.9}
    late["cars"] = [{"index": 1, "last": 4, "start_gap": found["after"]["steady_gap"]}]
    assert hil.simulate("tuned.toml", stop | late).passed


@pytest.mark.slow
def test_a_constant_gap_is_made_just_long_enough_for_the_stop(tmp_path):
    gains = 'law = "sliding", q1 = 0.4, q3 = 2, q4 = 0.4, lam = 0.5, gap = 2'
    options = "--vary", "lam", "--search-time", 0, "--set", "vehicle.tau=0.15"
    done, found = tune(tmp_path, gains, *options)
    assert done.status == 0, done.out
    assert found["before"]["emergency_min_gap"] < 0
    gap = found["after"]["controller"]["gap"]
    stop = {"scenario.lead": {"kind": "brake", "decel": 8, "start": 1}, "scenario.duration": 6}
    late = stop | {"plant.delay": 0.15, "plant.brake_gain": 1 / 1.1, "expect.min_gap": 0.95}
    assert hil.simulate(tmp_path / "out" / "tuned.toml", late).passed
    assert not hil.simulate(
        tmp_path / "out" / "tuned.toml", late | {"controller.gap": 0.8 * gap}
    ).passed


@pytest.mark.slow
def test_with_no_radio_and_a_constant_gap_it_says_what_would_help(tmp_path):
    """Swaroop 3.3.2: no gains make this law string stable."""
    done, found = tune(tmp_path, 'law = "autonomous"', "--search-time", 1)
    assert done.status == 1
    assert "No gains were found" in done.out
    assert "`aicc` needs about" in done.out
    assert found["files"] == ["tune.json"] == [path.name for path in (tmp_path / "out").iterdir()]


def test_a_robot_car_is_tried_with_its_radio_in_a_platoon_of_another_length():
    addresses = [f"127.0.0.1:{port}" for port in (1, 2)]  # never opened
    rig = hil.load_rig("robot/tfluna", {"scenario.followers": 1, "radio.cars": addresses})
    trials = TrialRigs(rig, make_goal(rig, 0.05, 0.1, 0.15, None))
    motion = run_frames(trials.make({}, Manoeuvre(2, 0.5, {"kind": "constant"}), Variation(), True))
    assert (motion.faults, motion.least_gap) == ((), pytest.approx(0.5, abs=0.05))


def test_limits_and_terms_that_are_off_are_not_searched():
    def names(law, vary=(), keep=()):
        return [knob.name for knob in find_knobs(build(laws()[law], {}), vary, keep)]

    assert names("sliding") == ["q1", "q3", "q4", "lam"]
    assert names("mpc", keep=["preview", "slack_weight"]) == ["headway", "q_gap", "q_rate", "r"]
    assert names("sliding", vary=["q2"]) == ["q2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--vary", "lamb"), "no such parameter.*lam"),
        (("--mass-margin", "10"), "--mass-margin: 10 is out of range"),
        (("--delay-margin", "nan"), "--delay-margin"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(HilError, match=message):
        cli("tune", "default", *options, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_warning_of_instability_points_here():
    with pytest.warns(hil.HilWarning, match="`hil tune`"):
        hil.simulate("default", {"controller.law": "autonomous", "scenario.duration": 0.1})


@pytest.mark.parametrize(
    ("radar", "has_rate"),
    [
        ({}, True),
        ({"inputs.range_rate": False}, False),
        ({"radar": {"messages": "RADAR_FRONT", "range": "Range"}}, False),
        ({"radar": {"messages": "RADAR_FRONT", "range": "Range", "range_rate": "RangeRate"}}, True),
    ],
)
def test_gains_are_tried_with_a_range_rate_only_if_the_rig_has_one(radar, has_rate):
    rig = hil.load_rig("default", {"controller.law": "aicc"} | radar)
    steady = Manoeuvre(1, 1.0, {"kind": "constant"})
    trials = TrialRigs(rig, make_goal(rig, 0.05, 0.1, 0.15, None))
    trial = trials.make({}, steady, Variation(), frames=False)
    assert ("range_rate" in bind(trial, trial.ego).inputs) == has_rate
