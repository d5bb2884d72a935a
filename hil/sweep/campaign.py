"""A sweep from start to end: its folder, the cases still to do, and the table."""

import hashlib
import json
import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hil.analysis.advice import advise
from hil.core.errors import HilError, naming
from hil.core.versions import installed_version
from hil.record.folder import new_folder
from hil.rig.laws import is_built_in
from hil.rig.load import rig_text
from hil.rig.schema import Campaign, Rig
from hil.runners.subprocesses import Ending, catching_signals, usable_cores
from hil.sweep import store
from hil.sweep.cases import FIGURES, RigMaker
from hil.sweep.job import Job, file_finder, input_files
from hil.sweep.plan import Case, make_plan
from hil.sweep.store import Row
from hil.sweep.workers import Pool, local_pool

_BATCH_CARS = 4096  # in a task at model level


class Sweeper:
    """`repeat` is the `hil sim` command for the rig as given, `files` are its --files, and
    `settings` the dotted keys of its --set."""

    def __init__(
        self,
        rig: Rig,
        sweep: Campaign,
        repeat: Sequence[str],
        files: Sequence[Path] = (),
        settings: Sequence[str] = (),
    ) -> None:
        self._rig, self._sweep, self._repeat = rig, sweep, list(repeat)
        with naming(rig.source):
            self.plan = plan = make_plan(rig, sweep)
            keys = tuple(axis.key for axis in plan.axes)
            tables = {name: value for name, value in rig.tables.items() if name != "sweep"}
            self._job = job = Job(rig.source, tables, keys, sweep.level, tuple(settings))
            self._find = file_finder(rig, files)
            values = [
                [job.value_with_files(axis.key, value, self._find) for value in axis.values]
                for axis in plan.axes
            ]
        self._text = rig_text(rig)
        self._files = input_files(job, values)
        self._columns = ["case", *keys, "passed", "verdict", *FIGURES, "error", "command"]
        maker = RigMaker(job)
        self._check_some(maker)
        self._advise(maker)

    def run(
        self,
        out: Path | None,
        jobs: int | None = None,
        scheduler: str | None = None,
        timeout: float | None = None,
        progress: Callable[[Path, int, int], None] = lambda folder, done, failed: None,
    ) -> store.Sweep:
        """Returns with rows missing if a signal came."""
        rows = self._earlier(out) if out and store.is_sweep(out) else None
        with self._pool(jobs, scheduler, timeout) as pool, catching_signals() as ending:
            folder = out if out and rows is not None else self._new_folder(out)
            rows = rows or []
            self._write_table(folder, rows)  # drops a line that was cut short
            done = {row["case"] for row in rows}
            failed = sum(not row["passed"] for row in rows)
            progress(folder, len(rows), failed)
            todo = [n for n in range(len(self.plan.cases)) if n not in done]
            for new in self._results(pool, todo, ending):
                _write(folder / store.TABLE, store.table_text(self._columns, new, False), "a")
                rows += new
                failed += sum(not row["passed"] for row in new)
                progress(folder, len(rows), failed)
            self._write_table(folder, sorted(rows, key=lambda row: row["case"]))
        return store.load_sweep(folder)

    def _case(self, number: int) -> Case:
        return self._job.case_with_files(self.plan.cases[number], self._find)

    def _check_some(self, maker: RigMaker) -> None:
        """A misspelt key should be one message, not a table full of it."""
        last = len(self.plan.cases) - 1
        errors = []
        for number in sorted({round(last * n / 15) for n in range(16)}):
            try:
                rig = maker.rig(self._case(number))
                if self._job.level == "model":
                    from hil.batch.refusals import check_modelled

                    with naming(rig.source):
                        check_modelled(rig)
            except HilError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def _advise(self, maker: RigMaker) -> None:
        """Give the warnings that hold for every case. The table shows how the cases differ."""
        last = len(self.plan.cases) - 1
        with suppress(HilError):  # a case that cannot be built gets its error in the table
            rigs = [maker.rig(self._case(number)) for number in sorted({0, last // 2, last})]
            # Advice steps the law, and a user's may crash or hang. Only a worker may risk that.
            if all(is_built_in(car.law) for rig in rigs for car in rig.platoon):
                advise(*rigs)

    def _pool(
        self, jobs: int | None, scheduler: str | None, timeout: float | None
    ) -> AbstractContextManager[Pool]:
        if scheduler:
            from hil.sweep.cluster import cluster_pool

            return cluster_pool(self._job, self._files, scheduler, timeout)
        return local_pool(self._job, jobs or usable_cores(), timeout)

    def _results(self, pool: Pool, todo: list[int], ending: Ending) -> Iterator[list[Row]]:
        size = pool.least
        if self._job.level == "model":
            # Wide arrays are what makes it fast, but every worker should get an equal share.
            widest = max(_BATCH_CARS // len(self._rig.platoon), 1)
            tasks = pool.size * max(math.ceil(len(todo) / widest / pool.size), 1)
            size = max(math.ceil(len(todo) / tasks), size)
        chunks = [todo[start : start + size] for start in range(0, len(todo), size)][::-1]
        running: dict[Future[list[Row]], list[int]] = {}
        while (chunks or running) and not ending.reason:
            while chunks and len(running) < 2 * pool.size:
                numbers = chunks.pop()
                running[pool.submit([self._case(n) for n in numbers])] = numbers
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                if not ending.reason:  # or else the signal may have reached the worker too
                    pairs = zip(running.pop(future), future.result(), strict=True)
                    yield [self._row(number, cells) for number, cells in pairs]

    def _row(self, number: int, cells: Row) -> Row:
        keys = self._job.keys
        shown = dict(zip(keys, self.plan.cases[number], strict=True))
        if self.plan.kind == "orders":
            shown["order"] = " ".join(map(str, shown["order"]))
        words = [*self._repeat, "--level", self._job.level]
        for key, value in zip(keys, self._case(number), strict=True):
            words += ["--set", f"{key}={_inline_toml(value)}"]
        return {"case": number, **shown, **cells, "command": shlex.join(words)}

    def _head(self) -> dict[str, Any]:
        head = {
            "format": store.FORMAT,
            "kind": self.plan.kind,
            "rig": self._rig.source,
            "title": self._rig.title,
            "level": self._job.level,
            "axes": [asdict(axis) for axis in self.plan.axes],
            "cases": len(self.plan.cases),
            "seed": self._sweep.seed if self._sweep.draws else None,
            "release": installed_version(),
            "tables": _digest(json.dumps(self._job.tables, sort_keys=True).encode()),
            "files": {name: _digest(content) for name, content in self._files.items()},
        }
        try:
            return dict(json.loads(json.dumps(head, allow_nan=False)))
        except (TypeError, ValueError) as error:
            raise HilError(f"{self._rig.source}: sweep.axes: {error}; remove that value") from None

    def _earlier(self, folder: Path) -> list[Row]:
        stored = store.read_head(folder)
        for name, value in self._head().items():
            if name != "rig" and stored.get(name) != value:
                what = {"tables": "rig", "files": "input files"}.get(name, name)
                raise HilError(
                    f"--out {folder}: holds a different sweep, which differs in its {what}; "
                    "choose a new folder, or repeat the command that began that one"
                )
        if not (folder / store.TABLE).exists():
            return []
        columns, rows = store.read_table(folder)
        if list(columns) != self._columns:
            raise HilError(f"{folder / store.TABLE}: its columns were changed; choose a new folder")
        return [row for row in rows if 0 <= row["case"] < len(self.plan.cases)]

    def _new_folder(self, out: Path | None) -> Path:
        head = json.dumps(self._head(), indent=1) + "\n"
        if out and (out / store.TABLE).exists():
            raise HilError(f"--out {out}: holds {store.TABLE}; choose a new folder")
        folder = new_folder(out, self._rig.source, self._text)
        _write(folder / store.HEAD, head, "x")
        return folder

    def _write_table(self, folder: Path, rows: list[Row]) -> None:
        partial = folder / f"{store.TABLE}.part"
        _write(partial, store.table_text(self._columns, rows, True), "w", folder / store.TABLE)


def _write(path: Path, text: str, mode: str, rename: Path | None = None) -> None:
    try:
        with path.open(mode, encoding="utf-8", newline="") as file:
            file.write(text)
        if rename:
            path.replace(rename)
    except OSError as error:
        raise HilError(
            f"{path}: cannot be written ({error.strerror}); correct that, and resume with "
            f"--out {path.parent}"
        ) from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _inline_toml(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{" + ",".join(f"{_inline_toml(k)}={_inline_toml(v)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ",".join(map(_inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
