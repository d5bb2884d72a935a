"""`mpc` against python-control's LQR, scipy's optimiser, and its own limits on a car."""

import subprocess
import sys

import control
import numpy as np
import pytest
from scipy.optimize import minimize

import hil
from hil_controllers import build, laws
from hil_controllers.steady import changed, cruising


def mpc(**values):
    return build(laws()["mpc"], values)


def sampled(law):
    """x = (−δ, range rate, a), with the request and the lead's acceleration as inputs."""
    a = [[0, 1, -law.headway], [0, 0, -1], [0, 0, -1 / law.lag]]
    b = [[0, 0], [0, 1], [1 / law.lag, 0]]
    model = control.c2d(control.ss(a, b, np.eye(3), 0), law.interval)
    q = np.diag([law.q_gap, law.q_rate, 0])
    gain, terminal, _ = control.dlqr(model.A, model.B[:, :1], q, law.r)
    return model, q, gain[0], terminal


def first_move(law, x, last, lead_accel=0.0):
    s = cruising(law, 1, 20.0)
    # A step of half an interval leaves the request all of the plan's reach.
    s = changed(s, range=s.range + x[0], range_rate=x[1], accel=x[2], dt=law.interval / 2)
    return law.step(changed(s, lead_accel=lead_accel), {"u": last})


@pytest.mark.parametrize("values", [{}, {"lag": 0.5, "headway": 0.4, "r": 7.0, "horizon": 5}])
def test_with_no_limit_active_it_is_lqr(values):
    law = mpc(**values)
    for x in np.random.default_rng(1).uniform(-0.2, 0.2, (5, 3)):
        assert first_move(law, x, 0.0) == pytest.approx(-sampled(law)[2] @ x, abs=1e-9)


@pytest.mark.parametrize(
    ("x", "last", "lead_accel"),
    [((20, -14, 0), -2.0, 0.0), ((4, -2, 0), -0.5, -3.0), ((3, -5, -1), -2.5, 0.0)],
)
def test_with_limits_it_finds_the_optimum_of_the_stated_problem(x, last, lead_accel):
    weights = {"q_gap": 0.1, "q_rate": 0.1, "slack_weight": 10.0}
    law = mpc(horizon=10, interval=0.5, max_jerk=3.0, least_gap=5.5, headway=0.1, **weights)
    model, q, _, terminal = sampled(law)
    times = law.interval * np.arange(11)
    lead = 20 + x[1] + lead_accel * law.preview * (1 - np.exp(-times / law.preview))

    def states(z):
        found = [np.array(x, float)]
        for u, d in zip(z[:10], np.diff(lead) / law.interval, strict=True):
            found.append(model.A @ found[-1] + model.B @ [u, d])
        return np.array(found[1:])

    def cost(z):
        *stages, end = states(z)
        spent = law.r * z[:10] @ z[:10] + law.slack_weight * z[10] ** 2
        return (sum(one @ q @ one for one in stages) + end @ terminal @ end + spent) / 100

    def room(z):
        ranges = states(z)[:, 0] + 6 + law.headway * (lead[1:] - states(z)[:, 1])
        most = law.max_jerk * law.interval * np.r_[0.5, np.ones(9)]
        change = np.diff(z[:10], prepend=last)
        return np.r_[ranges - law.least_gap + z[10], most - change, most + change]

    bounds = [(-law.max_decel, law.max_accel)] * 10 + [(None, None)]
    limits = {"type": "ineq", "fun": room}
    best = minimize(cost, np.zeros(11), bounds=bounds, constraints=limits, tol=1e-12)
    assert first_move(law, x, last, lead_accel) == pytest.approx(best.x[0], abs=2e-3)
    assert abs(best.x[0] + sampled(law)[2] @ x) > 0.01  # so it is not LQR's answer


def brake(keys, out):
    lead = {"kind": "brake", "decel": 3.0, "start": 1.0}
    scenario = {"followers": 1, "speed": 12.0, "duration": 6.0, "lead": lead}
    keys = {"controller.law": "mpc", "scenario": scenario, "safety.guard": False} | keys
    run = hil.simulate("default", keys, out=out)
    assert run.passed
    assert run.summary["vehicles"][0]["modes"] == ["active"]
    return run.trace


def test_it_keeps_its_limits_on_a_car(tmp_path):
    trace = brake({"controller.max_decel": 2.2, "controller.max_jerk": 2.0}, tmp_path)
    assert trace["accel_law"].min() == pytest.approx(-2.2)
    assert abs(np.diff(trace["accel_law"])).max() == pytest.approx(0.02, abs=1e-4)


def test_the_radio_makes_it_brake_sooner_and_it_drives_on_without(tmp_path):
    def begins(keys, out):
        trace = brake(keys | {"scenario.duration": 2.0}, tmp_path / out)
        return trace["t"][np.argmax(trace["accel_law"] < -1)]

    heard = begins({}, "a")
    lost = begins({"faults": [{"kind": "drop", "target": "v2v", "start": 0.3}]}, "b")
    unbound = begins({"inputs": {"lead_accel": False, "lead_speed": False}}, "c")
    assert 1 < heard < min(lost, unbound) - 0.1


def test_other_laws_start_without_the_solver():
    code = "import sys, hil; hil.load_rig('default'); sys.exit('daqp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["openpilot/stopped_from_25", "openpilot/seen_late_standing", "ncap/ccrb_2023_12m_6"]
)
def test_it_passes_the_hardest_standard_cases_without_the_guard(case):
    run = hil.simulate(f"standard/{case}", {"controller.law": "mpc", "safety.guard": False})
    (car,) = run.summary["vehicles"]
    assert run.passed
    assert car["min_gap"] > 4
    assert "fallback" not in car["modes"]
