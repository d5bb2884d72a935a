"""Stand-ins for CANable, Lawicel, Vector and IXXAT adapters, each with its known faults."""

import ctypes
import threading
import time
import warnings
from collections import deque
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import MagicMock

import can
import pytest

from hil import load_rig
from hil.buses.serial_port import LinePort
from hil.core.errors import HilWarning
from hil.core.frame import Frame
from hil.rig.shipped import DBCS
from hil.runners.check import check_rig
from hil.runners.links import open_links
from hil.signals.bindings import bind
from wires import Terminal, collect, connect, eventually

COMMAND = Frame(0.0, "car", 0x123, bytes(range(8)))
LINE = b"t12380001020304050607"


class Canable:
    """As in normaldotcom/canable-fw: no L, no answers, and no check of a frame's digits."""

    def __init__(self):
        self.open = self.silent = self.was_active = False
        self.rate, self.data_rate, self.on_bus, self._rest = b"4", None, [], b""

    def take(self, data):
        *lines, self._rest = (self._rest + data).split(b"\r")
        for line in lines:
            self.obey(line[:1], line[1:])
            self.was_active |= self.open and not self.silent
        return self

    def obey(self, command, rest):
        if command in (b"O", b"C"):
            self.open = command == b"O"
        elif command == b"t" and self.open and not self.silent:
            self.on_bus.append(command + rest)
        elif self.open:
            pass  # settings count only while it is closed
        elif command == b"M":
            self.silent = rest == b"1"
        elif command == b"S":
            self.rate = rest
        elif command == b"Y":
            self.data_rate = rest


class Lawicel(Canable):
    """O and L count only while it is closed, and M sets a filter of eight digits."""

    def obey(self, command, rest):
        if command in (b"O", b"L"):
            if not self.open:
                self.open, self.silent = True, command == b"L"
        elif command != b"M":
            super().obey(command, rest)


@pytest.fixture
def port():
    with Terminal() as terminal:
        yield terminal


@pytest.mark.parametrize("kind", [Canable, Lawicel])
def test_unarmed_slcan_is_open_and_never_active_and_then_can_be_armed(port, kind):
    adapter = kind()
    with closing(connect("slcan", port.path, transmit=False)):
        adapter.take(port.read())
        assert (adapter.open, adapter.silent, adapter.rate) == (True, True, b"6")
        assert not adapter.was_active
    port.read()  # as if that run had been killed before it could close the adapter
    with closing(connect("slcan", port.path)) as link:
        link.send([COMMAND])
    assert adapter.take(port.read()).on_bus == [LINE]


def test_a_canable_is_not_left_silent_for_the_next_program(port):
    connect("slcan", port.path, transmit=False).close()
    adapter = Canable().take(port.read())
    assert (adapter.open, adapter.silent) == (False, False)


def test_a_canable_2_gets_its_data_bit_rate(port):
    connect("slcan", port.path, fd=True, data_bitrate=5_000_000).close()
    adapter = Canable().take(port.read())
    assert (adapter.rate, adapter.data_rate) == (b"6", b"5")


def test_a_missing_bit_rate_earns_a_warning_only_where_the_adapter_would_pick(port):
    with pytest.warns(HilWarning, match=r"bus\.car\.bitrate: .*125 kbit/s"):
        connect("slcan", port.path, bitrate=None).close()
    with pytest.warns(HilWarning, match=r"bus\.can0\.bitrate: not given"):
        check_rig(load_rig("default", {"bus.can0.interface": "pcan"}))
    with warnings.catch_warnings(action="error"):
        for interface in ("socketcan", "virtual", "serial", "embedded"):
            check_rig(load_rig("default", {"bus.can0.interface": interface}))


def test_a_canable_that_stalls_never_puts_a_cut_line_on_the_bus(port):
    adapter = Canable()
    with closing(connect("slcan", port.path)) as link:
        for burst in (50, 7, 33):
            assert not all(link.send([COMMAND] * burst) for _ in range(20_000))
            adapter.take(port.read())
            assert link.send([COMMAND])
    assert set(adapter.take(port.read()).on_bus) == {LINE}


def test_with_no_file_descriptor_a_hung_port_gets_whole_lines_and_few_of_them():
    written, awake = [], threading.Event()
    serial = MagicMock(out_waiting=0, **{"fileno.side_effect": OSError})
    serial.write = lambda data: awake.wait(10) and written.append(data)
    port = LinePort(serial)
    port.write(b"old\r")
    time.sleep(0.11)
    with pytest.raises(TimeoutError):
        port.write(b"dropped\r")
    awake.set()
    eventually(lambda: not port._unsent())
    port.write(b"new\r")
    eventually(lambda: len(written) == 2)
    port.close()
    assert (written, serial.write_timeout) == ([b"old\r", b"new\r"], None)


@pytest.fixture
def vector(monkeypatch):
    """python-can's own reading, flushing and resetting, over a stand-in for the XL library."""
    from can.interfaces.vector import canlib, xldefine
    from can.interfaces.vector.exceptions import VectorOperationError

    made = SimpleNamespace(library=MagicMock(), inbox=deque(), settings={}, access=1)

    def receive():
        if not made.inbox:
            raise VectorOperationError(xldefine.XL_Status.XL_ERR_QUEUE_IS_EMPTY, "", "xlReceive")
        return made.inbox.popleft()

    def start(bus, channel, **settings):
        made.settings = settings
        bus.xldriver, bus.port_handle, bus.mask, bus.permission_mask = (
            made.library,
            0,
            1,
            made.access,
        )
        bus._can_protocol, bus._is_filtered, bus.poll_interval = can.CanProtocol.CAN_20, False, 0
        bus._recv_can, bus.send = receive, made.library.send
        can.BusABC.__init__(bus, channel)

    monkeypatch.setattr(canlib.VectorBus, "__init__", start)
    monkeypatch.setattr(canlib, "HAS_EVENTS", False)
    return made


def test_vector_does_not_wait_for_a_coarse_clock_to_move(vector, monkeypatch):
    from can.interfaces.vector import canlib

    with closing(connect("vector", 0)) as link:
        looks = iter(range(10**6))
        coarse = SimpleNamespace(time=lambda: next(looks) // 1000 * 0.0156, sleep=lambda _: None)
        monkeypatch.setattr(canlib, "time", coarse)
        vector.inbox.append(can.Message(arbitration_id=2, is_extended_id=False))
        assert [frame.id for frame in link.receive(0)] == [2]
        assert next(looks) < 10


def test_vector_drops_old_commands_without_a_wake_up_frame(vector, monkeypatch):
    with closing(connect("vector", 0)) as link:
        for tick in range(20):
            monkeypatch.setattr(time, "monotonic", lambda tick=tick: 0.011 * tick)
            vector.inbox.append(can.Message(is_error_frame=True))
            link.receive(0)
            sent = link.send([COMMAND])
        assert not sent
        vector.library.xlDeactivateChannel.assert_called()
        vector.library.xlCanTransmit.assert_not_called()


def test_vector_is_silent_when_unarmed_or_says_why_not(vector):
    with warnings.catch_warnings(action="error"):
        connect("vector", 0, transmit=False, fd=True, data_bitrate=4_000_000).close()
    assert (vector.settings["listen_only"], vector.settings["data_bitrate"]) == (True, 4_000_000)
    vector.access = 0
    with pytest.warns(HilWarning, match="cannot be made silent.*another program"):
        connect("vector", 0, transmit=False).close()


@pytest.fixture
def ixxat(monkeypatch):
    monkeypatch.setattr("can.ctypesutil.HRESULT", ctypes.c_long, raising=False)  # Windows' own
    from can.interfaces.ixxat import canlib
    from can.interfaces.ixxat.exceptions import VCIError

    inbox, sent = deque(["Error warning limit exceeded"]), []

    def receive(timeout):
        item = inbox.popleft() if inbox else time.sleep(min(timeout, 0.002))
        if isinstance(item, str):
            raise VCIError(item)
        return item, True

    driver = MagicMock(_recv_internal=receive, send=lambda message, _: sent.append(message))
    monkeypatch.setattr(canlib.vcinpl, "IXXATBus", lambda **_: driver)
    return inbox, sent


def test_ixxat_goes_on_after_an_error_warning_but_not_after_bus_off(ixxat):
    inbox, sent = ixxat
    with closing(connect("ixxat", 0)) as link:
        link.lockstep = True  # a busy machine must not make the command too old
        inbox += ["Data overrun occurred", can.Message(arbitration_id=2, is_extended_id=False)]
        assert [frame.id for frame in collect(link, 1)] == [2]
        assert (link.lost, link.counts["recoverable_errors"]) == (None, 2)
        assert link.send([COMMAND])
        eventually(lambda: sent)
        inbox.append("Bus off status")
        assert "Bus off" in eventually(lambda: (link.receive(0), link.lost)[1])


def test_ixxat_says_that_it_cannot_be_silent_unless_that_is_accepted(ixxat):
    with pytest.warns(HilWarning, match="ixxat adapter cannot be made silent"):
        connect("ixxat", 0, transmit=False).close()
    with warnings.catch_warnings(action="error"):
        connect("ixxat", 0, transmit=False, acknowledge=True).close()


@pytest.mark.parametrize(
    ("default", "own", "switched"),
    [("1", "", True), ("1", "0", False), ("0", "", False), ("0", "1", True)],
)
def test_the_bit_rate_switch_is_the_dbcs(tmp_path, default, own, switched):
    text = (DBCS / "platoon.dbc").read_text().replace("ACCEL_COMMAND: 8", "ACCEL_COMMAND: 12")
    text += f'BA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";\nBA_DEF_DEF_ "CANFD_BRS" "{default}";\n'
    (tmp_path / "fd.dbc").write_text(text + (own and f'BA_ "CANFD_BRS" BO_ 130 {own};\n'))
    tables = {
        "bus.can0": {"interface": "virtual", "fd": True, "dbc": str(tmp_path / "fd.dbc")},
        "inputs": {
            "speed": "EGO_MOTION.Speed",
            "range": "RADAR_FRONT.Range",
            "range_rate": "RADAR_FRONT.RangeRate",
        },
        "outputs": {"accel": "ACCEL_COMMAND.Accel"},
    }
    rig = load_rig("default", tables | {"controller.law": "autonomous"})
    with (
        open_links(rig, bind(rig, rig.ego), transmit=True) as links,
        can.Bus("hil0", "virtual") as peer,
    ):
        assert links["can0"].send([Frame(0.0, "can0", 130, bytes(12), True)])
        assert peer.recv(0).bitrate_switch is switched
