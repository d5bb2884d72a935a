"""The usual slips in a user's law, found by reading it. None of its methods is called."""

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from hil.core.errors import HilError, suggest
from hil_controllers import Law
from hil_controllers.steady import OPTIONAL

_SIGNATURES = {"start": ("self", "s"), "step": ("self", "s", "state")}
_ALWAYS_BOUND = ("range", "range_rate")


def check_class(cls: type[Law]) -> None:
    if slip := next(_slips(cls), None):
        raise HilError(slip)


def remedy_for(error: BaseException) -> str:
    """For the errors whose own words do not say what to do."""
    if isinstance(error, dataclasses.FrozenInstanceError):
        return "; a law holds only parameters, so keep what changes in `state`"
    if isinstance(error, TypeError) and "non-frozen dataclass" in str(error):
        return "; write @dataclass(frozen=True)"
    return ""


def place_of(function: Any) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"{code.co_filename}:{code.co_firstlineno}" if code else repr(function)


def _slips(cls: type[Law]) -> Iterator[str]:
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
    for key in ("inputs", "shared", "kept"):
        if isinstance(given := getattr(cls, key), str):
            yield f'{name}.{key}: should be a tuple; write ("{given}",), with the comma'
    declared = cls.inputs if isinstance(cls.inputs, tuple | list) else OPTIONAL
    for signal in declared:
        if signal not in (*OPTIONAL, "speed"):
            yield f"{name}.inputs: '{signal}' is no input; {suggest(str(signal), OPTIONAL)}"
    # A law with its own `needs` may read a signal under one setting and not another.
    undeclared = set(OPTIONAL) - {*declared, *_ALWAYS_BOUND} if cls.needs is Law.needs else set()
    for method in _SIGNATURES:
        yield from _method_slips(getattr(cls, method), method, undeclared)


def _method_slips(function: Any, method: str, undeclared: set[str]) -> Iterator[str]:
    if not inspect.isfunction(function) or function.__module__.startswith("hil_controllers."):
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
