"""What a rig can send beside its outputs, as cantools reads it from the wire."""

import warnings

import cantools
import numpy as np
import pytest

from hil import HilError, HilWarning, load_rig, simulate
from hil.core.frame import ID_MASK
from hil.formats.logs import read_log
from hil.runners.check import check_rig
from hil.signals.counter import CounterCheck
from rigging import STEADY, Rigging

DBC = """VERSION ""
BO_ 1792 ACC: 4 X
 SG_ Request : 0|11@1+ (0.01,-10) [-10|3] "m/s^2" X
 SG_ State : 16|3@1+ (1,0) [0|7] "" X
 SG_ Count : 24|4@1+ (1,0) [0|15] "" X
BO_ 1793 ALIVE: 2 X
 SG_ Count : 0|4@1+ (1,0) [0|15] "" X
 SG_ Word : 8|8@1+ (1,0) [0|255] "" X
BO_ 1794 REPLY: 1 X
 SG_ Word : 0|8@1+ (1,0) [0|255] "" X
"""
DEVICE = """
from hil.devices import Device

class Greeter(Device):
    sends, reads = ["ALIVE"], ["EGO_MOTION.Speed"]

    def __init__(self, ready_at=0.0, then=None):
        self.ready_at, self.then = ready_at, then

    def start(self):
        return {"ALIVE": {"Word": 1}}

    def step(self, view):
        self.ready = view.time >= self.ready_at
        if view.time == 0.2:
            speed = view.signals["EGO_MOTION.Speed"]
            return eval(self.then) if self.then else {"ALIVE": {"Word": speed}}

    def stop(self):
        return {"ALIVE": {"Word": 2}}

class Impostor(Device):
    sends = ["ACC"]
"""
GREETER = {"devices.mine.handler": "greeter.py:Greeter"}
FIXED = {"id": 0x7D0, "data": "02 3E 80", "period": 0.1}


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "car.dbc").write_text(DBC)
    (tmp_path / "greeter.py").write_text(DEVICE)
    base = STEADY | {
        "bus.can0.dbc": ["platoon.dbc", "car.dbc"],
        "inputs.speed": "EGO_MOTION.Speed",
        "inputs.range": {"signal": "RADAR_FRONT.Range", "valid": "Valid"},
        "inputs.range_rate": "RADAR_FRONT.RangeRate",
        "inputs.driver_brake": "DRIVER.Brake",
        "outputs.accel": {"signal": "ACC.Request", "idle": 3.01},
        "controller.law": "aicc",
        "vehicle.kind": "lag",
        "scenario.speed": 20,
        "scenario.duration": 0.5,
    }
    return lambda settings: load_rig("default", base | settings, files=[tmp_path])


@pytest.fixture
def wire(rig, tmp_path):
    """Runs the rig. Returns the run, and by identifier the frames with their decoded values."""

    def run(settings):
        done, dbc, frames = (
            simulate(rig(settings), out=tmp_path / "run"),
            cantools.database.load_string(DBC),
            {},
        )
        for frame in read_log(done.path / "can.log"):
            values = dbc.decode_message(frame.id, frame.data) if 0x700 <= frame.id < 0x703 else {}
            frames.setdefault(frame.id & ID_MASK, []).append((frame, values))
        return done, frames

    return run


def test_the_idle_value_and_the_state_follow_the_mode(wire):
    states = {"constants": {"State": 2}, "when": {"enabled": {"State": 3}}}
    run, frames = wire({"messages.ACC": states, "faults": [{"kind": "driver_brake", "start": 0.3}]})
    assert run.passed
    sent = [(round(values["Request"], 2), values["State"]) for _, values in frames[0x700]]
    assert {state for request, state in sent[:30] if abs(request) < 0.5} == {3}
    assert set(sent[36:]) == {(3.01, 2)}


def test_the_emulated_car_does_not_take_the_idle_value_for_a_request(rig):
    run = simulate(rig({"actions": [{"time": 0.1, "do": "disengage"}], "scenario.duration": 1}))
    assert run.passed
    assert run.summary["vehicles"][0]["max_accel"] < 0.1


def test_a_keep_alive_counts_to_its_modulus_and_a_fixed_frame_keeps_its_period(wire):
    alive = {"keep_alive": True, "period": 0.02, "counter": "Count", "counter_modulus": 15}
    long = FIXED | {"id": 0x18DAB0F1}
    _, frames = wire({"messages.ALIVE": alive, "frames.a": FIXED, "frames.b": long})
    assert [values["Count"] for _, values in frames[0x701]] == [n % 15 for n in range(25)]
    for number in (0x7D0, 0x18DAB0F1):
        assert [frame.time for frame, _ in frames[number]] == pytest.approx(np.arange(5) / 10)
        assert {frame.data.hex() for frame, _ in frames[number]} == {"023e80"}


def test_an_entry_with_no_effect_sends_nothing_and_says_so(wire):
    with pytest.warns(HilWarning, match="messages.ALIVE: has no effect.*keep_alive = true"):
        _, frames = wire({"messages.ALIVE": {"period": 0.02, "counter": "Count"}})
    assert 0x701 not in frames


@pytest.mark.parametrize("gap", [0.0005, 0.02])
def test_frames_keep_their_least_gap(wire, gap):
    spaced = {"devices.mine.frame_gap": gap, "messages.ACC.period": 0.04, "frames.a": FIXED}
    with warnings.catch_warnings(action="error"):
        run, frames = wire(spaced | GREETER)
    times = sorted(frame.time for number in (0x700, 0x701, 0x7D0) for frame, _ in frames[number])
    assert run.passed
    assert np.diff(times).min() >= gap - 1e-9
    assert len(frames[0x700]) >= 11


def test_a_gap_that_leaves_too_little_room_gets_a_warning(rig):
    with pytest.warns(HilWarning, match="allows 100 frames/s, but 110 are due"):
        check_rig(rig({"devices.mine.frame_gap": 0.001, "frames.a": FIXED}))


def test_a_users_device_class_starts_steps_stops_and_holds_the_command(wire):
    run, frames = wire(GREETER | {"devices.mine.options.ready_at": 0.3})
    assert run.passed
    assert [(f.time, v["Word"]) for f, v in frames[0x701]] == [(0, 1), (0.2, 20), (0.47, 2)]
    idle = [frame.time for frame, values in frames[0x700] if values["Request"] > 3]
    assert idle == pytest.approx(np.arange(30) / 100)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"then": "1 / 0"}, "ZeroDivisionError"),
        ({"then": "{'ACC': {'Request': 2}}"}, "it sends ACC, which is not in its `sends`"),
        ({"then": "{'ALIVE': {'Word': 256}}"}, "Word holds 0 to 255, not 256"),
        ({"then": "{'ALIVE': {'Word': float('nan')}}"}, "not nan"),
        ({"ready_at": 9}, "not ready after 1 s"),
    ],
)
def test_a_device_class_that_fails_stops_the_car(wire, options, reason):
    run, frames = wire(GREETER | {"devices.mine.options": options, "scenario.duration": 1.3})
    event = run.summary["events"][-1]
    assert (event["mode"], event["code"]) == ("stopping", "device_failed")
    assert reason in event["reason"]
    assert frames[0x700][-1][1]["Request"] == pytest.approx(-2)


def test_an_installed_device_class_is_found_by_its_entry_point(rig, tmp_path, monkeypatch):
    info = tmp_path / "greeter-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: greeter\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hil.devices]\nhello = greeter:Greeter\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert simulate(rig({"devices.mine.handler": "hello"})).passed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outputs.accel": {"signal": "ACC.Request", "idle": 11}}, "idle: Request holds -10 to"),
        ({"outputs.accel": {"signal": "ACC.Request", "idle_below": 0}}, "needs `idle`"),
        ({"messages.ACC.when.enabld.State": 1}, "did you mean 'enabled'"),
        ({"messages.ACC.when.enabled.Stat": 1}, "did you mean 'State'"),
        ({"messages.ACC.when.enabled.Request": 1}, "Request is already in use"),
        ({"messages.ACC": {"counter": "Count", "counter_modulus": 17}}, "only 16 values"),
        ({"messages.ACC.counter_modulus": 15}, "needs `counter`"),
        ({"messages.ALIVE.keep_alive": True}, "period: missing"),
        ({"messages.DRIVER.keep_alive": True}, "already reads or sends"),
        ({"frames.a": FIXED | {"id": 0x700}}, "frames.a: .* as ACC"),
        ({"frames.a": FIXED, "frames.b": FIXED}, "frames.b: .* as a"),
        ({"frames.a": FIXED | {"data": "2 3E"}}, "two hexadecimal digits"),
        ({"frames.a": FIXED | {"data": "00" * 12}}, "has 12 bytes"),
        ({"frames.a": FIXED | {"bus": "can9"}}, "no bus 'can9'"),
        ({"devices.mine.handler": "greeter.py:Impostor"}, "devices.mine: .* as ACC"),
        ({"devices.mine.handler": "handshake"}, "did you mean 'enable_handshake'"),
        (GREETER | {"devices.mine.options.speed": 1}, "options: TypeError"),
        ({"devices.mine.emulator": "esr408"}, "did you mean 'ars408'"),
        ({"faults": [{"kind": "device_fault", "target": "radar"}]}, "nothing would report"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_sent(rig, settings, message):
    with pytest.raises(HilError, match=message):
        check_rig(rig(settings))


def test_an_emulator_that_does_not_fit_the_outputs_gives_way_to_the_generic_one(rig):
    with pytest.warns(HilWarning, match="takes throttle and brake"):
        assert simulate(rig({"devices.mine.emulator": "pacmod"})).passed


def test_check_lists_all_that_would_be_sent(rig):
    report = check_rig(rig(GREETER | {"frames.a": FIXED}))
    assert [(row["name"], row["signal"]) for row in report["outputs"]] == [
        ("accel", "ACC.Request"),
        ("periodic frame", "a (0x7d0)"),
        ("devices.mine", "ALIVE (0x701)"),
    ]


def refused(counts, modulus=16, cycle=0.02, period=0.02):
    check = CounterCheck(modulus, cycle)
    return [check.keeps_jumping(count, n * period) for n, count in enumerate(counts)]


@pytest.mark.parametrize("modulus", [15, 16, 256])
@pytest.mark.parametrize("cycle", [0.02, None])
@pytest.mark.parametrize("counts", [(3, 9), (3, 11), (3, 4), (0, 7, 1, 12)])
def test_a_counter_that_keeps_jumping_is_refused(counts, modulus, cycle):
    assert all(refused(counts * 12, modulus, cycle)[10:])


def test_lost_frames_a_restart_or_a_gateway_are_no_jumping():
    assert not any(refused([0, 1, 2, 9, 10, 11, 0, 1, 3, 6, 7]))
    assert not any(refused([n * 5 % 16 for n in range(30)]))
    assert not any(refused([0, 6, 13, 2, 9, 15], period=0.13))
    assert refused([3, 9] * 5 + [10, 11, 12])[-3:] == [True, False, False]


def test_a_speed_whose_counter_keeps_jumping_stops_the_car():
    rigging = Rigging()
    rigging.run(0.3)
    for count in (3, 9) * 10:
        rigging.run(0.02, rigging.setting("EGO_MOTION", Counter=count))
    assert rigging.mode == "stopping"
    assert "counter that keeps jumping" in rigging.reason


@pytest.mark.parametrize(
    ("name", "idle", "warns"),
    [("accel", 0.5, True), ("accel", -0.5, False), ("enable", 1, True), ("enable", 0, False)],
)
def test_an_idle_value_that_would_drive_the_car_earns_a_warning(name, idle, warns):
    outputs = {"accel": {"signal": "ACCEL_COMMAND.Accel"}}
    outputs[name] = {"signal": f"ACCEL_COMMAND.{name.title()}", "idle": idle}
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_rig(load_rig("default", {"outputs": outputs}))
    assert any(f"outputs.{name}.idle" in str(one.message) for one in caught) == warns
