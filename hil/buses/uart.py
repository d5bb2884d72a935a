"""CAN over a serial port: python-can's `slcan` and `serial` drivers, made safe for a loop.

Both drivers block on their port and trust what comes from it. So once a driver has opened the
adapter it gets a port in memory instead, and sees only packets that are whole and well formed.
"""

import io
import re
import time
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from hil.buses.base import Link
from hil.buses.messages import check_frame
from hil.buses.serial_port import LinePort, SerialPort
from hil.core.frame import ERROR, FD_LENGTHS, Frame


class _MemoryPort:
    """As much of pyserial's port as the two drivers use."""

    write_timeout = None

    def __init__(self) -> None:
        self._output = bytearray()
        self.write = self._output.extend
        self.load(b"")

    def load(self, packet: bytes) -> None:
        self.in_waiting = len(packet)
        self._input = io.BytesIO(packet)

    def read(self, size: int = 1) -> bytes:
        return self._input.read(size)

    def take(self) -> bytes:
        data = bytes(self._output)
        self._output.clear()
        return data

    def flush(self) -> None:
        """The drivers wait here for a real port to drain."""

    close = flush


class _UartLink(Link):
    port_attribute: str  # where the driver keeps its port
    _after_closing = b""

    def __init__(self, name: str, bus: Any, *, transmit: bool, fd: bool) -> None:
        super().__init__(name, transmit=transmit, fd=fd)
        self._bus = bus
        self._port = self._wrap(getattr(bus, self.port_attribute))
        self._fileno = self._port.fileno
        self._memory = _MemoryPort()
        setattr(bus, self.port_attribute, self._memory)
        self._rest = b""
        self._prepared: tuple[list[Frame], bytes] = [], b""
        self._port.discard_input()

    @abstractmethod
    def _wrap(self, serial: Any) -> SerialPort: ...

    @abstractmethod
    def _packets(self, data: bytes) -> Iterator[bytes]:
        """The valid packets in `data`. Counts the damage, and leaves a partial one in `_rest`."""

    def _read(self, now: float, frames: list[Frame]) -> None:
        if data := self._port.read():
            for packet in self._packets(self._rest + data):
                self._memory.load(packet)
                self._take(self._bus.recv(0), now, frames)

    def prepare(self, frames: Sequence[Frame]) -> None:
        with suppress(Exception):  # `send` will meet the same error, and report it
            self._prepared = list(frames), self._encode(frames)

    def _encode(self, frames: Sequence[Frame]) -> bytes:
        self._memory.take()
        for frame in frames:
            self._bus.send(self._message(frame))
        return self._memory.take()

    def _write(self, frames: Sequence[Frame]) -> None:
        prepared, data = self._prepared
        self._port.write(data if frames == prepared else self._encode(frames))
        self.counts["sent"] += len(frames)

    def _close(self) -> None:
        self._linger()
        with suppress(Exception):
            self._bus.shutdown()
            if goodbye := self._memory.take():
                self._port.write(goodbye + self._after_closing)
        self._port.close()


_SLCAN_FRAME = re.compile(
    rb"(?:[tr][0-7]H{2}|[TRx][01]H{7})([0-8])(H*)|(?:[db][0-7]H{2}|[DB][01]H{7})(H)(H*)".replace(
        b"H", b"[0-9A-Fa-f]"
    )
)
# Acknowledgements, and the set-up commands that we hear when the far end is a driver too.
_SLCAN_CHATTER = re.compile(rb"[zZCOL]?|[MSY]\d|s[0-9A-F]{4}")
# Lawicel's protocol opens a silent channel with L, and then refuses M1 and O. A CANable ignores L.
# It takes M1 while it is closed, and stays silent until M0, even for the next program.
_NOT_SILENT = b"M0\r"
_OPEN_SILENT = b"C\rL\rM1\rO\r"
_OPEN_ACTIVE = b"C\r" + _NOT_SILENT + b"O\r"


class SlcanLink(_UartLink):
    port_attribute = "serialPortOrig"

    def __init__(self, name: str, bus: Any, *, transmit: bool, fd: bool) -> None:
        silent = bus._listen_only
        getattr(bus, self.port_attribute).write(_OPEN_SILENT if silent else _OPEN_ACTIVE)
        self._after_closing = _NOT_SILENT if silent else b""
        # Adapters refuse some of the set-up commands, which must not count against us.
        time.sleep(0.02)
        super().__init__(name, bus, transmit=transmit, fd=fd)
        self._refused = False

    def _wrap(self, serial: Any) -> SerialPort:
        return LinePort(serial)

    def _packets(self, data: bytes) -> Iterator[bytes]:
        if b"\a" in data:
            self._refused = self.counts["sent"] > 0
        *lines, rest = data.replace(b"\a", b"\r").replace(b"\n", b"").split(b"\r")
        self._rest = rest[:200]  # longer than any valid line, so it will still count as damaged
        for line in lines:
            if match := _SLCAN_FRAME.fullmatch(line):
                length = 0 if line[0] in b"rR" else FD_LENGTHS[int(match[1] or match[3], 16)]
                # Some adapters append four digits of timestamp.
                if len(match[2] or match[4] or b"") - 2 * length in (0, 4):
                    yield line + b"\r"
                    continue
            if not _SLCAN_CHATTER.fullmatch(line):
                self.counts["damaged"] += 1

    def _write(self, frames: Sequence[Frame]) -> None:
        if any(frame.id & ERROR for frame in frames):
            raise ValueError("slcan cannot carry error frames")
        super()._write(frames)
        if self._refused:
            self._refused = False
            raise OSError("the adapter refused a frame: its queue is full or the bus is off")


class SerialLink(_UartLink):
    """AA, milliseconds (4 bytes), length, identifier (4 bytes), payload, BB; no checksum."""

    port_attribute = "_ser"
    _in_step = True

    def _wrap(self, serial: Any) -> SerialPort:
        return SerialPort(serial, spoiler=bytes(19))  # fills the place of the closing BB

    def _packets(self, data: bytes) -> Iterator[bytes]:
        at = 0
        while len(data) - at >= 11:
            end = at + 11 + data[at + 5]
            plausible = data[at] == 0xAA and _is_legal(data[at + 6 : at + 10], data[at + 5])
            if plausible and end > len(data):
                break
            if plausible and data[end - 1] == 0xBB:
                self._in_step = True
                yield data[at:end]
                at = end
                continue
            # The next packet may begin inside this one, so move on by no more than to the next AA.
            self.counts["damaged"] += self._in_step
            self._in_step = False
            at = data.find(0xAA, at + 1)
            if at < 0:
                at = len(data)
        self._rest = data[at:]

    def _means_bus_off(self, frame: Frame) -> bool:
        return False  # with no checksum, one flipped bit could say so


def _is_legal(frame_id: bytes, length: int) -> bool:
    try:
        check_frame(int.from_bytes(frame_id, "little"), length, False)
    except ValueError:
        return False
    return True
