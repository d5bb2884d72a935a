"""The VESC interface against packets framed by pyvesc, and the DBC through cantools."""

import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import can
import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.buses import vesc
from hil.buses.vesc_packets import Unpacker, pack
from hil.core.errors import HilWarning
from hil.core.frame import EXTENDED, Frame
from wires import Terminal, collect, connect, eventually, serial_cable

DBC = cantools.database.load_file(Path(__file__).parents[2] / "dbc" / "vesc.dbc")
GET_VALUES = bytes.fromhex("020104408403")
COMMANDS = [
    ("VESC_SET_CURRENT", {"Current": 5}, "020506000013888B2503"),
    ("VESC_SET_CURRENT", {"Current": -2.5}, "020506FFFFF63C07FD03"),
    ("VESC_SET_CURRENT", {"Current": 0}, "02050600000000CD8503"),
    ("VESC_SET_BRAKE_CURRENT", {"BrakeCurrent": 10}, "02050700002710EA9403"),
    ("VESC_SET_DUTY", {"Duty": 10}, "02050500002710AE1703"),
    ("VESC_SET_RPM", {"Erpm": 4614}, "0205080000120607FA03"),
]
REPLY = bytes.fromhex(
    "024A04013B0118000001F40000007800000000000001F400C800001206007600000000000000000000000000000000"
    "000003E8000003E8000000000001000000000000000000000000000000BC7103"
)
REPORTS = {
    "VESC_STATUS": {"Erpm": 4614, "Current": 5, "Duty": 20},
    "VESC_STATUS_4": {
        "FetTemperature": 31.5,
        "MotorTemperature": 28,
        "InputCurrent": 1.2,
        "Position": 0,
    },
    "VESC_STATUS_5": {"Tachometer": 1000, "InputVoltage": 11.8},
    "VESC_HEALTH": {"FaultCode": 0, "TimedOut": 0, "KillSwitch": 0},
}


def encode(name, signals):
    message = DBC.get_message_by_name(name)
    return Frame(0.0, "car", EXTENDED | message.frame_id, message.encode(signals))


def reply_with(offset, value):
    payload = bytearray(REPLY[2:-3])
    payload[offset] = value
    return pack(bytes(payload))


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, perf_counter=lambda: clock.now, time=time.time)
    monkeypatch.setattr(vesc, "time", clock)
    return clock


@pytest.fixture
def wire():
    with Terminal() as terminal:
        yield terminal


@pytest.fixture
def host(wire, clock):
    with closing(connect("vesc", wire.path)) as link:
        yield link


@pytest.fixture
def device(wire, clock):
    with closing(connect("vesc", wire.path, options={"role": "device"})) as link:
        yield link


def test_the_dbc_has_the_firmwares_identifiers_and_four_byte_commands():
    assert encode("VESC_SET_CURRENT", {"Current": 5})[2:4] == (EXTENDED | 0x101, b"\0\0\x13\x88")
    assert [m.frame_id >> 8 for m in DBC.messages] == [0, 1, 2, 3, 9, 16, 27, 255]
    assert {m.length for m in DBC.messages if "_SET_" in m.name} == {4}


def test_commands_become_the_golden_packets(host, wire):
    assert host.send([encode(name, signals) for name, signals, _ in COMMANDS])
    assert wire.read().hex().upper() == "".join(packet for *_, packet in COMMANDS)


def test_nothing_but_the_four_commands_can_reach_the_uart(host, wire):
    sent = [n for n in range(512) if host.send([Frame(0, "car", EXTENDED | n << 8 | 1, bytes(4))])]
    assert sent == [0, 1, 2, 3]
    assert not host.send([Frame(0, "car", EXTENDED | 0x101, bytes(8))])  # padded
    assert not host.send([Frame(0, "car", 0x101, bytes(4))])
    assert not host.send([Frame(0, "car", EXTENDED | 0x102, bytes(4))])
    assert "controller_id" in host.send_error
    assert [payload[0] for payload in Unpacker().feed(wire.read())] == [5, 6, 7, 8]


def test_polling_keeps_its_period_and_does_not_catch_up(host, wire, clock):
    for tick in range(100):
        clock.now = 100 + 0.01 * tick + 0.0005 * (-1) ** (tick // 2)
        host.receive(0)
    assert wire.read() == GET_VALUES * 50
    clock.now += 5
    host.receive(0), host.receive(0)
    assert wire.read() == GET_VALUES


@pytest.mark.parametrize("reply", [REPLY, pack(REPLY[2:56]), pack(REPLY[2:-3] + b"newer")])
def test_a_reply_becomes_status_frames(host, wire, reply):
    wire.write(reply)
    assert collect(host, 4) == [encode(*report) for report in REPORTS.items()]


def test_the_old_layout_is_refused_rather_than_misread(host, wire):
    wire.write(pack(REPLY[2:58]))
    with pytest.warns(HilWarning, match="update the VESC's firmware"):
        eventually(lambda: host.receive(0) == [] and host.counts["damaged"])
    assert host.counts["received"] == 0


@pytest.mark.parametrize(
    ("offset", "value", "words"), [(53, 4, "fault code 4"), (73, 2, "kill switch")]
)
def test_trouble_is_loud_but_the_brake_still_goes_out(host, wire, offset, value, words):
    wire.write(reply_with(offset, value))
    with pytest.warns(HilWarning, match=words):
        collect(host, 5)
    assert host.counts["error_frames"] == 1
    name, signals, packet = COMMANDS[3]
    assert not host.send([encode(name, signals)])
    assert words in host.send_error
    assert wire.read().endswith(bytes.fromhex(packet))
    wire.write(REPLY)
    collect(host, 4)
    assert host.send([encode(name, signals)])


@given(st.lists(st.sampled_from([0, 2, 3, 74, 255]), max_size=12), st.integers(0, 78), st.data())
def test_a_sound_packet_is_found_at_once_after_any_damage(noise, cut, data):
    stream = bytes(noise) + REPLY[:cut] + REPLY
    split = data.draw(st.integers(0, len(stream)))
    unpacker = Unpacker()
    assert unpacker.feed(stream[:split]) + unpacker.feed(stream[split:]) == [REPLY[2:-3]]
    assert bool(unpacker.damaged) == bool(noise or cut)


def test_no_flipped_bit_gets_through():
    for bit in range(8 * len(REPLY)):
        assert Unpacker().feed((int.from_bytes(REPLY) ^ 1 << bit).to_bytes(len(REPLY))) == []


def test_the_device_turns_the_golden_packets_into_commands(device, wire):
    wire.write(pack(b"\x01") + b"".join(bytes.fromhex(packet) for *_, packet in COMMANDS))
    assert collect(device, 6) == [encode(name, signals) for name, signals, _ in COMMANDS]


def test_the_device_answers_and_times_out_like_the_firmware(device, wire, clock):
    def ask(after, first=b"", report=True):
        clock.now += after
        assert not report or device.send([encode(*item) for item in REPORTS.items()])
        wire.write(first + GET_VALUES)
        time.sleep(0.02)
        device.receive(0)
        return eventually(lambda: device.receive(0) or wire.read()) if report else wire.read()

    payload = ask(0, bytes.fromhex(COMMANDS[0][2]))[2:-3]
    for start, stop in [(0, 13), (21, 49), (53, 74)]:  # all but the fields that CAN lacks
        assert payload[start:stop] == REPLY[2:-3][start:stop]
    assert ask(0.99)[2 + 73] == 0
    assert ask(0.02)[2 + 73] == 1  # so GET_VALUES did not restart it
    assert ask(0, pack(bytes([30])))[2 + 73] == 0  # ALIVE
    assert ask(0.2, report=False) == b""


def test_both_ends_on_a_cable_as_plain_python_can_until_it_is_cut():
    with serial_cable() as cable:
        options = {"controller_id": 7, "role": "device", "hold": 60}
        device = connect("vesc", cable.b, options=options)
        with closing(device), can.Bus(cable.a, "vesc", controller_id=7) as bus:
            assert device.send([Frame(0, "car", EXTENDED | 0x907, b"12345678")])
            bus.send(can.Message(arbitration_id=0x107, data=b"1234"))
            assert collect(device, 1) == [Frame(0, "car", EXTENDED | 0x107, b"1234")]
            status = eventually(lambda: device.receive(0) or bus.recv(0.005))
            assert (status.arbitration_id, status.data) == (0x907, b"12345678")
            cable.cut()
            device.receive(0)
            assert "unplugged" in device.lost
            with pytest.raises(can.CanOperationError):
                bus.send(can.Message(arbitration_id=0x107, data=b"1234"))
