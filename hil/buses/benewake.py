"""The python-can interface "benewake": a TF-Luna or TFmini Plus, as the frame of benewake.dbc."""

import select
import struct
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import can

from hil.buses.base import Link, LinkLostError
from hil.buses.messages import to_message
from hil.buses.serial_port import open_device_port
from hil.core.frame import Frame

FRAME_ID = 0x59
READING = struct.Struct("<HHH")  # distance in cm, strength, temperature
WEAKEST, OVEREXPOSED = 100, 0xFFFF  # strengths
_HEADER = b"\x59\x59"
_SIZE = len(_HEADER) + READING.size + 1
_FIRST_ERROR_CODE = 0xFFFC  # some firmware gives a distance of -1, -2 or -4 in place of 0
_POLL = 0.001  # s, for a port with no file descriptor


def pack(data: bytes) -> bytes:
    packet = _HEADER + data
    return packet + bytes([sum(packet) & 0xFF])


class ReadingUnpacker:
    """Finds the packets in a stream. An unreliable distance becomes 0, whatever the firmware."""

    def __init__(self) -> None:
        self.damaged = 0
        self._rest = b""
        self._in_step = False  # a port is opened in the middle of a packet, which is no damage

    def feed(self, received: bytes) -> list[bytes]:
        stream, at, readings = self._rest + received, 0, []
        while len(stream) - at >= _SIZE:
            data = stream[at + len(_HEADER) : at + _SIZE - 1]
            good = stream[at : at + _SIZE] == pack(data)
            if good:
                readings.append(_reliable(data))
            self.damaged += self._in_step and not good
            self._in_step = good
            at += _SIZE if good else 1
        self._rest = stream[at:]
        return readings


def _reliable(data: bytes) -> bytes:
    distance, strength, temperature = READING.unpack(data)
    if not WEAKEST <= strength < OVEREXPOSED or distance >= _FIRST_ERROR_CODE:
        distance = 0
    return READING.pack(distance, strength, temperature)


class BenewakeBus(can.BusABC):
    """As `role="host"` it only reads. As `role="device"` it plays the sensor, and only writes."""

    def __init__(
        self, channel: str, *, baudrate: int = 115200, role: str = "host", **kwargs: Any
    ) -> None:
        self.port = open_device_port(channel, baudrate, role)
        self.channel_info = f"Benewake range finder on {channel}"
        self.unpacker = ReadingUnpacker()
        self._host = role == "host"
        self._waiting: deque[bytes] = deque()
        super().__init__(channel, **kwargs)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        if self._host or msg.arbitration_id != FRAME_ID or len(msg.data) != READING.size:
            raise can.CanOperationError("a range finder takes no frames; use another bus for them")
        try:
            self.port.write(pack(bytes(msg.data)))
        except (TimeoutError, LinkLostError) as error:
            raise can.CanOperationError(str(error)) from error

    def readings(self) -> list[bytes]:
        """What has come, without waiting."""
        try:
            return self.unpacker.feed(self.port.read())
        except LinkLostError as error:
            raise can.CanOperationError(str(error)) from error

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        if not self._waiting:
            if self.port.fileno is None:
                time.sleep(_POLL if timeout is None else min(timeout, _POLL))
            else:
                select.select([self.port.fileno], [], [], timeout)
            self._waiting.extend(self.readings())
        if not self._waiting:
            return None, False
        message = to_message(FRAME_ID, self._waiting.popleft())
        message.timestamp = time.time()
        return message, False

    def shutdown(self) -> None:
        if not self._is_shutdown:
            super().shutdown()
            self.port.close()


class BenewakeLink(Link):
    def __init__(self, name: str, bus: BenewakeBus, *, transmit: bool) -> None:
        super().__init__(name, transmit=transmit, fd=False)
        self._bus = bus
        self.port = bus.port
        self._fileno = bus.port.fileno

    def _read(self, now: float, frames: list[Frame]) -> None:
        frames.extend(Frame(now, self.name, FRAME_ID, data) for data in self._bus.readings())
        self.counts["damaged"] = self._bus.unpacker.damaged

    def _write(self, frames: Sequence[Frame]) -> None:
        for frame in frames:
            self._bus.send(self._message(frame))
            self.counts["sent"] += 1

    def _close(self) -> None:
        self._bus.shutdown()
