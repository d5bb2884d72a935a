"""An FMU's file: what it declares, and its binary for this platform."""

import atexit
import functools
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hil.core.errors import HilError, suggest
from hil.core.units import factor, quantity_of

_NOT_NUMBERS = ("String", "Binary", "Clock")
_FLOATS = ("Real", "Float32", "Float64")
_SETTABLE = ("exact", "approx")
_SCRATCH = "HIL_FMU_FOLDER"  # the environment variable that passes it on


class FmuVariable(NamedTuple):
    name: str
    reference: int
    fmi_type: str  # as in the names of FMI's get and set functions
    causality: str
    settable: bool  # before initialisation
    start: str | None
    unit: str
    description: str
    scalar: bool

    @property
    def is_number(self) -> bool:
        return self.scalar and self.fmi_type not in _NOT_NUMBERS

    @property
    def python_type(self) -> type:
        return (
            float
            if self.fmi_type in _FLOATS
            else {"Boolean": bool, "String": str}.get(self.fmi_type, int)
        )

    @property
    def to_si(self) -> float:
        """1 for a unit that is not known."""
        quantity = quantity_of(self.unit)
        return factor(self.unit, quantity) if quantity else 1.0


class Fmu:
    """It stays unpacked in a temporary folder for as long as this object lives."""

    def __init__(self, path: Path) -> None:
        fmpy = _import_fmpy()
        self.path = path
        try:
            self.description = description = fmpy.read_model_description(path, validate=False)
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        except Exception as error:  # FMPy raises plain Exceptions
            raise HilError(f"{path}: cannot be read as an FMU ({error}); export it again") from None
        self.version = _check_kind(path, description)
        self.identifier: str = description.coSimulation.modelIdentifier
        self.variables = {v.name: self._variable(v) for v in description.modelVariables}
        platforms = [fmpy.platform] * (self.version == 2) + [fmpy.platform_tuple]
        binary = _find_binary(path, names, platforms, self.identifier, fmpy.sharedLibraryExtension)
        self._unpacked = tempfile.TemporaryDirectory(
            dir=_scratch_folder(), ignore_cleanup_errors=True
        )
        self.folder = Path(self._unpacked.name)
        self.binary = self.folder / binary
        try:
            fmpy.extract(path, self.folder)
        except Exception as error:
            raise HilError(f"{path}: cannot be unpacked ({error}); export it again") from None

    def having(self, causality: str) -> list[FmuVariable]:
        return [v for v in self.variables.values() if v.causality == causality and v.is_number]

    def find(self, name: object, key: str) -> FmuVariable:
        """The variable that the rig's `key` names."""
        if not isinstance(name, str):
            raise HilError(f"{key}: should be the name of one of the FMU's variables, not {name!r}")
        if name not in self.variables:
            hint = suggest(name, self.variables)
            raise HilError(f"{key}: {self.path.name} has no variable '{name}'; {hint}")
        if not self.variables[name].scalar:
            raise HilError(f"{key}: '{name}' is an array; export the FMU with scalar variables")
        return self.variables[name]

    def settings(self, values: Mapping[str, Any], key: str) -> dict[FmuVariable, Any]:
        """The variables that a rig's table sets, with their values checked."""
        found = {}
        for name, value in _flat(values):
            variable, where = self.find(name, f"{key}.{name}"), f"{key}.{name}"
            kind = variable.python_type
            if not variable.settable:
                raise HilError(f"{where}: the FMU calculates this variable; choose a parameter")
            if type(value) is not kind and (kind, type(value)) != (float, int):
                raise HilError(f"{where}: should be of the type {kind.__name__}, not {value!r}")
            found[variable] = value
        return found

    def _variable(self, v: Any) -> FmuVariable:
        enumeration = "Integer" if self.version == 2 else "Int64"
        given = v.causality in ("input", "parameter")
        return FmuVariable(
            v.name,
            v.valueReference,
            enumeration if v.type == "Enumeration" else v.type,
            v.causality,
            given or (v.variability != "constant" and v.initial in _SETTABLE),
            v.start,
            v.unit or getattr(v.declaredType, "unit", None) or "",
            v.description or "",
            not v.dimensions,
        )


def is_fmu(name: str) -> bool:
    return name.lower().endswith(".fmu")


def open_fmu(name: str) -> Fmu:
    try:
        status = os.stat(name)
    except OSError as error:
        raise HilError(f"{name}: {error.strerror}") from None
    return _opened(Path(name).absolute(), status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=16)
def _opened(path: Path, _changed_at: int, _size: int) -> Fmu:
    """Unpacked once for all cars, and again when the file changes."""
    return Fmu(path)


def _scratch_folder() -> str:
    """Helper processes may be killed, so they unpack into the folder that their parent removes."""
    if not os.path.isdir(folder := os.environ.get(_SCRATCH, "")):
        folder = os.environ[_SCRATCH] = tempfile.mkdtemp(prefix="hil-fmu-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _import_fmpy() -> Any:
    try:
        import fmpy
    except ImportError:
        raise HilError("an FMU needs FMPy; pip install 'platoon-hil[fmi]'") from None
    return fmpy


def _check_kind(path: Path, description: Any) -> int:
    """Returns the major version of FMI."""
    version = str(description.fmiVersion)
    if not version.startswith(("2.", "3.")):
        raise HilError(f"{path}: is of FMI {version}; export it for FMI 2 or 3")
    if description.coSimulation is None:
        raise HilError(f"{path}: has no solver of its own; export it for Co-Simulation")
    return int(version[0])


def _find_binary(
    path: Path, names: list[str], platforms: list[str], identifier: str, suffix: str
) -> str:
    wanted = [f"binaries/{platform}/{identifier}{suffix}" for platform in platforms]
    if found := [name for name in wanted if name in names]:
        return found[0]
    parts = [name.split("/") for name in names if not name.endswith("/")]
    others = sorted({part[1] for part in parts if len(part) > 2 and part[0] == "binaries"})
    has = f"It has binaries for {', '.join(others)}" if others else "It has no binaries at all"
    has_sources = any(part[0] == "sources" and part[-1].endswith(".c") for part in parts)
    compile_it = f", or compile its sources with `fmpy compile {path.name}`" if has_sources else ""
    raise HilError(
        f"{path}: has no binary for this platform, {platforms[0]} ({wanted[0]}). {has}; "
        f"export it for {platforms[0]}{compile_it}"
    )


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Modelica's names hold dots, which TOML and --set read as nested tables."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
