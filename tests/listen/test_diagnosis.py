"""Frames from an emulated car, spoilt as real rigs spoil them, on the simulated clock."""

import json
from functools import cache

import pytest

from hil.core.frame import ERROR, EXTENDED, Frame
from hil.listen.diagnosis import diagnose
from hil.plant.emulator import Emulator
from hil.rig.load import load_rig

MOTION, RADAR, COMMAND = 0x100, 0x120, 0x080
ONE = {"scenario.followers": 1}
SWAYING = ONE | {"scenario.lead": {"start": 0, "period": 4, "amplitude": 2}}


def play(seconds, settings=ONE, rig="default", driven=False):
    """What the car's bus carries. Unless it is `driven` by a bridge, its driver holds the speed."""
    emulator = Emulator(load_rig(rig, settings), external=not driven)
    return [f for tick in range(round(seconds * 100) + 1) for f in emulator.tick(tick / 100, [])]


@cache
def healthy():
    return play(2)


@cache
def swaying():
    return [frame for frame in play(4, SWAYING, driven=True) if frame.id != COMMAND]


def hear(frames, settings=None, rig="default", seconds=2, **more):
    return diagnose(load_rig(rig, ONE | (settings or {})), frames, seconds, **more)


def causes(report):
    return {cause["kind"]: cause["text"] for cause in report["causes"]}


def entry(report, name):
    return next(found for found in report["inputs"] if found["name"] == name)


def test_a_healthy_bus_shows_the_rates_of_the_dbc_and_would_engage():
    report = hear(healthy(), {"bus.can0": {"interface": "slcan", "bitrate": 500_000}})
    assert (report["would_engage"], report["mode"], report["causes"]) == (True, "active", [])
    for name, rate, value in (("speed", 50, 24.5), ("range", 25, 6.0), ("gear", 100, 4)):
        found = entry(report, name)
        assert found["rate_hz"] == pytest.approx(rate, abs=1)
        assert found["value"] == pytest.approx(value, abs=0.15)
        assert 0 <= found["age"] <= 1 / rate
    # 50 + 100 + 3 × 25 frames of 22 characters
    assert report["buses"]["can0"]["load"] == pytest.approx(225 * 220 / 115200, rel=0.02)


@pytest.mark.parametrize(
    ("interface", "hint"), [("pcan", "120 Ω"), ("embedded", "TMPDIR"), ("serial", "baudrate")]
)
def test_silence_gets_the_hint_that_suits_the_interface(interface, hint):
    report = hear([], {"bus.can0.interface": interface})
    assert report["reason"] == "speed lost: no EGO_MOTION.Speed yet"
    assert list(causes(report)) == ["silent"]
    assert hint in causes(report)["silent"]
    assert json.loads(json.dumps(report, allow_nan=False))["inputs"][0]["age"] is None


@pytest.mark.parametrize(
    ("spoil", "kind", "text"),
    [
        (lambda f: f._replace(id=f.id + 0x400), "foreign", "frames came (500, 501, 502, 520, 600)"),
        (lambda f: f._replace(id=f.id | EXTENDED), "id_width", "came with 29-bit identifiers"),
        (lambda f: f._replace(id=ERROR | 0x08), "errors", "only error frames"),
        (lambda f: f._replace(id=0x7FF) if f.id == RADAR else f, "missing", "no RADAR_FRONT;"),
    ],
)
def test_frames_that_are_not_the_rigs_are_explained(spoil, kind, text):
    report = hear([spoil(frame) for frame in healthy()])
    assert not report["would_engage"]
    assert list(causes(report)) == [kind]
    assert text in causes(report)[kind]


@pytest.mark.parametrize(
    ("fault", "count", "kind"),
    [
        ("corrupt", "bad_checksum", "checksum"),
        ("stuck_counter", "repeated", "counter"),
        ("short", "malformed", "malformed"),
    ],
)
def test_refused_frames_are_counted_against_their_own_signals(fault, count, kind):
    report = hear(play(1, ONE | {"faults": [{"kind": fault, "target": "radar"}]}), seconds=1)
    assert not report["would_engage"]
    assert entry(report, "range")[count] >= 20
    assert entry(report, "speed")[count] == 0
    assert kind in causes(report)


def test_another_node_on_the_command_identifier_forbids_engaging():
    report = hear(play(1, driven=True), seconds=1)
    assert report["reason"] == "bus can0: another node sends POWERTRAIN_COMMAND"


def test_a_message_slower_than_its_timeout_would_end_in_a_fault():
    report = hear([f for f in healthy() if f.id != MOTION or f.time % 0.5 < 0.25])
    assert report["reason"].startswith("it would latch a fault: speed lost")
    assert "EGO_MOTION: pauses for up to 0.2" in causes(report)["slow"]


def test_the_engage_switch_is_named_when_it_is_all_that_is_wanting():
    report = hear(healthy(), {"inputs.engage.threshold": 2})
    assert (report["reason"], report["causes"]) == ("the engage input is off", [])


def test_trouble_with_the_link_itself_is_passed_on():
    assert list(causes(hear([], damaged={"can0": 90}))) == ["damaged"]
    assert hear(healthy(), lost={"can0": "unplugged"})["reason"] == "bus can0: unplugged"
    slow = {"interface": "slcan", "options": {"tty_baudrate": 57600}}
    assert list(causes(hear(healthy(), {"bus.can0": slow}))) == ["load"]


@pytest.mark.parametrize("name", ["accel", "lead_accel"])
def test_an_acceleration_against_its_speed_is_a_reversed_sign(name):
    report = hear(swaying(), {f"inputs.{name}.scale": -1}, seconds=4)
    signs = [cause["text"] for cause in report["causes"] if cause["kind"] == "sign"]
    assert len(signs) == 1
    assert f"negate the scale of {name}," in signs[0]


def test_a_range_rate_against_the_range_is_a_reversed_sign():
    frames = play(3, SWAYING)
    assert "sign" not in causes(hear(frames, seconds=3))
    report = hear(frames, {"inputs.range_rate.scale": -1}, seconds=3)
    assert "RADAR_FRONT.RangeRate" in causes(report)["sign"]


def test_no_sign_is_blamed_on_noise_or_when_all_are_right():
    assert causes(hear(swaying(), seconds=4)) == {}
    assert causes(hear(healthy(), {"inputs.range_rate.scale": -1, "inputs.accel.scale": -1})) == {}


def test_a_robot_wired_the_other_way_round_is_told_so():
    frames = play(1, rig="robot/vesc_can")
    report = hear(frames, {"inputs.speed.scale": -1 / 4614}, "robot/vesc_can", 1)
    assert "VESC_STATUS.Erpm is negative" in causes(report)["sign"]
    swapped = [f._replace(bus="board" if f.bus == "motor" else "motor") for f in frames]
    report = hear(swapped, rig="robot/vesc_can", seconds=1)
    assert "came on bus motor" in causes(report)["wrong_bus"]


def test_another_vesc_id_gets_the_offset_that_corrects_it():
    # Command 9 from controller 42: 4614 electrical rpm.
    status = [
        Frame(n / 50, "motor", EXTENDED | 0x92A, bytes.fromhex("0000120600000000"))
        for n in range(51)
    ]
    report = hear(status, rig="robot/vesc_can", seconds=1)
    assert (
        "from node 42, not 1; if that is the device, set id_offset = 41"
        in causes(report)["node_id"]
    )
    report = hear(status, {"messages.VESC_*.id_offset": 41}, "robot/vesc_can", 1)
    assert entry(report, "speed")["value"] == pytest.approx(1.0, abs=1e-4)


def test_a_list_of_tracks_counts_for_both_of_its_readings():
    stored = ONE | {"devices.radar.emulator_options.configured": True}
    report = hear(play(1, stored, "radars/ars408"), rig="radars/ars408", seconds=1)
    assert (report["would_engage"], report["causes"]) == (True, [])
    assert entry(report, "range_rate")["frames"] == entry(report, "range")["frames"] > 0
