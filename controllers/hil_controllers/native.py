"""Compiled code in a law. Each car needs its own copy, since generated C keeps state in statics."""

import _ctypes
import ctypes
import os
import shutil
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path


def load_library(path: str | os.PathLike[str]) -> ctypes.CDLL:
    """Load a private copy of a shared library, with its own global and static variables.

    Call it in a law's `start`, and keep the result in the state. The copy is unloaded when nothing
    refers to it or to one of its functions any more.

    Args:
        path: The library's file.

    Raises:
        OSError: The file cannot be read or loaded.
    """
    source = Path(path)
    copy = private_copy(source)
    try:
        library = ctypes.CDLL(copy)
    except OSError as error:
        os.remove(copy)
        raise OSError(str(error).replace(copy, str(source))) from None
    discard_copy(copy)
    weakref.finalize(library, _unload, library._handle, copy).atexit = False
    return library


def private_copy(library: Path, folder: Path | None = None) -> str:
    """A copy under a new name. The system loads one file only once in a process."""
    with library.open("rb") as source:
        handle, name = tempfile.mkstemp(library.suffix, f"{library.stem}-", folder)
        with open(handle, "wb") as target:
            shutil.copyfileobj(source, target)
    return name


def discard_copy(copy: str) -> None:
    """Remove a copy once it is loaded. Windows allows that only after it is unloaded."""
    with suppress(OSError):
        os.remove(copy)


def _unload(handle: int, copy: str) -> None:
    if sys.platform == "win32":
        _ctypes.FreeLibrary(handle)
        discard_copy(copy)
    else:
        _ctypes.dlclose(handle)
