"""The product as it is installed, away from the checkout."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = [pytest.mark.slow, pytest.mark.realtime]


def test_the_bench_runs_from_a_wheel_and_from_a_git_url(tmp_path, need):
    need((ROOT / ".git").exists(), "a git checkout")

    def run(*command):
        return subprocess.check_output(
            list(map(str, command)), cwd=tmp_path, text=True, timeout=600
        )

    # A repository of its own, since pip's partial clone of a shallow checkout never ends.
    repository = tmp_path / "repository"
    for name in filter(None, run("git", "-C", ROOT, "ls-files", "-z").split("\0")):
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, repository / name)
    git = "git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    run(*git, "init", "--quiet")
    run(*git, "add", "--force", ".")
    run(*git, "commit", "--quiet", "--no-gpg-sign", "--message", "The tracked files")

    run(sys.executable, "-m", "venv", "env")
    pip = tmp_path / "env" / "bin" / "pip"
    run(pip, "wheel", "--quiet", "--no-deps", ROOT)
    # A user's own folders of these names must not get in the way.
    for name in ("controllers", "rigs", "dbc"):
        (tmp_path / name).mkdir()
    for source in (*tmp_path.glob("*.whl"), f"git+{repository.as_uri()}"):
        run(pip, "install", "--quiet", "--no-compile", source)
        summary = json.loads(run(pip.with_name("hil"), "bench", "--duration", 1, "--json"))
        assert (summary["passed"], summary["vehicles"][0]["final_mode"]) == (True, "active")
        run(pip, "uninstall", "--quiet", "--yes", "platoon-hil")
