"""Lists this machine's adapters without opening any of them, or any socket."""

import logging
from collections.abc import Iterator
from pathlib import Path

_SYS = Path("/sys")
_ARPHRD_CAN = "280"
# USB vendor and product. Where Linux has a driver for one, it shows up under SocketCAN instead.
_GS_USB = {("1d50", "606f"), ("1209", "2323"), ("1cd2", "606f"), ("16d0", "10b8")}
_SLCAN = {(0xAD50, 0x60C4), (0x16D0, 0x117E), (0x04D8, 0x000A), (0x0403, 0xFFA8)}
_VESC = (0x0483, 0x5740)  # ST's virtual serial port, which other boards use too
# These only ask a locally installed library. Several other python-can probes use the network.
_VENDORS = ("pcan", "kvaser")


def adapters() -> list[tuple[str, str, str]]:
    """(interface, channel, description) of CAN interfaces, USB adapters and serial ports."""
    return [*_socketcan(), *_candlelight(), *_vendors(), *_serial_ports()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _socketcan() -> Iterator[tuple[str, str, str]]:
    for folder in sorted(_SYS.glob("class/net/*")):
        if _text(folder / "type") == _ARPHRD_CAN:
            driver = folder / "device" / "driver"
            kind = driver.resolve().name if driver.exists() else "virtual"
            up = int(_text(folder / "flags") or "0", 16) & 1
            fd = ", CAN FD" if _text(folder / "mtu") not in ("16", "") else ""
            yield "socketcan", folder.name, f"{kind}, {'up' if up else 'down'}{fd}"


def _candlelight() -> Iterator[tuple[str, str, str]]:
    devices = sorted(_SYS.glob("bus/usb/devices/*"))
    found = [d for d in devices if (_text(d / "idVendor"), _text(d / "idProduct")) in _GS_USB]
    for index, device in enumerate(found):
        if not any(device.glob("*/net")):
            yield "gs_usb", str(index), _text(device / "product") or "candleLight"


def _vendors() -> Iterator[tuple[str, str, str]]:
    import can

    log = logging.getLogger("can")
    level = log.level
    log.setLevel(logging.CRITICAL)  # each missing library is a warning
    try:
        configs = can.detect_available_configs(_VENDORS, timeout=2.0)
    except Exception:  # a half-installed vendor library must not hide the other adapters
        configs = []
    finally:
        log.setLevel(level)
    for config in configs:
        description = str(dict(config).get("device_name", "USB adapter"))
        yield config["interface"], str(config["channel"]), description


def _serial_ports() -> Iterator[tuple[str, str, str]]:
    from serial.tools.list_ports import comports

    for port in sorted(comports()):
        name = port.description if port.description not in ("", "n/a") else "serial port"
        if (port.vid, port.pid) in _SLCAN:
            yield "slcan", port.device, name
        elif (port.vid, port.pid) == _VESC and "ChibiOS" in name:
            yield "vesc", port.device, name
        else:
            yield "serial", port.device, f"{name}; or slcan or vesc, by what is attached"
