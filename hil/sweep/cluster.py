"""The same workers on a Dask cluster, whose machines need this package but none of the files."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

from hil.core.errors import HilError
from hil.core.versions import installed_version
from hil.sweep.job import Job
from hil.sweep.plan import Case
from hil.sweep.store import Row
from hil.sweep.workers import Pool, Worker

_PATIENCE = 10.0  # s, for the scheduler to answer
_LEAST = 4  # cases in a task, since each task starts a process


@contextmanager
def cluster_pool(
    job: Job, files: dict[str, bytes], address: str, timeout: float | None
) -> Iterator[Pool]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise HilError("--scheduler: needs Dask; pip install 'platoon-hil[cluster]'") from None
    try:
        get_address_host_port(address)  # a client made with a malformed one hangs at exit
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, NotImplementedError) as error:
        raise HilError(f"--scheduler {address}: {error}; check the address") from None
    with client:
        # Scattered data dies with its worker. The result of a task is made again.
        parcel = client.submit(_Parcel(job, files, timeout, installed_version()).itself)

        def submit(cases: list[Case]) -> "Future[list[Row]]":
            result: Future[list[Row]] = Future()
            remote = client.submit(_run, parcel, cases, pure=False)

            def deliver(done: Any) -> None:
                try:
                    result.set_result(done.result())
                except BaseException as error:  # a cancellation is no Exception
                    why = str(error) or type(error).__name__
                    result.set_exception(HilError(f"--scheduler {address}: {why}"))

            remote.add_done_callback(deliver)
            return result

        yield Pool(max(sum(client.nthreads().values()), 1), _LEAST, submit)


class _Parcel:
    def __init__(
        self, job: Job, files: dict[str, bytes], timeout: float | None, release: str | None
    ) -> None:
        self.job, self.files, self.timeout, self.release = job, files, timeout, release

    def itself(self) -> "_Parcel":
        return self


def _run(parcel: _Parcel, cases: list[Case]) -> list[Row]:
    if (here := installed_version()) != parcel.release:
        raise HilError(f"a worker has platoon-hil {here}; install {parcel.release} there")
    with tempfile.TemporaryDirectory(prefix="hil-sweep-") as folder:
        copies = {}
        for name, content in parcel.files.items():
            # The tree keeps its shape, so that a law finds its neighbours.
            parts = [part for part in PureWindowsPath(name).parts[1:] if part != ".."]
            copy = Path(folder, *parts)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            copies[name] = str(copy)

        def moved(name: str) -> str:
            return copies.get(name, name)

        job = parcel.job
        with closing(Worker(job.with_files(moved), parcel.timeout)) as worker:
            rows = worker.run([job.case_with_files(case, moved) for case in cases])
    for row in rows:
        for column in row.keys() & {"verdict", "error"}:
            for name, path in copies.items():
                row[column] = row[column].replace(path, name)
    return rows
