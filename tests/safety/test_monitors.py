"""Each monitor alone, on readings that are made up here. None of them knows the mode."""

import random
from types import SimpleNamespace

import pytest

from hil import load_rig
from hil.core.frame import Frame
from hil.core.stages import Applied, Health
from hil.estimation.estimator import Estimator
from hil.safety.monitors.actuators import ActuatorMonitor
from hil.safety.monitors.optional import OptionalInputMonitor
from hil.safety.monitors.overrun import OverrunMonitor
from hil.safety.monitors.radar import RadarMonitor
from hil.safety.monitors.rival import RivalMonitor
from hil.safety.monitors.speed import SpeedMonitor
from hil.safety.monitors.v2v import V2VMonitor
from hil.signals.decode import Reading
from rigging import Rigging, without

DT = 0.01
ONSET = 2.0  # s; every fault begins here
NOISE = {"speed": 0.01, "accel": 0.02, "range": 0.03, "range_rate": 0.03}
NOISE |= {"lead_speed": 0.01, "lead_accel": 0.02, "engine_speed": 0.5, "gear": 0.0}


class Drive:
    """Steady following at 20 m/s, with a frame of each input on every second tick."""

    def __init__(self, rig=None, speed=20.0):
        self.car = load_rig("default", {"controller.law": "cacc"} | (rig or {})).ego
        self.truth = {"speed": speed, "accel": 0.0, "range": 20.0, "range_rate": 0.0}
        self.truth |= {"lead_speed": speed, "lead_accel": 0.0}
        self.truth |= {"engine_speed": speed * 3.4 / 0.31, "gear": 4.0}
        self.readings = {name: Reading(name, 0.16, resolution=0.001) for name in self.truth}

    def ticks(self, faults, applied=None):
        """Yields each state. A fault maps the time since the onset and a value to another one."""
        dice, estimator = random.Random(1), Estimator(self.car, self.readings, DT)
        for tick in range(700):
            now = tick * DT
            for name, reading in self.readings.items() if tick % 2 == 0 else ():
                value = self.truth[name] and self.truth[name] + dice.gauss(0, NOISE[name])
                value = value or (dice.gauss(0, NOISE[name]) if name != "speed" else 0.0)
                if name in faults and now >= ONSET:
                    value = faults[name](now - ONSET, value)
                if value is not None:
                    reading.value, reading.time = value, now
                    reading.updates += 1
            last = applied if applied and now >= ONSET else Applied(1600)
            yield estimator.update(now, self.readings, last, Health()), last

    def first(self, check, faults, applied=None):
        """The code of the first fault after the start, and its time since the onset."""
        for state, last in self.ticks(faults, applied):
            if (cause := check(state, last)) and state.time > 0.5:
                return cause.code, state.time - ONSET
        return None, 0.0


def lost(t, value):
    return None


def stuck(at):
    return lambda t, value: at


def jumping(size):
    return lambda t, value: value + size * (round(t / DT) % 6) / 2


def assert_found(found, code, within):
    assert found[0] == code
    assert 0 <= found[1] <= within


@pytest.mark.parametrize(
    ("faults", "code", "within"),
    [
        ({}, None, 0),
        ({"speed": lost}, "speed_lost", 0.2),
        ({"speed": stuck(20.0)}, "speed_frozen", 0.2),
        ({"speed": lambda t, value: value + 9}, "speed_implausible", 0.2),
        ({"speed": lambda t, value: value - 10 * t}, "speed_implausible", 2.2),  # negative by then
        ({"speed": lambda t, value: value + 9 * (t < 0.015)}, None, 0),  # one bad frame
    ],
)
def test_the_speed_monitor(faults, code, within):
    drive = Drive()
    reading = drive.readings["speed"]
    monitor = SpeedMonitor(drive.car, reading, DT)
    found = drive.first(lambda state, _: monitor.check(state.time, reading, state.ego, 0.0), faults)
    assert_found(found, code, within)


@pytest.mark.parametrize(
    ("faults", "code", "within"),
    [
        ({}, None, 0),
        ({"range": lost}, "radar_lost", 0.2),
        ({"range_rate": lost}, "radar_lost", 0.2),
        ({"range": stuck(20.0), "range_rate": stuck(0.02)}, "radar_frozen", 0.2),
        ({"range": jumping(8)}, "radar_implausible", 0.3),
        ({"range_rate": lambda t, value: value + 4}, "radar_implausible", 1.5),
        ({"range": lambda t, value: value - 8}, None, 0),  # a cut-in
    ],
)
def test_the_radar_monitor(faults, code, within):
    drive = Drive()
    monitor = RadarMonitor(drive.car.safety, drive.readings)
    found = drive.first(lambda state, _: monitor.check(state, None), faults)
    assert_found(found, code, within)


@pytest.mark.parametrize(
    ("faults", "code", "within"),
    [
        ({}, None, 0),
        ({"lead_accel": lost}, "v2v_lost", 0.2),
        ({"lead_speed": stuck(20.0)}, "v2v_frozen", 0.3),
        ({"lead_accel": jumping(5)}, "v2v_implausible", 0.7),
        ({"lead_accel": lambda t, value: value - 4}, "v2v_implausible", 0.7),
        ({"range_rate": lambda t, value: value - min(4 * t, 4)}, "v2v_implausible", 0.7),
    ],
)
def test_the_v2v_monitor(faults, code, within):
    drive = Drive()
    monitor = V2VMonitor(drive.car, drive.readings)
    found = drive.first(lambda state, _: monitor.check(drive.readings, state, True), faults)
    assert_found(found, code, within)


@pytest.mark.parametrize("tolerance", [1.0, 8.0])
@pytest.mark.parametrize(
    ("speed", "command", "faults", "code", "within"),
    [
        (5.0, -3.0, {"accel": stuck(-3.0), "speed": lambda t, v: max(v - 3 * t, 0)}, None, 0),
        (5.0, -3.0, {}, "actuator_response", 1.0),
        (5.0, 0.0, {"accel": stuck(2.0)}, "actuator_response", 0.8),
        (5.0, 2.0, {}, None, 0),  # a weak drive is harmless
        (0.0, 1.5, {"lead_accel": stuck(1.5)}, "no_launch", 3.8),
        (0.0, 1.5, {}, None, 0),  # pushing against a hill, behind a standing car
    ],
)
def test_the_actuator_monitor_whatever_the_speed_tolerance(
    tolerance, speed, command, faults, code, within
):
    drive = Drive({"safety.speed_tolerance": tolerance}, speed)
    monitor = ActuatorMonitor(drive.car, DT)
    found = drive.first(monitor.check, faults, Applied(1600, command, driving=True, effort=command))
    assert_found(found, code, within)


@pytest.mark.parametrize(
    ("faults", "is_stuck", "caution"),
    [
        ({}, {}, {}),
        ({"accel": lost}, {}, {"accel"}),
        ({"gear": stuck(1.0)}, {"gear": 1.0}, {"gear"}),
        (
            {"engine_speed": stuck(219.0), "speed": lambda t, value: value + t},
            {"engine_speed": 219.0},
            {"engine_speed"},
        ),
    ],
)
def test_the_monitor_of_optional_inputs(faults, is_stuck, caution):
    drive = Drive()
    monitor = OptionalInputMonitor(drive.car, drive.readings)
    for state, _ in drive.ticks(faults):
        found = monitor.check(state.time, drive.readings, state.ego.speed)
    assert (found, set(monitor.cautions)) == (is_stuck, set(caution))


def test_the_rival_monitor():
    monitor = RivalMonitor([SimpleNamespace(bus="a", id=1, name="COMMAND")])
    ours, other = Frame(0.0, "a", 1, b"ours"), Frame(0.0, "a", 2, b"")
    assert monitor.check([ours, ours], [ours, ours, other, other]) is None
    assert monitor.check([], [ours]) is None  # perhaps a late echo
    assert monitor.check([], [ours._replace(time=1.5)]) is None
    rival = monitor.check([], [ours._replace(time=1.6)])
    assert rival == ("rival_sender", "another node sends COMMAND")


@pytest.mark.parametrize(("every", "first"), [(1, 5), (3, 18), (20, None)])
def test_only_repeated_overruns_are_a_fault(every, first):
    monitor = OverrunMonitor()
    faults = [tick for tick in range(200) if monitor.check(tick % every == 0)]
    assert min(faults, default=None) == first


@pytest.mark.parametrize("driver", [{"Engage": 0}, {"Throttle": 1}, {}])
@pytest.mark.parametrize(
    ("message", "part", "code"),
    [
        ("EGO_MOTION", "speed", "speed_lost"),
        ("RADAR_FRONT", "radar", "radar_lost"),
        ("V2V_LEAD", "v2v", "v2v_lost"),
        ("DRIVER", "driver", "driver_inputs_lost"),
    ],
)
def test_the_monitors_run_in_every_mode(driver, message, part, code):
    rigging = Rigging()
    pedals = rigging.setting("DRIVER", **driver)
    rigging.run(0.2, pedals)
    assert getattr(rigging.bridge.last.health, part) is None
    rigging.run(0.2, lambda frames: without(message)(pedals(frames)))
    assert getattr(rigging.bridge.last.health, part).code == code
