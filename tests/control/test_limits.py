import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.control.limits import limit_accel, limit_travel
from hil.rig.safety_config import Safety
from hil.vehicle.base import Command

DT = 0.01
SAFETY = Safety()
MOST = {"throttle": 1.0, "brake": 0.8, "brake_torque": 8000.0}
MOST |= {"motor_current": 60.0, "brake_current": 40.0}
TRAVEL = {name: (0.0, most) for name, most in MOST.items()} | {"force": (-900.0, 500.0)}


def settled(request, speed=20.0, **flags):
    accel = 0.0
    for _ in range(60):
        accel = limit_accel(request, accel, speed, SAFETY, DT, **flags)
    return accel


def test_acceleration_swept_past_both_limits():
    for request in np.arange(-9, 3, 0.05).tolist():
        assert settled(request) == np.clip(request, -3.5, 2)
        assert settled(request, emergency=True) == np.clip(request, -8, 2)
        assert settled(request, stopping=True) == np.clip(request, -3.5, 0)


def test_speed_swept_past_its_limit():
    for speed in [*np.arange(39, 41, 0.125).tolist(), math.nan]:
        assert settled(1.0, speed) == (1.0 if speed < 40 else 0.0)
        assert settled(-1.0, speed) == -1.0


@pytest.mark.parametrize(("emergency", "step"), [(False, 0.1), (True, 0.4)])
def test_jerk_swept_past_both_limits(emergency, step):
    changes = np.arange(-0.6, 0.6, 0.01)
    allowed = limit_accel(-1 + changes, -1.0, 20, SAFETY, DT, emergency)
    assert allowed == pytest.approx(-1 + np.clip(changes, -step, step))


@pytest.mark.parametrize(
    ("before", "stopping", "after"), [(1.5, True, -0.1), (-1.0, True, -1.1), (1.5, False, 1.4)]
)
def test_a_stop_cuts_the_drive_at_once_and_ramps_the_brake(before, stopping, after):
    assert limit_accel(-2, before, 20, SAFETY, DT, stopping=stopping) == pytest.approx(after)


@given(st.lists(st.tuples(st.floats(-9, 3), st.floats(-9, 3), st.floats(0, 50)), min_size=1))
def test_arrays_are_limited_as_floats_are(cars):
    together = limit_accel(*np.array(cars).T, SAFETY, DT)
    assert together.tolist() == [limit_accel(*car, SAFETY, DT) for car in cars]


@pytest.mark.parametrize("name", TRAVEL)
def test_each_actuator_swept_past_both_limits(name):
    for value in np.arange(-2.2, 1.2, 0.01) * TRAVEL[name][1]:
        limited = limit_travel(Command(True, **{name: value}), TRAVEL, False)
        assert limited == Command(True, **{name: np.clip(value, *TRAVEL[name])})


@pytest.mark.parametrize("brake", ["brake", "brake_torque", "brake_current", None])
def test_braking_or_stopping_closes_the_throttle(brake):
    def limited(stopping, **values):
        return limit_travel(Command(True, **values), TRAVEL, stopping)

    pressed = {brake: 0.001} if brake else {}
    driving = {"throttle": 0.5, "motor_current": 5.0, "force": 100.0}
    assert limited(not brake, **driving, **pressed) == Command(True, **pressed)
    assert limited(not brake, force=-9.0, **pressed).force == -9
    assert limited(False, **driving) == Command(True, **driving)
