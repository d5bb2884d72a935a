"""Every other python-can interface: polled if it is known not to block, else behind threads."""

import errno
import struct
import threading
import time
from collections import deque
from collections.abc import Sequence
from queue import SimpleQueue
from typing import Any

import can

from hil.buses.base import MAX_BATCH, STALE, Link, LinkLostError, describe
from hil.core.frame import Frame

# What drivers raise on input that they cannot parse.
_DAMAGE = (ValueError, IndexError, TypeError, struct.error)
_GONE = (errno.ENODEV, errno.EPIPE, errno.ECONNRESET)
# The others put something else, or nothing, in an error frame's identifier.
_LINUX_ERROR_CLASSES = ("gs_usb", "socketcand", "virtual")
_MOST_RECOVERABLE = (
    8  # in one `receive`; a driver may repeat the same error for as long as it lasts
)
# IXXAT's driver tells its errors apart only by these texts.
_IXXAT_RECOVERABLE = ("Error warning limit exceeded", "Data overrun occurred")


class PolledLink(Link):
    # No software filters are set: they hide error frames, and make `recv(0)` return None while
    # frames still wait.

    _NO_WAIT = 0.0  # the timeout with which `recv` returns at once

    def __init__(self, name: str, bus: Any, interface: str, *, transmit: bool, fd: bool) -> None:
        super().__init__(name, transmit=transmit, fd=fd)
        self._bus: can.BusABC = bus
        self._interface = interface
        self._errors_from = self._errors_until = -float("inf")
        self._discard_backlog()

    def _discard_backlog(self) -> None:
        deadline = time.monotonic() + 0.5
        while time.monotonic() < deadline:
            try:
                if self._bus.recv(self._NO_WAIT) is None:
                    return
            except _DAMAGE:
                pass
            except Exception as error:
                self._count(error)
                return

    def _read(self, now: float, frames: list[Frame]) -> None:
        enough = self.counts["recoverable_errors"] + _MOST_RECOVERABLE
        for _ in range(MAX_BATCH):
            try:
                message = self._bus.recv(self._NO_WAIT)
            except Exception as error:
                self._count(error)
                if self.counts["recoverable_errors"] >= enough:
                    return
                continue
            if message is None:
                return
            self._take(message, now, frames)
            if not message.is_error_frame:
                self._errors_until = -float("inf")
                continue
            seen_at = time.monotonic()
            if seen_at - self._errors_until > STALE:
                self._errors_from = seen_at
            self._errors_until = seen_at

    def _write(self, frames: Sequence[Frame]) -> None:
        # These drivers accept thousands of frames that cannot leave. The only sign of that is an
        # unbroken run of error frames, as the controller tries again and again.
        ongoing = time.monotonic() - self._errors_until < STALE
        if ongoing and self._errors_until - self._errors_from > STALE:
            self._discard_unsent()
            raise TimeoutError("the bus gives only errors: check the bit rate and the other nodes")
        for frame in frames:
            self._bus.send(self._message(frame), 0)
            self.counts["sent"] += 1

    def _count(self, error: Exception) -> None:
        """Count an error of the driver's `recv`, or raise it if the link cannot go on."""
        if isinstance(error, _DAMAGE):
            self.counts["damaged"] += 1
        elif self._is_recoverable(error):
            self.counts["recoverable_errors"] += 1
        else:
            raise error

    def _is_recoverable(self, error: Exception) -> bool:
        """Whether the adapter is still on the bus, so that a controlled stop can be sent."""
        return self._interface == "ixxat" and str(error).startswith(_IXXAT_RECOVERABLE)

    def _discard_unsent(self) -> None:
        """Only for drivers that are known to send nothing when they do that."""

    def _means_bus_off(self, frame: Frame) -> bool:
        return self._interface in _LINUX_ERROR_CLASSES and super()._means_bus_off(frame)

    def _close(self) -> None:
        self._linger()
        self._bus.shutdown()


class ThreadedLink(PolledLink):
    """For drivers such as gs_usb, which wait at least 1 ms to receive and up to 1 s to send.

    A failure to send is therefore reported by the following `send`.
    """

    WAIT = 0.05  # s; never under 0.5 ms, which gs_usb rounds to zero and libusb takes as for ever

    def __init__(self, name: str, bus: Any, interface: str, *, transmit: bool, fd: bool) -> None:
        super().__init__(name, bus, interface, transmit=transmit, fd=fd)
        self._inbox: deque[can.Message | Exception] = deque(maxlen=2 * MAX_BATCH)
        self._outbox: SimpleQueue[tuple[float, Frame] | None] = SimpleQueue()
        self._sending_since: float | None = None
        self._failures: deque[Exception] = deque(maxlen=1)
        self._stop = False
        self._listener = threading.Thread(target=self._listen, name="hil-receive", daemon=True)
        self._sender = threading.Thread(target=self._speak, name="hil-send", daemon=True)
        self._listener.start()
        self._sender.start()

    def _listen(self) -> None:
        hasty = 0
        while not self._stop:
            started = time.monotonic()
            try:
                message = self._try_once()
            except Exception as error:
                self._inbox.append(error)
                if not (isinstance(error, _DAMAGE) or self._is_recoverable(error)):
                    return
                message = None
            if message is not None:
                self._inbox.append(message)
            early = message is None and time.monotonic() - started < self.WAIT / 2
            hasty = hasty + 1 if early else 0
            # Unplugged, gs_usb reports silence as usual, only without waiting for it.
            if hasty > 20 and self._interface == "gs_usb":
                self._inbox.append(LinkLostError("the adapter is unplugged"))
                return
            if early:
                time.sleep(0.001)

    def _try_once(self) -> can.Message | None:
        # `recv` would spin for the whole wait on a dead driver, and hide that it gave up early.
        if type(self._bus).recv is can.BusABC.recv:
            return self._bus._recv_internal(self.WAIT)[0]
        return self._bus.recv(self.WAIT)

    def _speak(self) -> None:
        while (item := self._outbox.get()) is not None:
            queued_at, frame = item
            self._sending_since = queued_at
            try:
                if time.monotonic() - queued_at > STALE and not self.lockstep:
                    raise TimeoutError("the adapter was too slow, so old frames were dropped")
                self._bus.send(self._message(frame), STALE)
            except Exception as error:
                self._failures.append(error)
            self._sending_since = None

    def _read(self, now: float, frames: list[Frame]) -> None:
        for _ in range(min(len(self._inbox), MAX_BATCH)):
            item = self._inbox.popleft()
            if isinstance(item, can.Message):
                self._take(item, now, frames)
            else:
                self._count(item)

    def _write(self, frames: Sequence[Frame]) -> None:
        now, since = time.monotonic(), self._sending_since
        if self._failures:
            error = self._failures.pop()
            if getattr(error.__cause__ or error, "errno", None) in _GONE:
                raise LinkLostError(f"the adapter is unplugged ({describe(error)})")
            raise error
        if since is not None and now - since > STALE and not self.lockstep:
            raise TimeoutError("the adapter is not taking frames: does any node acknowledge them?")
        for frame in frames:
            self._outbox.put((now, frame))
        self.counts["sent"] += len(frames)

    def _close(self) -> None:
        self._stop = True
        self._outbox.put(None)  # behind the last commands, which leave the car in its safe state
        self._sender.join(2 * STALE)
        self._listener.join(2 * STALE)
        super()._close()
