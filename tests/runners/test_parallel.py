"""Several rigs at once give what they give one after another."""

import os

import pytest

from hil import HilWarning, load_rig, simulate
from hil.runners import parallel
from hil.runners.common import RecordOptions
from hil.runners.parallel import RigJob, run_all

# In the test's own process, the law waits until a worker has begun a run.
LAW = """
import os, pathlib, time, warnings
from dataclasses import dataclass
from hil import HilWarning, Law

@dataclass(frozen=True)
class Waits(Law):
    def start(self, s):
        begun = pathlib.Path({flag!r})
        if os.getpid() != {parent}:
            begun.touch()
            print("this must not spoil the worker's answer")
            {in_worker}
        for _ in range(6000):
            if begun.exists():
                break
            time.sleep(0.01)
        return {{}}

    def step(self, s, state):
        return s.range_rate - s.error
"""


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)

    def make(in_worker):
        flag = str(tmp_path / "begun")
        law = tmp_path / "waits.py"
        law.write_text(LAW.format(flag=flag, parent=os.getpid(), in_worker=in_worker))
        scenario = {"followers": 1, "duration": 0.3}
        rigs = [
            load_rig(
                "default", {"controller.law": f"{law}:Waits", "scenario": scenario | {"seed": n}}
            )
            for n in range(3)
        ]
        return [
            RigJob(rig, "frames", RecordOptions(tmp_path / str(n))) for n, rig in enumerate(rigs)
        ]

    return make


def test_results_and_warnings_come_back_in_order(jobs, tmp_path):
    todo = jobs('warnings.warn("from the worker", HilWarning)')
    with pytest.warns(HilWarning, match="from the worker"):
        results = list(run_all(todo))
    assert [place for place, _ in results] == [0, 1, 2]
    for job, (place, result) in zip(todo, results, strict=True):
        alone = simulate(job.rig, out=tmp_path / f"alone{place}")
        assert (result.run.path / "can.log").read_text() == (alone.path / "can.log").read_text()


def test_a_worker_that_dies_is_an_error(jobs):
    errors = [result.error for _, result in run_all(jobs("os._exit(3)")) if not result.run]
    assert errors == ["default: the process that ran it died; any error is above"]
