"""What a worker needs to run any case of a sweep, with the files that must travel with it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hil.core.errors import HilError
from hil.rig.files import used_by
from hil.rig.schema import Rig
from hil.rig.shipped import shipped_rigs
from hil.rig.tables import Tables, map_files, merge, nest
from hil.sweep.plan import Case


@dataclass(frozen=True)
class Job:
    source: str
    tables: Tables
    keys: tuple[str, ...]
    level: str
    settings: tuple[str, ...] = ()  # the keys that --set gave

    def restated(self) -> dict[str, Any]:
        """What --set gave to a law or a lead. It goes with an axis that changes their kind, as it
        does in the command that repeats the case, where the rig file's keys would be dropped."""
        tables = {"controller": self.tables.get("controller", {})}
        tables["scenario.lead"] = self.tables.get("scenario", {}).get("lead", {})
        found = {f"{at}.{k}": v for at, table in tables.items() for k, v in table.items()}
        return {key: value for key, value in found.items() if key in self.settings}

    def with_files(self, change: Callable[[str], str]) -> "Job":
        tables = merge(self.tables, {})
        map_files(tables, lambda _, name: change(name))
        return replace(self, tables=tables)

    def value_with_files(self, key: str, value: Any, change: Callable[[str], str]) -> Any:
        """An axis's value, with `change` applied to any file that it names."""
        if isinstance(value, int | float) or key == "order":
            return value
        here: Any = nest({key: value}, self.tables)
        map_files(here, lambda _, name: change(name))
        for part in key.split("."):
            here = here[int(part) if isinstance(here, list) else part]
        return here

    def case_with_files(self, case: Case, change: Callable[[str], str]) -> Case:
        pairs = zip(self.keys, case, strict=True)
        return tuple(self.value_with_files(key, value, change) for key, value in pairs)


def file_finder(rig: Rig, files: Sequence[Path]) -> Callable[[str], str]:
    """A file on an axis may lie beside the rig, here, or under a folder of --files."""
    source = Path(shipped_rigs().get(rig.source, rig.source))
    found: dict[str, str] = {}

    def find(name: str) -> str:
        if name not in found:
            near = [(source if source.is_dir() else source.parent) / name, Path(name)]
            if not os.path.isabs(name):
                under = [path for folder in files for path in folder.rglob(name)]
                near += under if len(under) == 1 else []
            found[name] = next((os.path.abspath(path) for path in near if path.is_file()), name)
        return found[name]

    return find


def input_files(job: Job, values: Sequence[Sequence[Any]]) -> dict[str, bytes]:
    """Each file that some case reads, by absolute path. Shipped DBCs come with the package."""
    paths: list[str] = []

    def collect(name: str) -> str:
        if os.path.isabs(name) and os.path.isfile(name):
            paths.append(name)
        return name

    job.with_files(collect)
    for key, choices in zip(job.keys, values, strict=True):
        for value in choices:
            job.value_with_files(key, value, collect)
    found = {Path(path) for path in paths}
    found |= {used for path in found for used in used_by(path)}
    try:
        return {str(path): path.read_bytes() for path in sorted(found)}
    except OSError as error:
        raise HilError(f"{error.filename}: {error.strerror}; the sweep needs it") from None
