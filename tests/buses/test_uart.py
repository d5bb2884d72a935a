"""python-can's slcan and serial drivers on a pseudo-terminal, with the test as the adapter."""

import os
import time
from contextlib import closing, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.buses.serial_port import LinePort, SerialPort
from hil.core.frame import EXTENDED, Frame
from wires import Terminal, collect, connect, eventually

FRAME = Frame(0.0, "car", 0x123, b"\x01\x02")
WIRE = {"slcan": b"t12320102\r", "serial": bytes.fromhex("AA 00000000 02 23010000 0102 BB")}


@pytest.fixture
def adapter():
    with Terminal() as terminal:
        yield terminal


@pytest.fixture
def slcan(adapter):
    with closing(connect("slcan", adapter.path)) as link:
        yield link


@pytest.fixture(params=["slcan", "serial"])
def either(request, adapter):
    with closing(connect(request.param, adapter.path)) as link:
        yield link, WIRE[request.param]


def test_slcan_opens_sends_and_closes_as_the_protocol_says(adapter):
    link = connect("slcan", adapter.path, bitrate=500_000)
    assert link.send([FRAME, Frame(0, "car", EXTENDED | 0x101, b"\xab")])
    link.close()
    assert adapter.read() == b"C\rS6\r\rO\rO\rC\rM0\rO\rt12320102\rT000001011AB\rC\r"


def test_preparing_sends_nothing_and_never_replaces_the_frames_that_are_sent(adapter, either):
    link, wire = either
    adapter.read()
    for prepared in ([FRAME], [FRAME._replace(data=b"\x07")], [FRAME._replace(id=-1)]):
        link.prepare(prepared)
        assert link.send([FRAME])
        assert adapter.read() == wire


def test_each_damaged_slcan_line_costs_only_itself(adapter, slcan):
    damaged = [b"\xff", b"t12\xff20102", b"t12", b"tXYZ0", b"t1238AABB", b"t1232010", b"t8000"]
    damaged += [b"t1239" + b"00" * 9, b"T200000000", b"t1_320102", b"t12320102t1230", b"A" * 500]
    adapter.write(b"".join(line + b"\r" + WIRE["slcan"] for line in damaged))
    assert collect(slcan, len(damaged)) == [FRAME] * len(damaged)
    assert (slcan.counts["damaged"], slcan.lost) == (len(damaged), None)


def test_slcan_acknowledgements_timestamps_and_line_feeds_are_no_damage(adapter, slcan):
    adapter.write(b"z\r\rZ\r\at12320102EA5F\r\nt12320102\r")
    assert collect(slcan, 2) == [FRAME, FRAME]
    assert slcan.counts["damaged"] == 0
    assert slcan.send([FRAME])  # that BEL came before any frame of ours


def test_a_frame_that_the_adapter_refuses_is_reported(adapter, slcan):
    assert slcan.send([FRAME])
    adapter.write(b"\a" + WIRE["slcan"])
    collect(slcan, 1)
    assert not slcan.send([FRAME])
    assert "refused" in slcan.send_error
    assert slcan.send([FRAME])


def test_serial_framing_finds_its_step_again(adapter):
    good = WIRE["serial"]
    damaged = [good[:7], good[1:], good[:-1] + b"\0", b"\xaa" * 30, good[:5] + b"\x09" + good[6:]]
    with closing(connect("serial", adapter.path)) as link:
        adapter.write(b"".join(junk + good for junk in damaged))
        assert collect(link, len(damaged)) == [FRAME] * len(damaged)
        assert link.counts["damaged"] == len(damaged)


def test_a_flipped_bit_in_serial_framing_is_not_taken_for_bus_off(adapter):
    with closing(connect("serial", adapter.path)) as link:
        adapter.write(bytes.fromhex("AA 00000000 00 40000020 BB") + WIRE["serial"])
        assert collect(link, 2)[1] == FRAME
        assert link.lost is None


def test_half_a_packet_waits_for_its_other_half_without_blocking(adapter, either):
    link, packet = either
    for byte in packet[:-1]:
        adapter.write(bytes([byte]))
        assert link.receive(0) == []
    adapter.write(packet[-1:])
    assert collect(link, 1) == [FRAME]


@pytest.mark.parametrize("interface", ["slcan", "serial"])
def test_no_noise_loses_the_link_or_what_follows(adapter, interface):
    packet = WIRE[interface]
    pieces = st.binary(max_size=6) | st.integers(0, 12).map(lambda n: packet[:n])

    @settings(max_examples=60)
    @given(st.lists(pieces, max_size=8))
    def survives(noise):
        adapter.write(b"".join(noise) + b"\r" * 20 + packet.replace(b"1", b"2").replace(b"#", b"$"))
        eventually(lambda: any(f.id in (0x223, 0x124) for f in link.receive(0)))
        assert link.lost is None

    with closing(connect(interface, adapter.path)) as link:
        survives()


def test_an_adapter_that_stops_reading_fails_the_send_and_can_recover(adapter, either):
    link, packet = either
    assert not all(link.send([FRAME] * 50) for _ in range(1000))
    assert "not taking data" in link.send_error
    assert link.lost is None
    backlog = adapter.read()
    # slcan may not flush, and a pseudo-terminal hides its queue. The last two tests bound it.
    if packet == WIRE["serial"]:
        assert len(backlog) <= 4096  # no more than had already reached the far end
    assert link.send([FRAME])
    assert adapter.read().endswith(packet)


@pytest.mark.parametrize("noticed_by", ["receive", "send"])
def test_unplugging_loses_the_link(adapter, either, noticed_by):
    link, _ = either
    adapter.cut()
    assert not (link.receive(0) if noticed_by == "receive" else link.send([FRAME]))
    assert "unplugged" in link.lost
    assert link.fileno() is None
    assert not link.send([FRAME])


class Uart:
    """A real UART tells how much it has not sent yet; a pseudo-terminal does not."""

    def __init__(self):
        self.unsent = b""

    def fileno(self):
        raise OSError

    @property
    def out_waiting(self):
        return len(self.unsent)

    def write(self, data):
        self.unsent += data
        return len(data)

    def reset_output_buffer(self):
        self.unsent = b""


def test_output_that_lingers_in_a_uart_is_thrown_away(monkeypatch):
    uart, now = Uart(), 0.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    port = SerialPort(uart, spoiler=b"!")
    for _ in range(50):  # always a tick behind, which is no pile-up
        now += 0.01
        port.write(b"0123456789")
        uart.unsent = uart.unsent[-10:]
    now += 0.11
    with pytest.raises(TimeoutError):
        port.write(b"late")
    port.write(b"new")
    assert uart.unsent == b"!new"


def send_lines(monkeypatch, bytes_per_tick, ticks):
    """Ten bytes every 10 ms. Returns which writes were taken, and the longest queue."""
    uart, now = Uart(), 0.0
    uart.fileno = lambda: 99
    monkeypatch.setattr(time, "monotonic", lambda: now)
    port, taken, longest = LinePort(uart), [], 0
    monkeypatch.setattr(port, "_put", uart.write)
    for tick in range(ticks):
        now, before = tick / 100, port.written
        uart.unsent = uart.unsent[bytes_per_tick(tick) :]
        with suppress(TimeoutError):
            port.write(b"t1232ABCD\r")
        taken.append(port.written > before)
        longest = max(longest, len(uart.unsent))
    return taken, longest


@pytest.mark.skipif(os.name != "posix", reason="needs a file descriptor")
def test_an_slcan_adapter_that_hangs_is_left_with_three_commands_at_most(monkeypatch):
    taken, longest = send_lines(monkeypatch, lambda tick: 0 if 20 <= tick < 120 else 100, 130)
    assert longest == 30
    assert all(taken[:20] + taken[120:])


@pytest.mark.skipif(os.name != "posix", reason="needs a file descriptor")
def test_an_slcan_adapter_that_is_too_slow_is_a_tenth_of_a_second_behind_at_most(monkeypatch):
    taken, longest = send_lines(monkeypatch, lambda tick: 8, 300)
    assert longest <= 110
    assert all(taken[:40])
    assert 0.7 < sum(taken) / 300 < 0.9
