"""What the fixtures `hil_run` and `hil_session` do. Only the pytest plug-in imports this."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NoReturn

import pytest

from hil.analysis.advice import advise
from hil.core.codes import EventCode
from hil.core.errors import HilError
from hil.core.terminal import printable
from hil.record.folder import slug
from hil.record.run import Run
from hil.rig.load import load_rig
from hil.rig.schema import Rig
from hil.rig.tables import parse_settings
from hil.runners.outcome import LATCHED
from hil.runners.targets import Unplayable, run_on
from hil.scripting.session import SCRIPT_FAILED, Session
from hil.scripting.start import start_session

_PROVOKING = (EventCode.FAULT_INJECTED, EventCode.FRAME_SENT)


class RunsOfATest:
    def __init__(self, request: pytest.FixtureRequest, tmp_path: Path) -> None:
        self._request, self._option = request, request.config.getoption
        self._start = request.config.invocation_params.dir
        out = self._option("hil_out")
        self._parent = self._start / out if out else tmp_path
        self._sessions = ExitStack()

    def run(
        self,
        rig: str | os.PathLike[str] = "default",
        overrides: Mapping[str, Any] | None = None,
        *,
        check: bool = True,
    ) -> Run:
        __tracebackhide__ = True
        target, arm, lockstep = map(self._option, ("hil_on", "hil_arm", "hil_lockstep"))
        try:
            run = run_on(target, self._load(rig, overrides), self._folder(), arm, lockstep)
        except HilError as error:
            _refuse(error, check)
        self._show(run.path)
        _conclude(run, run.summary["failures"] if check else [])
        return run

    def session(
        self,
        rig: str | os.PathLike[str] = "default",
        overrides: Mapping[str, Any] | None = None,
        *,
        check: bool = True,
    ) -> Session:
        __tracebackhide__ = True
        target, arm, lockstep = map(self._option, ("hil_on", "hil_arm", "hil_lockstep"))
        try:
            session = start_session(
                self._load(rig, overrides), target, self._folder(), arm, lockstep
            )
        except HilError as error:
            _refuse(error, check)
        self._show(session.path)
        self._sessions.callback(session.close)
        session.on_exit = partial(_leave, session, check)
        return session

    def close(self) -> None:
        """End the sessions that the test has used without a `with` block."""
        self._sessions.close()

    def _load(self, rig: str | os.PathLike[str], overrides: Mapping[str, Any] | None) -> Rig:
        here = self._request.path.parent
        loaded = load_rig(
            here / rig if (here / rig).is_file() else rig,
            {**(overrides or {}), **parse_settings(self._option("hil_set") or ())},
            files=[here, *(self._start / name for name in self._option("hil_files") or ())],
        )
        advise(loaded)
        return loaded

    def _folder(self) -> Path:
        stem = slug(self._request.node.name).strip("-")[:80]
        return next(path for n in count(1) if not (path := self._parent / f"{stem}-{n}").exists())

    def _show(self, folder: Path | None) -> None:
        self._request.node.add_report_section("call", "hil", printable(f"run: {folder}"))


def _refuse(error: HilError, check: bool) -> NoReturn:
    __tracebackhide__ = True
    if isinstance(error, Unplayable):
        raise pytest.skip.Exception(printable(error), _use_item_location=True) from None
    if not check:
        raise error
    raise pytest.fail.Exception(printable(error), pytrace=False) from None


def _leave(session: Session, check: bool, error: BaseException | None) -> None:
    """A script that provokes a fault judges the bridge's reaction by itself."""
    __tracebackhide__ = True
    summary = session.run.summary
    provoked = any(event["code"] in _PROVOKING for event in summary["events"])
    failures = [text for text in summary["failures"] if not (provoked and LATCHED in text)]
    _conclude(session.run, failures if check and not error else [])
    if isinstance(error, Unplayable):
        _refuse(error, check)


def _conclude(run: Run, failures: list[str]) -> None:
    __tracebackhide__ = True
    where = f"run: {run.path}"
    if (cause := run.summary.get("interrupted", SCRIPT_FAILED)) != SCRIPT_FAILED:
        # The runner took the signal. The next test must not set the car moving again.
        pytest.exit(printable(f"the run was ended by {cause}; {where}"))
    if failures:
        pytest.fail(printable("\n".join([*failures, where])))
