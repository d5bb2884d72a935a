import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# After `&` or nohup these are ignored, and the processes that the tests signal would inherit that.
# A handler is not inherited.
for name in ("SIGINT", "SIGHUP"):
    if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

SHARED = Path(__file__).parents[2] / "shared"
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def need():
    """Skip when something from outside is missing; with HIL_NO_SKIP set, as in CI, fail."""

    def check(present, what):
        if not present:
            (pytest.fail if os.environ.get("HIL_NO_SKIP") else pytest.skip)(f"needs {what}")

    return check


@pytest.fixture(scope="session")
def data(need):
    """The folder of third-party recordings, DBCs and maps, which the repository does not hold."""
    need((SHARED / "data").is_dir(), "the third-party data in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="module")
def browser(need):
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    need(path, "Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


class Command:
    """Runs `hil` as a user would, in a folder of the test's own."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def __call__(self, *args, timeout=120):
        process = self.start(*args)
        out, err = process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(args, process.returncode, out, err)

    def start(self, *args, **options):
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        command = [sys.executable, "-m", "hil", *map(str, args)]
        process = subprocess.Popen(command, cwd=self.folder, text=True, **streams | options)
        self.started.append(process)
        return process


@pytest.fixture
def hil(tmp_path):
    command = Command(tmp_path)
    yield command
    for process in command.started:
        if process.poll() is None:
            process.kill()
            process.communicate()
