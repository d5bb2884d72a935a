"""Asks the system for what a real-time loop wants, and runs on with whatever it gets."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.rig.schema import Loop

_SEND_DELAY = 0.0015  # s; about twice what a tick takes after a sleep, when the caches are cold
_SEND_DELAY_SHARE = 0.15  # of the period
_MCL_CURRENT = 1  # future pages are left out: locking those turns a low limit into MemoryError
_PR_SET_TIMERSLACK = 29


@contextmanager
def real_time(priority: int, cpu: int | None, spinning: bool = False) -> Iterator[dict[str, Any]]:
    """Yields what was granted. Start helper processes first, or they inherit it."""
    granted: dict[str, Any] = {"priority": None, "cpu": None, "memory_locked": False}
    granted["cores_awake"] = False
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
            if priority and spinning:
                # While this file is open, idle cores do not sleep. Waking one can take longer
                # than the spin, above all in a virtual machine.
                with suppress(OSError):
                    latency = os.open("/dev/cpu_dma_latency", os.O_WRONLY)
                    undo.callback(os.close, latency)
                    os.write(latency, bytes(4))
                    granted["cores_awake"] = True
        yield granted


def spin_time(asked: float | None, priority: int | None, dt: float) -> float:
    """How long to busy-wait before a tick. Without priority a wake-up is later, so for longer."""
    if not priority:
        return 0.002 if asked is None else asked
    # At real-time priority nothing else can run meanwhile, and the rest must get a turn.
    return min(0.0005 if asked is None else asked, dt / 2)


def send_delay(loop: "Loop") -> float:
    """A tick's work takes a varying time. To send at a fixed time after it hides that."""
    period = 1 / loop.rate_hz
    if loop.send_delay is not None:
        return min(loop.send_delay, period / 2)  # the wait is busy, and others need the core
    if loop.trigger or loop.spin == 0:
        return 0.0  # the rig asks for the shortest latency, or for the least CPU
    return min(_SEND_DELAY, _SEND_DELAY_SHARE * period)


def collect_young_garbage() -> None:
    if gc.get_count()[0] > 700:
        gc.collect(0)


def give_way() -> None:
    """For the recorder: never take the core from a loop that has no real-time priority."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            os.nice(5)
