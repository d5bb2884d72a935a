"""Norms and verdicts, against reference values, closed forms and python-control."""

import math
import subprocess
import sys
from dataclasses import dataclass

import control
import numpy as np
import pytest

from hil import analysis
from hil.analysis import Conditions, NoLinearModel, string_stability
from hil.analysis.stability import stability_warning
from hil.core.errors import HilError
from hil_controllers import Law, build, laws

s = control.tf("s")


def law(name, **values):
    return build(laws()[name], values)


COLUMNS = [
    law("sliding", q1=0.8, q3=0.5, q4=0.4, lam=1),
    law("autonomous", kv=2, kp=1),
    law("semi_autonomous", ka=1, kv=2, kp=1),
    law("aicc", lam=0.4, headway=1),
]
NORMS = {
    0: [(0.6667, 0.6667), (1.2707, 1.1547), (1, 1), (1, 1)],
    0.05: [(0.7630, 0.7158), (1.2920, 1.1690), (1.1583, 1.0814), (1, 1)],
    0.2: [(0.9646, 0.8515), (1.4497, 1.2430), (1.4901, 1.3093), (1, 1)],
    0.5: [(1.3677, 1.1583), (2.1427, 1.7447), (2.1919, 1.8438), (1.1956, 1)],
}


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize("lag", NORMS)
def test_reference_norms(lag, column):
    l1, hinf = NORMS[lag][column]
    result = string_stability(COLUMNS[column], Conditions(lag=lag))
    assert (result.l1_norm, result.hinf_norm) == pytest.approx((l1, hinf), abs=1e-4)
    assert result.verdict == ("weak" if l1 == 1 else "stable" if l1 < 1 else "unstable")


def late(delay):
    return control.tf(*control.pade(delay, 6))


def by_hand(name, plant):
    """Transfer functions derived on paper from each law's equation."""
    if name == "sliding":  # with q2 = 0.2
        ahead = (s**2 + (s + 1) * (0.8 + 0.2 / s) + s) / 1.5
        own = ((s + 1) * (1.2 + 0.2 / s) + 1.5 * s) / 1.5
    elif name == "cacc":
        ahead, own = s**2 + 1.04615 * s + 0.447214, (1.04615 + 0.447214) * s + 0.447214
    elif name == "aicc":  # with kappa = 0.02, so that the headway is 1.98 s at 24.5 m/s
        ahead, own = (s + 0.4) / 1.98, (s + 0.4) / 1.98 + 0.4 * s
    return control.minreal(control.feedback(plant, own) * ahead, verbose=False)


@pytest.mark.parametrize(
    ("name", "values"), [("sliding", {"q2": 0.2}), ("cacc", {}), ("aicc", {"kappa": 0.02})]
)
def test_norms_and_responses_agree_with_python_control(name, values):
    c = Conditions(lag=0.25, delay=0.1, mass_ratio=0.9)
    h = by_hand(name, 0.9 * late(0.1) / (s**2 * (0.25 * s + 1)))
    t, omega = np.linspace(0, 50, 5001), np.geomspace(1e-3, 30, 2000)
    result = string_stability(law(name, **values), c)
    variation = abs(np.diff(control.step_response(h, t).outputs[t >= 0.1], prepend=0)).sum()
    assert result.l1_norm == pytest.approx(variation, rel=3e-3)
    assert result.hinf_norm == pytest.approx(abs(h(1j * omega)).max(), rel=1e-4)
    response = analysis.frequency_response(law(name, **values), c, omega)[0]
    assert response == pytest.approx(h(1j * omega), abs=1e-4)
    impulse = analysis.impulse_response(law(name, **values), c, t)[0]
    assert impulse[40:] == pytest.approx(control.impulse_response(h, t).outputs[40:], abs=2e-3)


def test_ploeg_has_the_transfer_function_of_its_paper():
    omega = np.geomspace(0.01, 30, 50)
    x = 1j * omega
    loop = (0.2 + 0.7 * x) * np.exp(-0.05 * x) / (x * x * (0.1 * x + 1))
    expected = (loop + np.exp(-0.15 * x)) / ((0.5 * x + 1) * (1 + loop))
    c = Conditions(lag=0.1, delay=0.05, radio_delay=0.15)
    assert analysis.frequency_response(law("ploeg"), c, omega)[0] == pytest.approx(expected, 1e-4)
    assert string_stability(law("ploeg"), Conditions(lag=0.1)).verdict == "weak"


def test_each_sensor_has_its_own_delay():
    c = Conditions(lag=0.2, delay=0.01, radar_delay=0.06, radio_delay=0.1, own_delay=0.02)
    x = 1j * np.array([0.3, 1.0, 4.0])
    radar = (0.447214 + 1.04615 * x) * np.exp(-0.06 * x)
    own = radar + 0.447214 * x * np.exp(-0.02 * x)
    bottom = x * x * (0.2 * x + 1) * np.exp(0.01 * x) + own
    measured = analysis.frequency_response(law("cacc"), c, x.imag)
    assert measured[0] == pytest.approx((radar + x * x * np.exp(-0.1 * x)) / bottom)
    first, second = analysis.frequency_response(law("cacc", feedforward="feedback"), c, x.imag)
    assert first == pytest.approx((radar - own * np.exp(-0.1 * x)) / bottom)
    assert second == pytest.approx(radar * np.exp(-0.1 * x) / bottom)


def test_rho_is_the_root_over_several_cars_ahead():
    # Without lag each H_j is the constant ka_j, because kv_j and kp_j are in proportion.
    result = string_stability(law("lookahead", ka=[0.5, 0.5], kv=[1, 1], kp=[1, 1]), Conditions())
    assert (result.rho, result.verdict) == (pytest.approx(1), "weak")
    lagged = string_stability(
        law("lookahead", ka=[0.5, 0.5], kv=[1, 1], kp=[1, 1]), Conditions(0.2)
    )
    assert lagged.rho**2 == pytest.approx(lagged.l1_norm / 2 * (lagged.rho + 1))
    assert 1 < lagged.rho < lagged.l1_norm


def test_reference_only_passes_no_error_on():
    assert string_stability(law("reference_only"), Conditions(lag=0.2)).rho == 0


def test_adaptive_laws_are_linearised_at_their_first_estimates():
    c = Conditions(lag=0.2)
    frozen = string_stability(law("adaptive", g1=0, g2=0, g3=0), c)
    assert frozen.l1_norm == pytest.approx(0.9646, abs=1e-4)
    assert string_stability(law("adaptive"), c).car_stable  # two integrators, but no pole at 0
    slow = analysis.frequency_response(law("robust_adaptive"), c, [1e-3])
    assert abs(slow[0, 0]) == pytest.approx(1 / (1 + 0.9), rel=1e-3)


def test_one_car_is_unstable_where_routh_says():
    # lag·s³ + s² + kv·s + kp is stable while lag < kv/kp.
    assert string_stability(COLUMNS[1], Conditions(lag=1.99)).car_stable
    result = string_stability(COLUMNS[1], Conditions(lag=2.01))
    assert (result.car_stable, result.verdict, result.l1_norm) == (False, "unstable", math.inf)


def test_published_gains_that_diverge_on_a_real_actuator():
    paper = law("bidirectional", D=20, k=0.01, stiffness=1)
    assert analysis.car_is_stable(paper, Conditions())
    assert analysis.car_is_stable(law("bidirectional"), Conditions(lag=0.3, delay=0.02))
    assert not analysis.car_is_stable(paper, Conditions(lag=0.1, delay=0.04))


def stepping(request):
    return type("Mine", (Law,), {"step": lambda self, s, state: request(s)})()


@dataclass(frozen=True)
class Differencing(Law):
    def start(self, s):
        return {"before": s.error}

    def step(self, s, state):
        rate, state["before"] = (s.error - state["before"]) / s.dt, s.error
        return -s.error - 2 * rate


@pytest.mark.parametrize(
    ("controller", "reason"),
    [
        (law("bidirectional"), "car behind"),
        (law("mini_platoon"), "refer to"),
        (law("hybrid"), "refer to"),
        (law("vehicle_id"), "place in the platoon"),
        (law("saturation_aware"), "car ahead sends"),
        (law("robust_adaptive", boundary=0), "switches"),
        (law("sliding", feedforward="feedback"), "all cars ahead"),
        (Differencing(), "counts ticks"),
        (stepping(lambda s: -s.error * (abs(s.error) > 0.1)), "does not react"),
        (stepping(lambda s: math.nan), "not finite"),
        (stepping(lambda s: 1 / s.range_rate), "raises ZeroDivisionError"),
    ],
)
def test_a_law_without_the_model_says_why(controller, reason):
    with pytest.raises(NoLinearModel, match=reason):
        string_stability(controller, Conditions(lag=0.1))
    assert stability_warning(controller, Conditions(lag=0.1)) is None


@pytest.mark.parametrize("name", laws())
def test_default_gains_hold_every_car_with_lag_and_delay(name):
    c = Conditions(lag=0.2, delay=0.02, radar_delay=0.06, radio_delay=0.06, own_delay=0.01)
    assert all(analysis.car_is_stable(law(name), c, index) for index in (1, 3, 9))


def test_warnings():
    assert stability_warning(COLUMNS[0], Conditions(lag=0.2)) is None
    assert "grow by 45 %" in stability_warning(COLUMNS[1], Conditions(lag=0.2))
    assert "even one car" in stability_warning(COLUMNS[1], Conditions(lag=3))


def test_the_warning_does_not_import_scipy():
    code = (
        "import sys, hil.analysis as a, hil_controllers as c;"
        "a.stability.stability_warning(c.laws()['sliding'](), a.Conditions(0.2, 0.1));"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("bad", [{"lag": -1}, {"delay": math.nan}, {"mass_ratio": 0}])
def test_impossible_conditions_are_refused(bad):
    with pytest.raises(HilError, match=next(iter(bad))):
        Conditions(**bad)


def test_only_the_car_just_ahead_sends_its_command():
    ka, kv, kp, lag, jw = 0.5, 1.0, 0.5, 0.3, 1j * np.array([0.5, 2.0])
    ahead = law("lookahead", ka=[ka] * 2, kv=[kv] * 2, kp=[kp] * 2, feedforward="command")
    loop = jw**2 * (lag * jw + 1) + 2 * (kv * jw + kp)
    expected = [(ka * jw**2 * lead + kv * jw + kp) / loop for lead in (lag * jw + 1, 1)]
    found = analysis.frequency_response(ahead, Conditions(lag=lag), jw.imag)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
