"""Traces a law: runs its `start` and `step` on expressions, and writes down what they compute."""

import copy
import dataclasses
import re
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import Any

import numpy as np

from hil.core.errors import HilError
from hil.export.expr import BOOL, REAL, Expr, Untraceable, is_numeric, literal
from hil.export.printer import identifier, unique, wrapped
from hil.rig.laws import blame
from hil_controllers import Law, Signals, ops
from hil_controllers.steady import as_accel, changed, is_number, own_inputs

_NUMBERS = ("time", "gap", "mass", "speed", "accel", "range", "range_rate", "lead_accel")
_REAR = ("rear_range", "rear_range_rate")
_PAIRS = ("lead_shared", "rear_shared")
_OF_PEER = ("speed", "accel", "error")
_SEQUENCES = (tuple, list, deque)
_DEEPEST = 8  # operations in one expression, before a part of it gets a variable


@dataclasses.dataclass
class TracedLaw:
    law: Law
    parameters: dict[str, float]  # those that the C can change; the others are built in
    signals: dict[str, str]  # the type of each, by member
    state: list[str]  # members
    kept: list[str]  # those of them that outlive a spell out of control
    start: str  # the body of each function
    step: str
    typical: dict[str, float]  # a usual value of each signal
    hears_only_leader: bool

    def reads(self) -> set[str]:
        return set(re.findall(r"\bs->(\w+)", self.start + self.step))

    def with_parameters(self, prefix: str) -> Law:
        return _symbolic(self.law, self.parameters, prefix)


def signal_values(law: Law, index: int, s: Signals, read: Callable[..., Any]) -> dict[str, Any]:
    """Each signal that varies, by its member. `read` is `getattr`, or stands in for it."""
    names = (*_NUMBERS, *_REAR, "saturated", *own_inputs(law, index))
    values = {identifier(name): read(s, name) for name in names}
    values |= {f"{name}_{n + 1}": read(s, name)[n] for name in _PAIRS for n in (0, 1)}
    for number, peer in enumerate(s.peers):
        values |= {f"peer{number}_{name}": read(peer, name) for name in _OF_PEER}
    return values


def trace_law(law: Law, typical: Signals) -> TracedLaw:
    """A parameter on which the law's Python branches is built in at its present value."""
    free = _real_parameters(law)
    _require_distinct(law, "parameters", map(identifier, free))
    inputs = {*_NUMBERS, *_REAR, *own_inputs(law, typical.index)}
    _require_distinct(law, "inputs", map(identifier, inputs))
    while True:
        try:
            traced, again = _trace(law, typical, free), _trace(law, typical, free)
            break
        except HilError:
            raise
        except (Exception, SystemExit) as error:
            cause = next((e for e in (error, error.__cause__) if isinstance(e, Untraceable)), None)
            read = {part.form for part in cause.expr.walk(set())} if cause else set()
            if not free:
                text = blame(error, type(law)).replace("Untraceable: ", "")
                raise HilError(f"controller.law: cannot be exported: {text}") from None
            fewer = {name: v for name, v in free.items() if f"p->{identifier(name)}" not in read}
            free = fewer if len(fewer) < len(free) else {}
    if (traced.start, traced.step) != (again.start, again.step):
        _refuse(law, "gives other results when it is run again; keep all that changes in `state`")
    return traced


def _real_parameters(law: Law) -> dict[str, float]:
    """Also one that is declared as a float, but has a default such as `1`."""
    values = ((one, getattr(law, one.name)) for one in dataclasses.fields(law) if one.init)
    return {
        one.name: float(value)
        for one, value in values
        if isinstance(value, float) or (type(value) is int and one.type in (float, "float"))
    }


def _require_distinct(law: Law, what: str, members: Iterable[str]) -> None:
    """Two names, such as `x` and `_x`, can give the same name in C, and would share one value."""
    for member, count in Counter(members).items():
        if count > 1:
            _refuse(law, f"has {count} {what} that would be named `{member}` in C; rename one")


def _refuse(law: Law, why: str) -> None:
    code = type(law).step.__code__
    place = f"{code.co_filename}:{code.co_firstlineno}"
    raise HilError(f"controller.law: cannot be exported: {place}: {type(law).__name__} {why}")


def _symbolic(law: Law, free: dict[str, float], prefix: str) -> Law:
    values = {name: Expr(prefix + identifier(name), REAL) for name in free}
    return dataclasses.replace(law, **values) if values else law


def _trace(law: Law, typical: Signals, free: dict[str, float]) -> TracedLaw:
    traced, s = _symbolic(law, free, "p->"), _signals(law, typical)
    traced.extra_gap_of(s.index, s.speed)  # the bridge calls this too
    with _Namer() as names:
        first = dict(traced.start(s))
    _require_distinct(law, "entries of its state", (name for name, _ in _scalars(first, "")))
    initial = dict(_scalars(first, ""))
    start = _body({f"x->{member}": value for member, value in initial.items()}, None, names)

    state = _variable(first, "")
    others = _others(state)
    with _Namer() as names:
        request = traced.step(s, state)
    if isinstance(request, np.ndarray) and request.size == 1:
        request = request.item()
    after = dict(_scalars(state, ""))
    if not is_numeric(request):
        _refuse(law, f"returns {type(request).__name__}, not a number")
    if initial.keys() - after.keys() or _others(state) != others or _grown(first, state):
        _refuse(
            law,
            "changes the form of its state; C needs numbers, or arrays, lists and deques of "
            "numbers that `start` gives their full length",
        )
    stores = {f"x->{name}": after[name] for name in initial}
    stores = {member: value for member, value in stores.items() if literal(value) != member}
    step = _body(stores, as_accel(law, s, request), names)
    signals = {name: one.kind for name, one in signal_values(law, s.index, s, getattr).items()}
    kept = dict(_scalars({name: first[name] for name in law.kept if name in first}, ""))
    usual, heard = signal_values(law, s.index, typical, getattr), law.listens_to(s.index)
    return TracedLaw(law, free, signals, [*initial], [*kept], start, step, usual, heard == (0,))


def _signals(law: Law, typical: Signals) -> Signals:
    names = (*_NUMBERS, *_REAR, *own_inputs(law, typical.index))
    values: dict[str, Any] = {name: Expr(f"s->{identifier(name)}", REAL) for name in names}
    values |= {name: (Expr(f"s->{name}_1", REAL), Expr(f"s->{name}_2", REAL)) for name in _PAIRS}
    s = changed(typical, saturated=Expr("s->saturated", BOOL), **values)
    for number, peer in enumerate(s.peers):
        for name in _OF_PEER:
            setattr(peer, name, Expr(f"s->peer{number}_{name}", REAL))
    return s


def _parts(value: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, np.ndarray) and value.ndim:
        return list(enumerate(value.flat))
    return list(enumerate(value)) if type(value) in _SEQUENCES else None


def _scalars(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each number in a state, with the name of its member."""
    if isinstance(value, Expr) or is_number(value):
        yield identifier(name), value.item() if isinstance(value, np.ndarray) else value
    for key, part in _parts(value) or ():
        yield from _scalars(part, f"{name}_{key}")


def _variable(value: Any, name: str) -> Any:
    """A copy of a state, with a member of the C state in place of each number."""
    if isinstance(value, Expr) or is_number(value):
        return Expr(f"x->{identifier(name)}", REAL)
    if (parts := _parts(value)) is None:
        return copy.copy(value)
    new = {key: _variable(part, f"{name}_{key}") for key, part in parts}
    if isinstance(value, np.ndarray):
        return np.fromiter(new.values(), object).reshape(value.shape)
    if isinstance(value, deque):
        return deque(new.values(), value.maxlen)
    return new if isinstance(value, dict) else type(value)(new.values())


def _others(value: Any) -> list[str]:
    """A description of all in a state that is not traced, to notice a change in it."""
    if isinstance(value, Expr) or is_number(value):
        return []
    if (parts := _parts(value)) is None:
        return [repr(getattr(value, "__dict__", value))]
    return [text for _, part in parts for text in _others(part)]


def _grown(first: dict[str, Any], after: dict[str, Any]) -> bool:
    """An entry that `step` adds could be read by the next step, which is not traced."""
    return bool(dict(_scalars(after, "")).keys() - dict(_scalars(first, "")).keys())


class _Namer:
    """Notes the name that the law's code gives to each value, as its functions return."""

    def __enter__(self) -> dict[int, tuple[str, Expr]]:
        self._names: dict[int, tuple[str, Expr]] = {}
        self._before = sys.getprofile()
        sys.setprofile(self._note)
        return self._names

    def __exit__(self, *_: object) -> None:
        sys.setprofile(self._before)

    def _note(self, frame: FrameType, event: str, _: Any) -> None:
        module = frame.f_globals.get("__name__", "")
        if event == "return" and not module.startswith(("hil.export", "numpy", ops.__name__)):
            for name, value in frame.f_locals.items():
                if isinstance(value, Expr):
                    self._names[id(value)] = name, value


def _body(stores: dict[str, Any], result: Any, given: dict[int, tuple[str, Expr]]) -> str:
    """All is computed before any of the state is stored."""
    roots = [one for one in (result, *stores.values()) if isinstance(one, Expr)]
    seen: set[int] = set()
    parts = [part for root in roots for part in root.walk(seen)]
    uses = Counter(id(arg) for part in parts for arg in part.args)
    hints = {id(value): f"next_{member[3:]}" for member, value in stores.items()}
    hints |= {id(result): "request"} | {key: name for key, (name, _) in given.items()}
    names: dict[int, str] = {}
    depth: dict[int, int] = {}
    lines, taken = [], {"p", "s", "x"}
    for part in parts:
        key = id(part)
        depth[key] = 1 + max((depth.get(id(arg), 0) for arg in part.args), default=-1)
        shared = uses[key] > 1 or depth[key] > _DEEPEST
        if (part.args and (key in hints or shared)) or (key in hints and part.form[:3] == "x->"):
            text, depth[key] = part.text(names), 0
            names[key] = unique(identifier(hints.get(key, "term")), taken)
            lines.append(f"const {BOOL if part.kind == BOOL else REAL} {names[key]} = {text};")
    lines += [f"{member} = {names.get(id(v)) or literal(v)};" for member, v in stores.items()]
    if result is not None:
        lines.append(f"return {names.get(id(result)) or literal(result)};")
    unused = [f"(void){name};" for name in "psx" if not any(f"{name}->" in one for one in lines)]
    return "\n".join(wrapped(line, 1) for line in unused + lines)
