"""What the loop may expect of every transport."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

import can

from hil.buses.messages import check_frame, flagged_id, to_message
from hil.core.frame import ERROR, Frame

MAX_BATCH = 2000  # frames per `receive`, so that a flood cannot hold the loop
STALE = 0.1  # s; a command that has not left by then is better dropped than sent
_BUS_OFF_CLASS = 0x40  # the error class, as Linux numbers them
BUS_IS_OFF = "the bus is off: check its wiring, termination and bit rate"
_COUNTS = ("received", "sent", "damaged", "error_frames", "recoverable_errors", "send_failures")


class LinkLostError(Exception):
    """The adapter has gone, or has left the bus."""


class Link(ABC):
    """A bus as the real-time loop uses it: no call blocks and none raises."""

    def __init__(self, name: str, *, transmit: bool, fd: bool) -> None:
        self.name = name
        self.lost: str | None = None  # why, once the adapter is unplugged or the bus is off
        self.send_error = ""  # why the last `send` that returned False did
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.unswitched: Collection[int] = ()  # CAN FD identifiers with no bit-rate switch
        self.lockstep = False  # the run's clock is simulated, so no frame ever becomes too old
        self._transmit = transmit
        self._fd = fd
        self._fileno: int | None = None
        self._closed = False

    def receive(self, now: float) -> list[Frame]:
        """The frames that have arrived, stamped `now`, since no adapter shares our clock."""
        frames: list[Frame] = []
        if self.lost or self._closed:
            return frames
        try:
            self._read(now, frames)
        except Exception as error:  # drivers raise anything
            self.lost = self.lost or _loss(error)
        for frame in frames:
            if frame.id & ERROR:
                self.counts["error_frames"] += 1
                if self._means_bus_off(frame):
                    self.lost = BUS_IS_OFF
        self.counts["received"] += len(frames)
        return frames

    def prepare(self, frames: Sequence[Frame]) -> None:  # noqa: B027
        """These frames are about to be sent. A link may use the time until then to encode them."""

    def send(self, frames: Sequence[Frame]) -> bool:
        """Send now or never. False, with the cause in `send_error`, if any frame was not sent."""
        if not frames:
            return True
        before = self.counts["sent"]
        try:
            if self._closed:
                raise ConnectionError("the link is closed")
            if not self._transmit:
                raise PermissionError("the link was opened for listening only")
            if self.lost:
                raise ConnectionError(self.lost)
            for frame in frames:
                check_frame(frame.id, len(frame.data), frame.fd)
                if frame.fd and not self._fd:
                    raise ValueError(f"a CAN FD frame needs bus.{self.name}.fd = true")
            self._write(frames)
        except Exception as error:
            self.send_error = describe(error)
            if isinstance(error, LinkLostError):
                self.lost = self.send_error
            self.counts["send_failures"] += max(1, len(frames) - (self.counts["sent"] - before))
            return False
        return True

    def fileno(self) -> int | None:
        """What to `select` on, or None to poll. None once lost: a dead port is always readable."""
        return None if self.lost or self._closed else self._fileno

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            with suppress(Exception):
                within(1.0, self._close)

    @abstractmethod
    def _read(self, now: float, frames: list[Frame]) -> None:
        """Append what waits. Any exception means that the link is lost."""

    @abstractmethod
    def _write(self, frames: Sequence[Frame]) -> None:
        """Send, and add to `counts["sent"]`. Any exception is a failure to send."""

    @abstractmethod
    def _close(self) -> None: ...

    def _linger(self) -> None:
        """An adapter drops what it still holds when it leaves the bus: the safe state, usually."""
        if self.counts["sent"] and not self.lost:
            time.sleep(0.02)

    def _means_bus_off(self, frame: Frame) -> bool:
        return bool(frame.id & _BUS_OFF_CLASS)

    def _message(self, frame: Frame) -> can.Message:
        return to_message(frame.id, frame.data, frame.fd, frame.id not in self.unswitched)

    def _take(self, message: can.Message, now: float, frames: list[Frame]) -> None:
        """Append a driver's message, unless it is our echo or damaged."""
        data = bytes(message.data)
        try:
            frame_id = flagged_id(message)
            check_frame(frame_id, len(data), message.is_fd)
        except ValueError:
            self.counts["damaged"] += 1
            return
        if not message.is_error_frame:
            if not message.is_rx:
                return
            if len(data) < message.dlc and not message.is_remote_frame:
                self.counts["damaged"] += 1
                return
        frames.append(Frame(now, self.name, frame_id, data, bool(message.is_fd)))


def describe(error: BaseException) -> str:
    """An exception in words, with its cause, which is where python-can keeps the useful part."""
    text = str(error) or type(error).__name__
    cause = str(error.__cause__ or "")
    return text if cause in text else f"{text}: {cause}"


def _loss(error: Exception) -> str:
    if isinstance(error, LinkLostError):
        return describe(error)
    return f"the adapter is unplugged or has failed ({describe(error)})"


def within(seconds: float, action: Callable[[], object]) -> None:
    """Run a driver call that may never return, and give up on it with TimeoutError."""
    errors: list[Exception] = []

    def run() -> None:
        try:
            action()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, name="hil-driver", daemon=True)
    thread.start()
    thread.join(seconds)
    if thread.is_alive():
        raise TimeoutError(f"no answer within {seconds:g} s")
    if errors:
        raise errors[0]
