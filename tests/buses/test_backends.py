"""python-can's real gs_usb, pcan and kvaser backends, over stand-ins for the makers' libraries."""

import errno
import queue
import sys
import threading
import time
from collections import deque
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import MagicMock

import can
import pytest

from hil.buses import backends
from hil.core.errors import HilError, HilWarning
from hil.core.frame import ERROR, EXTENDED, Frame
from wires import collect, connect, eventually

COMMAND = Frame(0.0, "car", EXTENDED | 0x101, b"\x00\x00\x13\x88")
NO_ECHO = 0xFFFFFFFF


class Candlelight:
    device_capability = SimpleNamespace(fclk_can=48_000_000)

    def __init__(self):
        self.inbox, self.sent, self.timeouts = queue.Queue(), [], set()
        self.plugged, self.ready = True, threading.Event()
        self.ready.set()
        self.set_timing = self.set_bitrate = self.start = self.stop = MagicMock()

    def hear(self, number, data=b"", error=False, echo_id=NO_ECHO):
        self.inbox.put(
            {"arbitration_id": number, "data": data, "can_dlc": len(data), "echo_id": echo_id}
            | {"is_extended_id": False, "is_remote_frame": False, "is_error_frame": error}
        )

    def read(self, frame, timeout_ms):
        self.timeouts.add(timeout_ms)
        try:
            fields = self.inbox.get(timeout=timeout_ms / 1000 * self.plugged)
        except queue.Empty:
            return False
        vars(frame).update(fields, timestamp=4294.9)  # about to wrap
        return True

    def send(self, frame):
        self.ready.wait(10)
        if not self.plugged:
            raise OSError(errno.ENODEV, "No such device")
        self.sent.append((frame.can_id, bytes(frame.data[: frame.can_dlc])))
        self.hear(0x101, self.sent[-1][1], echo_id=0)


@pytest.fixture
def gs_usb(monkeypatch):
    device = Candlelight()
    flags = {"CAN_EFF_FLAG": 1 << 31, "CAN_RTR_FLAG": 1 << 30, "CAN_ERR_FLAG": 1 << 29}
    modules = {
        "usb": {"core": SimpleNamespace(USBError=OSError)},
        "gs_usb": {},
        "gs_usb.constants": flags | {"CAN_MAX_DLC": 8},
        "gs_usb.gs_usb": {"GsUsb": SimpleNamespace(scan=lambda: [device])},
        "gs_usb.gs_usb_frame": {"GS_USB_NONE_ECHO_ID": NO_ECHO, "GsUsbFrame": SimpleNamespace},
    }
    for name, contents in modules.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(**contents))
    device.hear(0x666)  # backlog
    with closing(connect("gs_usb", "0", bitrate=500_000)) as link:
        yield link, device
        device.ready.set()
    del sys.modules["can.interfaces.gs_usb"]


def test_gs_usb_drops_its_echo_keeps_the_length_and_never_waits_for_ever(gs_usb, monkeypatch):
    link, device = gs_usb
    monkeypatch.setattr(backends, "STALE", 10)
    assert link.send([COMMAND])
    eventually(lambda: device.sent)
    device.hear(0x55, b"\x01")
    assert collect(link, 1, now=3.0) == [Frame(3.0, "car", 0x55, b"\x01")]
    assert device.sent == [(COMMAND.id, COMMAND.data)]
    assert 0 not in device.timeouts


def test_gs_usb_bus_off_comes_as_an_error_frame(gs_usb):
    link, device = gs_usb
    device.hear(0x40, bytes(8), error=True)
    assert [f.id for f in collect(link, 1)] == [ERROR | 0x40]
    assert "bus is off" in link.lost


@pytest.mark.parametrize("noticed_by", ["receive", "send"])
def test_gs_usb_unplugged_is_noticed_though_the_driver_reports_silence(gs_usb, noticed_by):
    link, device = gs_usb
    device.plugged = False
    act = (lambda: link.receive(0)) if noticed_by == "receive" else (lambda: link.send([COMMAND]))
    eventually(lambda: (act(), link.lost)[1])
    assert "unplugged" in link.lost


def test_gs_usb_blocked_in_sending_fails_and_drops_the_old_commands(gs_usb):
    link, device = gs_usb
    device.ready.clear()
    eventually(lambda: not link.send([COMMAND]))
    time.sleep(1.1 * backends.STALE)
    device.ready.set()
    link.close()
    assert len(device.sent) <= 1  # the one that the driver was holding


@pytest.fixture
def pcan(monkeypatch):
    from can.interfaces.pcan import basic, pcan

    library = MagicMock(inbox=deque())
    for call in (library.Initialize, library.SetValue, library.Write, library.GetStatus):
        call.return_value = basic.PCAN_ERROR_OK
    library.GetValue.return_value = basic.PCAN_ERROR_OK, b"4.9.0"
    library.GetErrorText.return_value = basic.PCAN_ERROR_OK, b"The hardware is not there"

    def read(_):
        if not library.inbox:
            return basic.PCAN_ERROR_QRCVEMPTY, None, None
        status, number, kind = library.inbox.popleft()
        return status, basic.TPCANMsg(ID=number, MSGTYPE=kind), basic.TPCANTimestamp()

    library.Read = read
    monkeypatch.setattr(pcan, "PCANBasic", lambda: library)
    monkeypatch.setattr(pcan, "HAS_EVENTS", False)
    return library, basic


def test_pcan_may_not_substitute_a_bit_rate(pcan):
    with pytest.raises(HilError, match=r"bus\.car\.bitrate: .* 400000 .* 250000"):
        connect("pcan", "PCAN_USBBUS1", bitrate=400_000)
    pcan[0].Initialize.assert_not_called()


def test_pcan_listens_only_when_the_rig_says_passive(pcan):
    library, basic = pcan
    connect("pcan", "PCAN_USBBUS1", options={"state": "passive"}, transmit=False).close()
    library.SetValue.assert_any_call(
        basic.PCAN_USBBUS1, basic.PCAN_LISTEN_ONLY, basic.PCAN_PARAMETER_ON
    )


def test_pcan_echo_errors_and_bus_off(pcan):
    library, basic = pcan
    with closing(connect("pcan", "PCAN_USBBUS1", bitrate=250_000)) as link:
        echo, error = basic.PCAN_MESSAGE_ECHO, basic.PCAN_MESSAGE_ERRFRAME
        library.inbox += [(0, 1, echo), (0, 0x40, error), (0, 2, 0)]
        assert [f.id for f in link.receive(0)] == [ERROR | 0x40, 2]
        assert link.lost is None  # 0x40 means bus-off only on Linux
        library.GetStatus.return_value = basic.PCAN_ERROR_BUSOFF
        link.receive(0)
        assert "bus is off" in link.lost
        library.Reset.assert_called_once()


def test_pcan_full_queue_and_unplugging(pcan):
    library, basic = pcan
    with closing(connect("pcan", "PCAN_USBBUS1")) as link:
        library.Write.return_value = basic.PCAN_ERROR_QXMTFULL
        assert not link.send([COMMAND])
        assert link.lost is None
        library.inbox += [(0, 2, 0), (basic.PCAN_ERROR_ILLHW, 0, 0)]
        assert [f.id for f in link.receive(0)] == [2]
        assert "hardware is not there" in link.lost


@pytest.fixture
def kvaser(monkeypatch):
    from can.interfaces.kvaser import canlib, constants

    library = MagicMock(inbox=deque())
    calls = "GetNumberOfChannels OpenChannel IoCtl IoCtlInit SetBusParams SetBusOutputControl"
    calls += " SetAcceptanceFilter BusOn BusOff Close Write WriteSync ReadWait"
    for call in calls.split():
        monkeypatch.setattr(canlib, f"can{call}", getattr(library, call), raising=False)
    monkeypatch.setattr(canlib, "kvReadTimer", library.ReadTimer, raising=False)

    def read(_handle, number, _data, _dlc, flags, _time, timeout):
        assert timeout == 0
        if not library.inbox:
            return constants.canERR_NOMSG
        number._obj.value, flags._obj.value = library.inbox.popleft()
        return constants.canOK

    library.ReadWait.side_effect = read
    with closing(connect("kvaser", "0")) as link:
        yield link, library, constants


def test_kvaser_never_waits_and_drops_its_echo(kvaser):
    link, library, constants = kvaser
    assert link.send([COMMAND])
    library.WriteSync.assert_not_called()
    library.inbox += [(1, constants.canMSG_LOCAL_TXACK), (2, 0)]
    assert [f.id for f in link.receive(0)] == [2]


@pytest.mark.parametrize("others_get_through", [False, True])
def test_kvaser_stops_queueing_when_nothing_but_errors_come(
    kvaser, monkeypatch, others_get_through
):
    link, library, constants = kvaser
    sent = []
    for tick in range(20):
        monkeypatch.setattr(time, "monotonic", lambda tick=tick: 0.011 * tick)
        library.inbox += [(0, constants.canMSG_ERROR_FRAME)] + [(5, 0)] * others_get_through
        link.receive(0)
        sent.append(link.send([COMMAND]))
    assert sent == [True] * 10 + [others_get_through] * 10
    flushes = [c for c in library.IoCtl.mock_calls if constants.canIOCTL_FLUSH_TX_BUFFER in c.args]
    assert bool(flushes) != others_get_through


def test_a_flood_is_taken_in_bounded_batches_and_illegal_frames_are_skipped():
    with closing(connect("virtual", "flood")) as link, can.Bus("flood", "virtual") as peer:
        peer.send(can.Message(arbitration_id=0x800, is_extended_id=False))
        peer.send(can.Message(dlc=8, data=b"\x01"))
        for _ in range(2100):
            peer.send(can.Message())
        assert [len(link.receive(0)) for _ in range(3)] == [1998, 102, 0]
        assert link.counts["damaged"] == 2


def test_unarmed_pcan_is_silent_unless_the_rig_wants_acknowledgements(pcan):
    library, basic = pcan
    for changes in ({"transmit": False}, {"transmit": False, "acknowledge": True}, {}):
        connect("pcan", "PCAN_USBBUS1", **changes).close()
    modes = [c.args[2] for c in library.SetValue.mock_calls if c.args[1] is basic.PCAN_LISTEN_ONLY]
    assert modes == [basic.PCAN_PARAMETER_ON, basic.PCAN_PARAMETER_OFF, basic.PCAN_PARAMETER_OFF]


@pytest.mark.parametrize("error", ["BUSPASSIVE", "OVERRUN", "QOVERRUN"])
def test_pcan_goes_on_after_a_recoverable_error(pcan, error):
    library, basic = pcan
    trouble = getattr(basic, f"PCAN_ERROR_{error}"), 0, 0
    library.inbox.append(trouble)  # left over from before
    with closing(connect("pcan", "PCAN_USBBUS1")) as link:
        library.inbox += [(0, 1, 0), trouble, (0, 2, 0)]
        assert [f.id for f in link.receive(0)] == [1, 2]
        assert (link.lost, link.counts["recoverable_errors"]) == (None, 2)
        assert link.send([COMMAND])
        library.inbox += [trouble] * 1000  # a lasting state must not hold the loop
        link.receive(0)
        assert len(library.inbox) > 900


@pytest.mark.parametrize(
    "given", [{"data_bitrate": 2_000_000}, {"options": {"data_bitrate": 2_000_000}}]
)
def test_pcan_gets_a_whole_bit_timing_for_can_fd(pcan, given):
    library, basic = pcan
    library.InitializeFD.return_value = basic.PCAN_ERROR_OK
    library.ReadFD = library.Read
    connect("pcan", "PCAN_USBBUS1", fd=True, **given).close()
    text = library.InitializeFD.call_args.args[1].decode()
    timing = {key: int(value) for key, value in (part.split("=") for part in text.split(", "))}
    for phase, rate in (("nom", 500_000), ("data", 2_000_000)):
        quanta = 1 + timing[f"{phase}_tseg1"] + timing[f"{phase}_tseg2"]
        assert timing["f_clock"] / (timing[f"{phase}_brp"] * quanta) == rate


def test_kvaser_is_silent_when_unarmed_and_takes_a_data_bit_rate(kvaser, monkeypatch):
    from can.interfaces.kvaser import canlib

    _, library, constants = kvaser
    monkeypatch.setattr(canlib, "canSetBusParamsFd", library.SetBusParamsFd, raising=False)
    assert library.SetBusOutputControl.call_args.args[1] == constants.canDRIVER_NORMAL
    connect("kvaser", "0", transmit=False, fd=True, data_bitrate=2_000_000).close()
    assert library.SetBusOutputControl.call_args.args[1] == constants.canDRIVER_SILENT
    assert library.SetBusParamsFd.call_args.args[1] == constants.canFD_BITRATE_2M_80P
    with pytest.warns(HilWarning, match=r"bus\.car\.data_bitrate: .* the arbitration rate"):
        connect("kvaser", "0", fd=True).close()


def test_gs_usb_says_that_it_cannot_be_silent(gs_usb):
    with pytest.warns(HilWarning, match="gs_usb adapter cannot be made silent"):
        connect("gs_usb", "0", transmit=False).close()
