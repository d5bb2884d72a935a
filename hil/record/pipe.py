"""A real-time loop's end of the pipe to the recorder's process. It never blocks the loop."""

import os
import pickle
import queue
import struct
import threading
from typing import Any, BinaryIO

from hil.core.system import has_unix_pipes

RELAYED = -1  # in place of the file descriptor of the plant's pipe, where none can be inherited
HEADER = struct.Struct("<I")
_MOST_BACKLOG = 32 << 20  # bytes; minutes of a run
_MOST_WAITING = 5000  # messages; about as long


def read_message(source: BinaryIO) -> Any:
    """What a `RecordPipe` has put, or None once its process has closed it."""
    header = source.read(HEADER.size)
    if len(header) < HEADER.size:
        return None
    size = HEADER.unpack(header)[0]
    data = source.read(size)
    return pickle.loads(data) if len(data) == size else None


def _packed(message: Any) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(data)) + data


def _write_all(fd: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(fd, rest) :]


class RecordPipe:
    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._backlog = bytearray()
        self.dropped = 0  # messages, while the recorder was stalled or gone
        os.set_blocking(fd, False)

    def put(self, message: Any, wait: bool = False) -> None:
        """With `wait`, for before and after the loop, return only once all has been taken."""
        if wait or len(self._backlog) < _MOST_BACKLOG:
            self._backlog += _packed(message)
        else:
            self.dropped += 1
        try:
            if wait:
                os.set_blocking(self._fd, True)
                _write_all(self._fd, bytes(self._backlog))
                self._backlog.clear()
                os.set_blocking(self._fd, False)
            else:
                del self._backlog[: os.write(self._fd, self._backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self._backlog.clear()
            self.dropped += 1

    def close(self) -> None:
        """Call it before the file descriptor is closed."""


class ThreadedPipe(RecordPipe):
    """For Windows, whose pipes hold 4 kB: less than one batch of ticks. Any thread may `put`."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self.dropped = 0
        self._waiting: queue.Queue[bytes] = queue.Queue(_MOST_WAITING)
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def put(self, message: Any, wait: bool = False) -> None:
        try:
            self._waiting.put(_packed(message), block=wait)
        except queue.Full:
            self.dropped += 1
        if wait:
            self._waiting.join()

    def close(self) -> None:
        self._waiting.put(b"")
        self._writer.join()

    def _write(self) -> None:
        while data := self._waiting.get():
            try:
                _write_all(self._fd, data)
            except OSError:
                self.dropped += 1
            self._waiting.task_done()


def open_pipe(fd: int) -> RecordPipe:
    return RecordPipe(fd) if has_unix_pipes() else ThreadedPipe(fd)


class Batcher:
    """Gathers ticks, and sends them on in the slack after one of them."""

    _EVERY = 0.2  # s
    _EVERY_IF_WATCHED = 0.02  # s, for a live page or a script
    _MOST = 20  # ticks, so that sending a batch takes little time

    def __init__(self, pipe: RecordPipe, dt: float, watched: bool = False) -> None:
        self._pipe = pipe
        every = self._EVERY_IF_WATCHED if watched else self._EVERY
        self._size = min(max(round(every / dt), 1), self._MOST)
        self._ticks: list[Any] = []

    def add(self, tick: Any) -> None:
        self._ticks.append(tick)
        if len(self._ticks) >= self._size:
            self.flush()

    def flush(self) -> None:
        self._pipe.put(self._ticks)
        self._ticks = []
