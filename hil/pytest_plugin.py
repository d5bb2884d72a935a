"""The pytest plug-in. pytest loads it in every project, so it imports the rest only on use."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil.record.run import Run
    from hil.scripting.session import Session

_VIRTUAL = ("sim", "model", "embedded")
_TRANSMITTING = ("vcan", "adapters", "hardware")


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hil", "platoon-hil").addoption
    add("--hil-on", choices=_VIRTUAL + _TRANSMITTING, default="sim", help="Where the fixtures run.")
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
    from hil.scripting.fixtures import RunsOfATest

    return RunsOfATest(request, tmp_path).run


@pytest.fixture
def hil_session(
    request: pytest.FixtureRequest, tmp_path: Path
) -> Iterator[Callable[..., "Session"]]:
    """hil_session(rig, overrides, check=True) is `hil.session`, on the target of --hil-on.

    A run that does not pass fails the test as its `with` block ends, unless `check` is false.
    """
    from hil.scripting.fixtures import RunsOfATest

    runs = RunsOfATest(request, tmp_path)
    yield runs.session
    runs.close()
