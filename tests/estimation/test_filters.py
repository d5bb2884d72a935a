"""The estimators' arithmetic, against matrices, closed forms and signals with known noise."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from hil.core import thresholds
from hil.estimation import kalman
from hil.estimation.disturbance import DisturbanceFilter
from hil.estimation.filters import EgoFilter
from hil.estimation.lead_filter import LeadFilter, LeadSignals, filter_time
from hil.estimation.noise import NoiseMeter
from hil.plant.measurement import quantize
from hil.rig.safety_config import Safety
from hil.vehicle.settings import Vehicle

DT = 0.01


def test_the_scalar_filter_is_the_textbook_one():
    dice, t, jerk = np.random.default_rng(1), 0.07, 2.0
    x, root = dice.normal(size=3), dice.normal(size=(3, 3))
    p = root @ root.T
    track = kalman.predict_track(kalman.Track(*x, *p[np.triu_indices(3)]), t, 0.0, 0.0, jerk, 0.0)
    track = kalman.correct_rate(kalman.correct_range(track, 1.0, 0.3), -2.0, 0.5)

    f, h = np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]]), np.eye(3)[:2]
    half = np.diag([0, 0, jerk * t / 2])  # before the step, and after it
    x, p = f @ x, f @ (p + half) @ f.T + half
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag([0.3, 0.5]))
    x, p = x + gain @ ([1.0, -2.0] - h @ x), p - gain @ h @ p
    assert track == pytest.approx((*x, *p[np.triu_indices(3)]))


def test_its_gains_settle_at_those_of_the_riccati_equation():
    variance, dt = 0.01, 0.001
    motion = kalman.Motion(0.0, 0.0, 1.0, 0.0, 1.0)
    for _ in range(3000):
        motion = kalman.predict_motion(motion, dt, 0.0, thresholds.JERK_DENSITY)
        motion = kalman.correct_motion(motion, 0.0, variance + thresholds.SPEED_ERROR_DENSITY / dt)
    density = variance * dt + thresholds.SPEED_ERROR_DENSITY
    jerk = np.diag([0, thresholds.JERK_DENSITY])
    p = solve_continuous_are([[0, 0], [1, 0]], [[1], [0]], jerk, [[density]])
    assert motion[2:] == pytest.approx(p[np.triu_indices(2)], rel=0.02)
    assert filter_time(variance, dt, True) == pytest.approx((density / p[0, 1]) ** 0.5)


@pytest.mark.parametrize("sigma", [0.0, 0.005, 0.1])
def test_the_noise_is_learned_whatever_the_motion_and_the_timing(sigma):
    dice, meter, time = np.random.default_rng(2), NoiseMeter(0.0), 0.0
    for elapsed in dice.choice([0.07, 0.08], 200):
        time += elapsed
        meter.sample(25 * time + np.sin(time) + dice.normal(0, sigma, 100), elapsed)
    assert np.sqrt(meter.variance).mean() == pytest.approx(sigma, rel=0.15, abs=0.001)


@pytest.mark.parametrize("step", [0.001, 1 / 3.6])
def test_the_accelerometers_bias_is_found(step):
    dice, ego, bias = np.random.default_rng(3), EgoFilter(step, 0.0), np.array([-0.3, 0.0, 0.2])
    errors = []
    for time in np.arange(0, 12, DT):
        speed = 20 + 2 * np.sin(time / 2) + 0 * bias
        ego.advance(DT, np.cos(time / 2) + bias + dice.normal(0, 0.05, 3), True)
        measured = quantize(speed + dice.normal(0, 0.03, 3), step)
        ego.correct(measured) if time else ego.restart(measured, DT)
        errors.append((ego.speed - speed, ego.motion.accel + bias))
    speed_error, bias_error = np.sqrt(np.mean(np.square(errors[500:]), axis=(0, 2)))
    assert speed_error < 0.5 * np.hypot(0.03, step / 12**0.5)
    assert bias_error < 0.04


def track(signals, radio=lambda accel: accel, cars=None):
    """The errors of range and rate, behind a lead that swings by 1 m/s², while we swing too."""
    dice, lead, errors = np.random.default_rng(4), LeadFilter(signals, Safety(), DT), []
    ones = 1.0 if cars is None else np.ones(cars)

    def truth(t):
        return 30 - np.sin(t) + np.sin(2 * t) / 8, np.cos(2 * t) / 4 - np.cos(t)

    for tick in range(1500):
        now = tick * DT
        told = radio(np.sin(now - (signals.radio_latency or 0))) * ones
        lead.advance(DT, np.sin(2 * now - DT) / 2 * DT * ones, told)
        if tick % 7 == 0:
            distance, rate = np.add(truth(now - signals.latency), dice.normal(0, 0.03, 2))
            distance = quantize(distance, signals.range_step) * ones
            rate = quantize(rate, signals.rate_step) * ones if signals.rate_step else 0.0 * ones
            lead.correct(distance, rate, ones > 0) if tick else lead.restart(distance, rate)
        errors.append([e - t for e, t in zip(lead.estimate(20 * ones), truth(now), strict=True)])
    return np.array(errors[500:])


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


def test_a_late_coarse_radar_is_improved_on_and_the_radio_helps():
    alone = rms(track(LeadSignals(0.2, 0.25, 0.15, None)))
    fused = rms(track(LeadSignals(0.2, 0.25, 0.15, 0.1)))
    # A held sample is off by 0.14 m and 0.17 m/s.
    assert (alone < (0.07, 0.14)).all()
    assert (fused < (0.04, 0.04)).all()


def test_range_alone_gives_the_rate_and_the_radio_helps():
    alone, fused = (rms(track(LeadSignals(0.01, None, 0.0, radio)))[1] for radio in (None, 0.0))
    assert fused < 0.05 < alone < 0.16


def test_a_wrong_radio_cannot_move_the_estimate_beyond_the_radars_noise():
    errors = track(LeadSignals(0.001, 0.001, 0.0, 0.0), radio=lambda accel: -2 * accel)
    assert (np.abs(errors).max(axis=0) < (0.25, 0.4)).all()


def test_arrays_give_what_floats_give():
    signals = LeadSignals(0.2, 0.25, 0.15, 0.1)
    np.testing.assert_allclose(track(signals, cars=2)[:, :, 1], track(signals), atol=1e-12)


def disturbed(gain, offset, lag, seconds=20):
    """The last estimate, and the last error, of a car that is asked for steps of ±2 m/s²."""
    loop, accel, effort = DisturbanceFilter(Vehicle(kind="force", tau=0.3), DT), offset, 0.0
    for tick in range(seconds * 100):
        wanted = 2.0 if tick // 200 % 2 else -2.0
        effort = loop.update(effort, accel, True).effort_for(wanted)
        accel += (gain * effort + offset - accel) * DT / lag
    return loop.estimate, accel - wanted


@pytest.mark.parametrize("lag", [0.02, 0.15, 0.3])
def test_a_car_that_answers_within_its_stated_lag_is_left_alone(lag):
    assert disturbed(1.0, 0.0, lag)[0] == pytest.approx((1, 0), abs=0.002)


@pytest.mark.parametrize(("gain", "offset"), [(0.8, 0.0), (1.0, -0.5), (1.15, 0.7)])
def test_mass_and_grade_are_told_apart(gain, offset):
    estimate, error = disturbed(gain, offset, 0.3)
    assert estimate == pytest.approx((gain, offset), abs=0.06)
    assert abs(error) < 0.05


def test_the_estimate_is_bounded_for_a_car_that_does_not_answer():
    (gain, offset), _ = disturbed(0.0, 5.0, 0.3)
    assert thresholds.LEAST_GAIN <= gain <= thresholds.GREATEST_GAIN
    assert offset == thresholds.GREATEST_OFFSET
