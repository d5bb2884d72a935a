"""The production cars, judged by opendbc: its parser, builders, radar interface and panda model."""

import ctypes
import re
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from hil import HilError, load_rig, simulate
from hil.core.checksums import make_checksum
from hil.core.frame import ID_MASK
from hil.core.thresholds import STANDSTILL_SPEED
from hil.formats.logs import read_log

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*skipped")]


class Make(NamedTuple):
    dbc: str
    panda: tuple[int, int]  # the safety mode and its parameter
    bus: int
    messages: dict[int, float]  # all that may be sent, each with its period


MAKES = {
    "toyota": Make("toyota_nodsu_pt_generated", (2, 73), 0, {0x343: 0.03}),
    "honda": Make(
        "honda_civic_hatchback_ex_2017_can_generated",
        (20, 2),
        1,
        {0x1DF: 0.02, 0x1EF: 0.02, 0x18DAB0F1: 0.1},
    ),
    "hyundai": Make(
        "hyundai_kia_generic", (8, 4), 0, {0x420: 0.02, 0x421: 0.02, 0x389: 0.02, 0x7D0: 1.0}
    ),
    "vw": Make("vw_mqb", (15, 1), 0, {0x122: 0.02, 0x12E: 0.02}),
}
# The panda checks other messages of this car by checksums that the rig does not read.
HYUNDAI_BUTTONS = 0x4F1
# Engaging, a lead that brakes at 5 m/s² to a stop, a start, the driver's throttle and then brake.
THROTTLE, BRAKE = (15.0, 15.5), 17.0
DRIVE = {
    "scenario.duration": 18,
    "scenario.speed": 12,
    "scenario.lead": {
        "kind": "piecewise",
        "points": [[0, 12], [1, 12], [3.4, 0], [12, 0], [17, 10]],
    },
    "controller.headway": 1.0,
    "controller.lam": 1.0,
    "faults": [
        {"kind": "driver_throttle", "start": THROTTLE[0], "duration": THROTTLE[1] - THROTTLE[0]},
        {"kind": "driver_brake", "start": BRAKE},
    ],
}


@pytest.fixture(scope="module")
def opendbc(need):
    need(find_spec("opendbc"), "opendbc, from the peers extra")
    import opendbc

    return opendbc


@pytest.fixture(scope="module")
def dbcs(opendbc, tmp_path_factory):
    """Written by the program that the docs give."""
    folder = tmp_path_factory.mktemp("cars")
    page = (Path(__file__).parents[2] / "docs/cars.md").read_text("utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    return folder


@pytest.fixture(scope="module")
def panda(opendbc, need, tmp_path_factory):
    need(shutil.which("cc"), "a C compiler")
    library = tmp_path_factory.mktemp("panda") / "panda.so"
    source = Path(__file__).with_name("panda.c")
    flags = ["-shared", "-fPIC", "-w", "-I", opendbc.INCLUDE_PATH]
    subprocess.run(["cc", *flags, source, "-o", library], check=True)
    return ctypes.CDLL(str(library))


@pytest.fixture(scope="module", params=MAKES)
def drive(request, dbcs, tmp_path_factory):
    name, make = request.param, MAKES[request.param]
    run = simulate(
        load_rig(f"cars/{name}", DRIVE, files=[dbcs]), out=tmp_path_factory.mktemp(name) / "run"
    )
    frames = [f._replace(id=f.id & ID_MASK) for f in read_log(run.path / "can.log")]
    on_car = [frame for frame in frames if frame.bus == "can0"]
    car = run.vehicle(1)
    return SimpleNamespace(
        name=name,
        make=make,
        run=run,
        car=car,
        frames=frames,
        on_car=on_car,
        sent=[frame for frame in on_car if frame.id in make.messages],
        at=lambda frame, column: car[column][round(frame.time * 100)],
    )


def parsed(drive, address):
    """Each frame of a message, with the values that opendbc's parser reads from it."""
    from opendbc.can import CANParser

    parser = CANParser(drive.make.dbc, [(address, 0)], 0)
    parser.message_states[address].counter = -1  # so that the first counter, 0, is the next one
    for frame in drive.sent:
        if frame.id == address:
            updated = parser.update([(round(frame.time * 1e9) + 1, [(address, frame.data, 0)])])
            assert updated == {address}, frame
            assert not parser.message_states[address].counter_fail
            yield frame, dict(parser.vl[address])


def test_the_drive_has_every_phase_and_the_rates_of_the_car(drive):
    assert drive.run.passed, drive.run
    modes = [event["mode"] for event in drive.run.summary["events"] if "guard" not in event["code"]]
    assert modes == ["active", "override", "active", "standby"]
    assert drive.car["accel_cmd"].min() == pytest.approx(-3.5)
    assert drive.car["speed"][1150] == 0
    assert drive.car["speed"][1490] > 1
    for address, period in drive.make.messages.items():
        times = [frame.time for frame in drive.sent if frame.id == address]
        assert np.median(np.diff(times)) == pytest.approx(period, abs=1e-4)
        assert np.diff(times).max() < period + 1e-4


def test_the_panda_accepts_every_frame(drive, panda):
    assert panda.choose(*drive.make.panda) == 0
    refused = []
    for frame in drive.sent:
        mode = drive.at(frame, "mode")
        panda.drive(int(mode != "standby"), int(mode == "override"))
        if not panda.passes(drive.make.bus, frame.id, frame.data, len(frame.data)):
            refused.append(frame)
    assert refused == []
    # The judge is awake: the same frames do not pass while control is not allowed.
    panda.drive(0, 0)
    assert not all(panda.passes(drive.make.bus, f.id, f.data, len(f.data)) for f in drive.sent)


def test_every_frame_is_what_opendbcs_builders_make(drive):
    from opendbc.can import CANPacker
    from opendbc.car import make_tester_present_msg

    packer, build = CANPacker(drive.make.dbc), BUILDERS[drive.name]
    ours = {(frame.time, frame.id): frame.data for frame in drive.sent}
    compared = set()
    for count, (frame, values) in enumerate(parsed(drive, COMMANDS[drive.name])):
        mode, accel = drive.at(frame, "mode"), drive.at(frame, "accel_cmd")
        values["standing"] = drive.at(frame, "measured_speed") < STANDSTILL_SPEED
        for address, data, _ in build(packer, mode, accel, values, count):
            if address in drive.make.messages:
                assert ours[frame.time, address].hex() == data.hex(), (frame.time, hex(address))
                compared.add(address)
    for address in drive.make.messages.keys() - compared:
        expected = make_tester_present_msg(address, 0, suppress_response=True).dat
        assert {frame.data for frame in drive.sent if frame.id == address} == {expected}


def toyota(packer, mode, accel, values, count):
    from opendbc.car.toyota.toyotacan import create_accel_command

    assert values["ACCEL_CMD"] == pytest.approx(accel, abs=0.00051)
    permit = values["PERMIT_BRAKING"] if 0.2 <= accel <= 0.3 else accel < 0.2
    cancel, hold, lead = values["CANCEL_REQ"], not values["RELEASE_STANDSTILL"], values["MINI_CAR"]
    assert not cancel or mode == "standby"
    return [create_accel_command(packer, values["ACCEL_CMD"], cancel, permit, hold, lead, 1, 0, 0)]


def honda(packer, mode, accel, values, count):
    from opendbc.car.honda.hondacan import create_acc_commands
    from opendbc.car.honda.values import CAR

    active, gas = mode == "active", values["GAS_COMMAND"]
    assert gas == -30000 or gas == pytest.approx(np.interp(accel, [-0.2, 2], [0, 1600]), abs=0.6)
    # The trace is rounded, so it can lie exactly between two steps of the signal.
    accel += 1e-6 * np.sign(values["ACCEL_COMMAND"] - accel)
    buses, stopping = SimpleNamespace(pt=1), values["STANDSTILL"]
    return create_acc_commands(
        packer, buses, active, active, accel, gas, stopping, CAR.HONDA_CIVIC_BOSCH
    )


def hyundai(packer, mode, accel, values, count):
    from opendbc.car.hyundai.hyundaican import create_acc_commands

    assert values["aReqValue"] == pytest.approx(accel, abs=0.0051)
    stopping, override = values["StopReq"], mode == "override"
    jerk = 3.0 if mode == "active" and not stopping else 1.0
    display = SimpleNamespace(leadDistanceBars=4, leadVisible=True)
    arguments = (values["aReqValue"], jerk, count, display, 0, stopping, override, True)
    return create_acc_commands(packer, mode != "standby", *arguments, SimpleNamespace(flags=0))


def vw(packer, mode, accel, values, count):
    from opendbc.car.volkswagen.mqbcan import acc_control_value, create_acc_accel_control

    active, sent = mode == "active", values["ACC_Sollbeschleunigung_02"]
    assert sent == pytest.approx(accel if active else 3.01, abs=0.0026)
    stopping, starting = values["ACC_Anhalten"], values["ACC_Anfahren"]
    status = acc_control_value(True, False, active)
    held = stopping and values["standing"]
    return create_acc_accel_control(packer, 0, 2, active, sent, status, stopping, starting, held)


BUILDERS = {"toyota": toyota, "honda": honda, "hyundai": hyundai, "vw": vw}
COMMANDS = {"toyota": 0x343, "honda": 0x1DF, "hyundai": 0x421, "vw": 0x122}
# The flag that keeps the car stopped, and its value for that.
HOLDS = {
    "toyota": ("RELEASE_STANDSTILL", 0),
    "honda": ("STANDSTILL", 1),
    "hyundai": ("StopReq", 1),
    "vw": ("ACC_Anhalten", 1),
}


def test_the_car_is_held_at_the_stop_and_released_for_the_start(drive):
    flag, holding = HOLDS[drive.name]
    held = [f for f, values in parsed(drive, COMMANDS[drive.name]) if values[flag] == holding]
    assert held[0].time < 11.5 < 12 < held[-1].time < 13.5
    assert max(drive.at(frame, "speed") for frame in held) < 0.45
    assert max(drive.at(frame, "accel_cmd") for frame in held) < 0.1


def test_opendbcs_parser_accepts_what_the_emulated_car_sends(drive):
    from opendbc.can import CANParser

    theirs = [frame for frame in drive.on_car if frame.id not in drive.make.messages]
    parser = CANParser(drive.make.dbc, [(address, 0) for address in {f.id for f in theirs}], 0)
    for frame in theirs[:2000]:
        assert parser.update([(round(frame.time * 1e9) + 1, [(frame.id, frame.data, 0)])]), frame


def panda_allows(panda, name, frames):
    """When the panda allows control, judging by the emulated car's frames alone."""
    make = MAKES[name]
    panda.choose(*make.panda)
    allowed = []
    for frame in frames:
        packet = make.bus, frame.id, frame.data, len(frame.data)
        if frame.id in make.messages:
            assert panda.passes(*packet), frame
        elif name != "hyundai" or frame.id == HYUNDAI_BUTTONS:
            assert panda.hears(*packet), frame
        allowed += [frame.time] * panda.allowed()
    return allowed[0], allowed[-1]


@pytest.mark.parametrize("drive", ["toyota", "honda", "vw"], indirect=True)
def test_the_panda_follows_the_emulated_car_by_its_own_frames(drive, panda):
    assert panda_allows(panda, drive.name, drive.on_car) == pytest.approx((0.2, BRAKE), abs=0.05)


@pytest.mark.parametrize("name", ["honda", "hyundai", "vw"])
def test_the_bridge_and_the_panda_obey_the_same_buttons(dbcs, panda, tmp_path, name):
    cancel = {"kind": "cancel_button", "start": 1, "duration": 0.1}
    settings = {"scenario.duration": 1.5, "scenario.lead.start": 0, "faults": [cancel]}
    run = simulate(load_rig(f"cars/{name}", settings, files=[dbcs]), out=tmp_path / "run")
    frames = [f._replace(id=f.id & ID_MASK) for f in read_log(run.path / "can.log")]
    allowed = panda_allows(panda, name, [frame for frame in frames if frame.bus == "can0"])
    events = run.summary["events"]
    assert [event["code"] for event in events] == ["engaged", "cancel_button"]
    assert [event["t"] for event in events] == pytest.approx(allowed, abs=0.02)


@pytest.mark.parametrize(
    ("rig", "model"), [("cars/toyota", "TOYOTA_COROLLA_TSS2"), ("radars/toyota", "TOYOTA_RAV4")]
)
def test_opendbcs_radar_interface_sees_the_lead_of_the_emulated_radar(dbcs, tmp_path, rig, model):
    from opendbc.car.toyota.radar_interface import RadarInterface

    short = {"scenario.duration": 2, "scenario.lead.start": 0, "sensors.radar.clutter": False}
    run = simulate(load_rig(rig, short, files=[dbcs]), out=tmp_path / "run")
    radar = RadarInterface(SimpleNamespace(carFingerprint=model, radarUnavailable=False))
    car, scans = run.vehicle(1), 0
    for frame in read_log(run.path / "can.log"):
        packet = [(round(frame.time * 1e9) + 1, [(frame.id, frame.data, 1)])]
        if frame.bus == "can1" and (seen := radar.update(packet)):
            (point,), row = seen.points, round(frame.time * 100)
            assert point.dRel == pytest.approx(car["range"][row], abs=0.2)
            assert point.vRel == pytest.approx(car["range_rate"][row], abs=0.2)
            assert not seen.errors.canError
            scans += 1
    assert scans >= 39


@pytest.mark.parametrize("rig", ["cars/toyota", "radars/toyota"])
@pytest.mark.parametrize("kind", ["blind", "device_fault"])
def test_a_toyota_radar_in_trouble_stops_the_car_with_opendbcs_released_dbc(dbcs, rig, kind):
    settings = {"scenario.duration": 1, "faults": [{"kind": kind, "target": "radar", "start": 0.5}]}
    events = simulate(load_rig(rig, settings, files=[dbcs])).summary["events"]
    assert [event["code"] for event in events] == ["engaged", "radar_unhealthy"]


def test_the_checksums_of_tesla_and_subaru_agree_with_opendbc(opendbc):
    from opendbc.car.subaru.subarucan import subaru_checksum
    from opendbc.car.tesla.teslacan import tesla_checksum

    random = np.random.default_rng(1)
    for _ in range(500):
        address, data = int(random.integers(0x800)), bytearray(random.bytes(8))
        place = SimpleNamespace(start_bit=56)
        assert make_checksum("tesla", address, 7)(data) == tesla_checksum(address, place, data)
        assert make_checksum("subaru", address, 0)(data) == subaru_checksum(address, None, data)


@pytest.mark.parametrize("name", MAKES)
def test_a_missing_dbc_says_where_to_get_it(name):
    with pytest.raises(HilError, match=r"--files DIR.*pip install opendbc"):
        load_rig(f"cars/{name}")
