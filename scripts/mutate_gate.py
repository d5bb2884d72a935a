"""Mutates the gate with Cosmic Ray, in a copy of the tree, and fails on an unexplained survivor.

scripts/python scripts/mutate_gate.py
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TEST = (
    "-m pytest -x -q -p no:cacheprovider -p hypothesis.extra.pytestplugin tests/safety/test_gate.py"
)
# The mutated line, and why no test can tell it from the original.
EQUIVALENT = {
    "value = -1.0": "the next line raises it to 0",
    "if len(admitted) != len(frames):": "a filtered list is never longer",
    "if len(admitted) is not len(frames):": "the same, for the few frames of a tick",
}


def survivors(copy: Path) -> tuple[int, list[str]]:
    (copy / "ray.toml").write_text(
        '[cosmic-ray]\nmodule-path = "hil/safety/gate.py"\ntimeout = 60.0\nexcluded-modules = []\n'
        f"test-command = {json.dumps(f'{sys.executable} {TEST}')}\n"
        '[cosmic-ray.distributor]\nname = "local"\n'
    )
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

    def ray(*args: str) -> str:
        command = [sys.executable, "-m", "cosmic_ray.cli", *args]
        return subprocess.check_output(command, cwd=copy, env=environment, text=True)

    ray("baseline", "ray.toml")
    ray("init", "ray.toml", "session.sqlite")
    ray("exec", "ray.toml", "session.sqlite")
    results = [json.loads(line)[1] for line in ray("dump", "session.sqlite").splitlines()]
    diffs = [result["diff"] for result in results if result["test_outcome"] == "survived"]
    lines = [line for diff in diffs for line in diff.splitlines()]
    return len(results), [line[1:].strip() for line in lines if line.startswith("+ ")]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("hil", "tests"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        total, alive = survivors(copy)
    for line in alive:
        print(f"survived: {line}\n    {EQUIVALENT.get(line, 'UNEXPLAINED')}")
    print(f"{total} mutants, {total - len(alive)} killed")
    return 0 if total and set(alive) <= set(EQUIVALENT) else 1


if __name__ == "__main__":
    sys.exit(main())
