"""What a run needs to stand alone: copies and digests of its files, and what software ran it."""

import os
import platform
import shutil
from collections.abc import Sequence
from datetime import datetime
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from hil.core.errors import HilError
from hil.core.versions import installed_version
from hil.record.folder import new_folder
from hil.rig.files import RigFile, digest_of, rig_files
from hil.rig.load import rig_text
from hil.rig.schema import Rig

COPIES = PurePosixPath("files")
_LIBRARIES = ("numpy", "scipy", "cantools", "python-can", "pydantic", "pyserial", "daqp", "fmpy")


def start_folder(
    out: Path | None, rig: Rig, others: Sequence[RigFile] = ()
) -> tuple[Path, dict[str, Any]]:
    """Claim a run's folder, and copy the rig's files there. Also returns keys for the summary.

    `others`, such as the log of a replay, only have their digest recorded.
    """
    files = rig_files(rig.tables)
    own = [file for file in files if not file.shipped]
    withheld = _withheld(rig, own)
    places = _places(own, out)
    listed = [
        {
            "key": file.key,
            "name": file.path.relative_to(file.root).as_posix(),
            "sha256": digest_of(file.path),
            "copy": places.get(file.path) if file.path not in withheld else None,
        }
        for file in dict.fromkeys([*files, *others])
    ]
    names = {file.path: file.path.name for file in files if file.shipped} | places
    text = rig_text(rig, lambda name: names.get(Path(name), name))
    folder = new_folder(out, rig.source, text)
    for path, place in places.items():
        if path not in withheld:
            _copy(path, folder / place)
    versions = {name: found for name in _LIBRARIES if (found := installed_version(name))}
    return folder, {
        "date": datetime.now().astimezone().isoformat(timespec="seconds"),
        "libraries": {"python": platform.python_version()} | versions,
        "files": listed,
    }


def _withheld(rig: Rig, files: list[RigFile]) -> set[Path]:
    withheld: set[Path] = set()
    for pattern in rig.confidential:
        wanted = pattern.replace("\\", "/").rpartition("/")[2].lower()
        found = {file.path for file in files if Path(file.path.name.lower()).match(wanted or "/")}
        if not found:  # with a misspelt name, the file would be copied
            names = ", ".join(sorted({file.path.name for file in files})) or "none"
            raise HilError(f"confidential: '{pattern}' is none of this rig's files: {names}")
        withheld |= found
    return withheld


def _places(files: list[RigFile], out: Path | None) -> dict[Path, str]:
    """Each copy's name in the run. Files of one folder stay together, and none replaces another."""
    places: dict[Path, str] = {}
    for root in dict.fromkeys(file.root for file in files):
        names = {file.path: file.path.relative_to(root) for file in files if file.root == root}
        taken = {place.lower() for place in places.values()}  # some file systems ignore case
        for number in count(1):
            base = COPIES if number == 1 else COPIES / str(number)
            new = {path: str(base / name.as_posix()) for path, name in names.items()}
            if not any(
                n.lower() in taken or (out and os.path.lexists(out / n)) for n in new.values()
            ):
                break
        places |= new
    return places


def _copy(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    except OSError as error:
        raise HilError(
            f"{target}: cannot be written ({error.strerror}); choose another folder"
        ) from None
