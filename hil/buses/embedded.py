"""The python-can interface "embedded": a virtual bus that joins separate processes."""

import struct
import threading
import time
from collections.abc import Sequence
from typing import Any

import can

from hil.buses.base import Link
from hil.buses.lanes import LaneMember
from hil.buses.messages import check_frame, flagged_id, to_message
from hil.buses.pipes import Member
from hil.core.frame import Frame, frame_of
from hil.core.system import has_unix_pipes

# Wall-clock time, identifier with its flags, payload length, the flags below, and the length that
# a remote frame asks for. The payload follows.
_HEAD = struct.Struct("<dIBBB")
_FD, _FAST_DATA, _OWN = 1, 2, 4


def _join(channel: str) -> Member | LaneMember:
    return Member(channel) if has_unix_pipes() else LaneMember(channel)


class EmbeddedBus(can.BusABC):
    """Every bus that one user opens with the same `channel` hears the others.

    It needs no root, kernel module or server, and neither the network nor another user can reach
    it. Sending never blocks: a node that stops reading loses frames once its buffer is full.
    Bit timing and arbitration are not modelled. CAN FD frames are always carried.
    """

    def __init__(
        self,
        channel: str | int = "hil",
        *,
        receive_own_messages: bool = False,
        fd: bool = False,
        **kwargs: Any,
    ) -> None:
        try:
            self._member = _join(str(channel))
        except OSError as error:
            raise can.CanInitializationError(str(error)) from error
        self.channel_info = f"embedded bus '{channel}'"
        self._channel = channel
        self._can_protocol = can.CanProtocol.CAN_FD if fd else can.CanProtocol.CAN_20
        self._echo = receive_own_messages
        self._sending = threading.Lock()  # python-can's periodic tasks send from threads
        super().__init__(channel, **kwargs)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        data = bytes(msg.data)
        flags = _FD * msg.is_fd | _FAST_DATA * msg.bitrate_switch
        try:
            frame_id = flagged_id(msg)
            check_frame(frame_id, max(len(data), msg.dlc), msg.is_fd)
            head = time.time(), frame_id, len(data)
            with self._sending:
                self._member.broadcast(_HEAD.pack(*head, flags, msg.dlc) + data)
                if self._echo:
                    self._member.echo(_HEAD.pack(*head, flags | _OWN, msg.dlc) + data)
        except (OSError, ValueError) as error:
            raise can.CanOperationError(f"cannot send on {self.channel_info}: {error}") from error

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        # One frame at a time, so that `fileno` stays readable for as long as any is left.
        try:
            head = self._member.read(_HEAD.size)
            if not head and (timeout is None or timeout > 0):
                self._member.wait(timeout)
                head = self._member.read(_HEAD.size)
            if not head:
                return None, False
            sent_at, frame_id, length, flags, dlc = _HEAD.unpack(head)
            message = to_message(frame_id, self._member.read(length), bool(flags & _FD))
        except (OSError, ValueError) as error:
            raise can.CanOperationError(f"cannot read {self.channel_info}: {error}") from error
        message.timestamp, message.channel, message.dlc = sent_at, self._channel, dlc
        message.bitrate_switch, message.is_rx = bool(flags & _FAST_DATA), not flags & _OWN
        return message, False

    def fileno(self) -> int:
        if self._member.fileno is None:
            raise NotImplementedError("on this system the embedded bus has no file descriptor")
        return self._member.fileno

    def shutdown(self) -> None:
        if not self._is_shutdown:
            super().shutdown()
            self._member.close()


class EmbeddedLink(Link):
    """The same bus without python-can's objects: one system call for a whole tick's frames."""

    def __init__(self, name: str, channel: str, *, transmit: bool) -> None:
        super().__init__(name, transmit=transmit, fd=True)
        self._member = _join(channel)
        self._fileno = self._member.fileno
        self._rest = b""

    def _read(self, now: float, frames: list[Frame]) -> None:
        chunk = self._rest + self._member.read(65536)
        name, unpack, size = self.name, _HEAD.unpack_from, _HEAD.size
        at, end = 0, len(chunk)
        while at + size <= end:
            _, frame_id, length, flags, _ = unpack(chunk, at)
            stop = at + size + length
            if stop > end:
                break
            data, fd = chunk[at + size : stop], flags & _FD == _FD
            frames.append(frame_of((now, name, frame_id, data, fd)))
            at = stop
        self._rest = chunk[at:]

    def _write(self, frames: Sequence[Frame]) -> None:
        sent_at, batch = time.time(), b""
        for _, _, frame_id, data, fd in frames:
            flags = _FD | _FAST_DATA * (frame_id not in self.unswitched) if fd else 0
            record = _HEAD.pack(sent_at, frame_id, len(data), flags, len(data)) + data
            if len(batch) + len(record) > self._member.atomic:
                self._member.broadcast(batch)
                batch = b""
            batch += record
        self._member.broadcast(batch)
        self.counts["sent"] += len(frames)

    def _close(self) -> None:
        self._member.close()
