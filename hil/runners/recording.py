"""Starting the recorder's process, and collecting its summary."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from hil.core.errors import HilError
from hil.record.pipe import Batcher, RecordPipe
from hil.record.recorder import Outcome, RecordPlan
from hil.record.run import Run
from hil.record.verdict import judge
from hil.runners.subprocesses import spawn


class Recording:
    def __init__(self, plan: RecordPlan, name: str, plant_fd: int | None = None) -> None:
        self._plan = plan
        self.process = spawn("hil.runners.recorder_process", [] if plant_fd is None else [plant_fd])
        assert self.process.stdin
        assert self.process.stdout
        self._answers = self.process.stdout
        self._pipe = RecordPipe(self.process.stdin.fileno())
        self._pipe.put((plan, name, plant_fd), wait=True)
        if not self._answers.readline():
            raise HilError("the recorder's process did not start; its error is above")
        self.ticks = Batcher(self._pipe, plan.dt)

    def finish(self, outcome: Outcome) -> Run:
        self.ticks.flush()
        if self._pipe.dropped:
            outcome.failures.append("the recorder fell behind or died, so the record has gaps")
        self._pipe.put(outcome, wait=True)
        if line := self._answers.readline():
            return Run(json.loads(line), self._plan.folder)
        failures = [*outcome.failures, "the recorder's process died, so there is no summary"]
        summary = judge(self._plan.expect, [], outcome.faults, failures)
        return Run(summary | {"events": [], "timing": {}}, self._plan.folder)


@contextmanager
def recording(plan: RecordPlan, name: str, plant_fd: int | None = None) -> Iterator[Recording]:
    started = Recording(plan, name, plant_fd)
    with started.process:  # closes its input, at which it ends, and waits for it
        yield started
