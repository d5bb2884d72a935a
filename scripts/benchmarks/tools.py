"""Running `hil` and the peers as processes."""

import json
import os
import pty
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

HIL = str(Path(sys.executable).with_name("hil"))
SHARED = Path(__file__).resolve().parents[3] / "shared"


class Unavailable(Exception):
    """What a measure needs, and this machine lacks."""


def shared(name: str) -> Path:
    if not (SHARED / name).exists():
        raise Unavailable(f"../shared/{name}")
    return SHARED / name


def settings(values: dict[str, Any]) -> list[str]:
    return [word for key, value in values.items() for word in ("--set", f"{key}={value}")]


def live(command: str, seconds: float, values: dict[str, Any]) -> dict[str, Any]:
    """The summary of `hil bench` or `hil run` as it records, with its live view on a terminal."""
    ours, theirs = pty.openpty()

    def watch() -> None:
        with suppress(OSError):
            while os.read(ours, 65536):
                pass

    watcher = threading.Thread(target=watch)
    watcher.start()
    with tempfile.TemporaryDirectory() as out:
        words = [HIL, command, "default", "--json", "--out", out, "--duration", str(seconds)]
        done = subprocess.run(
            words + settings(values),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=theirs,
            env=os.environ | {"TERM": "xterm"},
        )
    os.close(theirs)
    watcher.join()
    os.close(ours)
    return json.loads(done.stdout)


def cost(*command: object, tree: Path | None = None) -> tuple[float, float]:
    """A command's wall time in s, and its peak memory in MB. With `tree`, on that code."""
    path = {"PYTHONPATH": f"{tree}{os.pathsep}{tree / 'controllers'}"} if tree else {}
    with tempfile.TemporaryDirectory() as folder:
        # Linux counts a parent's memory into its child's peak, so a small process is the parent.
        measured = [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
        printed = subprocess.check_output(measured, cwd=folder, env=os.environ | path, text=True)
    seconds, peak = printed.split()
    return float(seconds), float(peak) / 1024


_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
