"""Follows the pages of the manual from top to bottom, as a reader would."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import hil
from hil.cli import COMMANDS
from hil.core.modes import MODE_NUMBERS
from in_process import cli

ROOT = Path(__file__).parents[2]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def follow(line, monkeypatch):
    command, _, target = line.partition(" > ")
    program, *args = shlex.split(command)
    if program == "cd":
        monkeypatch.chdir(args[0])
    elif program in ("pytest", "pythonfmu"):
        subprocess.run([sys.executable, "-m", program, *args], check=True)
    elif args[:1] == ["<"]:
        with open(args[1]) as given, open(target, "w") as written:
            subprocess.run(program, stdin=given, stdout=written, check=True)
    elif program in ("cc", "make"):
        subprocess.run([program, *args], check=True)
    else:
        assert (program, args[0] in COMMANDS) == ("hil", True)
        done = cli(*args)
        assert done.status == 0, done.out
        if target:
            Path(target).write_text(done.out)


@pytest.mark.parametrize(
    "page",
    [
        "rig.md",
        pytest.param("first-bench.md", marks=[pytest.mark.slow, pytest.mark.realtime]),
        pytest.param("connecting-a-car.md", marks=[pytest.mark.slow, pytest.mark.realtime]),
        pytest.param("writing-a-law.md", marks=pytest.mark.slow),
        pytest.param("reports.md", marks=pytest.mark.slow),
        pytest.param("testing.md", marks=pytest.mark.slow),
        pytest.param("scripting.md", marks=pytest.mark.slow),
    ],
)
def test_the_examples_work(page, tmp_path, monkeypatch, need):
    monkeypatch.chdir(tmp_path)
    need("\npythonfmu " not in text_of(page) or find_spec("pythonfmu"), "pythonfmu")
    blocks = re.findall(r"```(sh|python|toml|c|dbc)\n(.*?)```", text_of(page), re.S)
    assert len(blocks) >= 2
    shutil.copy(ROOT / "tests" / "samples" / "other.dbc", "car.dbc")  # the reader's own
    for language, code in blocks:
        if named := re.match(r"(?:#|//) (\S+\.(py|toml|c|dbc))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            continue  # the test below runs it
        else:
            for line in code.splitlines():
                follow(line, monkeypatch)


@pytest.mark.slow
def test_the_path_from_a_log_to_firmware(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(data / "drives" / "genesis", tmp_path, dirs_exist_ok=True)
    for code in re.findall(r"```sh\n(.*?)```", text_of("log-to-firmware.md"), re.S):
        for line in code.splitlines():
            follow(line, monkeypatch)
    before = cli("analyze", "fit/fitted.toml", "--set", "controller.law=acc").out
    assert "Verdict: string unstable" in before
    assert "Verdict: weakly string stable" in cli("analyze", "tune/tuned.toml").out
    assert "Verdict of the recording: string stable" in cli("analyze", "run/trace.csv").out
    cli("replay", "tune/tuned.toml", "run/can.log", "--out", "replay")
    commands = set(Path("commands.log").read_text().splitlines())
    assert len(commands) > 1000
    assert commands <= set(Path("replay/can.log").read_text().splitlines())


RIG_EXAMPLES = {
    f"{page.name}-{number}": code
    for page in sorted(ROOT.glob("docs/**/*.md"))
    for number, code in enumerate(re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.S))
    if not code.startswith("# pyproject.toml")
}


@pytest.mark.parametrize("name", RIG_EXAMPLES)
def test_every_rig_example_gives_a_recorded_run_that_repeats(name, tmp_path, monkeypatch, need):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests" / "samples" / "other.dbc", "car.dbc")
    page = next(ROOT.glob("docs/**/" + name.rpartition("-")[0])).read_text("utf-8")
    for code, file in re.findall(
        r"```(?:python|toml|dbc)\n((?:#|//) (\S+\.\w+)\n.*?)```", page, re.S
    ):
        Path(file).write_text(code, encoding="utf-8")
    if '.fmu"' in RIG_EXAMPLES[name]:
        need(find_spec("pythonfmu") and find_spec("fmpy"), "pythonfmu and FMPy")
        for line in re.findall(r"^pythonfmu .*", page, re.M):
            follow(line, monkeypatch)
    Path("example.toml").write_text(RIG_EXAMPLES[name], encoding="utf-8")
    run = hil.simulate("example.toml", {"scenario.duration": 0.3}, out="first")
    again = hil.simulate(run.path, out="again")
    assert run.trace["mode"][-1] in ("active", "cruise")
    assert again.trace["accel_cmd"].tolist() == run.trace["accel_cmd"].tolist()


@pytest.mark.parametrize("name", ["api", "rig", "safety"])
def test_the_generated_pages_are_current(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    generated = runpy.run_path(str(ROOT / "scripts" / f"{name}_reference.py"))["page"]()
    assert text_of(f"{name}.md") == generated, f"run scripts/{name}_reference.py"


def test_the_streamed_modes_are_listed_in_their_order():
    listed = text_of("reports.md").partition("`mode` counts from 0:")[2].partition(".")[0]
    assert re.findall(r"`(\w+)`", listed) == list(MODE_NUMBERS)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
