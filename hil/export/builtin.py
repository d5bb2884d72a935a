"""What Python's built-in functions and containers do, when their arguments depend on a signal."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial, reduce
from types import BuiltinMethodType, MappingProxyType
from typing import Any

from hil.core.codes import Cause
from hil.core.frame import Frame
from hil.export.evaluate import Evaluator
from hil.export.expr import INT, REAL, Expr, all_of, any_of, call, literal, negate
from hil.export.memory import UNSET
from hil.export.values import Maybe, either, present, truth, unwrap

Handler = Callable[..., Any]


def _varies(*values: Any) -> bool:
    return any(isinstance(value, Expr | Maybe) for value in values)


def _extreme(name: str, plain: Handler, _: Evaluator, *args: Any, **options: Any) -> Any:
    values = [unwrap(value) for value in (args if len(args) > 1 else args[0])]
    return reduce(partial(call, name), values) if _varies(*values) else plain(values, **options)


def _from_math(plain: Handler, _: Evaluator, *args: Any) -> Any:
    values = [unwrap(value) for value in args]
    return call(plain.__name__, *values) if _varies(*values) else plain(*values)


def _int(_: Evaluator, value: Any) -> Any:
    return Expr("(int64_t)({})", INT, (unwrap(value),)) if _varies(value) else int(value)


def _sum(code: Evaluator, values: Any) -> Any:
    if isinstance(values, deque):
        return Expr("total({}, {})".format(*code.memory.queue(values)), REAL)
    return sum(values)


def _len(code: Evaluator, values: Any) -> Any:
    return code.memory.queue(values)[1] if isinstance(values, deque) else len(values)


def _replace(_: Evaluator, record: Any, **changes: Any) -> Any:
    kept = {k: either(present(v), unwrap(v), getattr(record, k)) for k, v in changes.items()}
    return dataclasses.replace(record, **kept)


def _getattr(code: Evaluator, owner: Any, name: str, *default: Any) -> Any:
    return default[0] if default and not hasattr(owner, name) else code.attribute(owner, name)


def _get(code: Evaluator, owner: Mapping[Any, Any], key: Any, default: Any = None) -> Any:
    value = code.memory.load(owner, key) if code.memory.holds(owner, key) else owner.get(key)
    return value if default is None else either(present(value), unwrap(value), default)


def push(code: Evaluator, queue: deque[float], value: Any) -> Any:
    """Append a value, and return the oldest, which it displaces."""
    array, length = code.memory.queue(queue)
    if not length:
        return value
    oldest = code.freeze(Expr(f"{array}[0]", REAL), "oldest")
    code.emit(f"push({array}, {length}, {literal(value)});", array)
    return oldest


def _append(_: Evaluator, log: list[Any], value: Any) -> None:
    assert isinstance(value, Cause | Frame), "only a list that the C has no use for may grow"


FUNCTIONS: dict[Any, Handler] = {
    min: partial(_extreme, "minimum", min),
    max: partial(_extreme, "maximum", max),
    any: lambda _, values: any_of(*map(truth, values)),
    all: lambda _, values: all_of(*[any_of(negate(present(v)), truth(v)) for v in values]),
    float: lambda _, value: unwrap(value) + 0.0 if _varies(value) else float(value),
    int: _int,
    sum: _sum,
    len: _len,
    type: lambda _, value: type(value),
    isinstance: lambda _, value, kind: isinstance(value, kind),
    getattr: _getattr,
    setattr: lambda code, owner, name, v: code.store(owner, name, getattr(owner, name, UNSET), v),
    dataclasses.replace: _replace,
    **{
        plain: partial(_from_math, plain)
        for plain in (math.sqrt, math.exp, math.sin, math.erf, math.hypot, math.copysign)
    },
}
_METHODS: dict[tuple[type, str], Handler] = {
    (dict, "get"): _get,
    (MappingProxyType, "get"): _get,
    (deque, "append"): push,
    (list, "append"): _append,
    (set, "discard"): lambda code, owner, key: code.store(owner, key, key in owner, False),
}
_READ_ONLY = ("items", "keys", "values", "copy")


def method(function: Any) -> Handler | None:
    """The handler of a container's method. One that would change it unnoticed is an error."""
    owner = function.__self__ if isinstance(function, BuiltinMethodType) else None
    if not isinstance(owner, Mapping | list | set | deque) or function.__name__ in _READ_ONLY:
        return None
    return _METHODS[type(owner), function.__name__]
