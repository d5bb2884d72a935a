import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.core.frame import Frame
from hil.rig.schema import Safety
from hil.safety.gate import Gate
from hil.vehicle.base import Command

DT = 0.01
MOST = {"throttle": 1.0, "brake": 0.8, "brake_torque": 8000.0}
MOST |= {"motor_current": 60.0, "brake_current": 40.0}
BRAKES = ("brake", "brake_torque", "brake_current")
NOT_FINITE = [math.nan, math.inf, -math.inf]


def gate(accel=0.0):
    made = Gate(Safety(stop_decel=1.5), MOST, {("a", 0x80), ("b", 0x81)}, DT)
    assert (made.accel, made.violation) == (0, None)
    made.accel = accel
    return made


def settled(request, speed=20.0, emergency=False, stopping=False):
    one = gate()
    return [one.limit(request, speed, emergency, stopping) for _ in range(60)][-1]


def test_acceleration_swept_past_both_limits():
    for request in np.arange(-9, 3, 0.05):
        assert settled(request) == np.clip(request, -3.5, 2)
        assert settled(request, emergency=True) == np.clip(request, -8, 2)
        assert settled(request, stopping=True) == np.clip(request, -3.5, 0)


def test_speed_swept_past_its_limit():
    for speed in [*np.arange(39, 41, 0.125), math.nan]:
        assert settled(1.0, speed) == (1.0 if speed < 40 else 0.0)
        assert settled(-1.0, speed) == -1.0


@pytest.mark.parametrize(("emergency", "step"), [(False, 0.1), (True, 0.4)])
def test_jerk_swept_past_both_limits(emergency, step):
    for change in np.arange(-0.6, 0.6, 0.01):
        allowed = gate(-1.0).limit(-1 + change, 20, emergency, False)
        assert allowed == pytest.approx(-1 + np.clip(change, -step, step))


def test_a_stop_cuts_the_drive_at_once_and_ramps_the_brake():
    assert gate(1.5).limit(-2, 20, False, True) == pytest.approx(-0.1)
    assert gate(-1.0).limit(-2, 20, False, True) == pytest.approx(-1.1)
    assert gate(1.5).limit(-2, 20, False, False) == pytest.approx(1.4)


@pytest.mark.parametrize("request_", NOT_FINITE)
@pytest.mark.parametrize(("before", "after"), [(1.0, 0.9), (-1.45, -1.5), (-3.0, -3.0)])
def test_a_request_that_is_not_finite_brakes(request_, before, after):
    one = gate(before)
    assert one.limit(request_, 20, False, False) == pytest.approx(after)
    assert one.violation == "a request was not finite"


def test_release_is_inactive_and_the_next_engagement_starts_from_it():
    one = gate(-3.0)
    released = one.release()
    assert not any(getattr(released, name) for name in Command.__slots__)
    assert one.limit(2, 20, False, False) == pytest.approx(0.1)


@pytest.mark.parametrize("name", MOST)
def test_each_actuator_swept_past_both_limits(name):
    for value in np.arange(-0.2, 1.2, 0.01) * MOST[name]:
        one = gate()
        passed = one.check(Command(True, **{name: value}), False)
        assert passed == Command(True, **{name: np.clip(value, 0, MOST[name])})
        assert one.violation is None


@pytest.mark.parametrize("value", NOT_FINITE)
@pytest.mark.parametrize("name", [*MOST, "accel", "force"])
def test_a_command_that_is_not_finite_is_replaced(name, value):
    one = gate(-1.0)
    command = Command(True, **{"accel": -1.0} | {name: value})
    assert one.check(command, False) == Command(True, accel=-1.0)
    assert one.violation == "a command was not finite"


@pytest.mark.parametrize("brake", [*BRAKES, None])
def test_braking_or_stopping_closes_the_throttle(brake):
    pressed = {brake: 0.001} if brake else {}
    driving = {"throttle": 0.5, "motor_current": 5.0, "force": 100.0}
    assert gate().check(Command(True, **driving, **pressed), not brake) == Command(True, **pressed)
    assert gate().check(Command(True, force=-9.0, **pressed), not brake).force == -9
    assert gate().check(Command(True, **driving), False) == Command(True, **driving)


def test_only_bound_identifiers_leave():
    one, good = gate(), [Frame(0, "a", 0x80, b""), Frame(0, "b", 0x81, b"")]
    assert (one.admit(good), one.violation) == (good, None)
    assert one.admit([Frame(0, "a", 0x81, b""), *good]) == good
    assert one.violation == "a frame had an identifier that is not an output"


@given(st.lists(st.tuples(st.floats(), st.floats(), st.booleans(), st.booleans()), max_size=30))
def test_no_requests_get_past_the_limits(ticks):
    one, before, dice = gate(), 0.0, random.Random(0)
    for request, speed, emergency, stopping in ticks:
        for _ in range(dice.randrange(1, 30)):
            accel = one.limit(request, speed, emergency, stopping)
            assert min(-8 if emergency else -3.5, before) <= accel <= (0 if stopping else 2)
            start = min(before, 0) if stopping else before
            assert abs(accel - start) <= (40 if emergency else 10) * DT + 1e-12
            before = accel


@given(st.fixed_dictionaries(dict.fromkeys([*MOST, "accel", "force"], st.floats())), st.booleans())
def test_no_command_gets_past_the_limits(values, stopping):
    command = gate().check(Command(True, **values), stopping)
    assert all(0 <= getattr(command, name) <= most for name, most in MOST.items())
    assert math.isfinite(command.accel)
    assert math.isfinite(command.force)
    braking = stopping or any(getattr(command, name) for name in BRAKES)
    assert not (braking and (command.throttle or command.motor_current or command.force > 0))
