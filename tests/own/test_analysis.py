"""The analysis of a user's law says only what it knows."""

import json
import math

import numpy as np
import pytest

import hil
from hil.analysis import Conditions, NoLinearModel, frequency_response, largest_lag
from hil.analysis.measure import measure_gain
from hil.analysis.rigs import conditions_of
from hil.report.responses import response_charts
from hil_controllers import laws
from in_process import cli

# The intelligent driver model. It declares no spacing policy, and settles far from `gap`.
IDM = """
    def step(self, s, state):
        wanted = s.gap + 1.5 * s.speed - s.speed * s.range_rate / (2 * math.sqrt(1.4 * 2.0))
        return max(1.4 * (1 - (s.speed / 33) ** 4 - (wanted / s.range) ** 2), -8.0)
"""
HIDING = """
    def start(self, s):
        return {"history": deque()}
"""
LAG = {"vehicle": {"kind": "lag", "tau": 0.5}, "sensors.ideal": True}


def idm_by_hand(speed, gap):
    """The steady range, and the slopes in range, range rate and speed."""
    wanted = gap + 1.5 * speed
    steady = wanted / math.sqrt(1 - (speed / 33) ** 4)
    pull = 2 * 1.4 * wanted / steady**2
    by_speed = 4 * 1.4 * speed**3 / 33**4 + 1.5 * pull
    return steady, pull * wanted / steady, pull * speed / (2 * math.sqrt(2.8)), by_speed


def load(name, keys=None):
    return hil.load_rig("default", {"controller.law": name} | LAG | (keys or {}))


def analyze(name, *options):
    keys = [f"controller.law={name}", "vehicle.kind=lag", "sensors.ideal=true", "loop.rate_hz=50"]
    return cli("analyze", "default", *(w for key in keys for w in ("--set", key)), *options).out


@pytest.mark.parametrize(("speed", "gap"), [(24.5, 6.0), (22.0, 2.0)])
def test_idm_is_linearised_at_its_own_gap(law, speed, gap):
    _, kp, kv, kh = idm_by_hand(speed, gap)
    idm, c, s = (
        load(law(IDM)).ego.law,
        Conditions(lag=0.5, speed=speed, gap=gap),
        1j * np.r_[0.1, 1],
    )
    expected = (kv * s + kp) / (0.5 * s**3 + s**2 + (kv + kh) * s + kp)
    np.testing.assert_allclose(frequency_response(idm, c, s.imag)[0], expected, rtol=1e-4)
    # |H| ≤ 1 ends where lag²·ω⁴ + (1 − 2·lag·d)·ω² + d² − kv² − 2·kp has a double root in ω².
    d = kv + kh
    limit = 1 / (2 * d - 2 * math.sqrt(d * d - kv * kv - 2 * kp))
    assert largest_lag(idm, c, "hinf") == pytest.approx(limit, rel=2e-3)


def test_the_report_gives_that_gap_and_the_capacity_that_follows(law):
    found = json.loads(analyze(law(IDM), "--json"))
    steady = idm_by_hand(24.5, 6.0)[0]
    assert found["steady_gap"] == pytest.approx(steady)
    assert found["lane_capacity"] == pytest.approx(2880 * 24.5 / (5 + steady + 52.4 / 4), rel=0.01)


def test_with_no_equilibrium_it_says_so(law):
    with pytest.raises(NoLinearModel, match="no gap was found"):
        largest_lag(load(law(IDM)).ego.law, Conditions(speed=34))


def test_states_settle_too_and_may_be_arrays(law):
    """An integral takes up a bias, so the spring is linearised at no error."""
    body = """
        def start(self, s):
            return {"x": np.zeros(2)}

        def step(self, s, state):
            state["x"] += s.dt * np.array([s.error, 1.0])  # the second is a clock
            return 0.5 + 2 * s.range_rate - s.error - s.error**3 - 0.1 * state["x"][0]
    """
    s = 1j * np.r_[0.1, 1]
    found = frequency_response(load(law(body)).ego.law, Conditions(), s.imag)[0]
    np.testing.assert_allclose(found, 1 / (1 + s**3 / (2 * s * s + s + 0.1)), rtol=1e-3)


def test_the_simulated_gain_is_that_of_the_linear_model():
    rig = load("acc", {"controller.headway": 0.5, "loop.rate_hz": 50})
    omega, gain = measure_gain(rig, 24.5)
    expected = abs(
        frequency_response(laws()["acc"](headway=0.5), conditions_of(rig, rig.ego), omega)
    )
    assert (omega[0], gain.max() > 1.1) == (0.05, True)
    np.testing.assert_allclose(gain, expected[0], atol=0.02)


@pytest.mark.slow
def test_what_cannot_be_linearised_is_measured_about_its_own_gap(law):
    text = analyze(law(IDM + HIDING))
    assert "'history' is neither a number" in text
    assert "measured by simulation" in text
    assert text.count("unstable") == 0
    assert json.loads(analyze(law(IDM), "--json"))["verdict"] == "weak"
    (chart,) = response_charts(load(law(IDM + HIDING), {"loop.rate_hz": 50}))
    assert "measured by simulation" in chart.panels[0].title


@pytest.mark.parametrize("when", ["True", "s.time > 0.5"])
def test_a_law_that_crashes_gets_its_line_and_no_verdict(law, when):
    crash = f"\n    def step(self, s, state):\n        return 1 / 0 if {when} else 0.0\n"
    with pytest.raises(hil.HilError, match=r"mine\.py:\d+: ZeroDivisionError"):
        analyze(law(HIDING + crash))


def test_the_plot_shows_why_a_gain_below_one_is_unstable():
    rig = load("aicc", {"loop.rate_hz": 10_000})
    gain, impulse = response_charts(rig)
    running = impulse.panels[1]
    assert gain.panels[0].lines[0].y.max() < 1.001
    assert running.lines[0].y[-1] == pytest.approx(1.1956, abs=0.01)  # from Swaroop's equations
    assert "peak errors can grow" in running.title
    assert "changes sign" in analyze("aicc", "--set", "vehicle.tau=0.45")
