"""The product as it is installed, away from the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = [pytest.mark.slow, pytest.mark.realtime]


def test_the_bench_runs_from_a_wheel_and_from_a_git_url(tmp_path, need):
    need((ROOT / ".git").exists(), "a git checkout")

    def run(*command):
        return subprocess.check_output(list(map(str, command)), cwd=tmp_path, text=True)

    run(sys.executable, "-m", "venv", "env")
    pip = tmp_path / "env" / "bin" / "pip"
    run(pip, "wheel", "--quiet", "--no-deps", ROOT)
    # A user's own folders of these names must not get in the way.
    for name in ("controllers", "rigs", "dbc"):
        (tmp_path / name).mkdir()
    for source in (*tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"):
        run(pip, "install", "--quiet", "--no-compile", source)
        summary = json.loads(run(pip.with_name("hil"), "bench", "--duration", 1, "--json"))
        assert (summary["passed"], summary["vehicles"][0]["final_mode"]) == (True, "active")
        run(pip, "uninstall", "--quiet", "--yes", "platoon-hil")
