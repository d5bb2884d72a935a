import json
import subprocess
import sys

import pytest

from hil import HilError, HilWarning, load_rig, load_run, simulate
from hil.core.terminal import printable
from in_process import cli
from rigging import SAMPLES


def test_sim_prints_its_summary_alone_and_keeps_only_what_is_asked(hil, tmp_path):
    done = hil(
        "sim", "default", "--duration", 1, "--set", "controller.law=aicc", "--json", "--no-trace"
    )
    summary = json.loads(done.stdout)
    (folder,) = (tmp_path / "runs").iterdir()
    assert (done.returncode, summary["format"], summary["timing"]["ticks"]) == (0, 1, 100)
    assert {file.name for file in folder.iterdir()} == {"rig.toml", "summary.json"}
    assert summary["vehicles"][0]["min_gap"] == pytest.approx(30.5, abs=0.1)


def test_a_failed_run_exits_with_1_and_says_why(hil):
    done = hil("sim", "default", "--duration", 1, "--set", "expect.min_gap=7")
    assert done.returncode == 1
    assert "expected at least 7" in done.stdout


def test_a_string_unstable_choice_runs_with_a_warning(hil):
    done = hil("sim", "default", "--duration", 0.1, "--set", "controller.law=autonomous")
    assert done.returncode == 0
    assert "string unstable" in done.stderr
    with pytest.warns(HilWarning, match="string unstable"):
        simulate("default", {"scenario.duration": 0.1, "controller.law": "autonomous"})


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["check", "nowhere.toml"], ["nowhere.toml", "hil list"]),
        (["bench", "--set", "safety.enabled=false"], ["safety.enabled", "hil sim"]),
        (["bench", "--set", "bus.a.interface=slcan"], ["--arm"]),
        (["replay", "default", "nowhere.log"], ["nowhere.log"]),
        (["replay", "rav4", "x.log"], ["bus.chassis.dbc", "--files", "opendbc"]),
        (
            ["run", SAMPLES / "other.toml", "--set", "bus.chassis.interface=slcan", "--arm"],
            ["other.toml", "bus.chassis"],
        ),
    ],
    ids=lambda value: str(value[0]),
)
def test_what_cannot_start_exits_with_2_and_one_message(hil, tmp_path, args, words):
    done = hil(*args)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert [word for word in words if word not in done.stderr] == []
    assert not any(tmp_path.iterdir())


def test_list_and_check(hil):
    listed = json.loads(hil("list", "--json").stdout)
    assert {"default", "safety/cut_in"} <= set(listed["rigs"])
    assert listed["laws"]["sliding"]
    assert "Wheels.VehSpd" in hil("check", SAMPLES / "other.toml").stdout


def test_text_cannot_steer_the_terminal():
    assert printable("a\x1b[2Jb\rλ\n") == "a\\x1b[2Jb\\rλ\n"


def test_a_law_that_prints_does_not_spoil_the_json(hil, tmp_path):
    assert "mine/my_law.py" in json.loads(hil("init", "mine", "--json").stdout)["files"]
    with (tmp_path / "mine/my_law.py").open("a") as law:
        law.write("print('from Python')\nimport os\nos.write(1, b'from C')\n")
    done = hil("sim", "mine", "--duration", 0.1, "--json")
    assert json.loads(done.stdout)["passed"]
    assert "from Python" in done.stderr
    assert "from C" in done.stderr


def test_export_prints_its_json_on_standard_output(hil):
    result = hil("export", "default", "--json", "--out", "c")
    assert "controller.c" in json.loads(result.stdout)["files"]


def test_a_reader_that_leaves_does_not_change_the_verdict(hil):
    process = hil.start("sim", "default", "--duration", 0.1)
    process.stdout.close()
    with process.stderr:
        assert "Error" not in process.stderr.read()
    assert process.wait() == 0


def test_ctrl_c_while_it_loads_shows_no_traceback(tmp_path):
    (tmp_path / "typer.py").write_text("raise KeyboardInterrupt")
    done = subprocess.run([sys.executable, "-m", "hil", "list"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")


@pytest.mark.parametrize("command", ["check", "analyze"])
def test_a_command_that_runs_no_car_takes_the_common_options_too(tmp_path, command):
    words = command, "default", "--duration", 3, "--no-trace", "--json", "--out", tmp_path
    printed = json.loads(cli(*words).out)
    assert printed == json.loads((tmp_path / "summary.json").read_text())
    assert load_rig(tmp_path).scenario.duration == 3
    with pytest.raises(HilError, match="holds an earlier run"):
        cli(*words)
    with pytest.raises(HilError, match="not a run"):
        load_run(tmp_path)


def test_an_empty_out_is_not_taken_for_this_folder(hil, tmp_path):
    done = hil("sim", "default", "--duration", 0.1, "--out", "")
    assert (done.returncode, "is empty" in done.stderr) == (2, True)
    assert not any(tmp_path.iterdir())


def test_the_list_of_commands_cuts_no_description_off(hil):
    listed = " ".join(hil("--help").stdout.partition("Commands:")[2].split())
    assert "never use it in a car." in listed
    assert "..." not in listed
