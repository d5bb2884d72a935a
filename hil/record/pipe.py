"""A real-time loop's end of the pipe to the recorder's process. It never blocks the loop."""

import os
import pickle
import queue
import struct
import threading
from typing import Any, BinaryIO

HEADER = struct.Struct("<I")
_MOST_BACKLOG = 32 << 20  # bytes; minutes of a run


def read_message(source: BinaryIO) -> Any:
    """What a `RecordPipe` has put, or None once its process has closed it."""
    header = source.read(HEADER.size)
    if len(header) < HEADER.size:
        return None
    size = HEADER.unpack(header)[0]
    data = source.read(size)
    return pickle.loads(data) if len(data) == size else None


class RecordPipe:
    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._backlog = bytearray()
        self._queue: queue.Queue[bytes] | None = None
        self.dropped = 0  # messages, while the recorder was stalled or gone
        try:
            os.set_blocking(fd, False)
        except (AttributeError, OSError):  # Windows, before Python 3.12
            self._queue = queue.Queue(50_000)
            threading.Thread(target=self._pump, args=[self._queue], daemon=True).start()

    def put(self, message: Any, wait: bool = False) -> None:
        """With `wait`, for before and after the loop, return only once all has been taken."""
        if wait or len(self._backlog) < _MOST_BACKLOG:
            data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._backlog += HEADER.pack(len(data))
            self._backlog += data
        else:
            self.dropped += 1
        try:
            if self._queue:
                self._queue.put(bytes(self._backlog), block=wait)
                self._backlog.clear()
            elif wait:
                os.set_blocking(self._fd, True)
                self._write_all(bytes(self._backlog))
                self._backlog.clear()
                os.set_blocking(self._fd, False)
            else:
                del self._backlog[: os.write(self._fd, self._backlog)]
        except (BlockingIOError, queue.Full):
            pass
        except OSError:
            self._backlog.clear()
            self.dropped += 1

    def _pump(self, waiting: "queue.Queue[bytes]") -> None:
        while True:
            self._write_all(waiting.get())

    def _write_all(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[os.write(self._fd, rest) :]
        except OSError:
            self.dropped += 1


class Batcher:
    """Gathers ticks, and sends them on in the slack after one of them."""

    _EVERY = 0.2  # s
    _EVERY_IF_WATCHED = 0.02  # s, for a live page or a script
    _MOST = 20  # ticks, so that no one tick pays for many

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
