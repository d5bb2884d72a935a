"""A slow law's own process. A thread would not do, because a solver may hold Python's lock."""

import os
import pickle
import struct
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from hil.bridge.tick import Bridge
from hil.control.law_host import LawHost
from hil.control.slow_law import LawAnswer, LawJob, SlowLaw, answer_job
from hil.core.errors import HilError
from hil.rig.laws import make_law, with_parameters
from hil.rig.python_values import restated
from hil.rig.schema import Car
from hil.runners.subprocesses import ignore_signals, parent_pipes, spawn

_LENGTH = struct.Struct("<I")  # before each answer
_READ_SIZE = 1 << 16
_PATIENCE = 0.5  # s for the process to end by itself
_DIED = LawAnswer(failure="the law's process has died")


class LawProcess:
    """Call `collect` before each tick and `dispatch` after it. Neither of them waits."""

    def __init__(self, car: Car, law: SlowLaw) -> None:
        self._law, self._process = law, spawn(__name__)
        assert self._process.stdin
        assert self._process.stdout
        self._jobs, self._answers = self._process.stdin, self._process.stdout
        self._received = b""
        self._waiting = False
        self._send((car.controller.law, car.controller.model_extra or {}, law.typical_signals))

    def await_start(self) -> None:
        refusal = self._answers.readline().decode().strip()
        if refusal != "ready":
            raise HilError(f"the law's process did not start: {refusal or 'its error is above'}")
        os.set_blocking(self._answers.fileno(), False)
        self._law.detach()

    def dispatch(self) -> None:
        if job := self._law.take_job():
            self._waiting = True
            # A user's class cannot be pickled, so new parameters go as plain values.
            self._send((job.signals, job.restart, job.retuned and restated(job.retuned)))

    def collect(self) -> None:
        if self._waiting and (answer := self._read()):
            self._waiting = False
            self._law.deliver(answer)

    def close(self) -> None:
        with suppress(OSError):
            self._jobs.close()
        with suppress(Exception):
            self._process.wait(_PATIENCE)
        self._process.kill()  # a law that hangs
        self._process.wait()
        self._answers.close()

    def _send(self, message: object) -> None:
        """Only one job is under way at a time, so the pipe has room for it."""
        with suppress(OSError):  # it has died, as the next read shows
            self._jobs.write(pickle.dumps(message))
            self._jobs.flush()

    def _read(self) -> LawAnswer | None:
        try:
            data = os.read(self._answers.fileno(), _READ_SIZE)
        except BlockingIOError:
            return None
        if not data:
            return _DIED
        whole = self._received = self._received + data
        if len(whole) < _LENGTH.size or len(whole) < _LENGTH.size + _LENGTH.unpack_from(whole)[0]:
            return None
        self._received = b""
        return LawAnswer(*pickle.loads(whole[_LENGTH.size :]))


@contextmanager
def law_processes(bridges: Iterable[Bridge]) -> Iterator[list[LawProcess]]:
    """One for each law with a rate of its own. Enter it before asking for real-time priority."""
    with ExitStack() as stack:
        processes = []
        for bridge in bridges:
            if isinstance(bridge.law, SlowLaw):
                processes.append(LawProcess(bridge.car, bridge.law))
                stack.callback(processes[-1].close)
        for process in processes:
            process.await_start()
        yield processes


def main() -> None:
    """It ends when the loop closes its input."""
    ignore_signals()
    warnings.simplefilter("ignore")  # the parent has given them
    jobs, answers = parent_pipes()
    with suppress(EOFError, BrokenPipeError), answers:
        _serve(jobs, answers)


def _serve(jobs: IO[bytes], answers: IO[bytes]) -> None:
    name, parameters, signals = pickle.load(jobs)
    try:
        law = make_law(name, parameters, "controller.")
        host = LawHost(law, signals)
    except HilError as error:
        answers.write(" ".join(str(error).split()).encode() + b"\n")
        return
    answers.write(b"ready\n")
    while True:
        answers.flush()
        signals, restart, new = pickle.load(jobs)
        job = LawJob(signals, restart, with_parameters(law, new, "controller.") if new else None)
        data = pickle.dumps(tuple(answer_job(host, job)))
        answers.write(_LENGTH.pack(len(data)) + data)
