"""Run the shipped rigs and the RAV4 replay on a commit and on the work tree, and compare them.

    scripts/python scripts/compare_release.py [--base COMMIT] [--data FOLDER] [PATTERN ...]

Frames, traces and events must be identical. Use it to show that a restructuring changes nothing.
The runs of the commit are kept under `.cache/`, so a second comparison takes half the time.
"""

import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "8541b87096ba19e329af7b86d78ac61ecdbd824b"
RAV4_LOG = "drives/rav4_comma2k19/rav4_following_60s.log"
WALL_CLOCK_COLUMNS = ("lateness", "compute")
# Seconds to run of the rigs that take minutes through frames.
SHORTENED = {
    "papers/aghababa": 3,
    "papers/ferguson_10": 20,
    "papers/ferguson_100": 2,
    "papers/jovanovic_shaped": 2,
    "papers/jovanovic_unshaped": 2,
    "papers/swaroop_adaptive": 40,
    "papers/swaroop_parameter_errors": 40,
    "papers/varada_joining": 40,
    "safety/one_hour": 120,
}
MODEL_LEVEL = ("default", "papers/swaroop_lookahead", "papers/varada_braking", "realistic")
DATA_FOLDERS = ("dbc", "maps/autoware_lexus", "drives")


class Case(NamedTuple):
    name: str
    arguments: tuple[str, ...]


def cases(tree: Path, data: Path) -> list[Case]:
    files = [f"--files={data / name}" for name in DATA_FOLDERS if (data / name).is_dir()]
    found = []
    for path in sorted((tree / "rigs").rglob("*.toml")):
        rig = path.relative_to(tree / "rigs").with_suffix("").as_posix()
        short = ("--set", f"scenario.duration={SHORTENED[rig]}") if rig in SHORTENED else ()
        found.append(Case(rig, ("sim", rig, *short, *files)))
    found += [Case(f"model/{rig}", ("sim", rig, "--level", "model")) for rig in MODEL_LEVEL]
    if files:
        found.append(Case("replay/rav4", ("replay", "rav4", str(data / RAV4_LOG), *files)))
    else:
        print(f"{data} is missing, so the replay is left out", file=sys.stderr)
    return found


def check_out(commit: str) -> Path:
    """The commit's files, in a folder of their own."""
    full = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    tree = ROOT / ".cache" / "compare" / full / "tree"
    if not tree.is_dir():
        archive = subprocess.check_output(["git", "archive", full], cwd=ROOT)
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


def run(tree: Path, case: Case, out: Path) -> Path:
    """Run the case with the code in `tree`, unless `out` already holds that run."""
    if not (out / "status").is_file():
        shutil.rmtree(out, ignore_errors=True)
        out.mkdir(parents=True)
        path = os.pathsep.join([str(tree), str(tree / "controllers")])
        result = subprocess.run(
            [sys.executable, "-m", "hil", *case.arguments, "--out", str(out / "run")],
            cwd=out,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )
        crashed = " with a traceback" if "Traceback" in result.stderr else ""
        (out / "status").write_text(f"{result.returncode}{crashed}")
    return out


def first_difference(before: Path, after: Path) -> str | None:
    old, new = ((folder / "status").read_text() for folder in (before, after))
    if old != new:
        return f"exit status {old}, now {new}"
    for name, read in (("can.log", _frames), ("trace.csv", _rows), ("summary.json", _events)):
        paths = [folder / "run" / name for folder in (before, after)]
        records = [read(path) if path.is_file() else [] for path in paths]
        for number, (was, now) in enumerate(zip_longest(*records), 1):
            if isinstance(was, dict) and isinstance(now, dict):
                # A later release may add a column or a field.
                was = {key: value for key, value in was.items() if now.get(key) != value}
                now = {key: now.get(key) for key in was}
            if was != now:
                return f"{name}, record {number}: {was}, now {now}"
    return None


def _frames(path: Path) -> list[str]:
    return path.read_text("utf-8").splitlines()


def _rows(path: Path) -> list[dict[str, str]]:
    return [
        {key: value for key, value in row.items() if key not in WALL_CLOCK_COLUMNS}
        for row in csv.DictReader(path.read_text("utf-8").splitlines())
    ]


def _events(path: Path) -> list[dict[str, object]]:
    events: list[dict[str, object]] = json.loads(path.read_text("utf-8"))["events"]
    return events


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("patterns", nargs="*", default=["*"], help="such as 'safety/*'")
    parser.add_argument("--base", default=FIRST_RELEASE, help="default: the first release")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    options = parser.parse_args()
    tree = check_out(options.base)
    chosen = [
        case
        for case in cases(tree, options.data.resolve())
        if any(fnmatchcase(case.name, pattern) for pattern in options.patterns)
    ]

    def compare(case: Case) -> str | None:
        before = run(tree, case, tree.parent / "runs" / case.name)
        with tempfile.TemporaryDirectory() as scratch:
            difference = first_difference(before, run(ROOT, case, Path(scratch) / "new"))
        ran = "same" if (before / "run" / "trace.csv").is_file() else "refused by both"
        print(f"{case.name}: {difference or ran}", flush=True)
        return difference

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        different = sum(map(bool, pool.map(compare, chosen)))
    print(f"{len(chosen) - different} of {len(chosen)} cases are identical")
    return int(different > 0 or not chosen)


if __name__ == "__main__":
    sys.exit(main())
