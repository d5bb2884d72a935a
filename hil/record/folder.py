"""A run's folder and its files. A full disk fails the run, but does not crash it."""

import json
import os
import re
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from hil.core.errors import HilError

RUN_FILES = ("rig.toml", "can.log", "trace.csv", "summary.json")


def new_folder(out: Path | None, source: str, rig_text: str) -> Path:
    """Claim `out`, or a new folder under `runs/`, by writing the rig into it."""
    try:
        if out is None:
            out = unused_folder(Path("runs"), Path(source).stem)
        check_unused(out)
        out.mkdir(parents=True, exist_ok=True)
        with (out / "rig.toml").open("x", encoding="utf-8") as file:
            file.write(rig_text)
    except OSError as error:
        raise _not_writable(out, error) from None
    return out


def check_unused(out: Path | None) -> None:
    if out and any(os.path.isfile(out / name) for name in RUN_FILES):
        raise HilError(f"--out {out}: holds an earlier run; choose a new folder")


def check_free(out: Path | None, files: Iterable[str]) -> None:
    """Refuse, before any work is done, a folder that already holds one of these files."""
    for name in files:
        if out and (out / name).exists():
            raise HilError(f"--out {out}: already holds {name}; choose a new folder")


def results_folder(out: Path | None, name: str, files: Iterable[str]) -> Path:
    """Make `out`, or a new folder under `runs/`, for a command that will write these files."""
    check_free(out, files)
    try:
        folder = out or unused_folder(Path("runs"), name)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _not_writable(out, error) from None
    return folder


def _not_writable(out: Path | None, error: OSError) -> HilError:
    return HilError(
        f"--out {out or 'runs'}: cannot write there ({error.strerror}); choose another folder"
    )


def keep_result(out: Path, rig_text: str, result: dict[str, Any]) -> None:
    """For a command that runs no car: the rig, and what `--json` prints."""
    write_json(new_folder(out, "", rig_text) / "summary.json", result)


def write_json(path: Path, result: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(result, indent=1) + "\n")


def write_text(path: Path, text: str) -> None:
    """Never replaces a file."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise HilError(f"{path}: cannot be written ({error.strerror}); choose another") from None


def slug(name: str) -> str:
    """A name that any file system takes."""
    return re.sub(r"[^\w-]+", "-", name)


def unused_folder(parent: Path, name: str) -> Path:
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{slug(name)}"
    parent.mkdir(exist_ok=True)
    for n in count(1):
        folder = parent / (stem if n == 1 else f"{stem}-{n}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


class LineFile:
    """Holds whole lines only, so it can be read after a kill or a full disk."""

    def __init__(self, path: Path) -> None:
        self.lines: list[str] = []
        self.error: str | None = None
        self._path = path
        self._size = 0
        self._file: int | None = None
        try:
            flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
            self._file = os.open(path, flags, 0o666)
        except OSError as error:
            self._fail(error)

    def flush(self) -> None:
        data = "".join(self.lines).encode()
        self.lines.clear()
        if self._file is None:
            return
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self._file, rest) :]
            self._size += len(data)
        except OSError as error:
            self._fail(error)
            with suppress(OSError):
                os.ftruncate(self._file, self._size)
            os.close(self._file)
            self._file = None

    def close(self) -> None:
        self.flush()
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _fail(self, error: OSError) -> None:
        self.error = f"{self._path} is cut short: {error.strerror}"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """If the file cannot be written, that failure is added to `summary`."""
    partial = folder / "summary.json.part"
    try:
        partial.write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
        partial.replace(folder / "summary.json")
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        summary["failures"].append(f"{folder / 'summary.json'} is not written: {error.strerror}")
        summary["passed"] = False
