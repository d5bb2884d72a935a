"""Starting the recorder's process, and collecting its summary and the operator's requests."""

import json
import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from hil.core.errors import HilError
from hil.record.pipe import RELAYED, Batcher, open_pipe
from hil.record.recorder import Outcome, RecordPlan
from hil.record.run import Run
from hil.record.verdict import judge
from hil.runners.common import RecordOptions
from hil.runners.script_link import SCRIPT_LOST
from hil.runners.subprocesses import spawn


class Recording:
    """The recorder's process also serves the live page, or a script, as `output` says."""

    def __init__(
        self, plan: RecordPlan, name: str, plant_fd: int | None, output: RecordOptions
    ) -> None:
        self._plan, self._scripted = plan, output.script is not None
        inherited = [] if plant_fd is None or plant_fd == RELAYED else [plant_fd]
        self.process = spawn("hil.runners.recorder_process", inherited)
        assert self.process.stdin
        assert self.process.stdout
        self._answers = self.process.stdout
        self._pipe = open_pipe(self.process.stdin.fileno())
        watchers = output.script, output.page_port, output.advisor
        self._pipe.put((plan, name, plant_fd, *watchers), wait=True)
        self.ticks = Batcher(self._pipe, plan.dt, plan.watched)
        self.requests: deque[dict[str, Any]] = deque()  # for `Console`
        self._summary: dict[str, Any] | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def wait_until_ready(self) -> None:
        for line in self._answers:
            kind, content = json.loads(line)
            if kind == "error":
                raise HilError(content)
            if kind == "ready":
                self._listener.start()
                return
            self.requests.append(content)
        raise HilError("the recorder's process did not start; its error is above")

    def relay(self, plant: IO[bytes]) -> None:
        """Pass the plant's output on until it ends. For a thread, if `plant_fd` is RELAYED."""
        while chunk := os.read(plant.fileno(), 1 << 16):
            self._pipe.put(chunk)

    def finish(self, outcome: Outcome) -> Run:
        self.ticks.flush()
        if self._pipe.dropped:
            outcome.failures.append("the recorder fell behind or died, so the record has gaps")
        self._pipe.put(outcome, wait=True)
        self._listener.join()
        if self._summary:
            return Run(self._summary, self._plan.folder)
        failures = [*outcome.failures, "the recorder's process died, so there is no summary"]
        summary = judge(self._plan.expect, [], outcome.faults, failures)
        return Run(summary | {"events": [], "timing": {}}, self._plan.folder)

    def close(self) -> None:
        """The process ends when its input does."""
        assert self.process.stdin
        self._pipe.close()
        self.process.stdin.close()
        if self._listener.is_alive():
            self._listener.join()

    def _listen(self) -> None:
        """It sleeps until the operator asks for something, so it takes no time from the loop."""
        for line in self._answers:
            if not line.endswith(b"\n"):  # cut off by a kill
                break
            kind, content = json.loads(line)
            if kind == "summary":
                self._summary = content
                return
            self.requests.append(content)
        if self._scripted:
            self.requests.append({"end": SCRIPT_LOST})


@contextmanager
def recording(
    plan: RecordPlan, name: str, plant_fd: int | None = None, output: RecordOptions | None = None
) -> Iterator[Recording]:
    started = Recording(plan, name, plant_fd, output or RecordOptions())
    with started.process:  # waits for it
        try:
            started.wait_until_ready()
            yield started
        finally:
            started.close()
