"""A value that is known only when the C runs. Arithmetic on it builds a C expression."""

import math
import numbers
import operator
from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from typing import Any, NoReturn

import numpy as np

# C types. A time on the clock stays a double, because a float loses its microseconds in seconds.
BOOL, INT, REAL, TIME, SYMBOL = "bool", "int64_t", "real", "double", "enum controller_symbol"
_WIDTH = (BOOL, INT, REAL, TIME)


class Rank(IntEnum):
    """How loosely an operator binds."""

    ATOM = 0
    UNARY = 1
    PRODUCT = 2
    SUM = 3
    COMPARISON = 4
    LOGIC = 5
    CHOICE = 6


class Untraceable(TypeError):
    """Python needs the value of an expression now."""

    def __init__(self, message: str, expr: "Expr") -> None:
        super().__init__(message)
        self.expr = expr


class Named(float):
    """A constant that keeps its name in the C."""

    name: str


def _arithmetic(sign: str, swap: bool = False) -> Callable[[Any, Any], Any]:
    return lambda a, b: _binary(sign, b, a) if swap else _binary(sign, a, b)


class Expr:
    """`form` has a `{}` for each of `args`. One whose rank is above its limit gets brackets."""

    def __init__(
        self,
        form: str,
        kind: str,
        args: tuple[Any, ...] = (),
        rank: Rank = Rank.ATOM,
        limits: tuple[int, ...] = (),
    ) -> None:
        self.form, self.kind, self.args, self.rank = form, kind, args, rank
        self.limits = limits or (Rank.CHOICE,) * len(args)
        self.options: tuple[Any, ...] = ()  # what a symbol may stand for

    def text(self, names: Mapping[int, str] | None = None) -> str:
        """`names` gives the variable that holds an operand, by the operand's `id`."""
        parts = []
        for arg, limit in zip(self.args, self.limits, strict=True):
            if isinstance(arg, Expr) and not (names and id(arg) in names):
                parts.append(f"({arg.text(names)})" if arg.rank > limit else arg.text(names))
            else:
                part = names[id(arg)] if names and id(arg) in names else literal(arg)
                parts.append(f"({part})" if part[0] == "-" and limit < Rank.UNARY else part)
        return self.form.format(*parts) if parts else self.form

    def walk(self, seen: set[int]) -> Iterator["Expr"]:
        """Each part that is not in `seen`, after its operands."""
        if id(self) not in seen:
            seen.add(id(self))
            for arg in self.args:
                if isinstance(arg, Expr):
                    yield from arg.walk(seen)
            yield self

    __add__, __radd__ = _arithmetic("+"), _arithmetic("+", True)
    __sub__, __rsub__ = _arithmetic("-"), _arithmetic("-", True)
    __mul__, __rmul__ = _arithmetic("*"), _arithmetic("*", True)
    __truediv__, __rtruediv__ = _arithmetic("/"), _arithmetic("/", True)
    __floordiv__, __rfloordiv__ = _arithmetic("//"), _arithmetic("//", True)
    __mod__, __rmod__ = _arithmetic("%"), _arithmetic("%", True)
    __pow__, __rpow__ = _arithmetic("**"), _arithmetic("**", True)
    __and__, __rand__ = _arithmetic("&"), _arithmetic("&", True)
    __or__, __ror__ = _arithmetic("|"), _arithmetic("|", True)
    __xor__, __rxor__ = _arithmetic("^"), _arithmetic("^", True)
    __lt__, __le__ = _arithmetic("<"), _arithmetic("<=")
    __gt__, __ge__ = _arithmetic(">"), _arithmetic(">=")
    __eq__, __ne__ = _arithmetic("=="), _arithmetic("!=")

    def __neg__(self) -> "Expr":
        return Expr("-{}", widest(self, 0), (self,), Rank.UNARY, (Rank.ATOM,))

    def __pos__(self) -> "Expr":
        return self

    def __abs__(self) -> Any:
        return call("fabs", self)

    def __bool__(self) -> NoReturn:
        raise Untraceable(
            "`if`, `and`, `or`, `not`, `min` or `max` is used on a signal; use ops.where, "
            "ops.minimum, ops.maximum, `&` or `|`",
            self,
        )

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "a signal is passed to code that needs a plain number, such as `math`, `float` or a "
            "solver; use arithmetic and the functions of ops",
            self,
        )

    __int__ = __index__ = __round__ = __hash__ = __float__

    def traced_op(self, name: str, *args: Any) -> Any:
        """What `hil_controllers.ops` calls for a value that is no number."""
        return select(*args) if name == "where" else call(name, *args)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or name not in (*_OPERATORS, *_UFUNCS):
            raise Untraceable(f"numpy's `{name}` is used on a signal; use ops", self)
        if any(isinstance(arg, np.ndarray) and arg.ndim for arg in args):
            each = np.frompyfunc(ufunc, len(args), 1)
            return each(*[np.asarray(arg, dtype=object) for arg in args])
        plain = [arg.item() if isinstance(arg, np.generic | np.ndarray) else arg for arg in args]
        return _OPERATORS[name](*plain) if name in _OPERATORS else call(_UFUNCS[name], *plain)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "absolute": abs,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
}
_UFUNCS = {name: name for name in ("minimum", "maximum", "sign", "sqrt", "exp", "log", "hypot")}
_UFUNCS |= {"sin": "sin", "cos": "cos", "tanh": "tanh", "arccos": "acos", "arctan": "atan"}


def is_numeric(value: Any) -> bool:
    if isinstance(value, Expr):
        return value.kind != SYMBOL
    return isinstance(value, numbers.Real | np.bool_)


def kind_of(value: Any) -> str:
    if isinstance(value, Expr):
        return value.kind
    if isinstance(value, bool | np.bool_):
        return BOOL
    return INT if isinstance(value, numbers.Integral) else REAL


def widest(*values: Any) -> str:
    return max(map(kind_of, values), key=_WIDTH.index)


def literal(value: Any) -> str:
    """The C text of a number or an expression."""
    if isinstance(value, Expr):
        return value.text()
    if isinstance(value, Named):
        return value.name
    if kind_of(value) != REAL:
        return str(value).lower()
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def call(name: str, *args: Any) -> Any:
    if name in ("minimum", "maximum") and widest(*args) in (INT, TIME):
        a, b = args
        return select(b < a if name == "minimum" else b > a, b, a)
    return Expr(f"{name}({', '.join(['{}'] * len(args))})", REAL, args)


def is_true(value: Any) -> Any:
    if not isinstance(value, Expr):
        return bool(value)
    return value if value.kind == BOOL else value != 0


def negate(value: Any) -> Any:
    if not isinstance(value, Expr):
        return not value
    if value.form == "!{}":
        return value.args[0]
    if opposite := {"{} == {}": "{} != {}", "{} != {}": "{} == {}"}.get(value.form):
        return Expr(opposite, BOOL, value.args, value.rank, value.limits)
    return Expr("!{}", BOOL, (value,), Rank.COMPARISON, (Rank.ATOM,))


def all_of(*terms: Any) -> Any:
    return _logic(" && ", True, terms)


def any_of(*terms: Any) -> Any:
    return _logic(" || ", False, terms)


def _logic(sign: str, neutral: bool, terms: tuple[Any, ...]) -> Any:
    if any(not isinstance(term, Expr) and bool(term) != neutral for term in terms):
        return not neutral
    left: list[Any] = []
    for term in (is_true(term) for term in terms if isinstance(term, Expr)):
        left += term.args if term.rank == Rank.LOGIC and sign in term.form else [term]
    if len(left) < 2:
        return left[0] if left else neutral
    limits = (Rank.COMPARISON,) * len(left)
    return Expr(sign.join(["{}"] * len(left)), BOOL, tuple(left), Rank.LOGIC, limits)


def select(condition: Any, yes: Any, no: Any, kind: str | None = None) -> Any:
    if not isinstance(condition, Expr):
        return yes if condition else no
    condition, kind = is_true(condition), kind or widest(yes, no)
    if kind == BOOL and not isinstance(yes, Expr):
        return any_of(condition, no) if yes else all_of(negate(condition), no)
    if kind == BOOL and not isinstance(no, Expr):
        return any_of(negate(condition), yes) if no else all_of(condition, yes)
    limits = Rank.LOGIC, Rank.LOGIC, Rank.CHOICE
    return Expr("{} ? {} : {}", kind, (condition, yes, no), Rank.CHOICE, limits)


def _binary(sign: str, a: Any, b: Any) -> Any:
    if not (is_numeric(a) and is_numeric(b)):
        return NotImplemented
    if sign in ("&", "|") and (BOOL in (kind_of(a), kind_of(b)) or widest(a, b) != INT):
        return all_of(a, b) if sign == "&" else any_of(a, b)
    if sign in ("&", "|"):
        return Expr(f"({{}} {sign} {{}})", INT, (a, b), limits=(Rank.ATOM, Rank.ATOM))
    if sign == "^":
        return is_true(a) != is_true(b)
    if sign == "%":
        return Expr("wrap({}, {})", INT, (a, b)) if widest(a, b, 0) == INT else call("modulo", a, b)
    if sign in ("**", "//"):
        return call("pow", a, b) if sign == "**" else call("floor", a / b)
    if sign not in ("+", "-", "*", "/"):
        return Expr(f"{{}} {sign} {{}}", BOOL, (a, b), Rank.COMPARISON, (Rank.SUM, Rank.SUM))
    return _sum_or_product(sign, a, b)


def _sum_or_product(sign: str, a: Any, b: Any) -> Any:
    """The order of operations is Python's, so that doubles give the same bits."""
    neutral, kind = int(sign in "*/"), widest(a, b, 0.0 if sign == "/" else 0)
    if not isinstance(b, Expr) and b == neutral and a.kind == kind:
        return a
    if not isinstance(a, Expr) and a == neutral and b.kind == kind and sign in "+*":
        return b
    if sign == "/" and widest(a, b, 0) == INT:
        a = Expr("(real){}", REAL, (a,), Rank.UNARY, (Rank.ATOM,))
    if sign == "/" and not isinstance(b, Expr | Named):
        b = float(b)
    if kind == TIME and sign == "-" and kind_of(b) == TIME:  # a duration
        return Expr("(real)({} - {})", REAL, (a, b), Rank.UNARY, (Rank.SUM, Rank.PRODUCT))
    kind = REAL if kind == TIME and neutral else kind
    rank = Rank.PRODUCT if neutral else Rank.SUM
    return Expr(f"{{}} {sign} {{}}", kind, (a, b), rank, (rank, rank - 1))
