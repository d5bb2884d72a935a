"""Translates the bridge's own Python to C, for the objects of one rig.

It runs the source with `Expr` in place of each signal. Settings are constants, so loops unroll and
unused features drop out. An `if` on a signal becomes an `if` in C.
"""

import ast
import copy
import inspect
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from types import FunctionType, MethodType
from typing import Any

from hil.core.errors import HilError
from hil.export import builtin
from hil.export.code import Block, Leave, Routine
from hil.export.evaluate import Evaluator
from hil.export.flow import ENDED, Scope
from hil.export.memory import UNSET, Memory
from hil.export.values import fields_of, for_each, is_variable_symbol, unwrap

Intrinsic = Callable[..., Any]  # takes the translator, and then the arguments of the call


@cache
def _source(function: FunctionType) -> list[ast.stmt]:
    lines, first = inspect.getsourcelines(function)
    (definition,) = ast.parse(textwrap.dedent("".join(lines))).body
    assert isinstance(definition, ast.FunctionDef)
    return ast.increment_lineno(definition, first - 1).body


class Translator(Evaluator):
    def __init__(
        self,
        memory: Memory,
        stand_ins: Mapping[Any, Any],
        intrinsics: Mapping[Any, Intrinsic],
        made: dict[Any, Any],
    ) -> None:
        """A call of a key of `stand_ins` or `intrinsics` goes to its value.

        `made` keeps the objects that a tick constructs, from one pass to the next.
        """
        super().__init__(memory)
        self._stand_ins, self._intrinsics, self._made = stand_ins, intrinsics, made

    def entry(self, function: Any, *args: Any) -> Block:
        """The body of a public C function."""
        self.block = []
        routine, _ = self._run(function, args, {})
        return routine.body

    def invoke(self, function: Any, *args: Any, **keywords: Any) -> Any:
        if is_variable_symbol(function):
            return for_each(function, lambda one: self.invoke(one, *args, **keywords))
        if isinstance(function, MethodType):
            function, args = function.__func__, (function.__self__, *args)
        elif handler := builtin.method(function):
            return handler(self, function.__self__, *args, **keywords)
        function = self._stand_ins.get(function, function)
        if intrinsic := self._intrinsics.get(function) or builtin.FUNCTIONS.get(function):
            return intrinsic(self, *args, **keywords)
        ours = (getattr(function, "__module__", None) or "").startswith("hil.")
        if ours and isinstance(function, type):
            return self._construct(function, args, keywords)
        if ours and isinstance(function, FunctionType) and function.__name__ != "<lambda>":
            routine, result = self._run(function, args, keywords)
            # One without effects is written in place, so that it can be part of an expression.
            plain = all(getattr(node, "target", "")[:1] == "$" for node in routine.body)
            self.block += routine.body if plain and len(routine.body) < 9 else [routine]
            return result
        if getattr(function, "__name__", "") == "_replace":
            return function(*args, **keywords)
        return function(*map(unwrap, args), **keywords)

    def _construct(self, cls: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        if issubclass(cls, tuple) or hasattr(cls, "__dataclass_fields__"):
            return cls(*args, **keywords)
        made = self._made.setdefault(cls, cls.__new__(cls))  # a tick makes one of a class at most
        self.invoke(cls.__init__, made, *args, **keywords)
        return made

    def _run(
        self, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]
    ) -> tuple[Routine, Any]:
        bound = inspect.signature(function).bind(*args, **keywords)
        bound.apply_defaults()
        name = function.__name__.strip("_")
        if "self" in bound.arguments and fields_of(unwrap(args[0])) is None:
            name = f"{self.memory.path(unwrap(args[0]))}_{name}"
        summary = (function.__doc__ or "").partition("\n")[0]
        routine = Routine(name, f"{function.__module__}.{function.__qualname__}. {summary}")
        outer = self.block, self.scope
        self.block = routine.body
        names = {key: self.freeze(value, key) for key, value in bound.arguments.items()}
        scope = self.scope = Scope(names, function.__globals__, frozenset(names))
        if self._statements(_source(function)) is not ENDED:
            self._leave(None)
        result = self.merge(function.__name__, scope.returns)
        if routine.body and isinstance(last := routine.body[-1], Leave):
            routine.body[-1:] = last.results
        self.block, self.scope = outer
        return routine, result

    def _leave(self, value: Any) -> Any:
        self.block.append(leave := Leave())
        self.scope.returns.append((leave.results, value))
        return ENDED

    def _statements(self, nodes: list[ast.stmt]) -> Any:
        for number, node in enumerate(nodes):
            if isinstance(node, ast.Continue):
                break
            if isinstance(node, ast.If) and _continues(node):
                # What follows in the loop belongs to the paths that do not continue.
                rest = nodes[number + 1 :]
                return self._do_if(ast.If(node.test, node.body + rest, node.orelse + rest))
            try:
                if getattr(self, f"_do_{type(node).__name__.lower()}")(node) is ENDED:
                    return ENDED
            except HilError:
                raise
            except Exception as error:
                place = f"{self.scope.module['__name__']}, line {node.lineno}"
                raise HilError(f"{place} cannot be translated to C: {error!r}") from error
        return None

    def assign(self, target: ast.expr, value: Any) -> None:
        names = self.scope.names
        if isinstance(target, ast.Name):
            names[target.id] = self.freeze(value, target.id)
        elif isinstance(target, ast.Tuple):
            hints = [ast.unparse(one).rpartition(".")[2] for one in target.elts]
            parts = [self.freeze(*pair) for pair in zip(unwrap(value), hints, strict=True)]
            for one, part in zip(target.elts, parts, strict=True):
                self.assign(one, part)
        elif isinstance(target, ast.Attribute):
            self._assign_part(target.value, target.attr, value)
        else:
            assert isinstance(target, ast.Subscript)
            self._assign_part(target.value, self.value(target.slice), value)

    def _assign_part(self, holder: ast.expr, key: Any, value: Any) -> None:
        owner = unwrap(self.value(holder))
        if isinstance(holder, ast.Name) and fields_of(owner) is not None:
            assert holder.id not in self.scope.parameters, "the caller would not see this change"
            changed = self.scope.names[holder.id] = copy.copy(owner)
            put = dict.__setitem__ if isinstance(owner, dict) else setattr
            put(changed, key, self.freeze(value, str(key).lower()))
        elif isinstance(owner, dict | list):
            self.store(owner, key, owner.get(key) if isinstance(owner, dict) else owner[key], value)
        else:
            self.store(owner, key, getattr(owner, key, UNSET), value)

    def _do_expr(self, node: ast.Expr) -> None:
        self.value(node.value)

    def _do_assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        if len(node.targets) > 1:
            value = self.freeze(value, ast.unparse(node.targets[0]).rpartition(".")[2])
        for target in node.targets:
            self.assign(target, value)

    def _do_annassign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.value(node.value))

    def _do_augassign(self, node: ast.AugAssign) -> None:
        self.assign(node.target, self.operate(node.op, *self.values([node.target, node.value])))

    def _do_if(self, node: ast.If) -> Any:
        yes, no = (lambda: self._statements(node.body)), (lambda: self._statements(node.orelse))
        return self.branch(self.test(node.test), yes, no)

    def _do_for(self, node: ast.For) -> Any:
        for element in list(self.value(node.iter)):
            self.assign(node.target, element)
            if self._statements(node.body) is ENDED:
                return ENDED
        return None

    def _do_return(self, node: ast.Return) -> Any:
        return self._leave(self.value(node.value) if node.value else None)

    def _do_try(self, node: ast.Try) -> Any:
        """Only a `raise` in the same function reaches the handler."""
        self.scope.handler = node.handlers[0].body
        return self._statements(node.body)

    def _do_raise(self, node: ast.Raise) -> Any:
        assert self.scope.handler, "nothing catches this"
        return self._statements(self.scope.handler) or self._leave(None)

    def _do_assert(self, node: ast.Assert) -> None:
        """It is there for the type checker."""


def _continues(node: ast.stmt) -> bool:
    if isinstance(node, ast.If):
        return any(map(_continues, node.body + node.orelse))
    return isinstance(node, ast.Continue)
