"""Swaroop 1997, chapters 2 to 4. Reference values come from the equations in continuous time."""

import math
from itertools import pairwise

import numpy as np
import pytest

from hil import load_rig, simulate
from hil.batch.cases import run_batch

BARE = {"sensors.ideal": True, "safety.enabled": False}
SURFACE = {"q1": 0.8, "q3": 0.5, "q4": 0.4, "lam": 1.0}
FIVE_AHEAD = {"ka": [0.2] * 5, "kv": [0.4] * 5, "kp": [0.2] * 5}
LQR = {"kd": 0.447214, "kv": 1.04615, "headway": 1.0}

# Peak errors of followers 1, 2, 5 and 9 behind the default leader, with a lag of 0.2 s.
TABLE = [
    ("reference_only", {"cv": 2.0, "cp": 1.0}, (0.1130, 0, 0, 0)),
    ("autonomous", {"kv": 2.0, "kp": 1.0}, (0.9400, 1.0682, 1.7943, 3.5920)),
    ("semi_autonomous", {"ka": 1.0, "kv": 2.0, "kp": 1.0}, (0.1130, 0.1169, 0.1289, 0.1944)),
    ("sliding", SURFACE | {"q1": 1.0, "q4": 0.0}, (0.1491, 0.1356, 0.1022, 0.0701)),
    ("sliding", SURFACE, (0.1327, 0.0921, 0.0308, 0.0082)),
    ("vehicle_id", SURFACE, (0.3916, 0.2673, 0.0816, 0.0163)),
    ("lookahead", FIVE_AHEAD, (0.1130, 0.0234, 0.0411, 0.0414)),
    ("mini_platoon", SURFACE | {"size": 3}, (0.1327, 0.0921, 0.1003, 0.0759)),
    ("mini_platoon_lead", SURFACE | {"size": 3}, (0.1327, 0.0921, 0.1003, 0.1015)),
    ("aicc", {"lam": 0.4, "headway": 1.0}, (0.1912, 0.1731, 0.1292, 0.0888)),
    ("lookahead_headway", FIVE_AHEAD | {"headway": 0.2}, (0.3538, 0.3579, 0.3233, 0.2740)),
    ("acc", LQR, (0.1959, 0.1780, 0.1351, 0.0959)),
    ("cacc", LQR, (1.8101, 1.5111, 0.8660, 0.4501)),
]


def peaks(summary):
    return [car["peak_spacing_error"] for car in summary["vehicles"]]


@pytest.fixture(scope="module")
def at_1_khz():
    common = BARE | {"loop.rate_hz": 1000.0, "scenario.followers": 9, "vehicle.kind": "lag"}
    cases = [{"controller": {"law": law} | gains, "vehicle.tau": 0.2} for law, gains, _ in TABLE]
    cases += [
        {"controller": SURFACE, "vehicle.tau": 0.05},
        {"controller": SURFACE, "vehicle.tau": 0.2, "vehicle.delay": 0.01},
    ]
    return [peaks(s) for s in run_batch([load_rig("default", common | case) for case in cases])]


@pytest.mark.slow
@pytest.mark.parametrize("row", range(len(TABLE)), ids=[law for law, _, _ in TABLE])
def test_peak_errors_of_each_law(row, at_1_khz):
    for follower, expected in zip((1, 2, 5, 9), TABLE[row][2], strict=True):
        assert at_1_khz[row][follower - 1] == pytest.approx(expected, abs=0.03 * expected + 0.001)


@pytest.mark.slow
def test_a_short_lag_gives_the_ratio_of_two_thirds(at_1_khz):
    assert at_1_khz[-2][:4] == pytest.approx([0.0325, 0.0218, 0.0147, 0.0099], rel=0.03)


@pytest.mark.slow
def test_10_ms_of_delay_adds_5_percent(at_1_khz):
    assert at_1_khz[-1][0] / at_1_khz[4][0] == pytest.approx(1.05, abs=0.005)


def powertrain_by_hand(substeps):
    """The first follower's peak error, from 2.1–2.19 by Euler's method and none of our code."""
    dt, mass, h, ratio, pa, air = 0.01, 1600, 0.31, 1 / 3.4, 101_325, 287 * 300
    arm, inertia = ratio * h, 0.2 + ratio**2 * (3.6 + mass * h * h)
    pumping = 0.85 * 0.0035 / (4 * math.pi * air)
    omega = 2 * math.pi / 10

    def load(v):  # at the engine, with its own friction
        return arm * (0.42 * v * v + 190) + 25 + 0.05 * v / arm

    def inflow(pressure):
        return 0.25 * (1 - math.exp(9 * (pressure / pa - 1)))

    x, v, brake, last, rate, late, peak = -6.0, 24.5, 0.0, None, 0.0, None, 0.0
    pressure = load(v) / (1.25e6 * pumping)
    for tick in range(4000):
        s = min(max(tick * dt - 5, 0), 20)
        error = 6 + x - 24.5 * tick * dt + 1.2 / omega * (s - math.sin(omega * s) / omega)
        closing = v - 24.5 + 1.2 / omega * (1 - math.cos(omega * s))
        peak = max(peak, abs(error))
        u = -1.2 * math.sin(omega * s) - (2.7 * closing + 1.2 * error) / 1.5
        wanted = load(v) + inertia * u / arm
        demand = (1.25e6 * 0.25 * 0.0025 * arm / v - wanted) / ratio
        rate += (1 - math.exp(-dt / 0.02)) * ((demand - (last or demand)) / dt - rate)
        last = demand
        if demand < 0:
            command = wanted / 1.25e6 * v / arm / inflow(wanted / (1.25e6 * pumping)), 0.0
        else:
            command = 0.0025, max(brake + 0.15 * (rate - 20 * (brake - demand)), 0.0)
        (opening, torque), late = late or command, command
        for _ in range(substeps):
            step = dt / substeps
            pressure += (
                step * (opening * inflow(pressure) - pumping * v / arm * pressure) * air / 0.004
            )
            brake += step * (torque - brake) / 0.15
            v += step * (1.25e6 * pumping * pressure - load(v) - ratio * brake) * arm / inertia
            x += step * v
    return peak


@pytest.fixture(scope="module")
def on_the_powertrain():
    car = {"slip": False, "hysteresis": 0.0, "gear_ratios": [3.4], "lambda_b": 20.0}
    rig = BARE | {"controller": SURFACE, "vehicle": car, "plant.delay": 0.01}
    return peaks(simulate("default", rig | {"scenario.followers": 4}, level="model").summary)


def test_the_powertrain_agrees_with_a_fine_integration(on_the_powertrain):
    assert on_the_powertrain[0] == pytest.approx(powertrain_by_hand(100), rel=0.03)
    for ahead, behind in pairwise(on_the_powertrain):
        assert behind / ahead == pytest.approx(0.7, abs=0.03)


def test_the_powertrains_reference_is_what_steps_of_5_ms_give():
    assert powertrain_by_hand(2) == pytest.approx(0.045, abs=0.0005)


def test_the_powertrains_reference(on_the_powertrain):
    assert on_the_powertrain[0] == pytest.approx(0.049, abs=0.0005)
    ratios = np.divide(on_the_powertrain[1:], on_the_powertrain[:-1])
    assert ratios == pytest.approx([0.7] * 3, abs=0.035)


@pytest.mark.slow
def test_stronger_adaptation_finds_the_mass(tmp_path):
    """Sampling adds 0.4 mm to the error per ms of period, so extrapolate to a period of 0."""
    rig = {"controller": {"g1": 400.0, "g2": 0.0005, "g3": 100.0}, "scenario.followers": 2}
    coarse = simulate("papers/swaroop_adaptive", rig, level="model", out=tmp_path)
    fine = simulate("papers/swaroop_adaptive", rig | {"loop.rate_hz": 200.0}, level="model")
    assert 2 * peaks(fine.summary)[0] - peaks(coarse.summary)[0] == pytest.approx(0.003, abs=0.0005)
    assert coarse.vehicle(1)["law_mass_estimate"][-1] == pytest.approx(1699, rel=0.002)
