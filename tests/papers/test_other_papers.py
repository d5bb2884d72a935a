"""Closed-loop reference values, computed from each paper's equations, beyond the rigs' own."""

from itertools import pairwise
from statistics import fmean

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hil import load_rig, simulate
from hil.batch.cases import run_batch
from hil.batch.run import BatchRun
from hil.record.recorder import Outcome


def batch(*cases):
    return run_batch([load_rig(f"papers/{name}", overrides) for name, overrides in cases])


def each(summary, figure):
    return [car[figure] for car in summary["vehicles"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cars", "first_gap", "others"),
    [(10, [4.237, -0.845, -1.333, -0.083], 0.306), (100, [4.379, -0.565, -1.079, -0.115], 0.451)],
)
def test_ferguson_string(cars, first_gap, others):
    course = BatchRun([load_rig(f"papers/ferguson_{cars}")])  # its trace would be 3 million rows
    stretch = {}
    while not course.finished:
        course.advance(lambda now: stretch.update({now: course.fleet.gap[0] - 10}))
    (summary,) = course.summaries(Outcome())
    assert summary["failures"] == []
    assert [stretch[t] for t in (10, 50, 100, 299.99)] == pytest.approx(first_gap, rel=0.03)
    if cars == 10:  # its peak comes early, and with D = 20 sampling at 100 Hz takes 5 % off it
        (summary,) = batch(("ferguson_10", {"loop.rate_hz": 1000.0, "scenario.duration": 6.0}))
    assert max(each(summary, "peak_spacing_error")[1:]) == pytest.approx(others, rel=0.03)


@pytest.mark.slow
def test_ferguson_without_integral_action_keeps_an_offset():
    (summary,) = batch(("ferguson_10", {"controller.integral": "none"}))
    assert each(summary, "final_spacing_error")[0] == pytest.approx(-13.03, abs=0.005)


def test_ferguson_gains_diverge_on_a_real_actuator():
    real = {"vehicle.tau": 0.1, "vehicle.delay": 0.02, "scenario.duration": 3.0}
    (summary,) = batch(("ferguson_10", real))
    assert max(each(summary, "max_accel")) > 1000


def test_gentler_bidirectional_gains_hold_up_to_a_lag_of_300_ms():
    law = {"law": "bidirectional", "D": 4.0, "b": 0.1, "k": 0.05, "stiffness": 1.5}
    common = {"controller": law, "sensors.ideal": True, "safety.enabled": False}
    common |= {"scenario.followers": 9, "vehicle.kind": "lag"}
    for summary in run_batch(
        [load_rig("default", common | {"vehicle.tau": t}) for t in (0.1, 0.3)]
    ):
        assert max(each(summary, "peak_spacing_error")) == pytest.approx(2.7, abs=0.05)


@pytest.mark.slow
def test_aghababa_published_gains_suit_only_the_ideal_plant():
    whole = {"expect.after": 0.0}
    published, lagged = batch(("aghababa", whole), ("aghababa", whole | {"vehicle.tau": 0.1}))
    assert not published["collision"]
    assert max(map(abs, each(published, "final_spacing_error"))) < 0.001
    assert max(each(published, "peak_spacing_error")) == pytest.approx(4, abs=0.5)
    assert max(each(published, "max_accel")) == pytest.approx(600, rel=0.03)
    assert lagged["collision"]
    assert max(each(lagged, "max_accel")) > 5000


@pytest.fixture(scope="module")
def aghababa_peaks():
    """Each follower's peak error with the practical gains, by lag."""
    both = batch(("aghababa_practical", {}), ("aghababa_practical", {"vehicle.tau": 0.3}))
    return {0.1: each(both[0], "peak_spacing_error"), 0.3: each(both[1], "peak_spacing_error")}


@pytest.mark.parametrize("lag", [0.1, 0.3])
def test_aghababa_practical_gains_agree_with_scipy(lag, aghababa_peaks):
    def rates(_, y):  # the peaks come before the leader leaves its 18 m/s
        error, v, force, drag, rolling, alpha, beta, mass = y.reshape(8, 5)
        ahead = np.r_[18, v[:-1]]
        z = error + 0.9 * error.cumsum() + 0.5 * (v - 18)
        drift = 1.9 * v - ahead - 0.9 * 18
        wanted = drag * v * v + rolling - mass * drift / 0.5 - alpha * z
        wanted -= (beta + 0.1) * np.tanh(z / 0.05)
        motion = v - ahead, (force - 0.008 * v * v) / 1100, (wanted - force) / lag
        learning = -0.002 * z * v * v, -100 * z, 100 * z * z, 10 * abs(z), 100 * z * drift
        return np.concatenate([*motion, *learning])

    start = np.repeat([0.0, 18, 0, 0, 0, 3000, 0, 900], 5)
    start[5:10] -= 0.5 * np.arange(1, 6)
    errors = solve_ivp(rates, (0, 5), start, max_step=0.02).y[:5]
    assert aghababa_peaks[lag] == pytest.approx(abs(errors).max(axis=1), rel=0.01)


@pytest.mark.parametrize(("lag", "peak"), [(0.1, 0.14), (0.3, 0.188)])
def test_aghababa_practical_reference(lag, peak, aghababa_peaks):
    assert max(aghababa_peaks[lag]) == pytest.approx(peak, rel=0.03, abs=0.005)


def test_jovanovic_first_requests_and_planned_rates(tmp_path):
    unshaped, shaped = (
        simulate(f"papers/{name}", {"scenario.duration": 0.01}, level="model", out=tmp_path / name)
        for name in ("jovanovic_unshaped", "jovanovic_shaped")
    )
    expected = [0.5 * min(n, 50) for n in range(1, 101)]
    assert unshaped.trace["accel_cmd"] == pytest.approx(expected, rel=1e-4)
    assert shaped.trace["law_p"][[0, 9, 24, 49]] == pytest.approx(
        [2.828, 0.894, 0.4, 0.2], abs=5e-4
    )
    assert shaped.trace["accel_cmd"].max() == pytest.approx(4.0, rel=1e-4)


def test_varada_braking():
    acc, feedback, whole, delayed = batch(
        ("varada_braking", {}),
        ("varada_braking_cacc", {}),
        ("varada_braking_cacc", {"controller.feedforward": "measured"}),
        ("varada_constant_delay", {}),
    )
    for summary in (acc, delayed):
        assert fmean(each(summary, "mean_spacing_error")) == pytest.approx(-0.0232, abs=5e-5)
        assert fmean(each(summary, "mean_range_rate")) == pytest.approx(-0.225, abs=5e-4)
    assert each(acc, "min_accel")[::5] == pytest.approx([-5.94, -1.56], abs=0.005)
    assert each(delayed, "min_accel")[-1] == pytest.approx(-2.22, abs=0.005)
    assert fmean(each(feedback, "mean_spacing_error")) == pytest.approx(-0.2746, abs=5e-5)
    assert fmean(each(whole, "mean_spacing_error")) == pytest.approx(-0.530, rel=0.03)


def test_varada_varying_delay():
    law = {"law": "cacc", "feedforward": "feedback", "kd": 0.4083, "kv": 0.7817, "headway": 1.9}
    both = batch(("varada_varying_delay", {}), ("varada_varying_delay", {"controller": law}))
    means = [fmean(each(summary, "mean_spacing_error")) for summary in both]
    assert means == pytest.approx([-0.182, -0.364], rel=0.03)


@pytest.mark.parametrize(
    ("name", "stable"), [("varada_braking", [1.0]), ("varada_braking_cacc", [])]
)
def test_varada_smallest_headway(name, stable):
    def calms(summary):
        totals = [29.0 - 20.0, *each(summary, "total_accel")]  # the leader's comes first
        return all(behind <= ahead for ahead, behind in pairwise(totals))

    headways = [0.6, 0.7, 0.8, 0.9, 1.0]
    summaries = batch(*[(name, {"controller.headway": headway}) for headway in headways])
    assert [h for h, summary in zip(headways, summaries, strict=True) if calms(summary)] == stable
