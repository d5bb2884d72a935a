"""Serial ports that never block, and do not let old output pile up."""

import os
import threading
import time
from collections import deque
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

import can
from serial import SerialTimeoutException, serial_for_url

from hil.buses.base import STALE, LinkLostError

_UNPLUGGED = "the serial port is unplugged or has failed"
_NOT_TAKING = (
    "the serial port is not taking data: the device has hung, or its baud rate is too low for "
    "this traffic"
)
_LONGEST_PAUSE = 0.025  # s without a byte leaving; a working USB adapter takes some every 1 ms


class SerialPort:
    """Wraps an open pyserial port. `spoiler` follows a cut-off packet, to have it rejected."""

    def __init__(self, serial: Any, spoiler: bytes = b"") -> None:
        self._serial = serial
        self._spoiler = spoiler
        self._cut = False
        self.written = self.taken = 0  # bytes
        self._marks: deque[tuple[int, float]] = deque()  # bytes written by when
        self.fileno: int | None = None
        if os.name == "posix":
            with suppress(OSError):  # pyserial's URL handlers mostly have none
                self.fileno = serial.fileno()
        serial.timeout = 0
        if self.fileno is None:
            serial.write_timeout = 0.005  # on Windows, zero would report every write as complete

    def read(self) -> bytes:
        data = b""
        try:
            for _ in range(8):
                chunk: bytes = self._serial.read(4096)
                data += chunk
                if len(chunk) < 2048:
                    break
        except OSError as error:
            if not data:  # or else the next call will fail as well
                raise LinkLostError(_UNPLUGGED) from error
        self.taken += len(data)
        return data

    def write(self, data: bytes) -> None:
        """Write all of `data`, or else discard whatever still waits and raise TimeoutError."""
        data = self._spoiler + data if self._cut else data
        now = time.monotonic()
        try:
            self._cut = self._is_backed_up(now) or self._put(data) < len(data)
            if self._cut:
                self._marks.clear()
                self._serial.reset_output_buffer()
        except Exception as error:  # termios.error is no OSError
            raise LinkLostError(_UNPLUGGED) from error
        if self._cut:
            raise TimeoutError(_NOT_TAKING)
        self._note_written(len(data), now)

    def discard_input(self) -> None:
        self._serial.reset_input_buffer()

    def close(self) -> None:
        """Give the last commands a moment to leave. Linux would wait 30 s for a hung device."""
        with suppress(Exception):
            deadline = time.monotonic() + 2 * STALE
            while self._unsent() and time.monotonic() < deadline:
                time.sleep(0.002)
            if self._unsent():
                self._serial.reset_output_buffer()
        self._serial.close()

    def _note_written(self, count: int, now: float) -> None:
        self.written += count
        self._marks.append((self.written, now))

    def _unsent(self) -> int:
        return getattr(self._serial, "out_waiting", 0)

    def _is_backed_up(self, now: float) -> bool:
        """Whether the oldest byte that the system still holds has waited too long."""
        gone = self.written - self._unsent()
        while self._marks and self._marks[0][0] <= gone:
            self._marks.popleft()
        return bool(self._marks) and now - self._marks[0][1] > STALE

    def _put(self, data: bytes) -> int:
        try:
            if self.fileno is None:
                return int(self._serial.write(data))
            return os.write(self.fileno, data)  # pyserial would retry a full port for ever
        except (BlockingIOError, SerialTimeoutException):
            return 0


def open_device_port(channel: str, baudrate: int, role: str) -> SerialPort:
    """For a python-can interface that is either end of a device's UART."""
    if role not in ("host", "device"):
        raise ValueError(f"role must be 'host' or 'device', not '{role}'")
    try:
        port = SerialPort(serial_for_url(channel, baudrate=baudrate))
        port.discard_input()
    except OSError as error:
        raise can.CanInitializationError(str(error)) from error
    return port


class LinePort(SerialPort):
    """For a device that acts on any line, even on half of one, as a CANable does.

    A line that has begun is always finished. The system's queue is never flushed while the port
    is open, because that would cut a line at an unknown place. New lines are refused instead,
    as soon as the queue stands still, so that few are left to go out late.
    """

    def __init__(self, serial: Any) -> None:
        super().__init__(serial)
        self._tail = b""  # the rest of the line that the system took only in part
        self._batches: SimpleQueue[bytes] = SimpleQueue()
        self._handed_over = 0  # bytes that the thread has written
        self._failure: Exception | None = None
        self._gone, self._moved_at = 0, 0.0  # bytes that have left, and when that last grew
        if self.fileno is None:
            # A write that times out does not say how much it wrote. So a thread waits instead.
            serial.write_timeout = None
            threading.Thread(target=self._write_batches, name="hil-serial", daemon=True).start()

    def write(self, data: bytes) -> None:
        """Write whole lines. Raises TimeoutError if some of them were dropped."""
        now = time.monotonic()
        try:
            behind = self._stands_still(now) or self._is_backed_up(now)
            ready = self._finish_line(now) and not behind
            count = self._put(data) if ready else 0
        except Exception as error:
            raise LinkLostError(_UNPLUGGED) from error
        if count:
            self._note_written(count, now)
            self._tail = data[count : data.index(b"\r", count - 1) + 1]
        if count < len(data):
            raise TimeoutError(_NOT_TAKING)

    def close(self) -> None:
        with suppress(Exception):
            deadline = time.monotonic() + 2 * STALE
            while not self._finish_line(now := time.monotonic()) and now < deadline:
                time.sleep(0.002)
        self._batches.put(b"")
        super().close()

    def _stands_still(self, now: float) -> bool:
        gone = self.written - self._unsent()
        if gone > self._gone or gone == self.written:
            self._gone, self._moved_at = gone, now
        return now - self._moved_at > _LONGEST_PAUSE

    def _finish_line(self, now: float) -> bool:
        if self._tail and (count := self._put(self._tail)):
            self._note_written(count, now)
            self._tail = self._tail[count:]
        return not self._tail

    def _put(self, data: bytes) -> int:
        if self.fileno is not None:
            return super()._put(data)
        if self._failure:
            raise self._failure
        self._batches.put(data)
        return len(data)

    def _unsent(self) -> int:
        queued = self.written - self._handed_over if self.fileno is None else 0
        return queued + super()._unsent()

    def _write_batches(self) -> None:
        try:
            while data := self._batches.get():
                self._serial.write(data)
                self._handed_over += len(data)
        except Exception as error:
            self._failure = error
