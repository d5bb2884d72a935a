"""The adapters' rigs, through python-can's real drivers, over stand-ins for the hardware."""

import json
import sys
import warnings
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from hil.core.errors import HilWarning
from hil.rig.load import load_rig
from hil.rig.shipped import shipped_rigs
from hil.runners.check import check_rig
from hil.runners.links import open_links
from in_process import cli
from wires import serial_cable


def open_both_ends(name):
    for as_plant in (False, True):
        with open_links(load_rig(name), None, transmit=True, as_plant=as_plant):
            pass


@pytest.mark.parametrize("name", [n for n in shipped_rigs() if n.startswith("adapters/")])
def test_each_is_valid_and_fits_its_link(name):
    with warnings.catch_warnings(action="error"):
        assert check_rig(load_rig(name))["frames_per_second"] == {"can0": pytest.approx(360)}


def test_a_uart_that_is_too_slow_in_one_direction_earns_a_warning():
    bus = {"channel": "/dev/ttyUSB0", "options": {"tty_baudrate": 38400}}
    with pytest.warns(HilWarning) as caught:
        check_rig(load_rig("adapters/slcan", {"bus.can0": bus}))
    # 225 frames/s of 22 characters come in, and 135 go out.
    assert len(caught) == 1
    assert "bus.can0: what the bridge receives needs 129% of 38400 baud" in str(caught[0].message)


def test_pcan_opens_two_adapters_at_500_kbit(monkeypatch):
    from can.interfaces.pcan import basic, pcan

    library = MagicMock()
    library.Initialize.return_value = library.SetValue.return_value = basic.PCAN_ERROR_OK
    library.GetValue.return_value = basic.PCAN_ERROR_OK, b"4.9.0"
    library.Read.return_value = basic.PCAN_ERROR_QRCVEMPTY, None, None
    monkeypatch.setattr(pcan, "PCANBasic", lambda: library)
    monkeypatch.setattr(pcan, "HAS_EVENTS", False)
    open_both_ends("adapters/pcan")
    assert [call.args[:2] for call in library.Initialize.call_args_list] == [
        (basic.PCAN_USBBUS1, basic.PCAN_BAUD_500K),
        (basic.PCAN_USBBUS2, basic.PCAN_BAUD_500K),
    ]


def test_kvaser_opens_two_adapters_at_500_kbit(monkeypatch):
    from can.interfaces.kvaser import canlib, constants

    library = MagicMock()
    calls = "GetNumberOfChannels OpenChannel IoCtl IoCtlInit SetBusParams SetBusOutputControl"
    for call in (calls + " SetAcceptanceFilter BusOn BusOff Close WriteSync ReadWait").split():
        monkeypatch.setattr(canlib, f"can{call}", getattr(library, call), raising=False)
    monkeypatch.setattr(canlib, "kvReadTimer", library.ReadTimer, raising=False)
    library.ReadWait.return_value = constants.canERR_NOMSG
    open_both_ends("adapters/kvaser")
    assert {call.args[0] for call in library.OpenChannel.call_args_list} == {0, 1}
    rates = {call.args[1] for call in library.SetBusParams.call_args_list}
    assert rates == {constants.canBITRATE_500K}


def test_candlelight_opens_two_adapters_at_500_kbit(monkeypatch):
    devices = [MagicMock(**{"device_capability.fclk_can": 48_000_000}) for _ in range(2)]
    for device in devices:
        device.read.return_value = False
    flags = dict.fromkeys(("CAN_EFF_FLAG", "CAN_RTR_FLAG", "CAN_ERR_FLAG", "CAN_MAX_DLC"), 0)
    for name, contents in {
        "usb": {},
        "gs_usb": {},
        "gs_usb.constants": flags,
        "gs_usb.gs_usb": {"GsUsb": SimpleNamespace(scan=lambda: devices)},
        "gs_usb.gs_usb_frame": {"GS_USB_NONE_ECHO_ID": 0, "GsUsbFrame": SimpleNamespace},
    }.items():
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(**contents))
    try:
        open_both_ends("adapters/candlelight")
    finally:
        sys.modules.pop("can.interfaces.gs_usb", None)
    for device in devices:
        timing = device.set_timing.call_args.kwargs
        quanta = 1 + timing["prop_seg"] + timing["phase_seg1"] + timing["phase_seg2"]
        assert 48_000_000 / (timing["brp"] * quanta) == 500_000


def test_a_bench_closes_the_loop_through_two_slcan_adapters(tmp_path):
    with serial_cable() as (a, b):
        bus = f'bus.can0={{channel="{a}", plant_channel="{b}", options={{sleep_after_open=0}}}}'
        scenario = "scenario={followers=1, duration=3, lead={start=0, period=6}}"
        options = "--arm", "--lockstep", "--json", "--set", bus, "--set", scenario
        summary = json.loads(cli("bench", "adapters/slcan", *options, "--out", tmp_path).out)
    assert summary["passed"], summary["failures"]
    # A car that held its speed would be 3.4 m too close by now.
    assert summary["vehicles"][0]["peak_spacing_error"] < 0.3
    assert summary["buses"]["can0"]["damaged"] == 0
