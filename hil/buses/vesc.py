"""The python-can interface "vesc": a VESC's UART, presented as the frames of dbc/vesc.dbc."""

import select
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import can

from hil.buses import vesc_packets as packets
from hil.buses.base import Link, LinkLostError
from hil.buses.messages import to_message
from hil.buses.serial_port import open_device_port
from hil.core.errors import warn
from hil.core.frame import ERROR, EXTENDED, Frame

_TIMEOUT = 1.0  # s without a motor command, as in the firmware's defaults
_CONTROLLER_PROBLEM = 0x04  # the error class, as Linux numbers them


class VescBus(can.BusABC):
    """One end of the UART, so that the same rig and DBC serve a VESC on UART or on CAN.

    As `role="host"`, it sends the four set commands and nothing else. Receiving asks for
    GET_VALUES every `poll_period` seconds, which moves nothing and does not feed the VESC's
    time-out; each reply becomes status frames. A fault code or the kill switch also gives a
    warning and error frames, and stands in `trouble` while it lasts.

    As `role="device"`, it plays the VESC: commands are received as frames, and the status frames
    sent to it answer GET_VALUES. It falls silent once VESC_STATUS is older than `hold` seconds,
    so that a dead emulator does not look like a steady motor.
    """

    def __init__(
        self,
        channel: str,
        *,
        baudrate: int = 115200,
        controller_id: int = 1,
        role: str = "host",
        poll_period: float = 0.02,
        hold: float = 0.1,
        **kwargs: Any,
    ) -> None:
        if controller_id not in range(255):
            raise ValueError(f"controller_id must be from 0 to 254, not {controller_id}")
        if not (poll_period > 0 and hold > 0):
            raise ValueError("poll_period and hold must be positive")
        self.port = open_device_port(channel, baudrate, role)
        self.channel_info = f"VESC on {channel}"
        self.trouble: str | None = None
        self.unpacker = packets.Unpacker()
        self.clock: Callable[[], float] = time.perf_counter  # `monotonic` is coarse on Windows
        self._host = role == "host"
        self._id = controller_id
        self._period, self._hold = poll_period, hold
        self._next_poll = 0.0
        self._commanded_at = self._reported_at = -float("inf")
        self._reports: dict[int, bytes] = {}
        self._waiting: deque[can.Message] = deque()
        self._writing = threading.Lock()  # receiving writes too, perhaps on a Notifier's thread
        self._jam: TimeoutError | None = None
        super().__init__(channel, **kwargs)

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        number, target = divmod(msg.arbitration_id, 256)
        lengths = dict.fromkeys(packets.UART_OF_CAN, 4) if self._host else packets.REPORT_LENGTHS
        plain = msg.is_extended_id and not (msg.is_remote_frame or msg.is_error_frame)
        if not plain or target != self._id or len(msg.data) != lengths.get(number):
            raise can.CanOperationError(
                f"frame {msg.arbitration_id:#x} of {len(msg.data)} bytes is not a "
                f"{'set command' if self._host else 'status'} of VESC {self._id}; check "
                "controller_id, and put other messages on another bus"
            )
        if self._host:
            self._write(bytes([packets.UART_OF_CAN[number]]) + msg.data)
        else:
            self._reports[number] = bytes(msg.data)
            if number == packets.STATUS:
                self._reported_at = self.clock()
        jam, self._jam = self._jam, None
        if jam:
            raise can.CanTimeoutError(str(jam))

    def _write(self, payload: bytes) -> None:
        try:
            with self._writing:
                self.port.write(packets.pack(payload))
        except TimeoutError as error:
            self._jam = error  # for `send` to raise, even if it was a poll that met it
        except LinkLostError as error:
            raise can.CanOperationError(str(error)) from error

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        if not self._waiting:
            self._waiting.extend(to_message(*frame) for frame in self.exchange())
        if self._waiting:
            message = self._waiting.popleft()
            message.timestamp = time.time()
            return message, False
        # python-can calls again until its timeout is over, so only wait for the next poll.
        wait = self._next_poll - self.clock() if self._host else self._period
        wait = max(0.0, wait if timeout is None else min(wait, timeout))
        if self.port.fileno is None:
            time.sleep(min(wait, 0.001))
        elif wait:
            select.select([self.port.fileno], [], [], wait)
        return None, False

    def exchange(self) -> list[tuple[int, bytes]]:
        """Poll or answer, without waiting. Gives what has come, as identifiers and payloads."""
        now = self.clock()
        try:
            payloads = self.unpacker.feed(self.port.read())
        except LinkLostError as error:
            raise can.CanOperationError(str(error)) from error
        if not self._host:
            return self._play_device(payloads, now)
        # It may be a little early, or a caller's jitter would put every other poll a tick late.
        if now >= self._next_poll - self._period / 10:
            late = now - self._next_poll > self._period / 2
            self._next_poll = (now if late else self._next_poll) + self._period
            self._write(bytes([packets.GET_VALUES]))
        return [frame for p in payloads if p[0] == packets.GET_VALUES for frame in self._status(p)]

    def _status(self, reply: bytes) -> list[tuple[int, bytes]]:
        try:
            reports = packets.reports_of(reply)
        except ValueError as error:
            self.unpacker.damaged += 1
            self._note(str(error))
            return []
        frames = [(self._frame_id(number), data) for number, data in reports.items()]
        fault, flags = reports[packets.HEALTH]
        if fault:
            self._note(f"the VESC reports fault code {fault}; VESC Tool's `faults` explains it")
        elif flags & packets.KILL_SWITCH:
            self._note("the VESC's kill switch is on")
        else:
            self.trouble = None
            return frames
        return [*frames, (ERROR | _CONTROLLER_PROBLEM, bytes(8))]

    def _note(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            warn(f"{self.channel_info}: {trouble}")

    def _play_device(self, payloads: list[bytes], now: float) -> list[tuple[int, bytes]]:
        frames, asked = [], False
        for payload in payloads:
            if payload[0] in packets.CAN_OF_UART and len(payload) == 5:
                self._commanded_at = now
                frames.append((self._frame_id(packets.CAN_OF_UART[payload[0]]), payload[1:]))
            elif payload[0] == packets.ALIVE:
                self._commanded_at = now
            asked |= payload[0] == packets.GET_VALUES
        if asked and now - self._reported_at <= self._hold:
            timed_out = now - self._commanded_at > _TIMEOUT
            self._write(packets.reply_of(self._reports, self._id, timed_out))
        return frames

    def _frame_id(self, number: int) -> int:
        return EXTENDED | number << 8 | self._id

    def shutdown(self) -> None:
        if not self._is_shutdown:
            super().shutdown()
            self.port.close()


class VescLink(Link):
    """While the VESC reports trouble, commands still go out, but `send` returns False."""

    def __init__(self, name: str, bus: VescBus, *, transmit: bool) -> None:
        super().__init__(name, transmit=transmit, fd=False)
        self._bus = bus
        self.port = bus.port
        self._fileno = bus.port.fileno
        self._kept: list[Frame] = []

    def set_time(self, now: float) -> None:
        """In lockstep, polls and time-outs follow the simulated clock."""
        self._bus.clock = lambda: now

    def serve(self) -> None:
        """Poll or answer now. What comes meanwhile is kept for the next `receive`."""
        self._kept = self.receive(self._bus.clock())
        self.counts["received"] -= len(self._kept)

    def _read(self, now: float, frames: list[Frame]) -> None:
        frames += self._kept
        self._kept = []
        frames.extend(Frame(now, self.name, *frame) for frame in self._bus.exchange())
        self.counts["damaged"] = self._bus.unpacker.damaged

    def _write(self, frames: Sequence[Frame]) -> None:
        for frame in frames:
            self._bus.send(to_message(frame.id, frame.data))
            self.counts["sent"] += 1
        if self._bus.trouble:
            raise OSError(self._bus.trouble)

    def _close(self) -> None:
        self._bus.shutdown()
