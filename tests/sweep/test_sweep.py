"""`hil sweep`, as a user runs it."""

import json
import shlex
import signal
import socket
import time
from importlib.util import find_spec

import numpy as np
import pytest

from hil.sweep.store import load_sweep
from in_process import cli

# What it does depends on `fate`. It notes each case that it starts.
LAW = """
import os
import time
from dataclasses import dataclass

from gains import GAIN
from hil import Law


@dataclass(frozen=True)
class Moody(Law):
    fate: float = 0.0

    def start(self, s):
        print("a law may print")
        if s.speed and s.index == 1:
            with open(os.environ["STARTED"], "a") as file:
                file.write(f"{self.fate}\\n")
        return {}

    def step(self, s, state):
        if self.fate == 1:
            os._exit(7)
        if self.fate == 2:
            raise ValueError("=bad")
        while self.fate == 3 and not os.path.exists(os.environ["STARTED"] + ".go"):
            time.sleep(0.05)
        return GAIN * (s.range_rate - s.error) * (1 + self.fate)
"""
RIG = """
loop.rate_hz = 20
controller.law = "law.py:Moody"
vehicle.kind = "lag"
sensors.ideal = true
safety.enabled = false
scenario = { followers = 2, duration = 2, lead = { kind = "trace", file = "lead.csv" } }
"""


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Writes a user's files. Calling it gives the `fate` of each case that has been started."""
    folder = tmp_path / "mine"
    folder.mkdir()
    (folder / "law.py").write_text(LAW)
    (folder / "gains.py").write_text("GAIN = 0.5\n")
    (folder / "rig.toml").write_text(RIG)
    (folder / "lead.csv").write_text("time,speed\n0,20\n2,18\n")
    (folder / "other.csv").write_text("time,speed\n0,20\n2,21\n")
    path = tmp_path / "started"
    path.touch()
    monkeypatch.setenv("STARTED", str(path))
    return lambda: {float(line) for line in path.read_text().split()}


@pytest.mark.slow
def test_the_shipped_map_has_the_boundary_that_theory_gives(hil, tmp_path):
    done = hil("sweep", "sweeps/string_stability", "--out", "map", "--json")
    assert done.returncode == 1, done.stderr
    assert "of 209 cases done" in done.stderr
    sweep = load_sweep(tmp_path / "map")
    assert sweep.column("case") == list(range(209))
    assert json.loads(done.stdout)["counts"]["passed"] == sum(sweep.column("passed"))
    s = 1j * np.linspace(0.01, 20, 2000)
    for row in sweep.rows:
        # From one car's error to the next's, for aicc. Holding a command adds half a tick.
        h, car = (
            row["controller.headway"],
            (0.2 * s + 1) * np.exp(s * (row["vehicle.delay"] + 0.01)),
        )
        gain = abs((s + 0.4) / (h * s * s * car + (1 + 0.4 * h) * s + 0.4)).max()
        if not 1.0 < gain < 1.02:  # the verdict allows a growth of 2 %
            assert row["passed"] == (gain <= 1) == (row["amplification"] < 1.01), row

    row = sweep.rows[40]
    again = json.loads(hil(*shlex.split(row["command"])[1:], "--json", "--no-trace").stdout)
    assert again["failures"] == row["verdict"].split("; ")
    assert max(car["peak_spacing_error"] for car in again["vehicles"]) == row["peak_spacing_error"]


@pytest.mark.slow
def test_a_rows_command_repeats_an_order(hil, tmp_path):
    some = "--draws", 6, "--duration", 14, "--jobs", 1
    assert hil("sweep", "sweeps/orders", *some, "--out", "some").returncode == 0
    sweep = load_sweep(tmp_path / "some")
    assert len(set(sweep.column("min_accel"))) > 1
    row = sweep.rows[3]
    again = json.loads(hil(*shlex.split(row["command"])[1:], "--json", "--no-trace").stdout)
    assert min(car["min_accel"] for car in again["vehicles"]) == row["min_accel"]


@pytest.mark.slow
def test_a_case_that_crashes_dies_or_hangs_is_a_row(hil, started, tmp_path):
    axis = "controller.fate=0,1,2,3,wrong,4"
    done = hil("sweep", "mine/rig.toml", "--axis", axis, "--timeout", 4, "--out", "out")
    assert done.returncode == 1, done.stderr
    assert "Traceback" not in done.stderr
    rows = load_sweep(tmp_path / "out").rows
    assert [row["passed"] for row in rows] == [True, False, False, False, False, True]
    assert "exit status 7" in rows[1]["error"]
    assert "=bad" in f"{rows[2]['verdict']} {rows[2]['error']}"
    assert "--timeout" in rows[3]["error"]
    assert "controller.fate" in rows[4]["error"]


def test_a_bad_case_does_not_spoil_its_batch(hil, tmp_path):
    axis = "--axis", "vehicle.delay=0,11,0.1", "--duration", 3, "--jobs", 1
    hil("sweep", "sweeps/string_stability", *axis, "--out", "out")
    rows = load_sweep(tmp_path / "out").rows
    assert [row["error"] is None for row in rows] == [True, False, True]
    assert 0 < rows[0]["peak_spacing_error"] < rows[2]["peak_spacing_error"]


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_and_another_is_refused(hil, started, tmp_path):
    command = "sweep", "mine/rig.toml", "--jobs", 1, "--out", "out", "--axis"
    axis = "controller.fate=0,0.5,3,4"
    process = hil.start(*command, axis)
    table, deadline = tmp_path / "out/sweep.csv", time.monotonic() + 60
    while not (3 in started() and table.read_text().count("\n") == 3):
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert "2 unfinished" in process.communicate(timeout=30)[0]
    assert process.returncode == 1

    with table.open("a") as file:
        file.write("2,3,tr")  # as a kill in the middle of a line leaves it
    (tmp_path / "started").write_text("")
    (tmp_path / "started.go").touch()
    assert hil(*command, axis).returncode == 0
    assert started() - {0} == {3, 4}
    assert load_sweep(tmp_path / "out").column("controller.fate") == [0, 0.5, 3, 4]

    finished = table.read_text()
    refused = hil(*command, "controller.fate=0,0.5,3,5")
    assert (refused.returncode, "differs in its axes" in refused.stderr) == (2, True)
    (tmp_path / "mine/gains.py").write_text("GAIN = 0.6\n")
    assert "differs in its input files" in hil(*command, axis).stderr
    assert table.read_text() == finished


@pytest.mark.slow
def test_a_cluster_gives_the_same_table_without_the_files(hil, started, need, tmp_path):
    need(find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    from hil import load_rig
    from hil.rig.schema import Campaign
    from hil.sweep.campaign import Sweeper

    # No string in the source names this file, so only `extra_files` takes it along.
    (tmp_path / "mine/data").mkdir()
    (tmp_path / "mine/data/gain.txt").write_text("0.5")
    read = 'float(next(pathlib.Path(__file__).parent.glob("data/*")).read_text())'
    (tmp_path / "mine/gains.py").write_text(f"import pathlib\nGAIN = {read}\n")
    (tmp_path / "mine/rig.toml").write_text(f'extra_files = ["data/gain.txt"]{RIG}')
    axes = {"controller.fate": [0, 1, 2, 4], "scenario.lead.file": ["lead.csv", "other.csv"]}
    sweeper = Sweeper(load_rig(tmp_path / "mine/rig.toml"), Campaign(axes=axes), ["hil", "sim"])
    here = sweeper.run(tmp_path / "here")
    assert len(set(here.column("min_gap"))) >= 5
    (tmp_path / "mine").rename(tmp_path / "gone")  # as on another machine
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        local_directory=tmp_path / "dask",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **quiet,
    ) as cluster:
        there = sweeper.run(tmp_path / "there", scheduler=cluster.scheduler_address)
        assert there.rows == here.rows
        model = "sweep", "sweeps/orders", "--draws", 20, "--duration", 14, "--out"
        assert hil(*model, "far", "--scheduler", cluster.scheduler_address).returncode == 0
    hil(*model, "near", "--jobs", 1)
    assert (tmp_path / "far/sweep.csv").read_text() == (tmp_path / "near/sweep.csv").read_text()


@pytest.mark.slow
def test_acc_is_string_stable_in_all_5040_orders_as_varada_finds(hil, tmp_path):
    done = hil("sweep", "sweeps/orders", "--out", "all", timeout=600)
    assert done.returncode == 0, done.stdout
    sweep = load_sweep(tmp_path / "all")
    assert len(set(sweep.column("order"))) == 5040
    assert max(sweep.column("amplification")) < 1
    assert sweep.column("mean_spacing_error") == pytest.approx([-0.023] * 5040, rel=0.03)  # table 3


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_one_message(hil, need, tmp_path):
    need(find_spec("distributed"), "Dask")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for port in ("x", deaf.getsockname()[1]):
            done = hil("sweep", "sweeps/orders", "--scheduler", f"tcp://127.0.0.1:{port}")
            assert done.returncode == 2
            assert "check the address" in done.stderr
            assert "Traceback" not in done.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("axis", "warned"), [("scenario.seed=1,2", True), ("controller.headway=0.2,2", False)]
)
def test_it_warns_of_what_holds_in_every_case(hil, axis, warned):
    unstable = "--set", "controller.law=acc", "--set", "controller.headway=0.2"
    quick = "--level", "model", "--duration", 0.1, "--jobs", 1, "--no-trace"
    done = hil("sweep", "default", *unstable, "--axis", axis, *quick)
    assert (done.returncode, "string unstable" in done.stderr) == (0, warned)


def test_a_setting_goes_with_an_axis_that_changes_the_law(tmp_path):
    settings = "--set", 'controller={law="aicc", headway=2}'
    quick = "--level", "model", "--duration", 0.1, "--jobs", 1, "--out", tmp_path
    cli("sweep", "default", *settings, "--axis", "controller.law=aicc,acc", *quick)
    gaps = [row["min_gap"] for row in load_sweep(tmp_path).rows]
    assert gaps == pytest.approx([6 + 2 * 24.5] * 2, abs=0.01)
