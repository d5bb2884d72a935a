"""Anything may live in a law's state, and anything that Python has may be an override."""

import dataclasses
import tomllib

import numpy as np
import pytest

import hil
from hil_controllers import laws

SHORT = {"scenario": {"followers": 2, "duration": 1.5, "start_gap": 31.5}}
AICC_IN_OBJECTS = """
    headway: float = param(1.0, "s")
    gains: np.ndarray = param((-0.4, 1.0), "on the error and the range rate")

    def start(self, s):
        return {"seen": deque(maxlen=3), "P": np.eye(2), "solver": object(), "n": 0, "was": None}

    def step(self, s, state):
        state["seen"].append(np.array([s.error + self.headway * s.speed, s.range_rate]))
        state["n"] = min(state["n"] + 1, 50)
        state["was"] = s.speed
        return np.array([self.gains]) @ state["P"] @ state["seen"][-1]
"""


@pytest.mark.parametrize("level", ["frames", "model"])
def test_objects_in_the_state_drive_as_the_plain_law_does(law, level, tmp_path):
    def trace(name, out):
        keys = SHORT | {"controller.law": name}
        return hil.simulate("default", keys, level=level, out=tmp_path / out).trace

    mine, plain = trace(law(AICC_IN_OBJECTS), "a"), trace("aicc", "b")
    assert mine["accel_cmd"].max() > 0.2
    np.testing.assert_allclose(mine["accel_cmd"], plain["accel_cmd"], atol=1e-5)
    assert [name for name in mine if name.startswith("law_")] == ["law_n"]
    assert mine["law_n"][-1] == 50


def test_such_a_law_can_keep_the_contract(law):
    hil.check_law(law(AICC_IN_OBJECTS), skip=["bounded_states", "frozen_when_saturated"])
    with pytest.raises(AssertionError, match="frozen_when_saturated"):
        hil.check_law(law(AICC_IN_OBJECTS), skip=["bounded_states"])
    with pytest.raises(hil.HilError, match="did you mean 'equilibrium'"):
        hil.check_law(law(AICC_IN_OBJECTS), skip=["equilibirum"])
    with pytest.raises(hil.HilError, match="exempt_from: 'rest' is not a rule"):
        hil.check_law(law(AICC_IN_OBJECTS + '    exempt_from = ("rest",)'))


def test_a_scalar_law_hears_the_command_ahead_on_the_same_tick(law):
    scalar = """
        inputs = ("range", "range_rate", "lead_accel")
        feedforward: str = param("command", "source")

        def extra_gap(self, speed):
            return max(speed, 0.0)

        def step(self, s, state):
            return float(-0.447214 * (s.error + s.speed) + 1.04615 * s.range_rate + s.lead_accel)
    """
    keys = {"sensors.ideal": True, "scenario": {"followers": 5, "duration": 2}}
    keys["scenario.lead.start"] = 0

    def errors(name):
        controller = {"controller": {"law": name, "feedforward": "command"}}
        cars = hil.simulate("default", keys | controller, level="model").summary["vehicles"]
        return [car["peak_spacing_error"] for car in cars]

    assert errors(law(scalar)) == pytest.approx(errors("cacc"), abs=1e-4)


def test_overrides_take_numpy_values_and_tuples(tmp_path):
    keys = {
        "controller": {"law": laws()["lookahead"], "ka": (0.5, 0.5), "kv": np.ones(2)},
        "controller.kp": [np.float32(0.5), 0.5],
        "scenario.followers": np.int64(2),
        "scenario.duration": np.float32(0.25),
        "scenario.lead": {"kind": "piecewise", "points": np.array([[0, 24.5], [1, 24]])},
        "sensors.ideal": np.True_,
    }
    run = hil.simulate("default", keys, out=tmp_path / "run")
    stored = tomllib.loads((run.path / "rig.toml").read_text())
    assert (stored["controller"]["law"], stored["controller"]["kv"]) == ("lookahead", [1, 1])
    assert (len(run.summary["vehicles"]), run.summary["duration"]) == (2, 0.25)


@pytest.mark.parametrize("level", ["frames", "model"])
def test_a_class_or_an_instance_is_a_law(level, tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Steady(hil.Law):
        accel: float = hil.param(-1.0, "m/s²")

        def step(self, s, state):
            return self.accel

    def speed(given, **options):
        keys = {"controller.law": given, "safety.enabled": False, "scenario.duration": 1.01}
        keys |= {"vehicle": {"kind": "lag", "tau": 0}, "scenario.followers": 1}
        run = hil.simulate("default", keys, level=level, **options)
        return run.summary["vehicles"][0]["final_speed"]

    assert speed(Steady, out=tmp_path / "run") == pytest.approx(23.5, abs=0.02)
    assert speed(Steady(-2.0)) == pytest.approx(22.5, abs=0.04)
    with pytest.raises(hil.HilError, match="Steady was given from Python"):
        hil.simulate(tmp_path / "run")


@pytest.mark.parametrize(
    "default", ["math.tanh", "{1: 2.0}", "Path('x')", "1j", "range(3)", "np.array([1j])"]
)
def test_a_default_that_no_rig_can_hold_stays_as_it_is(law, default, tmp_path):
    body = f"""
        import dataclasses as dc
        odd: object = dc.field(default_factory=lambda: {default})

        def step(self, s, state):
            assert repr(self.odd) == repr({default})
            return 0.0
    """
    keys = {"controller.law": law(body), "scenario": {"duration": 0.05, "followers": 1}}
    assert hil.simulate("default", keys, out=tmp_path / "run").passed
    assert hil.simulate(tmp_path / "run").passed
    instance = hil.load_rig("default", keys).ego.law
    assert hil.simulate("default", keys | {"controller.law": instance}, out=tmp_path / "b").passed
