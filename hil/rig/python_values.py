"""Values that a Python caller gives, as the plain ones that a rig file could hold."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.formats.python import ClassName
from hil_controllers import Law, laws


def plain(value: Any) -> Any:
    """Numpy's values become Python's, a tuple a list, and a path or a class its name."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in _with_parameters(value).items()}
    if isinstance(value, type):
        built_in = [name for name, cls in laws().items() if cls is value]
        return built_in[0] if built_in else ClassName.of(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def storable_parameters(law: Law) -> dict[str, Any]:
    """Those that a rig file can hold. Any other, such as a function, keeps its default."""
    given = parameters_of(law)
    return {name: value for name, value in given.items() if _storable(getattr(law, name))}


def _storable(value: Any) -> bool:
    """Whether a law gets this value back when it is read from a rig file."""
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    if type(value) is dict:
        return all(type(key) is str and _storable(item) for key, item in value.items())
    if type(value) in (list, tuple):
        return all(map(_storable, value))
    return type(value) in (bool, int, float, str)


def parameters_of(law: Law) -> dict[str, Any]:
    """Those that are set."""
    given = {f.name: getattr(law, f.name) for f in dataclasses.fields(law) if f.init}
    return {name: plain(value) for name, value in given.items() if value is not None}


def restated(law: Law) -> dict[str, Any]:
    """The values that make this law again from its class, less defaults that no rig can hold."""
    given = parameters_of(law)
    for field in dataclasses.fields(law):
        if field.name in given and not _storable(value := getattr(law, field.name)):
            make = field.default_factory
            default = field.default if make is dataclasses.MISSING else make()
            if value is default or repr(value) == repr(default):
                del given[field.name]
    return given


def _with_parameters(table: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """An instance of a law stands for its class and its parameters. Keys beside it win."""
    for key, law in table.items():
        if isinstance(law, Law) and str(key).rpartition(".")[2] == "law":
            prefix = key.removesuffix("law")
            own = {prefix + name: value for name, value in restated(law).items()}
            table = {**own, **table, key: type(law)}
    return table
