"""The VESC's UART packets, and the CAN frames that say the same."""

import struct
from binascii import crc_hqx
from collections.abc import Mapping

# CAN command numbers. HEALTH is our own, for what only the UART reports.
STATUS, STATUS_4, STATUS_5, HEALTH = 9, 16, 27, 255
REPORT_LENGTHS = {STATUS: 8, STATUS_4: 8, STATUS_5: 8, HEALTH: 2}
TIMED_OUT, KILL_SWITCH = 1, 2

# UART command numbers.
GET_VALUES, ALIVE = 4, 30
# Duty, current, brake current and speed. Nothing else is ever translated, because the two
# numberings overlap: CAN's 1 and 2 would enter the bootloader and erase the flash.
UART_OF_CAN = {0: 5, 1: 6, 2: 7, 3: 8}
CAN_OF_UART = {uart: number for number, uart in UART_OF_CAN.items()}

# The reply to GET_VALUES in firmware 3 and later, less the fields that no status frame has.
_VALUES = struct.Struct(">Bhhii8xhih16xi4xBiB14xB")
_SHORTEST, _FIRMWARE_2 = 54, 56


def pack(payload: bytes) -> bytes:
    return bytes([2, len(payload)]) + payload + crc_hqx(payload, 0).to_bytes(2) + b"\x03"


class Unpacker:
    """Finds packets in a stream. Nothing is escaped, so any 02 or 03 may start one."""

    def __init__(self) -> None:
        self.damaged = 0
        self._rest = b""

    def feed(self, chunk: bytes) -> list[bytes]:
        data, payloads = self._rest + chunk, []
        at = done = 0
        unfinished = None
        while at < len(data):
            if data[at] in (2, 3):
                start = at + data[at]  # 02 has one byte of length after it, and 03 has two
                length = int.from_bytes(data[at + 1 : start])
                end = start + length + 3
                if end > len(data):
                    # Keep it, but look further: a false start must not delay valid packets.
                    if unfinished is None and length <= 512:
                        unfinished = at
                elif length and data[end - 1] == 3 and not crc_hqx(data[start : end - 1], 0):
                    payloads.append(data[start : end - 3])
                    self.damaged += at > done
                    at, done, unfinished = end, end, None
                    continue
            at += 1
        keep = len(data) if unfinished is None else unfinished
        self.damaged += keep > done
        self._rest = data[keep:]
        return payloads


def reports_of(reply: bytes) -> dict[int, bytes]:
    """The payloads of the status frames, by CAN command number, from a reply to GET_VALUES."""
    if len(reply) < _SHORTEST or len(reply) == _FIRMWARE_2:
        raise ValueError(
            f"a reply of {len(reply)} bytes has a layout that is not supported; "
            "update the VESC's firmware to version 3 or later"
        )
    # Each firmware appends fields, so those missing read as zero.
    fields = _VALUES.unpack_from(reply.ljust(_VALUES.size, b"\0"))
    _, fet, motor, current, supply, duty, erpm, volts, tachometer, fault, angle, _, flags = fields
    return {
        STATUS: struct.pack(">ihh", erpm, _short(current / 10), duty),
        STATUS_4: struct.pack(">hhhh", fet, motor, _short(supply / 10), _short(angle / 20_000)),
        STATUS_5: struct.pack(">ih2x", tachometer, volts),
        HEALTH: bytes([fault, flags]),
    }


def reply_of(reports: Mapping[int, bytes], controller_id: int, timed_out: bool) -> bytes:
    """The inverse of `reports_of`. Reports other than STATUS may be missing."""
    erpm, current, duty = struct.unpack(">ihh", reports[STATUS])
    fet, motor, supply, angle = struct.unpack(">hhhh", reports.get(STATUS_4, bytes(8)))
    tachometer, volts = struct.unpack(">ih2x", reports.get(STATUS_5, bytes(8)))
    fault, flags = reports.get(HEALTH, bytes(2))
    flags = flags & KILL_SWITCH | TIMED_OUT * timed_out
    electrical = fet, motor, current * 10, supply * 10, duty, erpm, volts
    return _VALUES.pack(
        GET_VALUES, *electrical, tachometer, fault, angle * 20_000, controller_id, flags
    )


def _short(value: float) -> int:
    return max(-32768, min(32767, round(value)))
