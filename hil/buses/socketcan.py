"""Linux SocketCAN. python-can sets the socket up; frames then pass without its objects."""

import errno
import socket
import struct
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from hil.buses.base import MAX_BATCH, STALE, Link, LinkLostError
from hil.core.frame import EXTENDED, ID_MASK, Frame

# struct can_frame and struct canfd_frame of <linux/can.h>
_HEAD = struct.Struct("=IB")
_CLASSIC = struct.Struct("=IB3x8s")
_FD = struct.Struct("=IBB2x64s")
_FAST_DATA = 1
_SOL_CAN_RAW, _CAN_RAW_FILTER, _MAX_FILTERS = 101, 1, 512
_SO_MEMINFO, _UNSENT = 55, struct.Struct("=8xI")
_GONE = (errno.ENETDOWN, errno.ENODEV, errno.ENXIO)


class SocketcanLink(Link):
    # The kernel withholds a socket's own frames, so there is no echo to drop. python-can's
    # `is_rx` would not do: it is False for every frame from this host, which on vcan is all.

    def __init__(
        self, name: str, bus: Any, *, transmit: bool, fd: bool, wanted: Collection[int] | None
    ) -> None:
        super().__init__(name, transmit=transmit, fd=fd)
        self._bus = bus
        self._socket: socket.socket = bus.socket
        self._socket.setblocking(False)
        self._fileno = self._socket.fileno()
        self._queued, self._moved_at, self._stuck = 0, 0.0, False
        # Binding to an interface that is down succeeds, and leaves the error here.
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(errno.ENETDOWN, "the interface is down")
        with suppress(OSError):  # the default holds only some 280 frames
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        if wanted is not None and len(wanted) <= _MAX_FILTERS:
            filters = b"".join(struct.pack("=II", id_, EXTENDED | ID_MASK) for id_ in wanted)
            self._socket.setsockopt(_SOL_CAN_RAW, _CAN_RAW_FILTER, filters)
        self._read(0.0, [])

    def _read(self, now: float, frames: list[Frame]) -> None:
        name, read, unpack = self.name, self._socket.recv, _HEAD.unpack_from
        try:
            for _ in range(MAX_BATCH):
                raw = read(72)
                frame_id, length = unpack(raw)
                frames.append(Frame(now, name, frame_id, raw[8 : 8 + length], len(raw) == 72))
        except BlockingIOError:
            pass
        except OSError as error:
            raise LinkLostError("the interface is down or unplugged") from error

    def _write(self, frames: Sequence[Frame]) -> None:
        if not self.lockstep and self._is_stuck():
            raise TimeoutError("frames are not leaving: does any other node acknowledge them?")
        try:
            for _, _, frame_id, data, fd in frames:
                if fd:
                    flags = 0 if frame_id in self.unswitched else _FAST_DATA
                    self._socket.send(_FD.pack(frame_id, len(data), flags, data))
                else:
                    self._socket.send(_CLASSIC.pack(frame_id, len(data), data))
                self.counts["sent"] += 1
        except OSError as error:
            if error.errno in _GONE:
                raise LinkLostError("the interface is down or unplugged") from error
            if error.errno in (errno.ENOBUFS, errno.EAGAIN):
                raise OSError(
                    "the transmit queue is full (ENOBUFS): no node acknowledges, the bus is "
                    "saturated, or txqueuelen is shorter than one tick's frames"
                ) from None
            raise

    def _is_stuck(self) -> bool:
        """Whether our frames have only piled up of late. The kernel cannot take them back, and
        with a long txqueuelen it would accept seconds of commands before saying ENOBUFS."""
        (queued,) = _UNSENT.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 12))
        now = time.monotonic()
        if not queued or queued < self._queued or (queued == self._queued and not self._stuck):
            self._moved_at = now
        self._queued, self._stuck = queued, now - self._moved_at > STALE
        return self._stuck

    def _close(self) -> None:
        self._bus.shutdown()
