"""Emits statements, and joins the values of branches that depend on a signal."""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hil.export.code import Block, Branch, Statement
from hil.export.expr import Expr, literal
from hil.export.memory import Memory
from hil.export.values import Cases, either, join, map_scalars

ENDED: Any = object()  # the result of a path that has returned
# These do not change while one public function runs.
_FIXED = re.compile(r"frame(->\w+)?|c->now|c->params\.(law\.\w+|gap|in_control)")


@dataclass
class Scope:
    """One call of a Python function."""

    names: dict[str, Any]
    module: dict[str, Any]
    parameters: frozenset[str] = frozenset()
    returns: list[tuple[Block, Any]] = field(default_factory=list)
    handler: list[ast.stmt] | None = None  # of the `try` that we are in


class Emitter:
    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self.block: Block = []
        self.scope = Scope({}, {})
        self.variables: dict[str, tuple[str, str]] = {}  # each one's preferred name and type

    def emit(self, text: str, changes: str = "") -> None:
        """A statement. With `changes`, it is dropped unless that member is read."""
        self.block.append(Statement(text, changes, whole=True))

    def variable(self, name: str, kind: str) -> Expr:
        key = f"${len(self.variables)}"
        self.variables[key] = name.removesuffix(".value"), kind
        return Expr(key, kind)

    def freeze(self, value: Any, name: str) -> Any:
        """Put each expression in a variable, so that a later store cannot change it."""
        return map_scalars(value, name, self._freeze)

    def _freeze(self, value: Expr, name: str) -> Expr:
        if value.form in self.variables or _FIXED.fullmatch(value.form):
            return value
        variable = self.variable(name, value.kind)
        variable.options = value.options
        self.block.append(Statement(value.text(), variable.form))
        return variable

    def store(self, owner: Any, key: Any, initial: Any, value: Any) -> None:
        pairs = [
            (member.form, part)
            for member, part in self.memory.store(owner, key, initial, value)
            if member.form != literal(part)
        ]
        for number, (member, part) in enumerate(pairs):
            if any(earlier in literal(part) for earlier, _ in pairs[:number]):
                pairs[number] = member, self.freeze(part, member.rpartition(".")[2])
        self.block += [Statement(literal(part), member) for member, part in pairs]

    def merge(self, name: str, cases: Cases) -> Any:
        """One value from those that several blocks end with."""
        return join(name, cases, self._assign_in_each)

    def _assign_in_each(self, name: str, cases: Cases, kind: str) -> Expr:
        variable = self.variable(name, kind)
        for block, value in cases:
            block.append(Statement(literal(value), variable.form))
        return variable

    def branch(self, condition: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
        """Translate both paths, unless the condition is constant. Returns their joined result."""
        if not isinstance(condition, Expr):
            return yes() if condition else no()
        outer, scope = self.block, self.scope
        before, node = scope.names, Branch(condition.text(), [], [])
        going = []
        for block, path in ((node.yes, yes), (node.no, no)):
            self.block, scope.names = block, dict(before)
            if (result := path()) is not ENDED:
                going.append((block, scope.names, result))
        self.block = outer
        if len(going) < 2:
            outer.append(node)
            _, scope.names, result = going[0] if going else (outer, before, ENDED)
            return result
        (_, first, one), (_, second, other) = going
        if not (node.yes or node.no) and _alike(first, second):
            scope.names = second
            return either(condition, one, other)
        outer.append(node)
        scope.names = first | second
        for name in (name for name in first if name in second):
            try:
                cases = [(node.yes, first[name]), (node.no, second[name])]
                scope.names[name] = self.merge(name, cases)
            except TypeError:  # such as a loop's variable; reading it later is an error
                del scope.names[name]
        return self.merge("chosen", [(node.yes, one), (node.no, other)])


def _alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(one[name] is other[name] for name in one)
