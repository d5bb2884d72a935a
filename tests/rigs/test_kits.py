"""The drive-by-wire rigs, against the makers' DBCs and the bytes of their drivers."""

from itertools import pairwise

import cantools
import numpy as np
import pytest

from hil import HilError, load_rig, simulate
from hil.core.frame import ID_MASK
from hil.formats.logs import read_log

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
