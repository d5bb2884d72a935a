"""Every file that a rig reads: those that it names, and those that its Python files use."""

import ast
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hil.core.errors import HilError, warn
from hil.formats.text import read_text
from hil.rig.shipped import DBCS
from hil.rig.tables import Tables, map_files, merge

SECRET_KEY_ENDING = "key_file"  # a file under such a key is never copied, named or digested
_LONGEST_NAME = 255


class RigFile(NamedTuple):
    key: str  # of the rig, that names it or the Python file that uses it
    path: Path
    root: Path  # a copy must keep its place below this folder

    @property
    def shipped(self) -> bool:
        return self.key.endswith(".dbc") and self.root == DBCS


def rig_files(tables: Tables) -> list[RigFile]:
    """To add a kind of file, add its key to `hil.rig.tables.map_files`."""
    named: list[tuple[str, Path]] = []

    def collect(key: str, name: str) -> str:
        named.append((key, DBCS / name))  # only a shipped DBC is still a relative name
        return name

    map_files(merge(tables, {}), collect)
    secrets = {path for key, path in named if key.endswith(SECRET_KEY_ENDING)}
    # A law finds its extra files by their place beside it.
    together = [path for key, path in named if key.startswith("extra_files")]
    together += [path for _, path in named if together and path.suffix == ".py"]
    files = []
    for key, path in named:
        root = _common_folder(together) if path in together else path.parent
        files += [RigFile(key, each, root) for each in (path, *used_by(path))]
    return [file for file in files if file.path not in secrets]


def _common_folder(paths: list[Path]) -> Path:
    try:
        return Path(os.path.commonpath([path.parent for path in paths]))
    except ValueError:
        raise HilError("extra_files: must be on the same drive as the law; move them") from None


def used_by(source: Path) -> list[Path]:
    """The modules that a Python file imports from its folder, and the files that they name."""
    found, waiting = {source}, [source]
    while waiting:
        if (file := waiting.pop()).suffix == ".py":
            new = set(_mentioned(file, source.parent)) - found
            found |= new
            waiting += new
    return sorted(found - {source})


def _mentioned(file: Path, folder: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(read_text(file))
    except (SyntaxError, ValueError, HilError):
        return  # the error is reported when the file is run
    for node in ast.walk(tree):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        for top in {name.partition(".")[0] for name in names} - {"hil", "hil_controllers"}:
            yield from folder.glob(f"{top}.py")
            yield from (folder / top).rglob("*.py")
        if name := _file_name(node):
            paths = (Path(os.path.abspath(base / name)) for base in (folder, file.parent))
            yield from (path for path in paths if folder in path.parents and os.path.isfile(path))


def _file_name(node: ast.AST) -> str:
    """A string that may be a relative path, or the strings that end a path joined with `/`."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        last = _file_name(node.right)
        return last and os.path.join(_file_name(node.left), last)
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value if len(node.value) <= _LONGEST_NAME and node.value.isprintable() else ""
    return ""


def digest_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise HilError(f"{path}: cannot be read ({error.strerror}); check its rights") from None


def compare_with_run(folder: Path, tables: Tables) -> None:
    """Warn if the rig of the run in `folder` now reads other content than that run did."""
    summary = None
    with suppress(HilError, ValueError, RecursionError):
        summary = json.loads(read_text(folder / "summary.json"))
    if not isinstance(summary, dict) or "vehicles" not in summary:
        return
    files = [file for file in rig_files(tables) if not file.shipped]
    if not isinstance(summary.get("files"), list):
        if files:
            names = ", ".join(dict.fromkeys(str(file.path) for file in files))
            warn(f"{folder}: this run kept no digests, so these may have changed since: {names}")
        return
    recorded: dict[tuple[object, str], list[object]] = {}
    for entry in (each for each in summary["files"] if isinstance(each, dict)):
        place = str(entry.get("key")), str(entry.get("name")).rpartition("/")[2]
        recorded.setdefault(place, []).append(entry.get("sha256"))
    for key, path, _ in files:
        if (digests := recorded.get((key, path.name))) and digest_of(path) not in digests:
            warn(f"{folder}: {key}: {path} has changed since this run, so the result may differ")
