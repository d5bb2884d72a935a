"""Wires for tests: pseudo-terminals that stand in for serial cables, and patient reading."""

import os
import select
import threading
import time
from contextlib import contextmanager, suppress

import pytest


class Terminal:
    """A raw pseudo-terminal. The code under test opens `path`, and the test plays the device."""

    def __init__(self):
        tty = pytest.importorskip("tty", reason="needs pseudo-terminals")
        # The near end stays open, or the far one would read errors until someone opens the path.
        self.far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self.far, False)
        self.path = os.ttyname(self._near)

    def write(self, data):
        assert os.write(self.far, data) == len(data)

    def read(self, quiet=0.03):
        """All that was written to `path`, up to the first silence of `quiet` seconds."""
        data = b""
        while select.select([self.far], [], [], quiet)[0]:
            data += os.read(self.far, 65536)
        return data

    def cut(self):
        """Unplug it: whoever has `path` open now gets errors."""
        if self.far is not None:
            os.close(self.far)
            os.close(self._near)
            self.far = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()


class Cable:
    """Two pseudo-terminals back to back. Unpacks as their paths, which are also `a` and `b`."""

    def __init__(self):
        self._ends = Terminal(), Terminal()
        self.a, self.b = (end.path for end in self._ends)
        self._stop, self._idle = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def __iter__(self):
        return iter((self.a, self.b))

    def settle(self):
        """Wait until all that was written has crossed."""
        for _ in range(2):  # the first silence may be from before the writing
            self._idle.clear()
            assert self._idle.wait(10)

    def cut(self):
        """Unplug both ends."""
        self._stop.set()
        self._thread.join()
        for end in self._ends:
            end.cut()

    def _relay(self):
        a, b = (end.far for end in self._ends)
        while not self._stop.is_set():
            if not (sources := select.select([a, b], [], [], 0.02)[0]):
                self._idle.set()
            for source in sources:
                # Like a UART without flow control, it drops what the far end has no room for.
                with suppress(BlockingIOError):
                    os.write(b if source == a else a, os.read(source, 65536))


@contextmanager
def serial_cable():
    """`with serial_cable() as (a, b)`, or `as cable` in order to call `cable.cut()`."""
    cable = Cable()
    try:
        yield cable
    finally:
        cable.cut()


def as_on_windows(monkeypatch, profile):
    """For this process only. `tests/windows/` does more, and does it to child processes too."""
    for name in ("mkfifo", "geteuid"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setenv("LOCALAPPDATA", str(profile))


def has_vcan():
    return os.path.exists("/sys/class/net/vcan0")


def eventually(condition, patience=10.0, every=0.001):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(every)
    return value


def collect(link, count, now=0.0):
    """Receive from a link until at least `count` frames have come."""
    frames = []
    eventually(lambda: frames.extend(link.receive(now)) or len(frames) >= count)
    return frames


def connect(interface, channel, name="car", transmit=True, wanted=None, **changes):
    """`open_link` with the settings that most tests want."""
    from hil.buses.link import open_link
    from hil.rig.bus_config import Bus

    options = {"sleep_after_open": 0} if interface == "slcan" else {}
    settings = {"bitrate": 500_000, "options": options} | changes
    bus = Bus(interface=interface, channel=channel, **settings)
    return open_link(name, bus, transmit=transmit, wanted=wanted)
