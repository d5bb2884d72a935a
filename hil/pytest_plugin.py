"""The `hil_run` fixture. pytest loads this in every project, so it imports the rest only on use."""

import os
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hil.record.run import Run

_VIRTUAL = ("sim", "model", "embedded")
_TRANSMITTING = ("vcan", "adapters", "hardware")


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hil", "platoon-hil").addoption
    add("--hil-on", choices=_VIRTUAL + _TRANSMITTING, default="sim", help="Where hil_run runs.")
    add("--hil-arm", action="store_true", help="Transmit on real buses. Things may move.")
    add("--hil-lockstep", action="store_true", help="Run benches on a simulated clock.")
    add("--hil-set", action="append", metavar="KEY=VALUE", help="Override a key of every rig.")
    add("--hil-files", action="append", metavar="DIR", help="Search here for DBCs and maps.")
    add("--hil-out", metavar="DIR", help="Keep the runs here, not in pytest's temporary folder.")


def pytest_configure(config: pytest.Config) -> None:
    target = config.getoption("hil_on")
    if target == "hardware" and config.getoption("hil_lockstep"):
        raise pytest.UsageError("--hil-lockstep: a real car cannot wait for its turn; leave it out")
    if target in _TRANSMITTING:
        if not config.getoption("hil_arm"):
            raise pytest.UsageError(
                f"--hil-on {target} transmits on your buses; add --hil-arm to allow that"
            )
        if config.getoption("numprocesses", None) not in (None, 0, 1):
            raise pytest.UsageError(f"--hil-on {target}: tests would share a bus; leave out -n")


@pytest.fixture
def hil_run(request: pytest.FixtureRequest, tmp_path: Path) -> Callable[..., "Run"]:
    """hil_run(rig, overrides, check=True) runs a rig where --hil-on says, and returns the Run.

    A run that does not pass fails the test, unless `check` is false.
    """
    from hil.analysis.advice import advise
    from hil.core.errors import HilError
    from hil.core.terminal import printable
    from hil.record.folder import slug
    from hil.rig.load import load_rig
    from hil.rig.tables import parse_settings
    from hil.runners.targets import Unplayable, run_on

    option, here = request.config.getoption, request.path.parent
    start = request.config.invocation_params.dir
    parent = start / option("hil_out") if option("hil_out") else tmp_path
    stem = slug(request.node.name).strip("-")[:80]

    def run(
        rig: str | os.PathLike[str] = "default",
        overrides: Mapping[str, Any] | None = None,
        *,
        check: bool = True,
    ) -> "Run":
        __tracebackhide__ = True
        folder = next(path for n in count(1) if not (path := parent / f"{stem}-{n}").exists())
        try:
            loaded = load_rig(
                here / rig if (here / rig).is_file() else rig,
                {**(overrides or {}), **parse_settings(option("hil_set") or ())},
                files=[here, *(start / name for name in option("hil_files") or ())],
            )
            advise(loaded)
            result = run_on(
                option("hil_on"), loaded, folder, option("hil_arm"), option("hil_lockstep")
            )
        except Unplayable as reason:
            raise pytest.skip.Exception(printable(reason), _use_item_location=True) from None
        except HilError as error:
            if not check:
                raise
            raise pytest.fail.Exception(printable(error), pytrace=False) from None
        where = f"run: {result.path}"
        request.node.add_report_section("call", "hil", printable(where))
        if cause := result.summary.get("interrupted"):
            # The driver took the signal. The next test must not set the car moving again.
            pytest.exit(printable(f"the run was ended by {cause}; {where}"))
        if check and not result.passed:
            pytest.fail(printable("\n".join([*result.summary["failures"], where])))
        return result

    return run
