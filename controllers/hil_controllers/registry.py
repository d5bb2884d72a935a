"""Find the built-in laws, and build any law from the values in a rig file."""

import dataclasses
import difflib
import functools
import importlib
import math
import numbers
import pkgutil
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np

import hil_controllers
from hil_controllers.law import Law

# These share the [controller] table with a law's parameters, and belong to whatever runs the law.
HOST_KEYS = ("gap", "index", "law", "law_delay", "law_rate_hz", "set_speed", "stop_speed")

L = TypeVar("L", bound=Law)


class ParameterError(ValueError):
    """A law cannot use the given parameters.

    Attributes:
        key: The name of the wrong parameter, or "" if a combination is wrong.
    """

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def laws() -> dict[str, type[Law]]:
    """The classes of the built-in laws, by name."""
    return dict(_discover())


@functools.cache
def _discover() -> dict[str, type[Law]]:
    found = {}
    for entry in pkgutil.iter_modules(hil_controllers.__path__):
        if entry.name in ("contract", "sharing", "trials"):  # no law, and they would slow the start
            continue
        for cls in vars(importlib.import_module(f"hil_controllers.{entry.name}")).values():
            if isinstance(cls, type) and issubclass(cls, Law) and vars(cls).get("name"):
                found[cls.name] = cls
    return dict(sorted(found.items()))


def build(cls: type[L], values: Mapping[str, Any]) -> L:
    """Create a law from its defaults and the given values.

    Args:
        cls: The law's class, for example from `laws()`.
        values: Parameters by name.

    Raises:
        ParameterError: A parameter is unknown, missing, of a wrong type or out of bounds.
    """
    title = cls.name or cls.__name__
    fields = {field.name: field for field in dataclasses.fields(cls) if field.init}
    for key, field in fields.items():
        if key in HOST_KEYS:
            raise ParameterError(f"{title} may not have a parameter named {key}: rename it", key)
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and key not in values:
            raise ParameterError(f"{title} has no default for {key}: give it a value", key)
    hints = _hints(cls)
    checked = {}
    for key, value in values.items():
        if key not in fields:
            known = f"Its parameters: {', '.join(fields) or 'none'}"
            near = _nearest(key, [*fields, *HOST_KEYS])
            raise ParameterError(f"{title} has no parameter {key!r}.{near} {known}", key)
        field = fields[key]
        hint = hints.get(key, Any)
        try:
            checked[key] = _convert(value, type(field.default) if hint is Any else hint, field)
        except ValueError as wanted:
            doc = field.metadata.get("doc")
            raise ParameterError(
                f"{key}{f' ({doc})' if doc else ''} is {value!r}, but {title} needs {wanted}", key
            ) from None
    law = cls(**checked)
    try:
        law.check()
    except ParameterError:
        raise
    except ValueError as error:
        raise ParameterError(f"{title}: {error}") from None
    return law


def _hints(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # postponed annotations in a file loaded by path: go by the defaults
        return {}


def _nearest(word: str, names: Iterable[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(names), n=1, cutoff=0.5)
    return f" Did you mean {near[0]!r}?" if near else ""


def _convert(value: Any, hint: Any, field: dataclasses.Field[Any]) -> Any:
    """Return `value` as the type `hint`, or raise ValueError describing what was wanted."""
    origin, args = typing.get_origin(hint) or hint, typing.get_args(hint)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if origin is np.ndarray:
        return _matrix(value)
    if origin is Literal:
        if value not in args:
            raise ValueError(f"one of {', '.join(map(repr, args))}")
    elif type(None) in args:
        return value if value is None else _convert(value, args[0], field)
    elif origin in (tuple, list):
        if not isinstance(value, list | tuple):
            raise ValueError(f"a list, such as [{value!r}]")
        item = args[0] if args else float
        fixed = origin is tuple and args and args[-1] is not ...
        if fixed and len(value) != len(args):
            raise ValueError(f"a list of {len(args)} values")
        return tuple(_convert(x, args[n] if fixed else item, field) for n, x in enumerate(value))
    elif origin in (float, int):
        return _number(value, origin, field.metadata)
    elif origin in (bool, str) and not isinstance(value, origin):
        raise ValueError("true or false" if origin is bool else "a string")
    return value


def _matrix(value: Any) -> Any:
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("a list of numbers, or a list of equally long lists") from None
    if not np.isfinite(matrix).all():
        raise ValueError("finite numbers")
    matrix.setflags(write=False)  # all cars share a law's parameters
    return matrix


def _number(value: Any, kind: type, bounds: Mapping[str, Any]) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError("a finite number")
    number = float(value)
    if kind is int and not number.is_integer():
        raise ValueError("a whole number")
    if (above := bounds.get("above")) is not None and number <= above:
        raise ValueError(f"a value above {above:g}")
    if (least := bounds.get("least")) is not None and number < least:
        raise ValueError(f"a value of at least {least:g}")
    if (most := bounds.get("most")) is not None and number > most:
        raise ValueError(f"a value of at most {most:g}")
    return kind(value)
