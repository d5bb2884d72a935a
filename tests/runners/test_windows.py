"""The whole bench on the paths that Windows takes, with `tests/windows/` as the system."""

import json
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from hil import load_run
from hil.runners.keys import _windows_key
from wires import eventually


@pytest.fixture
def windows(need, monkeypatch, tmp_path):
    need(sys.platform == "linux", "Linux, to shrink pipes")
    paths = [Path(__file__).parents[1] / "windows", os.environ.get("PYTHONPATH", "")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, paths)))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))


@pytest.mark.realtime
@pytest.mark.slow
def test_a_bench_records_both_processes_and_ctrl_c_ends_it_in_order(windows, hil, tmp_path):
    bench = hil.start("bench", "--out", "run", "--json", start_new_session=True)
    trace = tmp_path / "run" / "trace.csv"
    eventually(lambda: trace.exists() and trace.read_text().count("\n") > 300, 60, 0.02)
    os.killpg(bench.pid, signal.SIGINT)  # as a console does
    out, err = bench.communicate(timeout=60)
    summary, run = json.loads(out), load_run(tmp_path / "run")
    assert "Traceback" not in err
    assert (summary["interrupted"], summary["failures"]) == ("SIGINT", [])
    assert all("active" in car["modes"] for car in summary["vehicles"])
    for index in (1, 2, 3):
        assert np.diff(run.vehicle(index)["t"]) == pytest.approx(0.01)
    assert (tmp_path / "platoon-hil-bus" / "lanes").exists()


def test_a_bench_in_lockstep(windows, hil):
    summary = json.loads(hil("bench", "--lockstep", "--duration", 0.5, "--json").stdout)
    assert (summary["passed"], summary["buses"]["can0"]["sent"] > 50) == (True, True)


@pytest.mark.parametrize(
    ("typed", "key"), [("s", "s"), ("\xe0S", ""), ("\0Q", ""), ("\xe0H", "\x1b[A")]
)
def test_a_special_key_is_not_taken_for_its_letter(typed, key):
    assert _windows_key(iter(typed).__next__) == key
