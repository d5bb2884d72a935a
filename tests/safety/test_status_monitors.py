"""The monitors of status, direction, the partner and a law's inputs, each alone."""

from types import SimpleNamespace

import pytest

from hil import load_rig
from hil.core.stages import Applied
from hil.rig.device_config import HealthSignal
from hil.safety.monitors.direction import DirectionMonitor
from hil.safety.monitors.law_inputs import LawInputMonitor
from hil.safety.monitors.partner import PartnerMonitor
from hil.safety.monitors.reports import EnableMonitor, StatusMonitor
from hil.safety.monitors.v2v import DISAGREES, V2VRecovery
from hil.signals.decode import Reading
from hil.signals.health import BoundHealth

DT, TIMEOUT = 0.01, 0.155
DRIVING = Applied(1600, driving=True)


@pytest.fixture(scope="module")
def car():
    return load_rig("default", {"controller.law": "cacc", "safety.recover_time": 0.495}).ego


def watch(check, values, seconds=2.0):
    """The times at which `check(now, readings)` is true. A value of None sends no frame."""
    readings, times = {name: Reading(name, TIMEOUT) for name in values}, []
    for tick in range(round(seconds / DT)):
        now = round(tick * DT, 2)
        for name, reading in readings.items():
            if (value := values[name](now)) is not None:
                reading.value, reading.time = value, now
                reading.updates += 1
        times += [now] if check(now, readings) else []
    return (times[0], times[-1]) if times else None


def during(start, end, value, usual):
    return lambda now: value if start <= now < end else usual


def status(name, **keys):
    entry = HealthSignal(signal=["A.B"], ok=[1], **keys)
    return BoundHealth(SimpleNamespace(name=name, gain=1.0), entry)


@pytest.mark.parametrize(("value", "faulty"), [(3, (1.0, 1.49)), (None, (1.15, 1.49)), (1, None)])
def test_a_bad_status_is_a_fault_at_once_and_silence_after_the_timeout(value, faulty):
    monitor = StatusMonitor([status("s", of="radar")], in_control=True)
    found = watch(lambda *a: monitor.check(*a).get("radar"), {"s": during(1, 1.5, value, 1)})
    assert found == faulty


@pytest.mark.parametrize(("in_control", "first"), [(True, 0.0), (False, 1.0)])
def test_a_status_that_needs_our_frames_is_excused_unarmed_until_it_has_been_ok(in_control, first):
    monitor = StatusMonitor([status("s", of="radar", needs_sending=True)], in_control)
    assert watch(monitor.check, {"s": during(0.5, 1, 1, 0)}) == (first, 1.99)


@pytest.mark.parametrize(
    ("brake", "last", "fault", "all_off"),
    [
        (0, DRIVING, (1.15, 1.99), (1.15, 1.99)),
        (1, DRIVING, (1.15, 1.99), None),
        (None, DRIVING, (1.15, 1.99), None),  # a silent brake may still obey
        (0, Applied(1600), None, None),
    ],
)
def test_a_commanded_kit_must_say_that_it_is_enabled(brake, last, fault, all_off):
    values = {"throttle": during(1, 9, 0, 1), "brake": during(1, 9, brake, 1)}
    for field, expected in (("fault", fault), ("all_off", all_off)):
        monitor = EnableMonitor([status(name, of="actuators", commanded=True) for name in values])
        found = watch(lambda *a, m=monitor, f=field: getattr(m.check(*a, last), f), values)
        assert found == expected


@pytest.mark.parametrize(
    ("speed", "reverse", "backwards"), [(-1, 0, True), (1, 1, True), (1, 0, False), (0, 1, False)]
)
def test_moving_backwards_shows_in_the_sign_or_in_the_flag(car, speed, reverse, backwards):
    readings = {"speed": Reading("speed", 9), "reverse": Reading("reverse", 9)}
    for reading, value in zip(readings.values(), (speed, reverse), strict=True):
        reading.value, reading.time = value, 0.0
    monitor = DirectionMonitor(car.safety, readings)
    assert monitor.check(DT) is None
    assert bool(monitor.check(2.0)) == backwards


@pytest.mark.parametrize(("start", "faulty"), [(1.0, (1.15, 1.98)), (0.0, (0.0, 0.49))])
def test_a_laws_input_must_recover_but_not_after_a_late_first_frame(car, start, faulty):
    monitor = LawInputMonitor(car)
    monitor.names = ["friction"]
    assert watch(monitor.check, {"friction": during(start, start + 0.5, None, 1)}, 3) == faulty


def following(now, gap=20.0, changed=False):
    lead = SimpleNamespace(present=True, changed=changed, range=gap, range_rate=0.0)
    return SimpleNamespace(time=now, lead=lead, ego=SimpleNamespace(speed=20.0), v2v_accel=0.0)


@pytest.mark.parametrize(("changed", "fault"), [(True, None), (False, DISAGREES)])
def test_the_radio_is_doubted_for_the_recover_time(car, changed, fault):
    monitor = V2VRecovery(car)

    def check(now, _):
        return monitor.check(following(now, changed=changed and now == 1), now == 1 and fault)

    assert watch(check, {}) == (1.0, 1.49)


@pytest.mark.parametrize(("new_gap", "stranger"), [(8.0, (4.0, 4.99)), (20.1, None)])
def test_a_new_target_is_a_stranger_unless_it_is_where_the_partner_was(car, new_gap, stranger):
    monitor = PartnerMonitor(car, DT)

    def check(now, readings):
        state = following(now, new_gap if 4 <= now < 5 else 20.0, changed=now in (4, 5))
        return monitor.check(readings, state, agrees=True)

    assert watch(check, {"lead_speed": lambda now: 20.0}, 6) == stranger
