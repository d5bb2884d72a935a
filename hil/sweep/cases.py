"""Running cases, in a worker's process. Each gives a row of the table, even if it crashes."""

import os
import pickle
import sys
import warnings
from itertools import pairwise
from typing import Any

from hil.core.errors import HilError, naming
from hil.record.figures import plain
from hil.rig.laws import blame
from hil.rig.load import build_rig, override
from hil.rig.platoon import places
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.sim import run_sim
from hil.runners.subprocesses import ignore_signals, parent_pipes
from hil.sweep.job import Job
from hil.sweep.plan import Case
from hil.sweep.store import Row

# Each is that of the worst follower.
_WORST = {
    "peak_spacing_error": max,
    "min_gap": min,
    "min_accel": min,
    "max_accel": max,
    "max_jerk": max,
}
_MEAN = ("mean_spacing_error", "mean_range_rate", "total_accel")
FIGURES = ("peak_spacing_error", "min_gap", "amplification", *list(_WORST)[2:], *_MEAN)
_NOISE = 1e-3  # m; the ratio of errors smaller than this says nothing


class RigMaker:
    """Makes each case's rig."""

    def __init__(self, job: Job) -> None:
        self._keys, self._restated = job.keys, job.restated()
        with naming(job.source):
            self._base = build_rig(job.tables, job.source)
        self._places = list(places(self._base))
        self._rotations: dict[int, Rig] = {}

    def rig(self, case: Case) -> Rig:
        if self._keys == ("order",) and _is_order(case[0], self._places):
            return self._in_order(case[0])
        return override(self._base, self._restated | dict(zip(self._keys, case, strict=True)))

    def _in_order(self, order: list[int]) -> Rig:
        """Validating thousands of rigs costs more than running them. But the rotations of one
        order hold every car in every place, so each order is put together from those."""
        rigs = [self._rotation(who - at) for at, who in zip(self._places, order, strict=True)]
        rig = self._base.model_copy(update={"order": order})
        rig._tables = self._base.tables | {"order": order}
        rig._leader = rigs[0].leader
        rig._platoon = tuple(
            one.platoon[at - 1] for at, one in zip(self._places, rigs, strict=True) if at
        )
        return rig

    def _rotation(self, shift: int) -> Rig:
        shift %= len(self._places)
        if shift not in self._rotations:
            order = self._places[shift:] + self._places[:shift]
            self._rotations[shift] = override(self._base, {"order": order})
        return self._rotations[shift]


def _is_order(value: Any, cars: list[int]) -> bool:
    return isinstance(value, list) and len(value) == len(cars) and all(c in value for c in cars)


def run_cases(maker: RigMaker, level: str, cases: list[Case]) -> list[Row]:
    """If a batch fails, it is halved until the case that fails is found."""
    try:
        rigs = [maker.rig(case) for case in cases]
        if level == "model":
            from hil.batch.cases import run_batch

            return [_cells(summary) for summary in run_batch(rigs)]
        return [_cells(run_sim(rig, RecordOptions(keep=False)).summary) for rig in rigs]
    except (Exception, SystemExit) as error:
        if len(cases) == 1:
            return [crashed(str(error) if isinstance(error, HilError) else blame(error))]
    half = len(cases) // 2
    return run_cases(maker, level, cases[:half]) + run_cases(maker, level, cases[half:])


def crashed(why: str) -> Row:
    return {"passed": False, "verdict": "error", "error": why}


def _cells(summary: dict[str, Any]) -> Row:
    if "interrupted" in summary:
        return crashed(f"ended early by {summary['interrupted']}")
    row: Row = {"passed": summary["passed"], "verdict": "; ".join(summary["failures"]) or "passed"}
    for name in (*_WORST, *_MEAN):
        if known := [car[name] for car in summary["vehicles"] if car[name] is not None]:
            row[name] = _WORST[name](known) if name in _WORST else plain(sum(known) / len(known))
    peaks = [car["peak_spacing_error"] for car in summary["vehicles"]]
    if None not in peaks:
        ratios = [b / max(a, _NOISE) for a, b in pairwise(peaks) if max(a, b) > _NOISE]
        row["amplification"] = plain(max(ratios)) if ratios else None
    return row


def main() -> None:
    """Takes a job and then lists of cases on standard input, and answers each with its rows."""
    ignore_signals()
    questions, answers = parent_pipes()
    warnings.simplefilter("ignore")  # the parent gives them once
    try:
        job: Job = pickle.load(questions)
        try:
            maker, problem = RigMaker(job), None
        except HilError as error:
            problem = str(error)
        pickle.dump(problem, answers)
        while not problem:
            answers.flush()
            pickle.dump(run_cases(maker, job.level, pickle.load(questions)), answers)
        answers.flush()
    except (EOFError, BrokenPipeError):
        sys.stdout.flush()
        os._exit(0)  # the parent has gone, so there is nobody to flush the answers to
