"""How evenly command frames reach the car, beside a control loop in C.

This process is the car, at the far end of a pseudo-terminal that carries slcan. The jitter is
how far the time between two commands is from 10 ms.
"""

import os
import pty
import re
import select
import shutil
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from tools import HIL, Unavailable, shared

from hil.runners.priority import real_time

PERIOD = 0.01  # s
SENSOR_PERIOD = 0.01007  # s; a little slow, so that the sensors meet every phase of the loop
WARM_UP, COMMANDS = 100, 600
COMMAND = b"t060"
# 20 m/s, and 26 m behind a car that is as fast: the steady state of `aicc`.
SENSORS = b"t1008D007000000000000\rt1018280A000000000000\r"
FILES = Path(__file__).with_name("wire_car")
WATCH_PAGE = """
import shutil, sys
from playwright.sync_api import sync_playwright
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    browser.new_page().goto(sys.argv[1])
    print("open", flush=True)
    sys.stdin.read()
    browser.close()
"""


def jitter(page: bool = False) -> list[tuple[float, float]]:
    """Ours and the peer's in µs: first the median, and then the 99th percentile."""
    source = shared("peers/c_loop.c")
    if not shutil.which("cc") or (page and not shutil.which("chromium")):
        raise Unavailable("a C compiler, and Chromium for the page")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["cc", "-O2", source, "-o", f"{folder}/peer"], check=True)
        command = [HIL, "run", str(FILES / "car.toml"), "--arm", "--out", f"{folder}/run"]
        ours = _measure([*command, *["--ui"] * page, "--set", "bus.car.channel={}"], page)
        peer = _measure([f"{folder}/peer", "{}"], page=False)
    return [(float(np.percentile(ours, p)), float(np.percentile(peer, p))) for p in (50, 99)]


def jitter_with_page() -> list[tuple[float, float]]:
    return jitter(page=True)


def _measure(command: list[str], page: bool) -> np.ndarray:
    with ExitStack() as stack:
        car, adapter = pty.openpty()
        stack.callback(os.close, car)
        stack.callback(os.close, adapter)
        tty.setraw(adapter)
        log = stack.enter_context(tempfile.NamedTemporaryFile("w+"))
        words = [word.format(os.ttyname(adapter)) for word in command]
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        stack.enter_context(process)
        stack.callback(process.terminate)
        arrivals = _drive(car)
        if page:
            next(arrivals)
            browser = stack.enter_context(_browser(Path(log.name)))
            while not select.select([browser], [], [], 0)[0]:
                next(arrivals)
        if not stack.enter_context(real_time(60, None))["priority"]:
            raise Unavailable("the right to real-time priority")
        times = [next(arrivals) for _ in range(WARM_UP + COMMANDS)]
    return abs(np.diff(times[WARM_UP:]) - PERIOD) * 1e6


def _drive(car: int) -> Iterator[float]:
    """Sends the sensors' frames, and yields the time at which each command arrives."""
    if not select.select([car], [], [], 30)[0]:
        raise RuntimeError("the loop sends nothing")
    due = heard = time.perf_counter()
    rest = b""
    while due < heard + 30:
        if select.select([car], [], [], max(due - time.perf_counter(), 0))[0]:
            heard = time.perf_counter()
            *lines, rest = (rest + os.read(car, 4096)).split(b"\r")
            yield from (heard for line in lines if line.startswith(COMMAND))
        else:
            os.write(car, SENSORS)
            due += SENSOR_PERIOD
    raise RuntimeError("the loop has stopped sending")


@contextmanager
def _browser(log: Path) -> Iterator[object]:
    """Opens the page in headless Chromium. Yields a pipe that is readable once it is open."""
    address = re.search(r"http://127\.0\.0\.1\S+", log.read_text("utf-8"))
    assert address, "hil printed no address"
    command = [sys.executable, "-c", WATCH_PAGE, address[0]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as browser:
        yield browser.stdout
    assert browser.returncode == 0, "the browser failed"
