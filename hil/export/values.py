"""Python values whose form depends on a signal: optional values, symbols and records.

A symbol is one of several Python objects, such as modes or causes, and is an enum in C. In a dict,
a value that is None stands for a missing key.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from types import BuiltinFunctionType
from typing import Any

from hil.core.codes import Cause
from hil.export.expr import (
    BOOL,
    SYMBOL,
    Expr,
    Rank,
    all_of,
    any_of,
    is_numeric,
    is_true,
    negate,
    select,
    widest,
)
from hil.export.printer import identifier
from hil.vehicle.base import Command, Feedback

Cases = Sequence[tuple[Any, Any]]  # pairs of a tag and a value
Leaf = Callable[[str, Cases, str], Any]  # makes one scalar of a name, its cases and its type


@dataclasses.dataclass(frozen=True, eq=False)
class Maybe:
    """`value` if `present`, and otherwise None."""

    present: Any
    value: Any


def unwrap(value: Any) -> Any:
    return value.value if isinstance(value, Maybe) else value


def is_symbol(value: Any) -> bool:
    if isinstance(value, Expr):
        return value.kind == SYMBOL
    return value is None or isinstance(value, str | Enum | Cause | BuiltinFunctionType)


def is_variable_symbol(value: Any) -> bool:
    return isinstance(value, Expr) and value.kind == SYMBOL


def symbol_name(value: Any) -> str:
    if isinstance(value, Cause):
        return identifier(f"cause {value.code} {' '.join(value.reason.split()[-2:])}").upper()
    if isinstance(value, Enum):
        return identifier(f"{type(value).__name__} {value.name}").upper()
    if value is None:
        return "SYMBOL_NONE"
    return identifier(f"text {getattr(value, '__name__', value) or 'empty'}").upper()


def as_c(value: Any) -> Any:
    """A number or an expression for any scalar."""
    constant = is_symbol(value) and not isinstance(value, Expr)
    return Expr(f"HIL_{symbol_name(value)}", SYMBOL) if constant else value


def options_of(*values: Any) -> tuple[Any, ...]:
    each = (one for v in values for one in (v.options if isinstance(v, Expr) else (v,)))
    return tuple({symbol_name(one): one for one in each}.values())


def among(symbol: Expr, holds: Callable[[Any], Any]) -> Any:
    """Whether the symbol stands for one of the objects for which `holds` is true."""
    yes = [one for one in symbol.options if holds(one)]
    no = [one for one in symbol.options if not holds(one)]
    if len(no) < len(yes):
        return all_of(*[_compare(symbol, "!=", one) for one in no])
    return any_of(*[_compare(symbol, "==", one) for one in yes])


def _compare(symbol: Expr, sign: str, other: Any) -> Expr:
    limits = Rank.SUM, Rank.SUM
    return Expr(f"{{}} {sign} {{}}", BOOL, (symbol, as_c(other)), Rank.COMPARISON, limits)


def for_each(symbol: Expr, function: Callable[[Any], Any]) -> Any:
    """The function of whatever the symbol stands for. Python would fail on None."""
    options = [one for one in symbol.options if one is not None]
    return choose([(_compare(symbol, "==", one), function(one)) for one in options])


def fields_of(value: Any) -> dict[Any, Any] | None:
    """The parts of a record, or None if it is none."""
    if isinstance(value, Command | Feedback):
        return {one.name: getattr(value, one.name) for one in dataclasses.fields(value)}
    if isinstance(value, tuple) and not isinstance(value, Cause):
        return dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    return dict(value) if isinstance(value, Mapping) else None


def rebuild(like: Any, fields: dict[Any, Any]) -> Any:
    if isinstance(like, Mapping):
        return fields
    return tuple(fields.values()) if type(like) is tuple else type(like)(*fields.values())


def present(value: Any) -> Any:
    if is_variable_symbol(value):
        return among(value, lambda one: one is not None)
    return value.present if isinstance(value, Maybe) else value is not None


def truth(value: Any) -> Any:
    if isinstance(value, Maybe):
        return all_of(value.present, truth(value.value))
    if isinstance(value, Mapping):
        return any_of(*map(present, value.values()))
    return among(value, bool) if is_variable_symbol(value) else is_true(value)


def equal(a: Any, b: Any) -> Any:
    if a is None or b is None:
        return negate(present(b if a is None else a))
    if isinstance(a, Maybe) or isinstance(b, Maybe):
        neither = all_of(negate(present(a)), negate(present(b)))
        return any_of(neither, all_of(present(a), present(b), equal(unwrap(a), unwrap(b))))
    if is_variable_symbol(a) and is_variable_symbol(b):
        return _compare(a, "==", b)
    if is_variable_symbol(a) or is_variable_symbol(b):
        symbol, other = (a, b) if isinstance(a, Expr) else (b, a)
        return among(symbol, lambda one: one == other)
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all_of(*map(equal, a, b))
    return a == b


def _same(a: Any, b: Any) -> bool:
    if a is b or isinstance(a, Expr) or isinstance(b, Expr):
        return a is b
    if is_symbol(a) and is_symbol(b):
        return symbol_name(a) == symbol_name(b)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    return is_numeric(a) and is_numeric(b) and bool(a == b)


def join(name: str, cases: Cases, leaf: Leaf) -> Any:
    """One value that can stand for each of the cases. `leaf` makes its scalars."""
    values = [value for _, value in cases]
    if all(_same(values[0], value) for value in values):
        return values[0]
    if all(map(is_symbol, values)):
        symbol = leaf(name, [(tag, as_c(value)) for tag, value in cases], SYMBOL)
        symbol.options = options_of(*values)
        return symbol
    if any(value is None or isinstance(value, Maybe) for value in values):
        flag = join(f"{name}.present", [(tag, present(value)) for tag, value in cases], leaf)
        given = [(tag, unwrap(value)) for tag, value in cases if value is not None]
        return Maybe(flag, join(f"{name}.value", given, leaf))
    if all(map(is_numeric, values)):
        return leaf(name, cases, widest(*values))
    records = [fields for value in values if (fields := fields_of(value)) is not None]
    keys = dict.fromkeys(key for fields in records for key in fields)
    alike = all(isinstance(v, Mapping) or len(r) == len(keys) for v, r in zip(values, records))  # noqa: B905
    if len(records) < len(values) or not alike:
        raise TypeError(f"{name} is one of {', '.join(type(v).__name__ for v in values)}")
    parts = {}
    for key in keys:
        each = [(tag, fields.get(key)) for (tag, _), fields in zip(cases, records, strict=True)]
        parts[key] = join(f"{name}.{identifier(str(key))}", each, leaf)
    return rebuild(values[0], parts)


def choose(cases: Cases) -> Any:
    """The value whose condition holds, as an expression. The last case needs no condition."""
    return join("value", cases, _conditional)


def either(condition: Any, yes: Any, no: Any) -> Any:
    if not isinstance(condition, Expr):
        return yes if condition else no
    return choose([(condition, yes), (True, no)])


def _conditional(name: str, cases: Cases, kind: str) -> Any:
    result = last = cases[-1][1]
    for condition, value in reversed(cases[:-1]):
        repeats = kind == SYMBOL and result is last and value.text() == last.text()
        result = result if repeats else select(condition, value, result, kind)
    return result


def overlay(under: Mapping[Any, Any], over: Mapping[Any, Any]) -> dict[Any, Any]:
    """As `under | over`."""
    return {**under, **{k: either(present(v), unwrap(v), under.get(k)) for k, v in over.items()}}


def map_scalars(value: Any, name: str, function: Callable[[Expr, str], Any]) -> Any:
    """The value with `function` applied to each expression in it."""
    if isinstance(value, Expr):
        return function(value, name)
    if isinstance(value, Maybe):
        flag = map_scalars(value.present, f"has_{name}", function)
        return Maybe(flag, map_scalars(value.value, name, function))
    if (fields := fields_of(value)) is None:
        return value
    parts = {key: map_scalars(part, f"{name}_{key}", function) for key, part in fields.items()}
    return value if all(parts[key] is fields[key] for key in parts) else rebuild(value, parts)
