"""Single key presses from the terminal, without waiting for them."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_WINDOWS_ARROWS = {"H": "\x1b[A", "P": "\x1b[B", "M": "\x1b[C", "K": "\x1b[D"}  # as on a terminal


def has_keyboard() -> bool:
    try:
        if sys.platform == "win32":
            return sys.stdin.isatty()
        # A background job that touched the terminal would be stopped, mid-drive.
        return sys.stdin.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (AttributeError, OSError, ValueError):
        return False


def _windows_key(read: Callable[[], str]) -> str:
    """A special key comes as a prefix and a letter: Delete's is S, and Page Down's is Q."""
    key = read()
    return _WINDOWS_ARROWS.get(read(), "") if key in "\x00\xe0" else key


@contextmanager
def keyboard(wanted: bool) -> Iterator[Callable[[], str]]:
    """Yields a function that returns whatever has been typed since its last call."""
    if not wanted:
        yield lambda: ""
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: _windows_key(msvcrt.getwch) if msvcrt.kbhit() else ""
    else:
        import termios
        import tty

        fd = sys.stdin.fileno()
        before = termios.tcgetattr(fd)

        def typed() -> str:
            with suppress(OSError):
                if select.select([fd], [], [], 0)[0]:
                    return os.read(fd, 32).decode(errors="ignore")
            return ""

        tty.setcbreak(fd)  # which also discards what was typed before the run
        try:
            yield typed
        finally:
            with suppress(termios.error):
                termios.tcsetattr(fd, termios.TCSANOW, before)
