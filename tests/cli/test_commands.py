import json

import pytest

from hil.terminal import printable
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
