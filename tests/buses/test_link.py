"""Opening and closing, and finding adapters."""

import socket
import subprocess
import sys
import threading
from contextlib import closing
from types import SimpleNamespace

import can
import pytest
from can.interfaces.virtual import VirtualBus

from hil.buses import discover, link
from hil.core.errors import HilError, HilWarning
from wires import Terminal, connect


@pytest.mark.parametrize(
    ("interface", "changes", "message"),
    [
        ("slcn", {}, r"\.interface: .*did you mean 'slcan'"),
        ("slcan", {}, ": cannot open slcan .*No such file.*plugged in"),
        ("serial", {}, ": cannot open serial .*No such file.*plugged in"),
        ("vesc", {}, ": cannot open vesc .*No such file.*plugged in"),
        ("vesc", {"options": {"role": "motor"}}, ": .*'host' or 'device'"),
        ("serial", {"fd": True}, r"\.fd: serial cannot carry CAN FD"),
        ("virtual", {"options": {"listen_only": True}}, r"\.options.listen_only: .*would ignore"),
        ("pcan", {"options": {"listen_only": True}}, r"\.options.listen_only: .*passive"),
        ("ixxat", {"options": {"listen_only": True}}, r"\.options.listen_only: .*would ignore"),
        ("kvaser", {"data_bitrate": 2_000_000}, r"\.data_bitrate: only CAN FD"),
        ("pcan", {"fd": True}, r"\.data_bitrate: pcan cannot open CAN FD without it"),
        ("slcan", {"options": {"listen_only": True}}, r"\.options: .*without --arm"),
        ("slcan", {"options": {"channel": "x"}}, r"\.options.channel: .*remove"),
    ],
)
def test_what_will_not_open_names_the_key_and_the_remedy(tmp_path, interface, changes, message):
    with pytest.raises(HilError, match=r"^bus\.car" + message):
        connect(interface, str(tmp_path / "absent"), **changes)


def test_a_bit_rate_that_slcan_lacks_is_refused():
    with Terminal() as adapter, pytest.raises(HilError, match=r"bus\.car: .*250000.*bitrate"):
        connect("slcan", adapter.path, bitrate=400_000)


def test_an_option_that_would_vanish_gives_a_warning():
    with pytest.warns(HilWarning, match="did you mean 'rx_queue_size'"):
        connect("virtual", "x", options={"rx_queuesize": 5}).close()


def test_python_cans_own_configuration_is_ignored(monkeypatch):
    monkeypatch.setenv("CAN_CONFIG", '{"rx_queue_size": 1}')
    with closing(connect("virtual", "x")) as ours, can.Bus("x", "virtual") as peer:
        for _ in range(3):
            peer.send(can.Message(), timeout=0)
        assert len(ours.receive(0)) == 3


def test_missing_drivers_make_no_noise():
    code = """
import sys; sys.modules["asammdf"] = None  # python-can then imports faster
from hil.buses.discover import adapters
from hil.buses.link import HilError, open_link
from hil.rig.bus_config import Bus
adapters()
for interface in ("kvaser", "pcan", "gs_usb", "socketcan"):
    try:
        bus = Bus(interface=interface, channel="99", bitrate=500_000)
        open_link("car", bus, transmit=False, wanted=None)
    except HilError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stderr == ""
    assert [line[:20] for line in result.stdout.splitlines()] == ["bus.car: cannot open"] * 4


def test_a_driver_that_hangs_holds_up_neither_closing_nor_opening(monkeypatch):
    release, done = threading.Event(), []
    shutdown = VirtualBus.shutdown
    ours = connect("virtual", "x")
    monkeypatch.setattr(VirtualBus, "shutdown", lambda bus: (shutdown(bus), hang()))

    def hang(*_, **__):
        done.append(release.wait(30))

    ours.close()
    monkeypatch.setattr(can, "Bus", hang)
    monkeypatch.setattr(link, "_OPEN_TIMEOUT", 0.01)
    with pytest.raises(HilError, match="no answer"):
        connect("virtual", "x")
    assert done == []
    release.set()


def test_adapters_are_found_without_opening_a_socket(tmp_path, monkeypatch):
    files = {
        "class/net/eth0/type": "1",
        "class/net/vcan0/type": "280",
        "class/net/vcan0/flags": "0xc1",
        "class/net/vcan0/mtu": "72",
        "bus/usb/devices/1-2/idVendor": "1d50",
        "bus/usb/devices/1-2/idProduct": "606f",
        "bus/usb/devices/1-2/product": "canable gs_usb",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    port = SimpleNamespace(device="/dev/ttyACM0", description="CANable", vid=0xAD50, pid=0x60C4)
    sockets = []
    monkeypatch.setattr(discover, "_SYS", tmp_path)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    monkeypatch.setattr(socket.socket, "__init__", lambda *arguments: sockets.append(arguments))
    assert [found for found in discover.adapters() if found[0] not in ("pcan", "kvaser")] == [
        ("socketcan", "vcan0", "virtual, up, CAN FD"),
        ("gs_usb", "0", "canable gs_usb"),
        ("slcan", "/dev/ttyACM0", "CANable"),
    ]
    assert sockets == []
