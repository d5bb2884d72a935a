"""Helper processes, and the signals that end a run."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any, BinaryIO

WORKER_DIED = (EOFError, OSError, pickle.UnpicklingError)  # what `ask_worker` then raises
_PATIENCE = 2.0  # s for a loop to react to a signal; two ticks at the lowest rate
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # the last is Windows' Ctrl-Break
_ENDING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


def spawn(module: str, fds: Sequence[int] = ()) -> "subprocess.Popen[bytes]":
    """Run the module's `main` in a new process, without the slow import that MF4 logs need."""
    program = (
        # Ctrl-C during the imports ends it with no traceback.
        "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); "
        f"sys.modules['asammdf'] = None; from {module} import main; main()"
    )
    # -P: a `hil` or `can` folder in the user's directory must not shadow ours.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=fds,
    )


def ask_worker(process: "subprocess.Popen[bytes]", question: Any) -> Any:
    """Send a pickled question to a process from `spawn`, and wait for its answer."""
    assert process.stdin
    assert process.stdout
    pickle.dump(question, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def parent_pipes() -> tuple[BinaryIO, BinaryIO]:
    """In such a process: its questions and answers, safe from a law that reads or prints."""
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return questions, answers


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ignore_signals() -> None:
    """For a helper: a terminal signals the whole group, but the parent decides when we end."""
    for number in _ENDING:
        signal.signal(number, signal.SIG_IGN)


class Ending:
    """Why the run should end early, once there is a reason."""

    reason: str | None = None
    heeded = False  # the loop is over, and no signal may cut short what follows it


@contextmanager
def catching_signals() -> Iterator[Ending]:
    """The first signal asks for an orderly end. A third, or a timeout, interrupts a hung law."""
    ending = Ending()
    caught = 0

    def insist(number: int) -> None:
        nonlocal caught
        caught = max(caught, 2)
        if hasattr(signal, "pthread_kill"):  # the very thread may be asleep in a system call
            signal.pthread_kill(threading.main_thread().ident or 0, number)
        else:
            signal.raise_signal(number)

    timers: list[threading.Timer] = []

    def handle(number: int, _frame: FrameType | None) -> None:
        nonlocal caught
        caught += 1  # a shell or `timeout` may well deliver one signal twice
        ending.reason = ending.reason or signal.Signals(number).name
        if caught == 1:
            timers.append(threading.Timer(_PATIENCE, insist, [number]))
            timers[0].start()
        elif caught == 3 and not ending.heeded:
            raise KeyboardInterrupt

    ours = _ENDING if threading.current_thread() is threading.main_thread() else []
    # Under nohup a hang-up is meant to be ignored.
    ours = [n for n in ours if n.name != "SIGHUP" or signal.getsignal(n) is not signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in ours}
    try:
        yield ending
    finally:
        ending.heeded = True
        for timer in timers:
            timer.cancel()
            timer.join()
        for number, handler in before.items():
            signal.signal(number, handler)
