"""Several rigs on the simulated clock, on all cores.

This process runs rigs too, so a few short ones do not have to wait for a worker to start.
"""

import pickle
import subprocess
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from hil.core.errors import HilError, HilWarning, warn
from hil.record.run import Run
from hil.rig.load import build_rig
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.levels import run_at_level
from hil.runners.subprocesses import (
    WORKER_DIED,
    ask_worker,
    catching_signals,
    parent_pipes,
    spawn,
    usable_cores,
)

_POLL = 0.01  # s between looks for a worker's result


class RigJob(NamedTuple):
    rig: Rig
    level: str
    output: RecordOptions


class Result(NamedTuple):
    run: Run | None
    seconds: float
    error: str | None = None  # why there is no run
    warnings: tuple[str, ...] = ()  # that a worker could not show


def run_all(jobs: Sequence[RigJob]) -> Iterator[tuple[int, Result]]:
    """Yields each job's place and result, in their order.

    After an error or a signal no more jobs begin, and those that run are ended in good order.
    """
    waiting, results = deque(range(len(jobs))), dict[int, Result]()
    count = min(usable_cores(), len(jobs)) - 1
    workers = [_Worker(jobs, waiting, results) for _ in range(count)]
    shown = 0
    try:
        while not any(map(_ends_all, list(results.values()))):
            while shown in results:
                yield shown, _with_warnings(results[shown])
                shown += 1
            if (place := _take(waiting)) is not None:
                results[place] = _run(jobs[place])
            elif shown == len(jobs) or _interrupted_while_waiting(shown, results):
                break
    finally:
        waiting.clear()
        for worker in workers:
            worker.close()
    for place in sorted(results)[shown:]:
        yield place, _with_warnings(results[place])


def _run(job: RigJob) -> Result:
    began = time.perf_counter()
    try:
        return Result(run_at_level(*job), time.perf_counter() - began)
    except HilError as error:
        return Result(None, time.perf_counter() - began, str(error))


def _take(waiting: deque[int]) -> int | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


def _ends_all(result: Result) -> bool:
    return result.run is None or "interrupted" in result.run.summary


def _with_warnings(result: Result) -> Result:
    for message in result.warnings:
        warn(message)
    return result


def _interrupted_while_waiting(place: int, results: dict[int, Result]) -> bool:
    with catching_signals() as ending:
        while place not in results and not ending.reason:
            time.sleep(_POLL)
    return ending.reason is not None


class _Worker:
    """A process, and a thread that gives it one job after another."""

    def __init__(
        self, jobs: Sequence[RigJob], waiting: deque[int], results: dict[int, Result]
    ) -> None:
        self._jobs, self._waiting, self._results = jobs, waiting, results
        self._process: subprocess.Popen[bytes] = spawn(__name__)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="hil-worker")
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._process.terminate()  # a run that is under way ends early, with its files whole
        self._thread.join()
        with suppress(OSError), self._process:
            pass

    def _serve(self) -> None:
        try:
            ask_worker(self._process, None)  # it answers when it has started
        except WORKER_DIED:
            return  # the other processes take its share
        while (place := _take(self._waiting)) is not None:
            rig, level, output = self._jobs[place]
            question = rig.tables, rig.source, level, replace(output, live=False)
            try:
                self._results[place] = ask_worker(self._process, question)
            except WORKER_DIED:
                if not self._closing:
                    error = f"{rig.source}: the process that ran it died; any error is above"
                    self._results[place] = Result(None, 0.0, error)
                return


def _answer(tables: dict[str, Any], source: str, level: str, output: RecordOptions) -> Result:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HilWarning)
        result = _run(RigJob(build_rig(tables, source), level, output))
    return result._replace(warnings=tuple(dict.fromkeys(str(w.message) for w in caught)))


def main() -> None:
    """A worker's process."""
    questions, answers = parent_pipes()
    with suppress(EOFError, BrokenPipeError):
        while True:
            question = pickle.load(questions)
            pickle.dump(question and _answer(*question), answers)
            answers.flush()
