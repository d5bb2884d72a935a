"""One suite over every transport, with a plain python-can bus as the peer."""

import os
import select
import uuid
from contextlib import ExitStack, closing

import can
import pytest

from hil.core.frame import EXTENDED, REMOTE, Frame
from wires import as_on_windows, collect, connect, eventually, has_vcan, serial_cable


class Wire:
    def __init__(self, interface, stack):
        self.interface, self._stack, self.cable = interface, stack, None
        self.fd = interface != "serial"
        if interface in ("slcan", "serial"):
            self.near, self.far = self.cable = stack.enter_context(serial_cable())
        else:
            self.near = self.far = "vcan0" if interface == "socketcan" else uuid.uuid4().hex

    def link(self, far=False, **changes):
        rates = {"fd": True, "data_bitrate": 2_000_000} if self.fd else {}
        link = connect(self.interface, self.far if far else self.near, **rates, **changes)
        return self._stack.enter_context(closing(link))

    def peer(self):
        bus = can.Bus(self.far, self.interface, ignore_config=True, fd=self.fd, sleep_after_open=0)
        return self._stack.enter_context(bus)


@pytest.fixture(params=["embedded", "embedded-windows", "slcan", "serial", "socketcan"])
def wire(request, monkeypatch, tmp_path):
    if request.param == "embedded-windows":
        as_on_windows(monkeypatch, tmp_path)
    if request.param == "socketcan" and not has_vcan():
        pytest.skip("no vcan0 here; scripts/vcan-guest has one")
    with ExitStack() as stack:
        yield Wire(request.param.removesuffix("-windows"), stack)


def frame(frame_id, data=b"\x01", fd=False):
    return Frame(0.0, "car", frame_id, data, fd)


def test_frames_arrive_in_order_with_our_clock_and_name(wire):
    link, peer = wire.link(name="chassis"), wire.peer()
    peer.send(
        can.Message(timestamp=99, arbitration_id=0x7FF, is_extended_id=False, data=b"12345678")
    )
    peer.send(can.Message(timestamp=1, arbitration_id=0x7FF, data=b"\xaa\xbb\r\xff"))
    peer.send(can.Message(arbitration_id=0x1FFFFFFF))
    peer.send(can.Message(arbitration_id=5, is_extended_id=False, is_remote_frame=True))
    assert collect(link, 4, now=2.5) == [
        Frame(2.5, "chassis", 0x7FF, b"12345678"),
        Frame(2.5, "chassis", 0x7FF | EXTENDED, b"\xaa\xbb\r\xff"),
        Frame(2.5, "chassis", 0x1FFFFFFF | EXTENDED, b""),
        Frame(2.5, "chassis", 5 | REMOTE, b""),
    ]
    assert (link.counts["received"], link.counts["damaged"], link.lost) == (4, 0, None)


def test_the_peer_gets_exactly_what_is_sent_and_we_get_no_echo(wire):
    link, peer = wire.link(), wire.peer()
    assert link.send([frame(0x123, b"\x01\x02"), frame(0x101 | EXTENDED, bytes(4))])
    got = [peer.recv(10), peer.recv(10)]
    assert [(m.arbitration_id, m.is_extended_id, m.dlc, m.data) for m in got] == [
        (0x123, False, 2, b"\x01\x02"),
        (0x101, True, 4, bytes(4)),
    ]
    assert link.receive(0) == []
    assert link.counts["sent"] == 2


def test_can_fd_goes_both_ways_where_the_transport_has_it(wire):
    link, peer = wire.link(), wire.peer()
    assert link.send([frame(0x200, bytes(range(64)), fd=True)]) == wire.fd
    if wire.fd:
        message = peer.recv(10)
        assert (message.is_fd, message.data) == (True, bytes(range(64)))
        peer.send(message)
        assert collect(link, 1) == [frame(0x200, bytes(range(64)), fd=True)]


def test_the_bit_rate_switch_is_off_for_the_identifiers_that_say_so(wire):
    link, peer = wire.link(), wire.peer()
    link.unswitched = {0x201}
    assert link.send([frame(0x200, fd=True), frame(0x201, fd=True)]) == wire.fd
    if wire.fd:
        got = [peer.recv(10), peer.recv(10)]
        assert [(m.is_fd, m.bitrate_switch) for m in got] == [(True, True), (True, False)]


def test_a_burst_is_neither_lost_nor_reordered(wire):
    link, other = wire.link(), wire.link(far=True)
    burst = [frame(n, n.to_bytes(8)) for n in range(150)]
    assert other.send(burst)
    assert collect(link, 150) == burst


def test_without_transmit_nothing_reaches_the_bus(wire):
    link, peer = wire.link(transmit=False), wire.peer()
    assert not link.send([frame(1)])
    assert "listening only" in link.send_error
    assert (link.counts["sent"], link.counts["send_failures"]) == (0, 1)
    assert peer.recv(0.05) is None


@pytest.mark.parametrize(
    "illegal", [frame(0x800), frame(-1), frame(1, bytes(9)), frame(1, bytes(13), fd=True)]
)
def test_an_illegal_frame_is_refused(wire, illegal):
    link, peer = wire.link(), wire.peer()
    assert not link.send([illegal])
    assert link.send([frame(2)])
    assert peer.recv(10).arbitration_id == 2


def test_fileno_wakes_select(wire):
    link, peer = wire.link(), wire.peer()
    peer.send(can.Message(arbitration_id=1))
    if not hasattr(os, "mkfifo"):  # nothing that Windows could select on, so the loop polls
        assert (link.fileno(), len(collect(link, 1))) == (None, 1)
        return
    assert select.select([link.fileno()], [], [], 10)[0]
    assert len(collect(link, 1)) == 1
    eventually(lambda: link.receive(0) == [] and not select.select([link.fileno()], [], [], 0)[0])


def test_backlog_from_before_opening_is_discarded(wire):
    peer = wire.peer()
    peer.send(can.Message(arbitration_id=1, is_extended_id=False))
    if wire.cable:
        wire.cable.settle()
    link = wire.link()
    peer.send(can.Message(arbitration_id=2, is_extended_id=False))
    assert [f.id for f in collect(link, 1)] == [2]


def test_the_last_frames_leave_and_a_closed_link_is_harmless(wire):
    link, peer = wire.link(), wire.peer()
    assert link.send([frame(7)])
    link.close()
    link.close()
    assert peer.recv(10).arbitration_id == 7
    assert link.receive(0) == []
    assert not link.send([frame(8)])
