"""From a file or a shipped name to a validated rig, and back to TOML."""

import glob
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.core.errors import HilError, naming, suggest, warn
from hil.formats.text import read_toml
from hil.rig.files import SECRET_KEY_ENDING, compare_with_run
from hil.rig.own_signals import check_own_signals
from hil.rig.platoon import make_lead_car, make_leader, make_platoon
from hil.rig.python_values import plain, storable_parameters
from hil.rig.rules import check_rules
from hil.rig.schema import FORMAT, Rig
from hil.rig.shipped import DBCS, shipped_rigs
from hil.rig.tables import Tables, fold_case, map_files, merge, nest
from hil.rig.validate import validate

# Files that are given for a rig by mistake, where a complaint about TOML would mislead.
_NOT_RIGS = (".dbc", ".py", ".csv", ".json", ".log", ".asc", ".blf", ".trc", ".mf4", ".gz")


def load_rig(
    rig: str | os.PathLike[str] = "default",
    overrides: Mapping[str, Any] | None = None,
    *,
    files: Sequence[str | os.PathLike[str]] = (),
) -> Rig:
    """Read and validate a rig.

    Args:
        rig: A rig file, a run's folder, or the name of a shipped rig.
        overrides: Values by dotted key, as in `{"controller.gap": 8}`. A value may also be a numpy
            value, a tuple, a path, or the class of a law or a plant.
        files: Folders to search for files that the rig names, if they are not beside it.

    Returns:
        A rig to pass to `simulate` or `session`. Its attributes are not public.

    Raises:
        HilError: A file is missing or not valid, a key is unknown, or a value is not allowed.
    """
    source = os.fspath(rig)
    for folder in files:
        if not os.path.isdir(folder):
            raise HilError(f"--files {folder}: no such folder; name the one that holds the files")
    path = _locate(source, Path())
    tables = _read(path, ())
    with naming(source):
        built = build_rig(_overridden(tables, overrides or {}), source, [Path(f) for f in files])
    if path.name == "rig.toml":
        compare_with_run(path.parent, built.tables)
    return built


def override(rig: Rig, overrides: Mapping[str, Any]) -> Rig:
    """The rig with some dotted keys changed."""
    with naming(rig.source):
        return build_rig(_overridden(rig.tables, overrides), rig.source)


def build_rig(tables: Tables, source: str, folders: Sequence[Path] = ()) -> Rig:
    version = tables.get("format", FORMAT)
    if type(version) is not int:  # to pydantic, true is 1
        raise HilError(f"format: should be {FORMAT}, not {version!r}")
    if version > FORMAT:
        raise HilError(f"format: {version} is newer than this release reads; upgrade platoon-hil")
    rig = validate(Rig, tables)
    before = merge(tables, {})
    map_files(tables, lambda key, name: _find(key, name, folders, rig.files_from))
    if tables != before:
        rig = validate(Rig, tables)
    rig._source, rig._tables = source, tables
    rig._platoon, rig._leader = make_platoon(rig), make_leader(rig)
    rig._lead_car = make_lead_car(rig)
    check_rules(rig)
    check_own_signals(rig)
    return rig


def rig_text(rig: Rig, rename: Callable[[str], str] = str) -> str:
    """The rig as TOML, defaults spelt out, so that it repeats the run in later releases too.

    `rename` gives each file its new name.
    """
    import tomli_w

    tables = rig.model_dump(exclude_none=True)
    # Bindings keep only what was given, since they may refine the shipped ones.
    tables["inputs"] = {
        name: binding.model_dump(exclude_unset=True, exclude_none=True) if binding else False
        for name, binding in rig.inputs.items()
    }
    tables["outputs"] = rig.tables.get("outputs", {})
    tables["messages"] = rig.tables.get("messages", {})
    plain = make_platoon(rig, plain=True)[0]
    tables["controller"] = storable_parameters(plain.law) | tables["controller"]
    tables["vehicle"] = plain.vehicle.model_dump(exclude_none=True)
    map_files(tables, lambda _, name: rename(name))
    try:
        return tomli_w.dumps({key: got for key, got in tables.items() if got not in ({}, [], "")})
    except TypeError as error:
        raise HilError(f"an override cannot be stored in the run's rig: {error}") from None


def _overridden(tables: Tables, overrides: Mapping[str, Any]) -> Tables:
    if "extends" in overrides:
        raise HilError("extends: cannot be overridden; write it in the rig file")
    over = nest(plain(overrides), tables)
    _anchor(over, Path())
    return merge(tables, over)


def _locate(name: str, folder: Path) -> Path:
    path = folder / name
    if path.is_file():
        return path
    shipped = shipped_rigs()
    if name in shipped:
        return shipped[name]
    if (path / "rig.toml").is_file():
        return path / "rig.toml"
    nearby = [file.name for file in path.parent.glob("*.toml")]
    raise HilError(
        f"{path}: no such rig file or shipped rig; {suggest(name, [*nearby, *shipped])} "
        "(`hil list` shows the shipped ones)"
    )


def _read(path: Path, children: tuple[Path, ...]) -> Tables:
    if path.resolve() in children:
        raise HilError(f"{path}: extends: the rig extends itself; remove that loop")
    try:
        with naming(str(path)):
            tables: Tables = fold_case(read_toml(path))
    except HilError:
        if path.suffix.lower() in _NOT_RIGS:
            raise HilError(
                f"{path}: is not a rig; give a .toml file, or a name from `hil list`"
            ) from None
        raise
    if not tables:
        warn(f"{path}: is empty, so every key has its default; was it saved?")
    _anchor(tables, path.parent)
    parent = tables.pop("extends", None)
    if parent is None:
        return tables
    if not isinstance(parent, str):
        raise HilError(f"{path}: extends: should be the name of one rig, not {parent!r}")
    with naming(f"{path}: extends"):
        parent_path = _locate(parent, path.parent)
    base = _read(parent_path, (*children, path.resolve()))
    base.pop("title", None)
    return merge(base, tables)


def _anchor(tables: Tables, folder: Path) -> None:
    """Make absolute the files that exist. `_find` looks for the rest, once overrides are in."""

    def anchored(_key: str, name: str) -> str:
        for spelling in (name, name.replace("\\", "/")):  # a rig may come from Windows
            path = folder / os.path.expanduser(spelling)
            if os.path.isfile(path):
                return os.path.abspath(path)
        return name

    map_files(tables, anchored)


def _search(folder: Path, name: str) -> list[Path]:
    """The files below `folder` whose path ends most like `name`, which may be another machine's."""
    parts = [part for part in re.split(r"[\\/]", name) if part not in ("", ".")]
    if not os.path.isabs(name) and os.path.isfile(folder / name):
        return [folder / name]
    found = sorted(filter(os.path.isfile, folder.rglob(glob.escape(parts[-1])))) if parts else []
    for length in range(2, len(parts) + 1):
        found = [path for path in found if [*path.parts[-length:]] == parts[-length:]] or found
    return found


def _find(key: str, name: str, folders: Sequence[Path], origin: str) -> str:
    path = Path(name)
    if path.is_absolute() and os.path.isfile(path):
        return name
    if key.endswith(".dbc") and path.name == name and os.path.isfile(DBCS / name):
        return name  # a shipped DBC stays a bare name, which holds on any machine
    for folder in folders:
        found = _search(folder, name)
        if len(found) > 1:
            raise HilError(f"{key}: '{name}' is both {found[0]} and {found[1]}; choose with --set")
        if found:
            return os.path.abspath(found[0])
    if key.endswith(SECRET_KEY_ENDING):
        return name  # only the radio needs it, so a run can be repeated without it
    if os.path.isdir(path):
        raise HilError(f"{key}: '{name}' is a folder; name a file in it")
    raise HilError(
        f"{key}: no file '{name}'. Paths are relative to the rig; correct it, or give the folder "
        f"that holds it with --files DIR. {origin}".rstrip()
    )
