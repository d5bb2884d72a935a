"""Python expressions as C. All that does not depend on a signal is worked out here and now."""

import ast
import builtins
import operator
from collections import deque
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from hil.core.codes import Cause
from hil.export.expr import REAL, Expr, all_of, any_of, is_numeric, literal, negate
from hil.export.flow import Emitter
from hil.export.values import (
    Maybe,
    among,
    equal,
    fields_of,
    for_each,
    is_symbol,
    is_variable_symbol,
    overlay,
    present,
    truth,
    unwrap,
)

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.FloorDiv: operator.floordiv,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# Objects of these modules are settings. Their properties are read as they are.
_SETTINGS = ("hil.rig", "hil.vehicle.settings", "hil.signals.message_spec", "hil.signals.bindings")


class Evaluator(Emitter):
    """Each kind of expression has a method. Anything else is an error, never a guess."""

    def invoke(self, function: Any, *args: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    def assign(self, target: ast.expr, value: Any) -> None:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Any:
        return getattr(self, f"_of_{type(node).__name__.lower()}")(node)

    def values(self, nodes: list[ast.expr]) -> list[Any]:
        """From left to right. A call on the right must not change what was read on the left."""
        found: list[Any] = []
        for node in nodes:
            mark = len(self.block)
            more = self.value(node.value) if isinstance(node, ast.Starred) else [self.value(node)]
            if any(getattr(new, "target", "")[:1] != "$" for new in self.block[mark:]):
                later, self.block[mark:] = self.block[mark:], []
                found = [self.freeze(one, "operand") for one in found]
                self.block += later
            found += unwrap(more)
        return found

    def test(self, node: ast.expr) -> Any:
        """Whether it is true."""
        if isinstance(node, ast.BoolOp):
            return self._chain(node, self.test)
        return truth(self.value(node))

    def attribute(self, owner: Any, name: str) -> Any:
        owner = unwrap(owner)
        if is_variable_symbol(owner):  # the C has no sentences
            return "reason" if name == "reason" else for_each(owner, operator.attrgetter(name))
        if self.memory.holds(owner, name):
            return self.memory.load(owner, name)
        declared = getattr(type(owner), name, None)
        if isinstance(declared, property) and not type(owner).__module__.startswith(_SETTINGS):
            return self.invoke(declared.fget, owner)
        value = getattr(owner, name)
        if isinstance(owner, type | ModuleType | Cause) or fields_of(owner) is not None:
            return value
        if type(value) is float:
            return self.memory.constant(self.memory.path(owner, name), value)
        self._name_parts(value, self.memory.path(owner, name).replace(".", "_"))
        return value

    def _name_parts(self, value: Any, path: str) -> None:
        if not (is_numeric(value) or is_symbol(value) or callable(value)):
            self.memory.name(value, path.removeprefix("tick_").removeprefix("bridge_"))
        if isinstance(value, list | tuple):
            for number, part in enumerate(value):
                self._name_parts(part, f"{path}_{number}")

    def item(self, owner: Any, key: Any) -> Any:
        owner = unwrap(owner)
        if is_variable_symbol(key):
            return for_each(key, owner.__getitem__)
        if isinstance(owner, deque):
            array, length = self.memory.queue(owner)
            assert isinstance(key, Expr) or key < 0, "a queue is read from its newest end"
            return Expr(f"{array}[{literal(length + key)}]", REAL)
        stored = not isinstance(key, slice) and self.memory.holds(owner, key)
        return self.memory.load(owner, key) if stored else owner[key]

    def contains(self, container: Any, key: Any) -> Any:
        if isinstance(container, Mapping):
            return present(container.get(key))
        if is_variable_symbol(key):
            return among(key, lambda one: one in container)
        if isinstance(key, Expr | Maybe):
            return any_of(*[equal(key, one) for one in container])
        if self.memory.holds(container, key):
            return self.memory.load(container, key)
        return key in container

    def operate(self, sign: ast.AST, a: Any, b: Any) -> Any:
        if isinstance(sign, ast.Eq | ast.Is | ast.NotEq | ast.IsNot):
            return equal(a, b) if isinstance(sign, ast.Eq | ast.Is) else negate(equal(a, b))
        if isinstance(sign, ast.In | ast.NotIn):
            return self.contains(b, a) if isinstance(sign, ast.In) else negate(self.contains(b, a))
        if isinstance(a, Mapping):
            return overlay(a, b)
        return _OPERATORS[type(sign)](unwrap(a), unwrap(b))

    def _chain(self, node: ast.BoolOp, result: Callable[[ast.expr], Any], at: int = 0) -> Any:
        first = result(node.values[at])
        if at + 1 == len(node.values):
            return first

        def rest() -> Any:
            return self._chain(node, result, at + 1)

        if isinstance(node.op, ast.And):
            # A record is true whenever it is there.
            untrue = None if isinstance(first, Maybe) and not is_numeric(first.value) else first
            is_flag = isinstance(first, Expr) and first.kind == "bool"
            return self.branch(truth(first), rest, lambda: False if is_flag else untrue)
        if is_numeric(first) and getattr(node.values[at + 1], "value", None) == 0:
            return first  # `x or 0.0`
        true = unwrap(first)
        if isinstance(true, Expr) and true.kind == "bool":
            true = True
        elif is_variable_symbol(true):
            options, true = (
                true.options,
                Expr(true.form, true.kind, true.args, true.rank, true.limits),
            )
            true.options = tuple(filter(None, options))
        return self.branch(truth(first), lambda: true, rest)

    def _of_constant(self, node: ast.Constant) -> Any:
        return node.value

    def _of_name(self, node: ast.Name) -> Any:
        if node.id in self.scope.names:
            return self.scope.names[node.id]
        if node.id not in self.scope.module:
            return getattr(builtins, node.id)
        value = self.scope.module[node.id]
        return self.memory.constant(node.id, value) if type(value) is float else value

    def _of_attribute(self, node: ast.Attribute) -> Any:
        return self.attribute(self.value(node.value), node.attr)

    def _of_subscript(self, node: ast.Subscript) -> Any:
        return self.item(*self.values([node.value, node.slice]))

    def _of_slice(self, node: ast.Slice) -> Any:
        return slice(*[part and self.value(part) for part in (node.lower, node.upper, node.step)])

    def _of_tuple(self, node: ast.Tuple) -> Any:
        return tuple(self.values(node.elts))

    def _of_list(self, node: ast.List) -> Any:
        return self.values(node.elts)

    def _of_dict(self, node: ast.Dict) -> Any:
        found: dict[Any, Any] = {}
        for key, value in zip(node.keys, self.values(node.values), strict=True):
            found = overlay(found, value) if key is None else found | {self.value(key): value}
        return found

    def _of_joinedstr(self, node: ast.JoinedStr) -> Any:
        """A name is put together. A sentence is for people, and the C has none."""
        if any(isinstance(part, ast.Constant) and " " in str(part.value) for part in node.values):
            return ""
        return "".join(str(self.value(part)) for part in node.values)

    def _of_formattedvalue(self, node: ast.FormattedValue) -> Any:
        return self.value(node.value)

    def _of_namedexpr(self, node: ast.NamedExpr) -> Any:
        self.assign(node.target, self.value(node.value))
        return self.scope.names[node.target.id]

    def _of_binop(self, node: ast.BinOp) -> Any:
        return self.operate(node.op, *self.values([node.left, node.right]))

    def _of_unaryop(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return negate(self.test(node.operand))
        return _OPERATORS[type(node.op)](unwrap(self.value(node.operand)))

    def _of_boolop(self, node: ast.BoolOp) -> Any:
        return self._chain(node, self.value)

    def _of_compare(self, node: ast.Compare) -> Any:
        values = self.values([node.left, *node.comparators])
        return all_of(*map(self.operate, node.ops, values, values[1:]))

    def _of_ifexp(self, node: ast.IfExp) -> Any:
        yes, no = (lambda: self.value(node.body)), (lambda: self.value(node.orelse))
        return self.branch(self.test(node.test), yes, no)

    def _of_call(self, node: ast.Call) -> Any:
        function = self.value(node.func)
        if function is bool:
            return self.test(node.args[0])
        values = self.values(node.args + [one.value for one in node.keywords])
        count = len(values) - len(node.keywords)
        keywords: dict[str, Any] = {}
        for one, value in zip(node.keywords, values[count:], strict=True):
            keywords |= {one.arg: value} if one.arg else value
        return self.invoke(function, *values[:count], **keywords)

    def _comprehend(self, node: Any, make: Callable[[], Any]) -> list[tuple[Any, Any]]:
        """Each element that may be there, with the condition on which it is."""
        (loop,), found, outer = node.generators, [], dict(self.scope.names)
        for element in self.value(loop.iter):
            self.assign(loop.target, element)
            condition = all_of(*map(self.test, loop.ifs))
            if condition is not False:
                found.append((condition, make()))
        self.scope.names = outer
        return found

    def _of_listcomp(self, node: ast.ListComp | ast.GeneratorExp) -> Any:
        found = self._comprehend(node, lambda: self.value(node.elt))
        return [one if there is True else Maybe(there, one) for there, one in found]

    _of_generatorexp = _of_listcomp

    def _of_setcomp(self, node: ast.SetComp) -> Any:
        found = self._comprehend(node, lambda: self.value(node.elt))
        return {one: Maybe(there, True) for there, one in found}

    def _of_dictcomp(self, node: ast.DictComp) -> Any:
        found = self._comprehend(node, lambda: self.values([node.key, node.value]))
        return {
            key: one if there is True else Maybe(all_of(there, present(one)), unwrap(one))
            for there, (key, one) in found
            if one is not None
        }
