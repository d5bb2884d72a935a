"""Every paper's rig meets its own `[expect]`, and the script reports on it."""

import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from hil import load_rig, simulate
from hil.batch.cases import run_batch

ROOT = Path(__file__).parents[2]
RIGS = sorted(path.stem for path in (ROOT / "rigs" / "papers").glob("*.toml"))
LONG = ("aghababa", "ferguson_10", "ferguson_100")  # test_other_papers.py runs these


@cache
def summaries():
    names = [name for name in RIGS if name not in LONG]
    return dict(zip(names, run_batch([load_rig(f"papers/{n}") for n in names]), strict=True))


@pytest.mark.parametrize("name", [name for name in RIGS if name not in LONG])
@pytest.mark.slow
def test_the_rig_meets_its_expectations(name):
    assert summaries()[name]["expectations"]
    assert summaries()[name]["failures"] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["varada_constant_delay", "aghababa_practical"])
def test_it_meets_them_through_frames_too(name):
    assert simulate(f"papers/{name}").summary["failures"] == []


def test_the_script_and_the_page_cover_every_rig():
    for file in ("scripts/papers.py", "docs/papers.md"):
        text = (ROOT / file).read_text(encoding="utf-8")
        assert [name for name in RIGS if name not in text] == []


@pytest.mark.slow
def test_the_page_holds_what_the_script_prints():
    command = [sys.executable, ROOT / "scripts" / "papers.py", "jovanovic"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert "25.0" in done.stdout
    assert done.stdout.strip() in (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")


def test_the_script_draws_a_papers_figure(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts" / "papers.py"))
    with script["scratch"]:
        # The experiments take seconds, so a line stands for their curves.
        script["plot"].__globals__["draw"] = lambda paper, left, right: left.plot([0, 1])
        script["plot"]("swaroop", tmp_path)
    assert (tmp_path / "papers-swaroop.png").read_bytes().startswith(b"\x89PNG")
