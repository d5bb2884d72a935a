"""The usual mistakes in a user's law, found by reading it. None of its methods is called."""

import ast
import dataclasses
import inspect
import reprlib
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from hil.core.errors import HilError, suggest
from hil.core.names import OUTPUTS
from hil_controllers import Law
from hil_controllers.steady import OPTIONAL

_SIGNATURES = {"start": ("self", "s"), "step": ("self", "s", "state")}
_ALWAYS_BOUND = ("range", "range_rate")


def check_class(cls: type[Law]) -> None:
    if mistake := next(_mistakes(cls), None):
        raise HilError(mistake)
    if cls.exempt_from and not cls.__module__.startswith("hil_controllers."):
        check_rule_names(f"{cls.__name__}.exempt_from", cls.exempt_from)


def check_rule_names(key: str, names: Iterable[str]) -> None:
    from hil_controllers.contract import CHECKS

    rules = [check.__name__ for check in CHECKS]
    for name in names:
        if name not in rules:
            raise HilError(f"{key}: '{name}' is not a rule of the contract; {suggest(name, rules)}")


def not_a_number(law: Law, request: object) -> str:
    """The complaint about a `step` that returned `request`."""
    shown = " ".join(reprlib.repr(request).split())
    return f"{place_of(law.step)}: returned {shown}; on every path, `step` must return a number"


def place_of(function: Any) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"{code.co_filename}:{code.co_firstlineno}" if code else repr(function)


def _mistakes(cls: type[Law]) -> Iterator[str]:
    name = cls.__name__
    if cls.step is Law.step:
        yield f"{name} has no `step`; add `def step(self, s, state)`, which returns the request"
    for base in cls.__mro__:
        if issubclass(base, Law) and "__dataclass_fields__" not in vars(base):
            fields = [k for k, value in vars(base).items() if isinstance(value, dataclasses.Field)]
            fields += [
                key
                for key, hint in inspect.get_annotations(base).items()
                if "ClassVar" not in str(hint) and not hasattr(Law, key)
            ]
            if fields:
                yield (
                    f"{base.__name__} is not a dataclass, so {fields[0]} is no parameter; put "
                    "@dataclass(frozen=True) above the class"
                )
    if cls.output not in ("accel", "force"):
        yield f"{name}.output: {cls.output!r} is unknown; choose from accel, force"
    yield from _declaration_mistakes(cls)
    declared = cls.inputs if isinstance(cls.inputs, tuple | list) else OPTIONAL
    # A law with its own `needs` may read a signal under one setting and not another.
    undeclared = set(OPTIONAL) - {*declared, *_ALWAYS_BOUND} if cls.needs is Law.needs else set()
    for method in _SIGNATURES:
        yield from _method_mistakes(getattr(cls, method), method, undeclared)


def _declaration_mistakes(cls: type[Law]) -> Iterator[str]:
    parameters = {field.name for field in dataclasses.fields(cls)}
    for key in ("inputs", "outputs", "shared", "kept", "exempt_from"):
        given, where = getattr(cls, key), f"{cls.__name__}.{key}"
        if key in parameters:
            continue
        if isinstance(given, str):
            yield f'{where}: should be a tuple; write ("{given}",), with the comma'
        for name in given if isinstance(given, tuple | list) else ():
            if key in ("inputs", "outputs") and not str(name).isidentifier():
                yield f"{where}: {name!r} is not a Python name; use letters, digits and _"
            elif key == "outputs" and name.lower() in OUTPUTS:
                yield f"{where}: the bridge itself writes '{name}'; give the law's another name"


def _method_mistakes(function: Any, method: str, undeclared: set[str]) -> Iterator[str]:
    if not inspect.isfunction(function) or str(function.__module__).startswith("hil_controllers."):
        return
    try:
        lines, first = inspect.getsourcelines(function)
        tree = ast.parse(textwrap.dedent("".join(lines))).body[0]
    except (OSError, SyntaxError):
        return
    if not isinstance(tree, ast.FunctionDef) or tree.decorator_list:
        return
    wanted = _SIGNATURES[method]
    try:
        inspect.signature(function).bind(*wanted)
    except TypeError:
        yield f"{place_of(function)}: write it as `def {method}({', '.join(wanted)})`"
    nodes = list(ast.walk(tree))
    if not any(isinstance(n, ast.Raise) or (isinstance(n, ast.Return) and n.value) for n in nodes):
        result = "the request, a number" if method == "step" else "the state, a dict"
        yield f"{place_of(function)}: `{method}` returns None; return {result}"
    signals = [arg.arg for arg in tree.args.args[1:2]]
    for node in nodes:
        if (
            isinstance(node, ast.Attribute)
            and node.attr in undeclared
            and getattr(node.value, "id", None) in signals
        ):
            yield (
                f"{function.__code__.co_filename}:{first + node.lineno - 1}: reads {node.attr}, "
                f'which the law does not declare; add "{node.attr}" to the class\'s `inputs`'
            )
