"""Cases run in processes of their own, so that a case which crashes affects no other."""

import subprocess
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple

from hil.core.errors import HilError
from hil.runners.subprocesses import WORKER_DIED, ask_worker, spawn
from hil.sweep.cases import crashed
from hil.sweep.job import Job
from hil.sweep.plan import Case
from hil.sweep.store import Row


class Pool(NamedTuple):
    size: int
    least: int  # cases that are worth a task
    submit: Callable[[list[Case]], "Future[list[Row]]"]


class Worker:
    def __init__(self, job: Job, timeout: float | None) -> None:
        self._job, self._timeout = job, timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def run(self, cases: list[Case]) -> list[Row]:
        process = self._process or self._start()
        late = threading.Event()

        def expire() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(self._timeout, expire) if self._timeout else None
        try:
            if timer:
                timer.start()
            rows: list[Row] = ask_worker(process, cases)
        except WORKER_DIED:
            status = self._reap(process)
        else:
            return rows
        finally:
            if timer:
                timer.cancel()
        if len(cases) > 1:
            return self.run(cases[: len(cases) // 2]) + self.run(cases[len(cases) // 2 :])
        if late.is_set():
            return [crashed(f"no result within --timeout {self._timeout:g} s")]
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        return [crashed(f"the worker's process died, with {how}")]

    def kill(self) -> None:
        """From any thread."""
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        self.kill()
        if self._process:
            self._reap(self._process)

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise HilError("the sweep has ended")
            process = self._process = spawn("hil.sweep.cases")
        try:
            problem = ask_worker(process, self._job)
        except WORKER_DIED:
            problem = "its process died; any error is above"
        if problem:
            self._reap(process)
            raise HilError(f"a worker could not load the rig: {problem}")
        return process

    def _reap(self, process: "subprocess.Popen[bytes]") -> int:
        self._process = None
        with suppress(OSError), process:  # closes its pipes, at which it ends
            pass
        return process.wait()


@contextmanager
def local_pool(job: Job, size: int, timeout: float | None) -> Iterator[Pool]:
    workers = [Worker(job, timeout) for _ in range(size)]
    idle = list(workers)

    def run(cases: list[Case]) -> list[Row]:
        worker = idle.pop()
        try:
            return worker.run(cases)
        finally:
            idle.append(worker)

    threads = ThreadPoolExecutor(size)
    try:
        yield Pool(size, 1, lambda cases: threads.submit(run, cases))
    finally:
        for worker in workers:
            worker.kill()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()
