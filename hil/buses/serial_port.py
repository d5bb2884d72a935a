"""A serial port that never blocks and never holds on to old output."""

import os
import time
from collections import deque
from contextlib import suppress
from typing import Any

from serial import SerialTimeoutException

from hil.buses.base import STALE, LinkLostError


class SerialPort:
    """Wraps an open pyserial port. `spoiler` follows a cut-off packet, to have it rejected."""

    def __init__(self, serial: Any, spoiler: bytes = b"") -> None:
        self._serial = serial
        self._spoiler = spoiler
        self._cut = False
        self._written = 0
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
                raise LinkLostError("the serial port is unplugged or has failed") from error
        return data

    def write(self, data: bytes) -> None:
        """Write all of `data`, or else discard whatever still waits and raise TimeoutError."""
        data = self._spoiler + data if self._cut else data
        now = time.monotonic()
        try:
            self._cut = self._oldest(now) > STALE or self._put(data) < len(data)
            if self._cut:
                self._marks.clear()
                self._serial.reset_output_buffer()
        except Exception as error:  # termios.error is no OSError
            raise LinkLostError("the serial port is unplugged or has failed") from error
        if self._cut:
            raise TimeoutError(
                "the serial port is not taking data: the device has hung, or its baud rate is "
                "too low for this traffic"
            )
        self._written += len(data)
        self._marks.append((self._written, now))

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

    def _unsent(self) -> int:
        return getattr(self._serial, "out_waiting", 0)

    def _oldest(self, now: float) -> float:
        """How long the oldest byte that the system still holds has waited."""
        gone = self._written - self._unsent()
        while self._marks and self._marks[0][0] <= gone:
            self._marks.popleft()
        return now - self._marks[0][1] if self._marks else 0.0

    def _put(self, data: bytes) -> int:
        try:
            if self.fileno is None:
                return int(self._serial.write(data))
            return os.write(self.fileno, data)  # pyserial would retry a full port for ever
        except (BlockingIOError, SerialTimeoutException):
            return 0
