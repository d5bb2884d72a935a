"""Asks the system for what a real-time loop wants, and runs on with whatever it gets."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_MCL_CURRENT = 1  # future pages are left out: locking those turns a low limit into MemoryError
_PR_SET_TIMERSLACK = 29


@contextmanager
def real_time(priority: int, cpu: int | None) -> Iterator[dict[str, Any]]:
    """Yields what was granted. Start helper processes first, or they inherit it."""
    granted: dict[str, Any] = {"priority": None, "cpu": None, "memory_locked": False}
    with ExitStack() as undo:
        # A full collection takes tens of milliseconds. The loop runs small ones in its slack.
        gc.collect()
        gc.freeze()
        undo.callback(gc.unfreeze)
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)
        if sys.platform == "linux":
            libc = ctypes.CDLL(None)
            libc.prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)
            undo.callback(libc.prctl, _PR_SET_TIMERSLACK, 0, 0, 0, 0)
            if cpu is not None:
                with suppress(OSError, OverflowError):
                    before = os.sched_getaffinity(0)
                    os.sched_setaffinity(0, {cpu})
                    undo.callback(os.sched_setaffinity, 0, before)
                    granted["cpu"] = cpu
            if priority and libc.mlockall(_MCL_CURRENT) == 0:
                undo.callback(libc.munlockall)
                granted["memory_locked"] = True
            if priority:
                with suppress(OSError):
                    policy, setting = os.sched_getscheduler(0), os.sched_getparam(0)
                    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
                    undo.callback(os.sched_setscheduler, 0, policy, setting)
                    granted["priority"] = priority
        yield granted


def collect_young_garbage() -> None:
    if gc.get_count()[0] > 700:
        gc.collect(0)
