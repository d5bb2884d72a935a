"""The drive-by-wire rigs, against the makers' DBCs and the bytes of their drivers."""

from itertools import pairwise

import cantools
import numpy as np
import pytest

from hil import HilError, load_rig, simulate
from hil.core.frame import ID_MASK
from hil.formats.logs import read_log
from rigging import STEADY, Rigging

KITS = ["pacmod", "new_eagle"]


def kit(data, name, overrides=None):
    return load_rig(f"kits/{name}", overrides, files=[data / "dbc", data / "maps/autoware_lexus"])


def payloads(run, identifier):
    frames = read_log(run.path / "can.log")
    return [f for f in frames if f.bus == "can0" and f.id & ID_MASK == identifier]


def j1850(data):
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x11D if crc & 0x80 else 0)) & 0xFF
    return crc ^ 0xFF


@pytest.fixture(scope="module")
def runs(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kits")
    short = {"scenario.duration": 14}
    return {name: simulate(kit(data, name, short), out=folder / name) for name in KITS}


@pytest.mark.parametrize("name", KITS)
def test_the_loop_closes_with_both_pedals(runs, name):
    run = runs[name]
    assert run.passed, run
    for index in (1, 2):
        car = run.vehicle(index)
        assert car["speed"].min() < 7.5 < 9 < car["speed"][-200:].max()  # the leader's dip to 6.8
        assert np.nanmax(car["throttle"]) > 0.2
        assert np.nanmax(car["brake"]) > 0.1


def test_pacmod_frames_are_laid_out_as_its_driver_does(runs):
    run = runs["pacmod"]
    car = run.vehicle(1)
    for identifier, pedal in ((0x100, "throttle"), (0x104, "brake")):
        frames = payloads(run, identifier)[10:]
        assert np.diff([f.time for f in frames]) == pytest.approx(0.03, abs=1e-4)
        assert {f.data[0] for f in frames} == {0x01}  # enabled; overrides never ignored
        sent = [int.from_bytes(f.data[1:3]) / 1000 for f in frames]
        wanted = car[pedal][[round(f.time * 100) for f in frames]]
        assert sent == pytest.approx(wanted, abs=0.0006)


def test_new_eagle_gets_every_command_message_counted_and_summed(runs, data):
    assert j1850(b"123456789") == 0x4B
    dbc = cantools.database.load_file(data / "dbc/drive_by_wire/New_Eagle_DBW_3.4.dbc")
    for identifier in range(0x2F01, 0x2F07):
        frames = [f.data for f in payloads(runs["new_eagle"], identifier)]
        assert len(frames) == 14 * 50
        assert all(frame[7] == j1850(frame[:7]) for frame in frames)
        assert all((b[6] - a[6]) % 16 == 1 for a, b in pairwise(frames))
        for frame in frames[10::50]:
            signals = dbc.decode_message(identifier, frame, decode_choices=False)
            on = {k for k, v in signals.items() if v and not k.endswith(("Cntr", "Checksum"))}
            allowed = {
                0x2F01: ("AKit_GlobalByWireEnblReq",),
                0x2F02: ("AKit_AccelPdlEnblReq", "AKit_AccelPdlReq"),
                0x2F04: ("AKit_BrakeCtrlEnblReq", "AKit_BrakePedalReq"),
            }.get(identifier, ())
            assert set(allowed[:1]) <= on <= set(allowed)


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("pacmod", {0x100: (0, 0x0F, 0x04), 0x104: (0, 0x0F, 0x04)}),  # clears the override
        ("new_eagle", {0x2F01: (0, 1, 0), 0x2F02: (6, 0x10, 0), 0x2F04: (6, 0x10, 0)}),
    ],
)
def test_the_drivers_brake_drops_every_enable(data, tmp_path, name, released):
    braking = {"scenario.duration": 1.5, "faults": [{"kind": "driver_brake", "start": 1.0}]}
    run = simulate(kit(data, name, braking), out=tmp_path / "run")
    assert run.summary["vehicles"][0]["final_mode"] == "standby"
    for identifier, (byte, mask, value) in released.items():
        frames = payloads(run, identifier)
        assert frames[20].data[byte] & mask != value
        assert {f.data[byte] & mask for f in frames if f.time > 1.1} == {value}


@pytest.mark.parametrize("name", KITS)
def test_a_missing_dbc_says_where_to_get_it(name):
    with pytest.raises(HilError, match=r"--files DIR.*github\.com"):
        load_rig(f"kits/{name}")


def bench(data, name, overrides=None):
    """Engaged by its operator, and with the kit enabled."""
    rigging = Rigging(overrides, f"kits/{name}", [data / "dbc", data / "maps/autoware_lexus"])
    rigging.run(0.3)
    assert (rigging.mode, rigging.plant.ego.command.enable) == ("standby", False)
    rigging.bridge.engage()
    rigging.run(0.4)
    assert (rigging.mode, rigging.plant.ego.command.enable) == ("active", True)
    return rigging


def assert_waits_for_the_operator(rigging):
    rigging.run(0.5)
    assert rigging.mode in ("standby", "fault")
    assert not rigging.bridge.last.command.enable
    assert not rigging.plant.ego.command.enable
    rigging.bridge.engage()
    rigging.run(0.5)
    assert (rigging.mode, rigging.plant.ego.command.enable) == ("active", True)


def faults_of(rigging):
    return [fault.code for fault in rigging.bridge.supervisor.faults]


@pytest.mark.parametrize("name", KITS)
@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("self_disable", ["not_enabled"]),
        ("device_fault", ["actuators_unhealthy", "not_enabled"]),
        ("driver_throttle", []),
        ("driver_brake", []),
        ("out_of_gear", []),
    ],
)
def test_after_any_upset_the_kit_stays_off_until_the_operator_engages(data, name, kind, codes):
    fault = {"kind": kind, "target": "command", "start": 0.7, "duration": 0.1}
    rigging = bench(data, name, {"faults": [fault]})
    rigging.run(0.22)  # the longest timeout, and a tick
    assert faults_of(rigging) == codes
    assert_waits_for_the_operator(rigging)


@pytest.mark.parametrize("name", KITS)
def test_a_host_that_stalls_for_150_ms_finds_the_kit_disabled(data, name):
    rigging = bench(data, name)
    backlog = []
    for _ in range(round(0.15 / rigging.rig.dt)):
        backlog += rigging.plant.tick(rigging.ticks * rigging.rig.dt, [])
        rigging.ticks += 1
    rigging.sent = []
    rigging.run(rigging.rig.dt, lambda frames: backlog + frames)
    rigging.run(0.2)
    assert faults_of(rigging)[-1] == "not_enabled"
    assert_waits_for_the_operator(rigging)


@pytest.mark.parametrize("name", KITS)
def test_a_kit_does_not_engage_in_reverse(data, name):
    reverse = {"faults": [{"kind": "out_of_gear"}], "scenario.duration": 0.5}
    run = simulate(kit(data, name, STEADY | reverse))
    assert run.summary["vehicles"][0]["final_mode"] == "standby"
    assert not run.summary["events"]


def test_engaging_out_of_a_stop_enables_a_pacmod_system_that_had_dropped_out(data):
    rigging = bench(data, "pacmod")
    rigging.plant.ego.devices[0].throttle.enabled = False
    rigging.run(0.3)
    assert (rigging.mode, rigging.plant.ego.command.brake > 0) == ("stopping", True)
    rigging.bridge.engage()
    rigging.run(0.5)
    assert (rigging.mode, faults_of(rigging)) == ("active", ["not_enabled"])


def test_pacmod_frames_are_at_least_500_microseconds_apart(runs):
    times = sorted(f.time for number in (0x100, 0x104) for f in payloads(runs["pacmod"], number))
    assert np.diff(times).min() >= 0.0005


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("pacmod", {"devices.kit.frame_gap": 0}),
        ("new_eagle", {"messages.AKit_BrakeRequest": {"period": 0.2}}),
        ("new_eagle", {"outputs.enable": ["AKit_BrakeRequest.AKit_BrakeCtrlEnblReq"]}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_the_emulated_kit_catches_what_the_generic_emulator_lets_pass(data, name, mistake):
    settings = STEADY | mistake | {"scenario.duration": 1, "plant.watchdog": 0.5}
    assert not simulate(kit(data, name, settings)).passed
    assert simulate(kit(data, name, settings | {"devices.kit.emulator": ""})).passed


def current_pacmod_dbc():
    """The messages that the rig uses, with the lengths and the misleading unit of the new DBC."""
    flags = ["ENABLED", "OVERRIDE_ACTIVE", "COMMAND_OUTPUT_FAULT", "INPUT_OUTPUT_FAULT"]
    flags += ["OUTPUT_REPORTED_FAULT", "PACMOD_FAULT", "VEHICLE_FAULT", "COMMAND_TIMEOUT"]

    def bits(names):
        return "".join(f' SG_ {s} : {n}|1@0+ (1,0) [0|1] "" X\n' for n, s in enumerate(names))

    text = 'VERSION ""\n'
    for number, pedal in ((256, "ACCEL"), (260, "BRAKE")):
        text += f"BO_ {number} {pedal}_CMD: 3 X\n"
        text += bits(["ENABLE", "IGNORE_OVERRIDES", "CLEAR_OVERRIDE"])
        text += f' SG_ {pedal}_CMD : 15|16@0+ (0.001,0) [0|1] "%" X\n'
        text += f"BO_ {number + 256} {pedal}_RPT: 8 X\n{bits(flags)}"
        text += ' SG_ MANUAL_INPUT : 15|16@0+ (0.001,0) [0|1] "%" X\n'
    text += 'BO_ 552 SHIFT_RPT: 4 X\n SG_ OUTPUT_VALUE : 31|8@0+ (1,0) [0|4] "" X\n'
    text += "BO_ 1024 VEHICLE_SPEED_RPT: 2 X\n"
    return text + ' SG_ VEHICLE_SPEED : 7|16@0- (0.01,0) [-327.68|327.67] "m/s" X\n'


def test_the_rig_for_the_current_pacmod_dbc_follows_and_sees_a_fault(data, tmp_path):
    (tmp_path / "as_pacmod.dbc").write_text(current_pacmod_dbc())
    fault = {"kind": "device_fault", "target": "command", "start": 6}
    settings = {"scenario.duration": 6.3, "scenario.followers": 1, "faults": [fault]}
    rig = load_rig("kits/pacmod14", settings, files=[tmp_path, data / "maps/autoware_lexus"])
    run = simulate(rig, out=tmp_path / "run")
    assert run.summary["vehicles"][0]["peak_spacing_error"] < 1
    assert run.vehicle(1)["speed"].min() < 8
    assert [e["mode"] for e in run.summary["events"]] == ["active", "stopping", "fault"]
    assert {len(frame.data) for frame in payloads(run, 0x400)} == {2}
