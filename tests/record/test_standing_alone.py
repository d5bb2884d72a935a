"""A run can be moved, repeated, compared and opened in other tools."""

import csv
import hashlib
import json
import shutil
import warnings
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.io import loadmat

import hil
from in_process import cli
from rigging import SAMPLES

LAW = """
from dataclasses import dataclass
from pathlib import Path
from hil import Law

GAIN = float((Path(__file__).parent / "tables" / "gain.txt").read_text())

@dataclass(frozen=True)
class Mine(Law):
    inputs = ("range", "range_rate")

    def start(self, s):
        return {"P[0,1]": 0.0, 'a "b"\\nc': 2.0, "P[0;1]": 3.0}

    def step(self, s, state):
        state["P[0,1]"] += s.dt
        return GAIN * s.range_rate
"""
RIG = """
extends = "other.toml"
[controller]
law = "laws/mine.py:Mine"
[scenario]
followers = 1
duration = 0.5
lead = { kind = "trace", file = "lead.csv" }
"""
pytestmark = pytest.mark.filterwarnings("ignore:.*string unstable")


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    (folder / "laws/tables").mkdir(parents=True)
    for name in ("other.toml", "other.dbc"):
        shutil.copy(SAMPLES / name, folder)
    for name, text in {
        "car.toml": RIG,
        "laws/mine.py": LAW,
        "laws/tables/gain.txt": "1.0",
        "lead.csv": "time,speed\n0,20\n5,15\n",
    }.items():
        (folder / name).write_text(text)
    return folder


def test_a_moved_run_repeats_without_the_files_that_it_came_from(project, tmp_path):
    first = hil.simulate(project / "car.toml", out=tmp_path / "first")
    digests = {entry["name"]: entry["sha256"] for entry in first.summary["files"]}
    assert digests.keys() == {"other.dbc", "lead.csv", "mine.py", "tables/gain.txt"}
    assert digests["mine.py"] == hashlib.sha256((project / "laws/mine.py").read_bytes()).hexdigest()
    assert first.summary["version"] == version("platoon-hil")
    assert first.summary["libraries"]["numpy"] == np.__version__
    shutil.rmtree(project)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    again = hil.simulate(moved, out=tmp_path / "again")
    assert (again.path / "trace.csv").read_bytes() == (moved / "trace.csv").read_bytes()
    assert str(tmp_path) not in (again.path / "rig.toml").read_text()


def test_an_edited_input_is_named_by_the_repeat_and_by_the_report(project, tmp_path):
    first = hil.simulate(project / "car.toml", out=tmp_path / "first").path
    (first / "files/lead.csv").write_text("time,speed\n0,20\n5,19\n")
    with pytest.warns(hil.HilWarning, match=r"lead\.csv has changed since this run"):
        second = hil.simulate(first, out=tmp_path / "second").path
    cli("report", first, second)
    page = (first / "report.html").read_text("utf-8")
    assert "scenario.lead.file: lead.csv" in page
    assert "controller.law: mine.py" not in page


def test_two_files_of_one_name_are_both_kept(project, tmp_path):
    (project / "laws/other.dbc").write_text('VERSION ""\nBO_ 2000 SPARE: 1 X\n')
    both = [str(project / "other.dbc"), str(project / "laws/other.dbc")]
    run = hil.simulate(project / "car.toml", {"bus.chassis.dbc": both}, out=tmp_path / "run")
    for entry in run.summary["files"]:
        content = (run.path / entry["copy"]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == entry["sha256"]


def test_a_run_of_the_first_release_finds_its_files_in_another_place(project, tmp_path):
    old = shutil.copytree(SAMPLES / "format1/run", tmp_path / "old")
    text = (project / "other.toml").read_text().replace('"other.dbc"', "'C:\\gone\\other.dbc'")
    (old / "rig.toml").write_text(text)
    with pytest.raises(hil.HilError, match="--files"):
        hil.load_rig(old)
    with pytest.warns(hil.HilWarning, match="kept no digests"):
        hil.load_rig(old, files=[project])
    summary = json.loads((old / "summary.json").read_text())
    assert all("code" not in event for event in summary["events"])
    new = hil.simulate("default", {"scenario.duration": 0.1}, out=tmp_path / "new").path
    cli("report", old, new)
    assert "No digests were kept for old" in (old / "report.html").read_text("utf-8")


@pytest.fixture
def run(project, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return hil.simulate(project / "car.toml", out=tmp_path / "run")


def test_a_state_may_have_any_name_and_any_column_can_be_plotted(run):
    with (run.path / "trace.csv").open(newline="") as file:
        assert len({len(row) for row in csv.reader(file)}) == 1
    assert run.trace['law_a "b"\nc'][-1] == 2
    assert run.trace["law_P[0,1]"][-1] == pytest.approx(0.5, abs=0.05)
    cli("report", run.path, *("--panel", "P[0,1]", "--panel", "range_rate", "--panel", "mode"))
    page = (run.path / "report.html").read_text("utf-8")
    assert "Law state: P[0,1]" in page
    assert "range_rate, m" in page


def test_matlabs_format_holds_every_value_with_its_unit(run):
    cli("report", run.path, "--export", run.path / "run.mat")
    found = loadmat(run.path / "run.mat", simplify_cells=True)
    assert (found["units"]["speed"], found["units"]["accel_cmd"]) == ("m/s", "m/s^2")
    assert {"law_P[0,1]", "law_P[0;1]", "t", "range"} <= set(found["names"].values())
    for field, name in found["names"].items():
        assert field.isidentifier()
        if name != "mode":
            np.testing.assert_array_equal(found["follower1"][field], run.trace[name])
    assert found["follower1"]["mode"][-1] == found["modes"][run.trace["mode"][-1]]


@pytest.mark.slow
def test_mf4_holds_every_value_with_its_unit(run, need):
    need(find_spec("asammdf"), "asammdf, of the mf4 extra")
    from asammdf import MDF

    cli("report", run.path, "--export", run.path / "run.mf4")
    with MDF(run.path / "run.mf4") as file:
        for name, unit in (("speed", "m/s"), ("range", "m"), ("law_P[0,1]", "")):
            signal = file.get(f"follower1.{name}")
            assert signal.unit == unit
            np.testing.assert_array_equal(signal.samples, run.trace[name])
            np.testing.assert_array_equal(signal.timestamps, run.trace["t"])


def test_a_confidential_dbc_is_left_out_and_given_back_with_files(project, tmp_path):
    run = hil.simulate(project / "car.toml", {"confidential": "*.DBC"}, out=tmp_path / "run")
    assert not any(b"SG_" in file.read_bytes() for file in run.path.rglob("*") if file.is_file())
    with pytest.raises(hil.HilError, match=r"other\.dbc.*--files"):
        hil.load_rig(run.path)
    again = hil.simulate(hil.load_rig(run.path, files=[project]), out=tmp_path / "again")
    assert again.summary["files"] == run.summary["files"]
    with pytest.raises(hil.HilError, match=r"confidential: 'ohter\.dbc' is none"):
        hil.simulate(project / "car.toml", {"confidential": "ohter.dbc"}, out=tmp_path / "third")
    assert not (tmp_path / "third").exists()


def test_extra_files_keep_their_place_beside_the_law(project, tmp_path):
    (project / "laws/tables").rename(project / "tables")
    (project / "laws/mine.py").write_text(LAW.replace(".parent /", ".parents[1] /"))
    settings = {"extra_files": [str(project / "tables/gain.txt")]}
    run = hil.simulate(project / "car.toml", settings, out=tmp_path / "run")
    shutil.rmtree(project)
    assert hil.simulate(run.path).summary["vehicles"] == run.summary["vehicles"]
