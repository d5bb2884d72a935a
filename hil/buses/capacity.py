"""How much of a link some traffic takes up, from the rig alone."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from hil.buses import vesc_packets
from hil.core.frame import EXTENDED, ID_MASK
from hil.rig.bus_config import Bus

Traffic = Mapping[tuple[int, int], float]  # frames per second, by identifier and payload length

_STUFFING = 1.125  # typical; it makes an eight-byte frame 125 bits long
_VESC_COMMAND, _VESC_REPLY = 10, 79  # bytes


class Load(NamedTuple):
    share: float  # 1 is full
    limit: str  # what it is a share of


def link_load(bus: Bus, traffic: Traffic) -> Load | None:
    """Of the wires or of the UART, whichever is fuller. None if neither speed is known."""
    return max(filter(None, [_can_load(bus, traffic), uart_load(bus, traffic)]), default=None)


def uart_load(bus: Bus, traffic: Traffic) -> Load | None:
    """For one direction: a UART carries as much again in the other."""
    baud = _baud_rate(bus)
    if not baud:
        return None
    size = sum(rate * _uart_bytes(bus.interface, *frame) for frame, rate in traffic.items())
    return Load(size * 10 / baud, f"{baud} baud")


def _can_load(bus: Bus, traffic: Traffic) -> Load | None:
    if not bus.bitrate or bus.fd or bus.interface in ("serial", "vesc"):
        return None  # CAN FD has two bit rates, and frames that use one or both
    bits = sum(
        rate * ((67 if frame_id & EXTENDED else 47) + 8 * length)
        for (frame_id, length), rate in traffic.items()
    )
    return Load(bits * _STUFFING / bus.bitrate, f"{bus.bitrate} bit/s")


def _baud_rate(bus: Bus) -> int | None:
    if bus.interface not in ("slcan", "serial", "vesc"):
        return None
    port, _, suffix = str(bus.channel).partition("@")
    # Native USB ignores the baud rate. An Arduino Uno has such a name too, but a UART behind it.
    native = any(name in os.path.realpath(port) for name in ("ttyACM", "usbmodem"))
    if native and bus.interface != "serial":
        return None
    given = suffix or bus.options.get("tty_baudrate" if bus.interface == "slcan" else "baudrate")
    return int(given or 115200) if str(given or 0).isdecimal() else None


def _uart_bytes(interface: str, frame_id: int, length: int) -> int:
    if interface == "slcan":
        return (11 if frame_id & EXTENDED else 6) + 2 * length
    if interface == "serial":
        return 11 + length
    command = (frame_id & ID_MASK) >> 8
    if command == vesc_packets.STATUS:
        return _VESC_REPLY  # which holds the other status frames too
    return _VESC_COMMAND if command in vesc_packets.UART_OF_CAN else 0
